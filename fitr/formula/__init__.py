"""The formula language: from its text and a `Source` of columns to a design matrix."""
