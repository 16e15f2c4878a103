"""What must not matter, under every design: an increasing transform, and rows that a pair lacks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlab

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")

NUMBERS = ["tau", "r", "low", "high", "p"]
TYPES = ["continuous", "truncated", "binary", "ordinal", "tied"]
TRANSFORMS = [lambda x: x + 1, np.exp, lambda x: x - np.nanmax(x), lambda x: 3 * x**3]

seeds = st.integers(0, 2**32 - 1)
designs = st.sets(st.sampled_from(["within", "subjects", "weights"]))


def drawn(rng, n, types, design):
    keywords = {
        "within": np.arange(n) % 2 == 0,
        "subjects": rng.permutation(n) // 3,
        "weights": rng.uniform(0.3, 3, n),
    }
    table = gridlab.simulate(n, types, 0.5, pi0=rng.uniform(0.1, 0.7), seed=rng)
    return table, {name: keywords[name] for name in design}


def numbers(table, types=None, **design):
    return gridlab.latent_correlation(table, types, nearest_pd=False, **design).pairs()[NUMBERS]


@settings(max_examples=40)
@given(seeds, designs, st.sampled_from(TRANSFORMS), st.sampled_from([0, 0.3, 0.6]))
def test_an_increasing_transform_changes_nothing(seed, design, transform, gaps):
    rng = np.random.default_rng(seed)
    table, keywords = drawn(rng, 36, [*TYPES, "truncated", "truncated"], design)
    table[rng.random(table.shape) < gaps] = np.nan
    moved = np.column_stack([transform(column / 4) for column in table.T])
    pd.testing.assert_frame_equal(numbers(moved, **keywords), numbers(table, **keywords))


def test_a_lone_0_among_the_shared_rows_is_a_floor_only_if_that_is_declared(tmp_path, cli):
    table = pd.DataFrame({"x": [0, 0, 0, *range(1, 12)]})
    table["y"] = pd.Series([1, 3, 2, 4], range(2, 6))
    shifted = table.assign(x=table["x"] + 1)
    assert numbers(table)["r"][0] == numbers(shifted)["r"][0] == pytest.approx(np.sin(np.pi / 3))
    assert numbers(table, {"x": "truncated"})["r"][0] == pytest.approx(0.887, abs=5e-4)
    table.to_csv("t.csv", index=False)
    for types, flags in [(None, []), ({"x": "truncated"}, ["--types", "x=truncated"])]:
        gridlab.latent_correlation_to_file(table, "tiled.h5", types)
        cli("estimate", "t.csv", *flags, "--out", "whole.h5")
        for file in ("tiled.h5", "whole.h5"):
            stored = gridlab.pairs_from_file(table, file, max_q=1)[NUMBERS]
            pd.testing.assert_frame_equal(stored, numbers(table, types))
        (tmp_path / "tiled.h5").unlink()


@pytest.mark.slow
def test_nor_does_a_shift_change_the_subsamples_of_a_network():
    table = gridlab.simulate(30, ["truncated"] * 8, 0.5, pi0=0.08, seed=3)
    first, second = (gridlab.spring(x, subsamples=30, lambdas=8) for x in (table, table + 1))
    assert np.array_equal(first.stability, second.stability)
    pd.testing.assert_frame_equal(first.path, second.path)


@settings(max_examples=40)
@given(
    seeds,
    designs,
    st.lists(st.sampled_from(TYPES), min_size=2, max_size=2),
    st.sampled_from([1e-4, 1, 1e3, 1e5]),
)
def test_the_rows_that_a_pair_lacks_change_nothing(seed, design, types, heavier):
    rng = np.random.default_rng(seed)
    table, keywords = drawn(rng, 160, types, design)
    lacks = rng.permutation(160) < 70
    table[lacks, 0] *= rng.integers(2)  # where they may also hold the floor alone
    table[lacks, rng.integers(2, size=70) | rng.integers(2)] = np.nan
    if "weights" in keywords:
        keywords["weights"][lacks] *= heavier
    found = numbers(table, types, **keywords)
    alone = numbers(table[~lacks], types, **{name: x[~lacks] for name, x in keywords.items()})
    # A design effect starts from the ranks of whole columns, and so may move a little.
    exact = ["tau", "r"] if "subjects" in design else NUMBERS
    pd.testing.assert_frame_equal(found[exact], alone[exact], rtol=1e-4, atol=2e-5)
    pd.testing.assert_frame_equal(found[["low", "high"]], alone[["low", "high"]], atol=0.1)
