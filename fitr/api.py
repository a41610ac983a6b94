"""Data and options in one call."""

import inspect
from collections.abc import Mapping
from typing import Any

from fitr.analysis.fitting import analyse, check_joint, prepare
from fitr.messages.arguments import check_keywords, checked_keywords
from fitr.model import FITR, Grid, Names, results_of
from fitr.results import FITRResults

_DATA_ARGUMENTS = tuple(inspect.signature(FITR.from_formula).parameters)


@checked_keywords
def fit(
    formula: str,
    data: Any,
    *,
    treatment: str,
    treated: Any = None,
    control: Any = None,
    secondary: Names = None,
    secondary_rules: Mapping[str, Any] | None = None,
    minimize: Names = None,
    propensity: Any = None,
    weights: Any = None,
    freq_weights: Any = None,
    groups: Any = None,
    missing: str = "drop",
    horizon: float | None = None,
    estimand: str = "rmst",
    method: str | None = None,
    kernel: str = "linear",
    bandwidth: float | None = None,
    rank: int | None = None,
    recipe: str = "auto",
    lam: Grid = None,
    mu: Grid = None,
    kappa: Grid = None,
    penalty: str | None = None,
    omega: str | Mapping[str, Any] = "pearson",
    outcome_model: Any = None,
    solver: str = "auto",
    cost: Any = 0.0,
    budget: float | Mapping[Any, float] | None = None,
    min_agreement: float | None = None,
    cv: int = 4,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    depth: int | None = None,
    min_leaf: int | None = None,
    adjust: Any = None,
    strata: Any = None,
    compare: Mapping[str, Any] | None = None,
    repeats: int | None = None,
    max_harm: Mapping[str, float] | None = None,
    allowed: Mapping[Any, str] | None = None,
) -> FITRResults:
    """Learn whom to treat, fused toward the rules of any secondary outcomes.

    Parameters
    ----------
    formula : str
        The primary outcome and the covariates of the rule: ``"outcome ~ age + sex"``. A
        right-censored time is ``"Surv(time, event) ~ age + sex"``, where an event is 1 of 0/1,
        True, or 2 of 1/2. A longer time is better. The time to one cause among competing risks is
        ``Surv(time, status, cause=2)``, with ``censored=`` if no event is not coded as 0.
    data : DataFrame
        One row for each patient. It is not modified.
    treatment : str
        A column with 2 to 20 levels, of any type: the arms.
    treated : optional
        With two arms, the level that a positive score means. A single `propensity`, `cost` or
        `budget` refers to this arm.
    control : optional
        The level that the others are compared with. Default: the first category, else the
        smallest value. With two arms it is the other way to say `treated`.
    secondary : str or list of str, optional
        Columns of secondary outcomes, or ``"Surv(time, event)"``. Each gets a SepL rule learned
        here, unless `secondary_rules` has its name.
    secondary_rules : dict, optional
        By name: a `Rule`, a results object, a function of the data frame, a column or an array,
        giving treatment labels. These need no outcome data.
    minimize : str or list of str, optional
        The outcomes for which lower is better.
    propensity : float, str, array, dict or classifier, optional
        P(treated | X) as a number, a column or an array; one of those for each arm, as in
        ``{"A": 0.5, "B": 0.25, "C": 0.25}``, where one arm may be left out; a formula such as
        ``"~ age + sex"``; or a scikit-learn classifier, which sees the rule's covariates. Models
        are cross-fitted. Default: the observed shares, which assumes randomization.
    weights : str or array, optional
        Sampling weights. Their scale does not matter, and they add no patients.
    freq_weights : str or array, optional
        The whole number of patients that each row stands for. Every result is that of repeating
        the rows, and takes as much time and memory, but `predict()` has each row once.
    groups : str or array, optional
        Clusters, which folds and resampling keep whole. If a patient has several rows, the patient.
    missing : {"drop", "raise", "impute"}, default "drop"
        What to do with incomplete rows. A missing secondary outcome never drops a row. "impute"
        fills missing covariates, for new patients too, and reweights for missing outcomes, which
        it takes as missing at random given the arm and the covariates.
    horizon : float, optional
        The time up to which survival counts, for every ``Surv`` outcome. Default: one that
        follow-up supports, which the summary gives.
    estimand : {"rmst", "survival"}, default "rmst"
        The restricted mean survival time up to `horizon`, or the chance of surviving past it.
    method : {"ramp", "intl", "sepl"}, optional
        Default: "ramp" with secondary outcomes or rules, else "sepl", which does not fuse.
    kernel : {"linear", "gaussian", "auto"}, default "linear"
        The form of the rule; "auto" chooses from the data, and adds boosted trees for steps.
    bandwidth : float, optional
        The width of the Gaussian kernel. Default: from the median distance between patients.
    rank : int, optional
        The most landmarks of a Gaussian rule, which is exact up to that many patients.
        Default 500.
    recipe : {"auto", "paper"}, default "auto"
        A set of defaults: the most accurate, or the paper's.
    lam, mu, kappa : float or list of float, optional
        The penalty, the strength of fusion and the width of the ramp. A number fixes it, a list
        is a grid, and None takes the recipe's.
    penalty : {"l2", "l1", "auto"}, optional
        Default: the recipe's.
    omega : {"pearson", "spearman"} or dict, default "pearson"
        The weight of each secondary rule: a correlation of residuals, or by name a number or a
        column. A rule that comes without its outcome has weight 1.
    outcome_model : str, array or regressor, optional
        E(R|X), which removes noise. "auto" detects each outcome's family; "linear", "logistic",
        "poisson" (a log link) or "robust" names the primary outcome's. Also "ols", a formula, its
        values, or a scikit-learn regressor. Default: the recipe's.
    solver : {"auto", "bfgs", "powell", "dca"}, default "auto"
        The compiled solvers, or one of the paper's.
    cost : float, str, array or dict, default 0
        Treat only where the benefit exceeds this, in units of the primary outcome. A column or
        array gives each patient's own; make it a covariate too, so that the rule can see it.
        It is charged to every arm but the control, unless a dict gives it by arm.
    budget : float or dict, optional
        At most this share of patients get any arm but the control. A dict limits each arm that
        it names, and must leave one out.
    min_agreement : float, optional
        Take the best-valued mu whose held-out agreement with each secondary rule reaches this.
    cv : int, default 4
        The number of folds, for tuning and for held-out values. Up to 1,000 patients, a rule that
        is quick to learn is held out in at least ten.
    seed : int, default 0
        The one source of randomness. Putting the rows in another order acts like another seed.
    n_jobs : int, optional
        joblib workers. Results do not depend on it.
    progress : bool, optional
        Default: a progress bar for long work in a terminal or notebook.
    depth : {1, 2, 3}, optional
        Learn a decision tree with at most this many questions to a patient, in place of a score.
        Splits that the data do not support are left out: `lam` is what one must gain, in standard
        errors of the average effect.
    min_leaf : int, optional
        The fewest patients in a leaf of the tree. Default: 5% of them, or 20 if that is fewer.
    adjust : str or list of str, optional
        Baseline covariates that sharpen the estimates and stay out of the rule: a formula such as
        ``"~ severity + site"``, or columns. The models of the outcomes, of censoring and of
        missingness use them beside the rule's own.
    strata : str or array, optional
        The trial, site or stratum within which treatment was assigned, perhaps in different
        ratios. The default propensities are then each stratum's shares, and every nuisance model
        adjusts for the strata.
    compare : dict, optional
        Other rules to judge beside the fitted one, by name, in any form that `evaluate` takes.
        They add rows to values, gains, the summary and the plots, and do not affect the fit.
    repeats : int, optional
        How many times the held-out folds are drawn. More steady the values and gains, and do not
        change the rule. Default: up to 12 for 1,000 patients or fewer, and 1 for more.
    max_harm : dict, optional
        By secondary outcome, the most by which the rule may worsen its mean, in its own units and
        against the control for all: ``{"bleeding": 0.005}``. The rule keeps each cap by estimate,
        and the summary says whether the data show that it does.
    allowed : dict, optional
        By arm, a condition that a patient must meet to be recommended it: a column of flags, or
        an expression such as ``"egfr > 30"``. The control is open to all.

    Returns
    -------
    FITRResults

    Raises
    ------
    InputError
        If the data or an argument cannot be used. The message gives the cause and the fix.

    Warns
    -----
    FitrWarning
        If the data may mean something else than was read: a code such as 999, a patient in several
        rows, an identifier among the covariates, or arms that may be the wrong way round.

    Examples
    --------
    >>> import fitr
    >>> trial = fitr.simulation.paper_scenario("S1").draw(200, seed=0)
    >>> res = fitr.fit("R1 ~ X1 + X2 + X3", trial, treatment="A", secondary="R2", propensity=0.5)
    >>> res.nobs
    200
    """
    model, options = _model_and_options(dict(locals()))
    return model.fit(**options)


