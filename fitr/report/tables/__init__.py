"""The results as data frames."""
