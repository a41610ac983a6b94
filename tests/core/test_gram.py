import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

from fitr.core.factor import factor_gram
from fitr.core.gram import gaussian_gram, gaussian_scores, median_distance


def points(n, d, seed=0):
    return np.random.default_rng(seed).normal(size=(n, d))


@pytest.mark.parametrize("d", [1, 4, 7, 20])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e9)])
def test_gram_equals_its_formula(d, unit, origin):
    x, y = origin + unit * points(9, d), origin + unit * points(700, d, 1)
    expected = np.exp(-cdist(x, y, "sqeuclidean") / (2 * unit) ** 2)
    assert_allclose(gaussian_gram(x, y, 2 * unit), expected, rtol=1e-13)


def test_distant_points_give_zero_and_missing_ones_nan():
    x = np.array([[0.0], [1e200], [np.nan]])
    assert_array_equal(gaussian_gram(x, x[:1], 1.0)[:, 0], [1, 0, np.nan])


@pytest.mark.parametrize("m", [1, 37, 600])
def test_a_score_has_the_same_bits_in_any_batch(m):
    x, landmarks, alpha = points(600, 6), points(m, 6, 1), points(m, 1, 2)[:, 0]
    scores = gaussian_scores(x, landmarks, alpha, 3.0)
    assert_allclose(scores, np.exp(-cdist(x, landmarks, "sqeuclidean") / 9) @ alpha, atol=1e-12)
    singly = [gaussian_scores(row[None], landmarks, alpha, 3.0)[0] for row in x]
    assert_array_equal(singly, scores)
    assert len(gaussian_scores(x[:0], landmarks, alpha, 3.0)) == 0


def test_median_distance():
    assert median_distance(np.array([[0.0], [1], [4]])) == 3
    assert median_distance(np.array([[0.0]] * 9 + [[5.0]])) == 5
    assert median_distance(np.ones((5, 2))) == median_distance(np.ones((1, 2))) == 1
    assert median_distance(np.eye(100_000, 1) * 1e-9) == 1e-9
    x = points(3000, 3)
    assert median_distance(x) == pytest.approx(np.median(pdist(x)), rel=0.02)


@pytest.mark.parametrize(
    ("x", "max_rank"),
    [
        (points(150, 8), 500),
        (points(150, 1), 500),
        (points(900, 2), 500),
        (np.sign(points(900, 3)), 500),
        (np.ones((900, 2)), 500),
    ],
    ids=["full rank", "low rank", "blocked", "repeated rows", "constant"],
)
def test_an_untruncated_factor_reproduces_the_gram_matrix(x, max_rank):
    factor = factor_gram(x, 2.0, max_rank)
    features = factor.features[1:]
    assert not factor.truncated
    assert_array_equal(factor.features[0], 1)
    assert_allclose(features.T @ features, np.exp(-cdist(x, x, "sqeuclidean") / 4), atol=2e-12)
    coef = features @ points(len(x), 1, 1)[:, 0]
    scores = gaussian_scores(x, x[factor.pivots], factor.alpha(coef), 2.0)
    assert_allclose(scores, coef @ features, atol=1e-8)


def test_a_truncated_factor_is_the_nystrom_approximation_on_its_pivots():
    x = points(600, 10)
    factor = factor_gram(x, 4.0, 150)
    cross = np.exp(-cdist(x[factor.pivots], x, "sqeuclidean") / 16)
    nystrom = cross.T @ np.linalg.solve(cross[:, factor.pivots], cross)
    assert factor.truncated
    assert len(set(factor.pivots)) == 150
    assert_allclose(factor.features[1:].T @ factor.features[1:], nystrom, atol=1e-10)
    nudged = factor_gram(x * (1 + 1e-13 * points(600, 10, 1)), 4.0, 150)
    assert set(nudged.pivots) == set(factor.pivots)
