"""The argument `max_harm`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fitr.data.study import Study
from fitr.formula.labels import listing
from fitr.formula.parsing import as_written
from fitr.messages import InputError, brief, say, suggestion
from fitr.messages.arguments import finite_number


def harm_caps(value: Any, study: Study) -> dict[str, float]:
    """Return each cap by the name of its outcome, in the outcomes' order."""
    if value is None:
        return {}
    names = [outcome.name for outcome in study.outcomes[1:]]
    if not isinstance(value, Mapping | pd.Series):
        example = say.argument("max_harm", {names[0] if names else "bleeding": 0.01})
        raise InputError(
            f"max_harm must name each secondary outcome that it caps, as in {example}, and not be "
            f"{brief(value)}."
        )
    caps = {}
    for key, cap in value.items():
        name, where = secondary_named(str(key), study, "max_harm"), say.entry("max_harm", str(key))
        caps[name] = finite_number(where, cap)
        if caps[name] < 0:
            raise InputError(
                f"{where} is {cap:g}. A cap is the most by which the outcome's mean may get worse, "
                f"in whichever direction that is, so write {-cap:g}."
            )
    return {name: caps[name] for name in names if name in caps}


def secondary_named(name: str, study: Study, role: str) -> str:
    """Return the secondary outcome that has data and this name, but for spaces."""
    primary, *names = (outcome.name for outcome in study.outcomes)
    if (own := as_written(name, names)) in names:
        return own
    found = f"Those with data are {listing(names)}." if names else "The fit has none with data."
    if name == primary:
        found = "It is the primary outcome."
    raise InputError(
        f"{role} names {name!r}, which is not a secondary outcome. {found}"
        f"{suggestion(name, names)} Name the harmed outcome in {say.argument('secondary')}."
    )
