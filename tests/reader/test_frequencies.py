"""Tables with a row for each pattern of answers, and its count."""

import io

import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.reader.test_text import csv, read, with_warnings


def answers(kind, items, n=1000):
    return pd.DataFrame(gridlab.simulate(n, [kind] * items, 0.5, seed=items)).add_prefix("item")


def patterns(table, title="cases"):
    return table.value_counts().sort_index().rename(title).reset_index()


@pytest.mark.parametrize(
    ("kind", "items", "title"),
    [
        ("binary", 2, "Freq"),
        ("binary", 3, "people"),
        ("binary", 9, "cases"),
        ("ordinal", 3, "Anzahl"),
    ],
)
def test_it_is_suggested_and_gives_the_estimate_of_the_rows(kind, items, title):
    table = answers(kind, items)
    content = csv(patterns(table, title))
    (warning,) = with_warnings(content)[1]
    assert f"--frequencies {title}" in warning
    repeated, warned = with_warnings(content, frequencies=title)
    fit, expected = gridlab.latent_correlation(repeated), gridlab.latent_correlation(table)
    pd.testing.assert_frame_equal(fit.pairs(), expected.pairs())
    assert (warned, fit.notes) == ([], ())


def test_samples_with_a_count_are_no_patterns():
    rng = np.random.default_rng(0)
    for items, rows in [(3, 40), (12, 40), (30, 300)]:
        table = answers("binary", items, rows).assign(visits=rng.poisson(6, rows))
        assert "--frequencies" not in read(csv(table))[1]


def test_words_tell_patterns_apart_too():
    table = answers("binary", 3).assign(site=["north", "south", "east", "west"] * 250)
    assert "--frequencies cases" in read(csv(patterns(table)))[1]


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ([3, 2.5, 1], "has 2.5 in row 2"),
        ([3, -1, 1], "has -1"),
        ([3, "", 1], "has no number"),
        ([3, "many", 1], "has no number"),
        ([0, 1, 0], "2 are needed"),
        ([3, 1e15, 1], "memory"),
    ],
)
def test_bad_counts(counts, cause):
    content = csv(pd.DataFrame({"a": [0, 1, 1], "b": [1, 0, 1], "n": counts}))
    with pytest.raises(gridlab.InputError, match=cause):
        read(content, frequencies="n")


def test_bad_names():
    content = csv(patterns(answers("binary", 3)))
    with pytest.raises(gridlab.InputError, match="no column 'Freq'"):
        read(content, frequencies="Freq")
    with pytest.raises(gridlab.InputError, match="no other use"):
        read(content, frequencies="cases", design="cases")


def test_with_a_design_a_join_and_other_commands(cli, unrendered):
    table = answers("binary", 5, 2000) * 1.0
    counted = patterns(table).rename("p{}".format).rename_axis("id")
    counted["cases"] *= 10  # which alone would pass for a table that was stacked
    counted.drop(columns="item3").to_csv("first.csv")
    counted[["item3"]][::-1].to_csv("second.csv")
    flags = "--frequencies", "cases", "--within", "item4"
    done = cli("estimate", "first.csv", "--with", "second.csv", *flags)
    expected = gridlab.latent_correlation(table, within="item4")
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(done.out), index_col=0), expected.R, atol=0.01
    )
    assert "20000 rows" in done.err
    for command in (
        "network first.csv --fdr 0.1 --out n",
        "compare first.csv --groups item4 --out c",
        "cca first.csv second.csv --out k",
        "estimate first.csv --given item4",
    ):
        said = cli(*command.split(), "--frequencies", "cases").err
        assert "copies" not in said
        assert "neighbouring rows" not in said
