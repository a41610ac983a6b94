"""The standard errors of a linear rule's coefficients."""
