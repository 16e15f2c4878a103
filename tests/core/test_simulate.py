import numpy as np
import pytest

import gridlab


def test_margins():
    types, pi0 = ["con", "tru", "bin", "ordinal", "ter"], [0, 0.7, 0.2, 0.5, [0.1, 0.5]]
    X = gridlab.simulate(40_000, types, 0.5, pi0=pi0, levels=4, transform="cube", seed=0)
    assert np.mean(X == 0, axis=0) == pytest.approx([0, 0.7, 0.2, 0.25, 0.1], abs=0.01)
    assert [len(np.unique(column)) for column in X.T[2:]] == [2, 4, 3]
    assert X[:, 1:].min() == 0


def test_the_seed_fixes_the_latent_draws():
    plain, bent = (
        gridlab.simulate(50, "con", np.eye(3), transform=f, seed=4) for f in (None, np.exp)
    )
    assert np.array_equal(np.exp(plain), bent)


@pytest.mark.parametrize(
    ("correlation", "more", "message"),
    [
        (-0.9, {}, "positive semidefinite"),
        (np.eye(2), {}, "3 × 3"),
        (0.1, {"pi0": [0.1, 0.2]}, "2 entries"),
        (0.1, {"pi0": 2}, r"\[0, 1\]"),
    ],
)
def test_bad_input(correlation, more, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.simulate(10, ["tru"] * 3, correlation, **more)


def test_floors_ceilings_and_counts():
    X = gridlab.simulate(
        40_000, ["con", "con", "tied"], 0.5, floor=[0.3, 0, 0], ceiling=0.1, seed=0
    )
    assert np.mean(X.min(axis=0) == X, axis=0) == pytest.approx([0.3, 0, 0.5], abs=0.01)
    assert np.mean(X.max(axis=0) == X, axis=0)[:2] == pytest.approx(0.1, abs=0.01)
    assert list(np.unique(X[:, 2])) == [0, 1, 2, 3]
