"""Individualized treatment rules, fused toward the rules of secondary outcomes."""
