"""The frames of `Rule.explain`."""

import numpy as np
import pandas as pd

from fitr.arrays import Floats
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.frames import Table
from fitr.rules.names import arm_name
from fitr.rules.questions import leaf_of
from fitr.rules.tree import TreeScore


def question_frame(
    encoder: Encoder, tree: TreeScore, coding: Coding, table: Table, met: Floats | None
) -> pd.DataFrame:
    """A column for each question on the longest path, and one for any arms that are withheld."""
    x = encoder.matrix(table)
    known = np.flatnonzero(~np.isnan(x).any(axis=1))
    paths = pd.DataFrame(tree.paths(encoder), dtype=object).rename(
        columns=lambda k: f"question_{k + 1}"
    )
    frame = paths.iloc[leaf_of(tree.root, x[known])].set_axis(known).reindex(range(len(table)))
    if met is not None:
        names = np.array([arm_name(coding, arm) for arm in range(met.shape[1])])
        frame["not_allowed"] = [", ".join(names[own == 0]) or None for own in met]
    return frame.set_axis(table.index)


def part_frame(
    names: list[str], parts: Floats, coding: Coding, table: Table, met: Floats | None
) -> pd.DataFrame:
    """The covariates' columns follow the baseline's. With more arms, each has such a set."""
    own = [f"({name})" if name in names else name for name in ("baseline", "allowed")]
    columns = [own[0], *names]
    if met is not None:
        withheld = np.where(met == 0, -np.inf, 0 * met).T[1:, None]
        parts, columns = np.concatenate([parts, withheld], axis=1), [*columns, own[1]]
        parts[..., np.isnan(parts).any(axis=(0, 1))] = np.nan
    values = parts.reshape(len(parts) * len(columns), len(table)).T
    if len(parts) == 1:
        return pd.DataFrame(values, table.index, columns)
    arms = pd.Index(coding.labels[1:], tupleize_cols=False)
    return pd.DataFrame(
        values, table.index, pd.MultiIndex.from_product([arms, columns], names=[coding.name, None])
    )
