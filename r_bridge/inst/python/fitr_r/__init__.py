"""The Python side of the R package: one entry point that rpy2 lets R call."""
