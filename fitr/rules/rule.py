"""A treatment rule on its own: all that is needed to recommend, and nothing about the study."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fitr.arms import recommend
from fitr.data.new_data import checked_table
from fitr.data.restriction import Restriction
from fitr.data.treatment import Coding
from fitr.formula.encoder import Encoder
from fitr.formula.labels import listing
from fitr.frames import Table
from fitr.messages import InputError, warn
from fitr.plans import withheld
from fitr.rules.explained import part_frame, question_frame
from fitr.rules.explanation import contributions
from fitr.rules.file.disk import read_text, write_text
from fitr.rules.file.reader import rule_from_text
from fitr.rules.file.writer import rule_to_text
from fitr.rules.names import arm_name
from fitr.rules.origin import Origin
from fitr.rules.restriction_words import restriction_lines
from fitr.rules.score import Decision
from fitr.rules.tree import TreeScore


class Rule:
    """A fitted treatment rule, from `results.rule` or `fitr.load_rule`.

    It can be applied to new patients, saved, and given to another fit in `secondary_rules`.
    """

    def __init__(
        self,
        encoder: Encoder,
        coding: Coding,
        decision: Decision,
        restriction: Restriction,
        origin: Origin,
    ) -> None:
        self._encoder, self._coding, self._decision = encoder, coding, decision
        self._restriction, self._origin = restriction, origin

    def __repr__(self) -> str:
        score, inputs = self._decision.score, listing(self._encoder.inputs) or "no column"
        needs = self._restriction.conditions.items()
        only = "".join(f"; {arm_name(self._coding, arm)} only if {own.name}" for arm, own in needs)
        return f"<{score.label} Rule over {inputs}: {score.in_short(self._coding)}{only}>"

    @property
    def labels(self) -> tuple[Any, ...]:
        """The treatment's labels: the control, then the arm of each score."""
        return self._coding.labels

    def decision_function(self, data: Any) -> pd.Series | pd.DataFrame:
        """Return each patient's score, which is positive where the rule treats.

        Parameters
        ----------
        data : DataFrame or dict
            The covariates, by name and in any order. A rule that was fitted on arrays also takes
            an array with the same columns. A tree needs only those that it asks about.

        Returns
        -------
        Series or DataFrame
            On the data's index. With three or more arms, a frame with a column for each arm
            against the control: the rule picks the highest if it is positive. NaN where a
            covariate is missing, unless the rule was fitted with ``missing="impute"``. An arm that
            the patient is not `allowed` scores minus infinity.

        Raises
        ------
        InputError
            If a column is absent, or a factor has a level that the rule has not seen.

        Warns
        -----
        FitrWarning
            If a value such as 999 or -9 stands far from the rest of its column in `data`, or a
            patient lies far outside the study's range, or misses every covariate.
        """
        table = checked_table(self._encoder, data, self._origin.ranges)
        others = self.labels[1:]
        scores = np.full((len(others), len(table)), np.nan)
        for rows, block in self._encoder.blocks(table):
            with np.errstate(all="ignore"):
                scores[:, rows] = self._decision(block)
            if not np.isfinite(scores[:, rows]).all():
                raise InputError(
                    "The rule's score overflows on this data. Check the size and units of "
                    f"{listing(self._encoder.inputs)}."
                )
        if self._restriction:
            met = self._restriction.met(table, len(self.labels))
            is_unknown = np.isnan(scores).any(axis=0) | np.isnan(met).any(axis=1)
            scores = np.where(is_unknown, np.nan, withheld(scores, met == 1))
        if len(others) == 1:
            return pd.Series(scores[0], index=table.index, name="score")
        arms = pd.Index(others, name=self._coding.name, tupleize_cols=False)
        return pd.DataFrame(scores.T, index=table.index, columns=arms)

    def predict(self, data: Any) -> pd.Series:
        """Return the treatment recommended to each patient.

        Parameters
        ----------
        data : DataFrame or dict
            As for `decision_function`.

        Returns
        -------
        Series
            The treatment's own labels, on the data's index. Missing where the score is.

        Warns
        -----
        FitrWarning
            Also if these patients overspend the rule's budget by more than chance would.
        """
        scores = self.decision_function(data)
        arms = recommend(scores.to_numpy().T)
        for message in self._origin.overspending(arms, self._coding):
            warn(message)
        return self._coding.decode(arms, scores.index)

    def explain(self, data: Any) -> pd.DataFrame:
        """Say why each patient gets their recommendation.

        Parameters
        ----------
        data : DataFrame or dict
            As for `decision_function`.

        Returns
        -------
        DataFrame
            On the data's index. ``baseline`` is the score of a patient who has the study's average
            of every covariate, and each covariate's column is how far it moves this patient's score
            from there (its Shapley value). They add up to the score. With three or more arms the
            columns are (arm, covariate). Under `allowed`, a last column is minus infinity for an
            arm that is withheld. These describe the rule, and are not causes of the benefit.

            A tree gives ``question_1`` and so on: its questions, as this patient answered them.

        Examples
        --------
        >>> import fitr
        >>> trial = fitr.simulation.paper_scenario("S1").draw(200, seed=0)
        >>> rule = fitr.fit("R1 ~ X1 + X2", trial, treatment="A").rule
        >>> list(rule.explain(trial))
        ['baseline', 'X1', 'X2']
        """
        return self._explained(checked_table(self._encoder, data, self._origin.ranges), {})

    def _explained(self, table: Table, sources: Mapping[str, Sequence[str]]) -> pd.DataFrame:
        encoder, score, coding = self._encoder, self._decision.folded, self._coding
        met = self._restriction.met(table, len(self.labels)) if self._restriction else None
        if isinstance(score, TreeScore):
            return question_frame(encoder, score, coding, table, met)
        parts = contributions(encoder, score, self._origin.means, table, sources)
        return part_frame(*parts, coding, table, met)

    def describe(self) -> str:
        """Return the rule in words, in the treatment's own labels and the covariates' own units.

        A tree has a line for each leaf, with exact thresholds. Other numbers are rounded to six
        digits, and a Gaussian rule only names its covariates. Use `predict` to apply the rule.
        """
        score, coding = self._decision.folded, self._coding
        lines = score.describe(self._encoder, coding)
        return "\n".join([*lines, *restriction_lines(self._restriction, coding, score)])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rule as JSON, replacing any file at `path` atomically.

        Parameters
        ----------
        path : str or path

        Warns
        -----
        FitrWarning
            If the file tells of single patients. A Gaussian rule is made of training rows'
            covariates, and any rule lists its factors' levels.
        """
        text = self._text()
        try:
            rule_from_text(text)
        except InputError as error:
            raise InputError(
                f"The rule exceeds the limits of a rule file, and was not saved ({error}) Fit it "
                "with fewer terms or a lower rank."
            ) from None
        if disclosure := self._decision.score.disclosure():
            warn(disclosure)
        elif self._encoder.lone_levels:
            lone = [f"{name}: {level}" for name, level in self._encoder.lone_levels]
            warn(
                f"The file lists factor levels that only one patient had ({listing(lone, 3)}). "
                "Merge rare levels before sharing it if they could identify anyone."
            )
        write_text(_checked(path), text)

    def _text(self) -> str:
        parts = self._encoder, self._coding, self._decision, self._restriction, self._origin
        return rule_to_text(*parts)


def load_rule(path: str | os.PathLike[str]) -> Rule:
    """Read a rule that `Rule.save` wrote, in this or any earlier release.

    The file is only data: nothing in it is executed or unpickled, so it may come from anyone.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Rule
        It gives the same scores as the rule that was saved.

    Raises
    ------
    InputError
        If the file is damaged, too large, or from a newer release.
    OSError
        If it cannot be opened.
    """
    name = os.fspath(_checked(path))
    try:
        return Rule(*rule_from_text(read_text(path)))
    except InputError as error:
        raise InputError(f"The rule file {name!r} cannot be loaded: {error}") from None


def _checked(path: Any) -> str | os.PathLike[str]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}.")
    return path
