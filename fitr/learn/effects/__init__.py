"""The effect model: one Bayesian regression of every outcome on treatment times covariates."""
