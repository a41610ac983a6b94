import numpy as np
import pytest
from core.problems import make_problem, plain_objective, with_lasso
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics.pairwise import rbf_kernel

from fitr.core.factor import factor_gram
from fitr.core.solvers.losses import Logistic
from fitr.core.solvers.problem import Problem
from fitr.core.solvers.solve import solve


def gradient(problem, coef):
    margin = np.sign(problem.loss.benefit) * (coef @ problem.features)
    return problem.features @ (-problem.loss.benefit * expit(-margin)) + 2 * problem.ridge * coef


@pytest.mark.parametrize(
    "shape",
    [{}, {"n": 7}, {"n": 3000, "d": 40}, {"n": 90_000, "d": 3}, {"n": 40, "d": 300}],
    ids=["usual", "tiny", "lazy Hessian", "subsampled", "wide"],
)
def test_ridge_equals_scikit_learn(shape):
    problem = make_problem(3, fused=False, **shape)
    model = LogisticRegression(C=1 / (2 * problem.ridge[1]), solver="newton-cholesky", tol=1e-13)
    model.fit(problem.features[1:].T, problem.loss.benefit > 0, np.abs(problem.loss.benefit))
    found = solve(problem)
    assert found.converged
    assert_allclose(found.coef, np.r_[model.intercept_, model.coef_[0]], atol=1e-7)
    assert found.objective == pytest.approx(plain_objective(problem, found.coef), rel=1e-12)
    assert solve(problem, rough=True).objective == pytest.approx(found.objective, abs=1e-6)


def test_gaussian_fit_equals_a_direct_solve_over_the_representer_coefficients():
    base = make_problem(0, n=60, d=5, fused=False)
    x, benefit, lam = base.features[1:].T, base.loss.benefit, 0.01
    gram = rbf_kernel(x, gamma=1 / 1.5**2)
    design = np.column_stack([np.ones(60), gram])
    penalty = np.pad(2 * lam * gram, (1, 0))
    direct = np.zeros(61)
    for _ in range(20):
        wrong = expit(-np.sign(benefit) * (design @ direct))
        hessian = design.T * (np.abs(benefit) * wrong * (1 - wrong)) @ design + penalty
        direct -= np.linalg.solve(hessian, penalty @ direct - design.T @ (benefit * wrong))

    factor = factor_gram(x, 1.5, 60)
    ridge = np.r_[0, np.full(60, lam)]
    coef = solve(Problem(factor.features, Logistic(benefit), ridge, 0 * ridge)).coef
    assert coef[0] == pytest.approx(direct[0], abs=1e-7)
    assert_allclose(factor.alpha(coef[1:]), direct[1:][factor.pivots], atol=1e-6)


@pytest.mark.parametrize(("n", "d"), [(200, 10), (500, 40), (200, 100), (50, 400)])
@pytest.mark.parametrize("strength", [0.05, 0.002])
def test_lasso_meets_the_optimality_conditions_with_exact_zeros(n, d, strength):
    problem = with_lasso(make_problem(4, n=n, d=d, fused=False), strength)
    found = solve(problem)
    slope, kept = gradient(problem, found.coef), found.coef != 0
    assert found.converged
    assert_allclose(slope[kept], -(problem.lasso * np.sign(found.coef))[kept], atol=1e-8)
    assert np.all(np.abs(slope[~kept]) <= strength)
    assert strength < 0.05 or not kept.all()


@pytest.mark.parametrize("penalty", ["ridge", "lasso", "none"])
@pytest.mark.parametrize("weight", [1e-12, 1.0, 1e12])
def test_the_answer_does_not_depend_on_units(penalty, weight):
    base = make_problem(5, fused=False)
    base = base if penalty == "ridge" else with_lasso(base, 0.02 * (penalty == "lasso"))
    unit = np.r_[1, 1e9, 1e-9, np.ones(8)]
    scaled = Problem(
        base.features * unit[:, None],
        Logistic(base.loss.benefit * weight),
        base.ridge * weight * unit**2,
        base.lasso * weight * unit,
    )
    assert_allclose(solve(scaled).coef * unit, solve(base).coef, atol=1e-8)


