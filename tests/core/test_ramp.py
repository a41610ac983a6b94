import numpy as np
import pytest
from core.problems import make_problem, plain_objective, unfused, with_lasso
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from fitr.core.solvers.losses import Logistic
from fitr.core.solvers.solve import solve


def powells_best(problem):
    starts = [np.zeros(len(problem.ridge)), solve(unfused(problem)).coef]
    return min(
        minimize(lambda coef: plain_objective(problem, coef), start, method="Powell").fun
        for start in starts
    )


@pytest.mark.parametrize(
    ("count", "shape"),
    [(90, {}), (21, {"gaussian": True, "n": 30})],
    ids=["linear", "gaussian"],
)
@pytest.mark.slow
def test_the_objective_is_no_higher_than_powells(count, shape):
    wins = 0
    for seed in range(count):
        problem = make_problem(seed, **shape)
        found = solve(problem)
        assert found.converged
        assert found.objective == pytest.approx(plain_objective(problem, found.coef), rel=1e-12)
        wins += found.objective <= powells_best(problem) + 1e-4
    assert wins >= 0.95 * count


@pytest.mark.parametrize("solver", ["auto", "dca"])
@pytest.mark.parametrize("lasso", [None, 0.02])
@pytest.mark.parametrize("d", [10, 60])
def test_no_small_move_improves_the_answer(solver, lasso, d):
    rng = np.random.default_rng(0)
    for seed in range(6):
        problem = make_problem(seed, d=d)
        problem = with_lasso(problem, lasso) if lasso else problem
        found = solve(problem, solver=solver)
        moves = 1e-4 * np.vstack([np.eye(d + 1), -np.eye(d + 1), rng.normal(size=(30, d + 1))])
        nearby = min(plain_objective(problem, found.coef + move) for move in moves)
        assert found.converged
        assert nearby >= found.objective - 2e-7


def test_a_lasso_leaves_exact_zeros():
    coef = solve(with_lasso(make_problem(0), 0.1)).coef
    assert coef[2] < 0
    assert np.count_nonzero(coef) < 7


def test_no_pull_gives_sepl():
    problem = make_problem(0)._replace(pull_treated=np.zeros(200), pull_control=np.zeros(200))
    assert_array_equal(solve(problem).coef, solve(unfused(problem)).coef)


@pytest.mark.parametrize("benefit", [0, 1e-6])
def test_an_overwhelming_pull_all_but_copies_the_secondary_rule(benefit):
    base = make_problem(0)
    treats = base.features[4] > 0.2
    problem = base._replace(
        loss=Logistic(base.loss.benefit * benefit),
        ridge=base.ridge * 1e-6,
        pull_treated=treats / 200,
        pull_control=~treats / 200,
    )
    assert np.mean((solve(problem).coef @ base.features > 0) == treats) >= 0.99


@pytest.mark.parametrize("rough", [False, True])
def test_the_answer_is_mirror_symmetric_and_stable(rough):
    rng = np.random.default_rng(0)
    for seed in range(60):
        problem = make_problem(seed, n=80, gaussian=seed % 10 == 0)
        coef = solve(problem, rough=rough).coef
        mirrored = problem._replace(
            loss=Logistic(-problem.loss.benefit),
            pull_treated=problem.pull_control,
            pull_control=problem.pull_treated,
        )
        nudged = problem._replace(loss=Logistic(problem.loss.benefit * rng.normal(1, 1e-13, 80)))
        assert_allclose(solve(mirrored, rough=rough).coef, -coef, atol=1e-7)
        assert_allclose(solve(nudged, rough=rough).coef, coef, atol=1e-7)


def test_rough_answers_are_near_the_precise_ones_when_the_rules_agree():
    problems = [make_problem(seed) for seed in range(0, 180, 3)]
    excess = [solve(one, rough=True).objective - solve(one).objective for one in problems]
    assert np.quantile(excess, 0.9) < 2e-3


def test_searching_a_subsample_of_many_rows_loses_nothing():
    problem = make_problem(3, n=90_000, d=2)
    assert solve(problem).objective <= solve(problem, solver="powell").objective + 1e-5


def test_more_features_than_patients_give_the_minimum_of_the_full_problem():
    problem = make_problem(0, n=40, d=200)
    found = solve(problem)
    assert found.objective == pytest.approx(plain_objective(problem, found.coef), rel=1e-10)
    assert solve(problem, found.coef, "dca").objective == pytest.approx(found.objective, abs=1e-6)


@pytest.mark.parametrize("solver", ["powell", "dca"])
def test_the_papers_solvers_descend_from_sepl(solver):
    for seed in range(3):
        problem = make_problem(seed)
        found = solve(problem, solver=solver)
        assert found.objective == pytest.approx(plain_objective(problem, found.coef), rel=1e-12)
        assert found.objective < plain_objective(problem, solve(unfused(problem)).coef)


def test_bfgs_refuses_a_kink():
    with pytest.raises(ValueError, match="smooth objective"):
        solve(make_problem(0), solver="bfgs")
