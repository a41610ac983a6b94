"""The boosting engine, against LightGBM used plainly and against known truths."""

import lightgbm
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import sample_of

from fitr.core.contrasts import against_control
from fitr.nuisance.boosting import Boosting, Part, Ranks
from fitr.nuisance.folds import split
from fitr.nuisance.models.automatic import Automatic
from fitr.nuisance.models.boosted import Boosted, with_boosts
from fitr.nuisance.models.families import Family


def draw(n=600, seed=0, arms=2, size=2.0):
    """A prognosis and an effect that no polynomial follows."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(n, 4)), rng.integers(arms, size=n)
    prognosis, effect = (np.abs(x[:, 0]) < 0.4) * (x[:, 1] > 0), np.abs(x[:, 2] - 0.5) < 0.4
    means = size * (2 * prognosis[:, None] + np.outer(effect, np.arange(arms) == 1))
    y = means[np.arange(n), arm] + rng.normal(0, 0.5, n)
    return sample_of(arm, y, np.full((n, arms), 1 / arms), x=x), means


def grown(sample, target):
    folds, part = split(sample, 3, 0), Part(Ranks(sample.x), np.ones((1, len(sample))), 4)
    assert Boosting(sample, target, Family(), folds, np.zeros(1)).run([part])
    return part, folds


def test_each_fold_is_a_plain_lightgbm_that_never_saw_its_patients():
    sample, _ = draw()
    sample.x[:] = sample.x.round(1)  # few values, so that both bin them alike
    y = sample.outcome.values
    part, folds = grown(sample, y)
    settings = {"num_leaves": 4, "learning_rate": 0.15, "lambda_l2": 5, "min_data_in_leaf": 0}
    settings |= {"min_sum_hessian_in_leaf": 5}
    settings |= {"boost_from_average": False, "min_data_in_bin": 1, "verbosity": -1, "n_jobs": 1}
    rounds, everyone = len(part.forest.roots) // 3, []
    for train, test in folds:
        data = lightgbm.Dataset(sample.x, y, weight=np.isin(np.arange(len(y)), train))
        everyone.append(lightgbm.train(settings, data, rounds).predict(sample.x))
        assert_allclose(part.held_out[0, test], everyone[-1][test], atol=1e-5)
    assert_allclose(part.forest(sample.x)[0], np.mean(everyone, axis=0), atol=1e-5)


def test_the_columns_order_units_and_tails_change_nothing():
    sample, _ = draw()
    other = sample_of(sample.arm, x=np.exp(5 * sample.x[:, ::-1]))
    first, second = (grown(own, sample.outcome.values)[0] for own in (sample, other))
    assert_array_equal(first.held_out, second.held_out)
    assert_array_equal(first.forest(sample.x), second.forest(other.x))


@pytest.mark.parametrize("arms", [2, 3])
def test_trees_find_what_the_terms_miss(arms):
    (sample, _), (new, truth) = draw(900, arms=arms), draw(2000, 1, arms)
    terms, boosted = (model.fit(sample).predict(new) for model in (Automatic(), Boosted(0)))
    assert np.std(boosted - truth) < 0.6 * np.std(terms - truth)


def test_noise_and_small_trials_get_no_trees():
    noise = [with_boosts(draw(400, seed, size=0)[0], 0, fine=False) for seed in range(10)]
    assert sum(sample.outcome.boosted_means is not None for sample in noise) <= 2
    assert with_boosts(draw(399)[0], 0, fine=True).outcome.boosted_means is None


def test_a_clusters_shared_noise_is_not_taken_for_signal():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(60), 10)
    x, y = rng.normal(size=(60, 3))[groups], rng.normal(size=60)[groups] + rng.normal(0, 0.3, 600)
    arm = rng.integers(2, size=600)
    assert Boosted(0).helps(sample_of(arm, y, x=x))
    assert not Boosted(0).helps(sample_of(arm, y, x=x, groups=groups))


def test_large_arms_get_trees_of_their_own_and_the_mix_follows_the_effects():
    sample, _ = draw(7800, arms=3, size=0.3)
    (new, truth), trees = draw(2000, 1, 3), with_boosts(sample, 0, fine=True).outcome.boost.effects
    first, second = against_control(trees.forest(new.x))
    assert np.corrcoef(first, truth[:, 1] - truth[:, 0])[0, 1] > 0.8
    assert second.std() < 0.5 * first.std()


@pytest.mark.parametrize(
    ("rows", "width", "bins"), [(600, 100, 254), (600, 400, 63), (13_000, 110, 254)]
)
def test_many_columns_share_their_bins_unless_the_patients_are_many(rows, width, bins):
    x = np.random.default_rng(0).normal(size=(rows, width))
    assert {1 + len(edges) for edges in Ranks(x).edges} == {bins}
