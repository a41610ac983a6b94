"""Trials, sites or strata, within each of which the arms were assigned in a ratio of its own."""

from dataclasses import replace

import numpy as np

from fitr.data.request import Request
from fitr.data.rows import cluster_codes
from fitr.data.treatment import Coding
from fitr.formula.labels import listing, mention
from fitr.formula.parsing import Formula
from fitr.frames import Table
from fitr.messages import InputError, say
from fitr.sample import Sample

_MOST_FLAGS = 100
FEW_CLUSTERS = 20


def with_strata(sample: Sample, request: Request, coding: Coding, table: Table) -> Sample:
    """Give the nuisance models the strata. Without a propensity, each has its own shares."""
    if request.strata is None:
        return sample
    column = table[request.strata]
    codes = cluster_codes(column)
    largest = np.argsort(-np.bincount(codes), kind="stable")
    if len(largest) > _MOST_FLAGS and (
        isinstance(request.propensity, Formula) or request.classifier is not None
    ):
        raise InputError(
            f"strata {column.name!r} has {len(largest)} levels, and a propensity model takes "
            f"at most {_MOST_FLAGS}. Merge the small ones, or pass the propensities themselves."
        )
    flags = 1.0 * (codes[:, None] == largest[: _MOST_FLAGS * (len(largest) > 1)])
    sample = replace(sample, strata=codes, stratum_flags=flags)
    if request.propensity is not None or request.classifier is not None:
        return sample
    shares = sample.shares_within(codes)
    if (lacking := shares == 0).any():
        arm = int(lacking.sum(axis=0).argmax())
        levels = column.labels()
        names = [levels.levels[code] for code in np.unique(levels.codes[lacking[:, arm]])]
        raise InputError(
            f"No patient has {coding.name} = {mention(coding.labels[arm])} where {column.name} is "
            f"{listing(names)}, so the arms cannot be compared within those strata. Merge them "
            "with others that had the same allocation, leave them out, or give the chances that "
            f"the design had in {say.argument('propensity')}."
        )
    return replace(sample, propensity=shares)


def site_warnings(sample: Sample, request: Request) -> list[str]:
    """Point out clusters that look like the sites of a trial that randomized within them."""
    if sample.groups is None or request.strata == request.groups:
        return []
    count = int(sample.groups.max()) + 1
    if count >= FEW_CLUSTERS or not sample.shares_within(sample.groups).all():
        return []
    return [
        f"groups {request.groups!r} has only {count} levels, and each holds every arm. As "
        f"clusters they count as {count} observations, so intervals are wide and rough. If they "
        "are sites or trials within which treatment was assigned, pass "
        f"{say.argument('strata', request.groups)} in its place."
    ]
