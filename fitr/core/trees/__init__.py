"""The search for a tree's splits."""
