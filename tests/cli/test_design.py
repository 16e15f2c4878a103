"""The flags of the study's design."""

import io
import json

import h5py
import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.studies.design import taxa


@pytest.fixture
def files(cli):
    rng, samples = np.random.default_rng(0), [f"S{k}" for k in range(400)]
    counts = pd.DataFrame(taxa(rng, False).table[:, :30], samples, dtype=int).add_prefix("otu")
    people = pd.DataFrame(rng.normal(25, 4, (400, 2)).round(2), samples, ["bmi", "waist"]).assign(
        site=rng.choice(["Oslo", "Rome", "Kyiv"], 400),
        patient=[f"P{k // 4}" for k in range(400)],
        WTMEC2YR=rng.lognormal(9, 0.5, 400).round(2),
    )
    counts.to_csv("counts.csv")
    people.sample(frac=1, random_state=0).to_csv("people.csv")
    return counts, people


def matrix(done):
    return pd.read_csv(io.StringIO(done.out), index_col=0)


def test_the_notes_name_flags_that_silence_them(cli, files):
    notes = cli("estimate", "people.csv").err
    assert "--weights WTMEC2YR" in notes
    assert "--within" in notes
    flags = "--within", "site", "--subjects", "patient", "--weights", "WTMEC2YR"
    assert "note" not in cli("estimate", "people.csv", *flags, "--out", "r.h5").err
    expected = gridlab.latent_correlation(
        files[1], within="site", subjects="patient", weights="WTMEC2YR"
    )
    with h5py.File("r.h5") as stored:
        assert json.loads(stored.attrs["design"])["subject_count"] == 100
        np.testing.assert_allclose(stored["R"], expected.R, atol=2e-6)


def test_depth_is_taken_before_selection_and_mclr(cli, files):
    counts, some = files[0], ["otu1", "otu2", "otu3"]
    assert "--within-depth" in cli("estimate", "counts.csv", "--mclr").err
    for flags, table in (
        (["--columns", ",".join(some)], counts[some]),
        (["--mclr"], gridlab.mclr(counts)),
    ):
        found = matrix(cli("estimate", "counts.csv", "--within-depth", *flags))
        expected = gridlab.latent_correlation(table, within=counts.sum(axis=1)).R
        np.testing.assert_allclose(found, expected, atol=2e-6)


def test_a_design_from_a_joined_file_is_recorded(cli, files, unrendered):
    flags = "--with", "people.csv", "--within", "site", "--within-depth", "--fdr", 0.1
    cli("network", "counts.csv", *flags, "--out", "net")
    with open("net/network.json", encoding="utf-8") as record:
        assert '"depth"' in record.read()


def test_totals_that_are_no_depths(cli, files):
    assert "does not look like" in cli("estimate", "people.csv", "--within-depth").err
    files[0].div(files[0].sum(axis=1), axis=0).to_csv("shares.csv")
    assert "one total" in cli("estimate", "shares.csv", "--within-depth", status=2).err
