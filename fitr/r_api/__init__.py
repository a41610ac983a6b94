"""All that the R package may use of fitr beyond its public interface.

It is internal: that package checks that its version is fitr's. Records are dicts of plain values.
"""

from fitr.frames import as_table
from fitr.frames.r_frames import attribute, from_r, vector_from_r
from fitr.messages.errors import collect_warnings
from fitr.messages.language import in_r
from fitr.r_api import charts, checks, printing, rules
from fitr.r_api.appraisals import REvaluation
from fitr.r_api.fits import RFit
from fitr.r_api.inputs import Record
from fitr.r_api.sequences import RSequence

__all__ = ["REvaluation", "RFit", "RSequence", "Record", "charts", "checks", "printing", "rules"]
__all__ += ["as_table", "attribute", "collect_warnings", "from_r", "in_r", "vector_from_r"]