def fit_joint(
    formula: str, data: Any, *, treatment: str, secondary: Names = None, **options: Any
) -> dict[str, FITRResults]:
    """Learn a rule for every outcome at once, each fused toward the others.

    The rules minimise the sum of their losses and the Laplacian penalty on their disagreement,
    with one mu for all.

    Parameters
    ----------
    formula, data, treatment
        As in `fit`.
    secondary : str or list of str
        The other outcomes. There must be at least one.
    **options
        Any other argument of `fit` but `secondary_rules`. `cost` applies to the formula's
        outcome, in whose units it is, and `budget` to every rule. A number or column in `omega`
        links that outcome to the formula's.

    Returns
    -------
    dict of str to FITRResults
        By outcome name, the formula's first.
    """
    check_keywords("fit_joint", options, inspect.signature(fit).parameters)
    named = {"formula": formula, "data": data, "treatment": treatment, "secondary": secondary}
    model, options = _model_and_options(named | options)
    check_joint(model._study)
    analyses = analyse(*prepare(model._study, **options), joint=True)
    return {analysis.primary: results_of(analysis) for analysis in analyses}


def _model_and_options(arguments: dict[str, Any]) -> tuple[FITR, dict[str, Any]]:
    for_data = {name: arguments.pop(name) for name in _DATA_ARGUMENTS if name in arguments}
    return FITR.from_formula(**for_data), arguments
