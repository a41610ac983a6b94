"""The rule file: JSON that is checked field by field and never executed."""
