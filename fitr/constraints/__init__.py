"""Limits on what a rule may spend. Cutoffs on its scores keep them."""
