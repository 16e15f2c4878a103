"""One bad table gets the same notes from every analysis."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab

CAUSES = ("left out", "constant or empty", "fewer than 2 shared", "ignore ties", "so few rows")


@pytest.fixture
def bad():
    """Heavy ties, a constant, two columns that never meet, two rare ones, and a lost weight."""
    values = gridlab.simulate(150, ["con"] * 40, 0.4, seed=11)
    table = pd.DataFrame(values).add_prefix("v")
    table["v0"], table["v1"] = table["v0"].round() > 0, 1.0
    table.loc[:74, "v2"] = table.loc[75:, "v39"] = np.nan
    table["v4"], table["v5"] = np.eye(150)[7], np.eye(150)[7] + np.eye(150)[8]
    return table.astype(float).assign(weight=np.append(np.nan, np.ones(149)))


TYPES = {"v0": "con", "v4": "bin", "v5": "bin"}


def with_warnings(analysis, *arguments, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = analysis(*arguments, weights="weight", **settings)
    return result, tuple(str(warning.message) for warning in caught)


@pytest.fixture
def expected(bad):
    fit, warned = with_warnings(gridlab.latent_correlation, bad, TYPES)
    assert fit.notes == warned
    assert [cause for cause in CAUSES if cause not in " ".join(warned)] == []
    return warned


def test_models_begin_with_the_fits_notes(bad, expected):
    x, y = bad.iloc[:, :20], bad.iloc[:, 20:]
    for result, warned in (
        with_warnings(gridlab.spring, bad, TYPES, subsamples=3, lambdas=4),
        with_warnings(gridlab.spring, bad, TYPES, fdr=0.1),
        with_warnings(gridlab.sparse_cca, x, y, TYPES),
    ):
        assert result.notes == warned
        assert warned[: len(expected)] == expected


def test_the_scikit_class_and_a_tiled_run(bad, expected, tmp_path):
    estimator, warned = with_warnings(gridlab.LatentCorrelationEstimator(TYPES).fit, bad)
    assert estimator.result_.notes == warned == expected
    wide = bad.join(bad.iloc[:, 6:38].add_prefix("again "))  # several tiles
    tiled = gridlab.latent_correlation_to_file, wide, tmp_path / "r.h5", TYPES
    in_memory = gridlab.latent_correlation, wide, TYPES
    assert with_warnings(*tiled, memory="1MB")[1] == with_warnings(*in_memory)[1]


def test_each_group(bad, expected):
    twice = pd.concat([bad, bad], ignore_index=True)
    result, warned = with_warnings(gridlab.compare_groups, twice, np.repeat([1, 2], 150), TYPES)
    assert [fit.notes for fit in result.fits.values()] == [expected, expected]
    assert result.notes == warned
    assert warned[0] == f"in group '1': {expected[0]}"


def test_two_tables(bad, expected):
    x, y = bad.iloc[:, :5], bad.iloc[:, 5:]
    fit, warned = with_warnings(gridlab.cross_correlation, x, y, {"v0": "con", "v4": "bin"})
    assert fit.notes == warned
    assert [cause for cause in CAUSES if cause not in " ".join(warned)] == []
    assert "in 1 pair(s), such as ('v2', 'v39')" in " ".join(warned)


@pytest.mark.usefixtures("unrendered")
@pytest.mark.parametrize("command", ["network --fdr 0.1", "compare --groups arm"])
def test_a_commands_record_has_every_note(bad, cli, command):
    bad.assign(arm=np.arange(150) % 2, answer=["yes", "no", "no"] * 50).to_csv("t.csv")
    study, *flags = command.split()
    printed = cli(study, "t.csv", *flags, "--weights", "weight", "--out", "o").err.splitlines()
    record = json.loads(Path(f"o/{study}.json").read_text("utf-8"))
    notes = [line.removeprefix("warning: ") for line in printed if line.startswith("warning: ")]
    assert record["settings"]["notes"] == notes
