"""Nuisance models: of the propensities, the outcomes, censoring and missingness."""
