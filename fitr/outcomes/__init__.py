"""One class for each kind of outcome, with its values and its wording."""
