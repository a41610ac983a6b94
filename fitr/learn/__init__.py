"""From covariates and rewards to a rule. Nothing here knows pandas or labels."""
