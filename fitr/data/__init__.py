"""The entrance: frames, formulas and labels in; checked arrays out."""