def test_duplicated_and_empty_features_need_no_penalty():
    base = with_lasso(make_problem(6, d=2, fused=False), 0.0)
    features = np.vstack([base.features, base.features[1], np.zeros(200)])
    found = solve(Problem(features, base.loss, np.zeros(5), np.zeros(5)))
    assert found.converged
    assert_allclose(found.coef @ features, solve(base).coef @ base.features, atol=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_benefits_of_one_sign_give_a_finite_rule_that_treats_all_alike(sign):
    base = make_problem(7, fused=False)
    found = solve(base._replace(loss=Logistic(sign * np.abs(base.loss.benefit))))
    scores = sign * found.coef @ base.features
    assert np.all((scores > 10) & (scores < 100))
    assert found.objective < 1e-9


def test_no_benefit_gives_exactly_zero():
    problem = make_problem(7, fused=False)._replace(loss=Logistic(np.zeros(200)))
    assert_array_equal(solve(problem, np.ones(11)).coef, 0)


def test_a_distant_start_reaches_the_same_answer():
    problem = make_problem(8, fused=False)
    found = solve(problem, np.full(11, 1e4))
    assert found.converged
    assert_allclose(found.coef, solve(problem).coef, atol=1e-7)


@pytest.mark.parametrize("rough", [False, True])
def test_an_outlier_on_the_right_side_counts_for_nothing(rough):
    problem = make_problem(8, fused=False)
    without = solve(
        problem._replace(loss=Logistic(problem.loss.benefit * (np.arange(200) != 5)))
    ).coef
    problem.features[2, 5] = 1e8 * np.sign(problem.loss.benefit[5] * without[2])
    assert_allclose(solve(problem, rough=rough).coef, without, atol=1e-3)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize("lasso", [0, 0.01])
def test_numbers_that_cannot_be_solved_are_not_called_converged(bad, fused, lasso):
    problem = with_lasso(make_problem(9, fused=fused), lasso)
    problem.features[3, 5] = bad
    with np.errstate(all="ignore"):
        assert not solve(problem).converged


@pytest.mark.parametrize("solver", ["bfgs", "powell", "dca"])
@pytest.mark.parametrize("weight", [1, 1e-9])
def test_the_papers_solvers_reach_the_same_minimum(solver, weight):
    base = make_problem(10, fused=False)
    problem = base._replace(loss=Logistic(base.loss.benefit * weight), ridge=base.ridge * weight)
    reference = minimize(lambda coef: plain_objective(base, coef), np.zeros(11), tol=1e-9)
    found = solve(problem, solver=solver)
    assert found.converged
    assert_allclose(found.coef, reference.x, atol=1e-3)
    assert found.objective == pytest.approx(weight * reference.fun, rel=1e-7, abs=0)


def test_inputs_of_any_layout_are_left_alone():
    problem = make_problem(11)
    awkward = problem._replace(features=np.asfortranarray(problem.features))
    start = np.ones(11)
    for array in (awkward.features, *awkward.loss, *awkward[2:6], start):
        array.flags.writeable = False
    assert_array_equal(solve(awkward, start).coef, solve(problem, np.ones(11)).coef)
    assert_array_equal(problem.loss.benefit, make_problem(11).loss.benefit)


@pytest.mark.parametrize("field", ["loss", "ridge", "lasso", "pull_treated", "pull_control"])
def test_mismatched_shapes_never_reach_a_kernel(field):
    short = Logistic(np.ones(3)) if field == "loss" else np.ones(3)
    with pytest.raises(ValueError, match=r"do not match|two pulls"):
        solve(make_problem(0)._replace(**{field: short}))
