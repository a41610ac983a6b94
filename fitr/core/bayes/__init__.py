"""Posteriors: of mixtures, of sparse regressions and of a ridge."""
