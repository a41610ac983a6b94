"""The entrance: frames, formulas and labels in; checked arrays out."""

from fitr.data.entrance import study_from_arrays, study_from_formula
from fitr.data.outcomes import Outcome
from fitr.data.study import Study

__all__ = ["Outcome", "Study", "study_from_arrays", "study_from_formula"]
