"""`Stage` and `fit_stages`."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from fitr.analysis.fitting import prepare
from fitr.api import fit
from fitr.data.stages import read_cohort
from fitr.data.study import Study
from fitr.learn.settings import Settings
from fitr.messages import InputError, brief, say
from fitr.messages.arguments import check_keywords
from fitr.model import Grid, Names
from fitr.stages.analysis import analyse_stages, prepare_stages
from fitr.stages.results import SequenceResults

MOST_STAGES = 5
_OF_DATA = ("formula", "treatment", "treated", "control", "propensity", "eligible")
_CENSORED = "it is for censored outcomes, and a patient who leaves between stages has no next one"


@dataclass(frozen=True, eq=False)
class Stage:
    """One decision of a sequence, for `fit_stages`.

    Parameters
    ----------
    formula : str
        The covariates of this stage's rule, as in ``"~ age + first + week6"``. They must be known
        before the decision, and may include earlier treatments and what followed them.
    treatment : str
        A column with 2 to 20 levels among the patients who face the decision.
    treated, control, propensity : optional
        As in `fit`, for those patients. A propensity formula may use earlier treatments.
    eligible : str or array, optional
        True or 1 for each patient who faces the decision. Default: everyone. The others need none
        of this stage's columns.
    kernel, bandwidth, rank, depth, min_leaf, lam, mu, kappa, penalty : optional
        The form of this stage's rule and its tuning, as in `fit`.
    """

    formula: str
    _: KW_ONLY
    treatment: str
    treated: Any = None
    control: Any = None
    propensity: Any = None
    eligible: Any = None
    kernel: str = "linear"
    bandwidth: float | None = None
    rank: int | None = None
    depth: int | None = None
    min_leaf: int | None = None
    lam: Grid = None
    mu: Grid = None
    kappa: Grid = None
    penalty: str | None = None

    def __new__(cls, *_: Any, **arguments: Any) -> Stage:
        refuse_others("Stage", arguments)
        return super().__new__(cls)


def fit_stages(
    outcome: str,
    data: Any,
    stages: Sequence[Stage],
    *,
    secondary: Names = None,
    minimize: Names = None,
    weights: Any = None,
    groups: Any = None,
    missing: str = "drop",
    method: str | None = None,
    recipe: str = "auto",
    cv: int = 4,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    repeats: int | None = None,
    **refused: Any,
) -> SequenceResults:
    """Learn a rule for each of several decisions in turn, fused toward any secondary outcomes.

    The last rule is learned first. Each earlier one is learned from what the outcomes would have
    been under the later rules.

    Parameters
    ----------
    outcome : str
        The primary outcome, measured after the last decision: a column, or the left side of a
        formula, such as ``"log(cost)"``.
    data : DataFrame
        One row for each patient. It is not modified.
    stages : list of Stage
        One to five decisions, in the order in which they are made.
    secondary, minimize, weights, groups, method, recipe, cv, seed, n_jobs, progress : optional
        As in `fit`, for all stages.
    missing : {"drop", "raise", "impute"}, default "drop"
        "drop" leaves a patient out of every stage if they lack what is needed at any that they
        face. "impute" fills covariates, and takes an outcome as missing at random given the
        covariates and treatments of all stages.
    repeats : int, optional
        As in `fit`. Default: up to 6 for 1,000 patients or fewer, and 1 for more.
    **refused
        Any other argument of `fit`, such as `budget` or `cost`, is refused with the reason.

    Returns
    -------
    SequenceResults

    Raises
    ------
    InputError
        If the data or an argument cannot be used. The message names the stage and gives the fix.

    Examples
    --------
    >>> import fitr, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x, week6, noise = rng.normal(size=(3, 300))
    >>> first, second = rng.integers(2, size=(2, 300))
    >>> trial = {"x": x, "first": first, "week6": week6, "second": second, "again": week6 < 0.5}
    >>> trial["y"] = first * x + trial["again"] * second * week6 + noise
    >>> res = fitr.fit_stages("y", trial, [
    ...     fitr.Stage("~ x", treatment="first", propensity=0.5),
    ...     fitr.Stage("~ first + week6", treatment="second", propensity=0.5, eligible="again"),
    ... ])
    >>> res.stages[0].predict({"x": [-2, 2]}).tolist()
    [0, 1]
    """
    refuse_others("fit_stages", refused)
    _check_stages(stages)
    of_data = [{name: getattr(stage, name) for name in _OF_DATA} for stage in stages]
    shared = {"secondary": secondary, "minimize": minimize, "weights": weights, "groups": groups}
    cohort = read_cohort(outcome, data, of_data, shared | {"missing": missing})
    options = {"method": method, "recipe": recipe, "cv": cv, "seed": seed, "n_jobs": n_jobs}

    def prepare_stage(place: int, study: Study) -> tuple[Study, Settings]:
        own = {name: value for name, value in vars(stages[place]).items() if name not in _OF_DATA}
        return prepare(study, **own, **options, progress=progress, repeats=repeats)

    return SequenceResults(analyse_stages(*prepare_stages(cohort, prepare_stage)))


def _check_stages(stages: object) -> None:
    if not isinstance(stages, list | tuple) or not all(
        isinstance(stage, Stage) for stage in stages
    ):
        raise InputError(
            "stages must be a list of fitr.Stage, such as [fitr.Stage('~ age', treatment='first'), "
            f"...], not {brief(stages)}."
        )
    check_count(len(stages))


def check_count(count: int) -> None:
    """Refuse a sequence that is empty or too long."""
    if not 1 <= count <= MOST_STAGES:
        raise InputError(
            f"stages must have 1 to {MOST_STAGES} decisions, not {count}. Few patients "
            "follow any longer sequence throughout."
        )


def _reasons() -> dict[str, str]:
    return {
        "budget": "how many face a later decision depends on the earlier rules, so a limit that "
        "was met in the study would not hold under them",
        "max_harm": "the harm at a later decision depends on the earlier rules, so a cap that was "
        "met in the study would not hold under them",
        "allowed": "mark the patients who have a choice at each stage with its "
        + say.argument("eligible"),
        "cost": "subtract what each patient's treatments cost from their outcome, as in "
        f"{say.formula('I(y - spent)')}, which charges every stage",
        "adjust": "name those covariates in the formula of the stage at which they are known",
        "strata": "name them in each stage's propensity, as in " + say.formula("~ site"),
        "compare": "a given rule is for one decision, and does not say what the others would do",
        "horizon": _CENSORED,
        "estimand": _CENSORED,
        "freq_weights": "repeat the rows first, with "
        + say.name("data.loc[data.index.repeat(counts)]"),
        "secondary_rules": "a given rule does not say what the later stages would do. Name the "
        f"outcome itself in {say.argument('secondary')}",
    }


def refuse_others(owner: str, given: Mapping[str, Any]) -> None:
    """Refuse the arguments that "Stage" or "fit_stages" does not take, with the reason."""
    known = {
        "Stage": list(inspect.signature(Stage.__init__).parameters)[1:],
        "fit_stages": list(inspect.signature(fit_stages).parameters)[:-1],
    }
    names = {"Stage": say.name("Stage"), "fit_stages": say.name("fit_stages")}
    own, other = known.pop(owner), next(iter(known))
    for name in (key for key in given if key not in own):
        if reason := _reasons().get(name):
            raise InputError(f"A sequence of decisions takes no {name}: {reason}.")
        if name in known[other]:
            raise InputError(
                f"{name} is an argument of {say.qualified(names[other])}, not of {names[owner]}. "
                "Move it."
            )
        if name in inspect.signature(fit).parameters:
            raise InputError(f"A sequence of decisions takes no {name}. Leave it out.")
    check_keywords(names[owner], given, own)
