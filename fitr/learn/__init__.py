"""From arrays to a decision function. Nothing here knows pandas or labels."""
