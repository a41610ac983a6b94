"""Decision trees: what they are, and the search for the best."""
