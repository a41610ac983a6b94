"""Effects are shrunk by what the data can tell, so noise that is seen twice must count once."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("n", "copies", "seeds"), [(150, 10, 4), (2000, 4, 1)], ids=["small study", "large study"]
)
def test_copies_of_a_patient_in_one_cluster_do_not_turn_noise_into_effects(
    fit, draw, n, copies, seeds
):
    """From 2,000 rows the effects get a further correction, so no case crosses that size."""
    spreads = []
    for seed in range(seeds):
        data = draw(n, seed).assign(y=lambda d: d.y - d.arm * d.effect / 2, id=range(n))
        copied = pd.concat([data] * copies, ignore_index=True)
        # Copies leave least squares as it is.
        fits = (fit(one, groups="id", outcome_model="ols", lam=0.01) for one in (data, copied))
        spreads.append([res.effects(data).y.std() for res in fits])
    once, repeated = np.mean(spreads, axis=0)
    assert repeated == pytest.approx(once, rel=0.3)
