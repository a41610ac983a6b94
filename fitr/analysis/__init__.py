"""A study with its fit: the rule as users get it, and its held-out evaluation."""
