import io
import subprocess
import sys
from pathlib import Path

import h5py
import networkx
import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.support import ROOT

AWKWARD = ["é, ü", "$x^{$", "<b>&", "=1+1", "@cmd", 'a "b"']


@pytest.fixture
def table(mixed, tmp_path):
    mixed.to_csv(tmp_path / "t.csv")
    return "t.csv"


def parse(text, **options):
    """Through text, as pandas' own parser may round the last digit."""
    table = pd.read_csv(io.StringIO(text), index_col=0, dtype=object, **options)
    return table.astype(dict.fromkeys(table.columns.drop("y", errors="ignore"), float))


def test_stdout_and_notes(cli, table, mixed):
    done = cli("estimate", table)
    assert parse(done.out).equals(gridlab.latent_correlation(mixed).R)
    assert "120 rows, 6 columns (1 binary, 2 continuous, 1 ordinal, 2 truncated)" in done.err
    done = cli(
        "estimate",
        table,
        "--pointwise",
        "--method",
        "ORG",
        "--types",
        "grade=con",
        "--format",
        "tsv",
    )
    with pytest.warns(gridlab.GridlabWarning, match="ignore ties in 'grade'"):
        expected = gridlab.latent_correlation(mixed, {"grade": "con"}, "org").pointwise
    assert parse(done.out, sep="\t").equals(expected)


@pytest.mark.slow
def test_standard_input(mixed):
    command = [sys.executable, "-m", "gridlab", "estimate", "-"]
    output = subprocess.check_output(
        command, input=mixed.to_csv(sep=";").encode("utf-16"), cwd=ROOT
    )
    assert parse(output.decode()).equals(gridlab.latent_correlation(mixed).R)


def test_output_forms(cli, table, mixed):
    fit = gridlab.latent_correlation(mixed)
    cli("estimate", table, "--out", "r.tsv.gz")
    assert np.allclose(pd.read_csv("r.tsv.gz", sep="\t", index_col=0), fit.R)
    pairs = parse(cli("estimate", table, "--format", "long").out).set_index("y", append=True)
    assert len(pairs) == 15
    assert list(pairs.loc["größe", "dose"]) == [fit.R.iloc[0, 5], fit.tau.iloc[0, 5]]
    for flags, dataset in ([], "R"), (["--tiled", "--memory", "2MB"], "pointwise"):
        cli("estimate", table, "--out", "r.h5", *flags)
        with h5py.File("r.h5") as file:
            assert np.array_equal(file[dataset], getattr(fit, dataset))
            assert (list(file["names"].asstr()), file.attrs["format_version"]) == (list(mixed), 1)


def test_against_matches_rows_by_label(cli, mixed):
    mixed.iloc[:, :2].to_csv("x.csv")
    mixed.iloc[::-1, 2:].to_csv("y.csv")
    found = parse(
        cli("estimate", "x.csv", "--against", "y.csv", "--heatmap", "h.png", "--cluster").out
    )
    assert np.allclose(found, gridlab.latent_correlation(mixed).pointwise.iloc[:2, 2:])


@pytest.mark.slow
def test_names_stay_text(cli, mixed):
    mixed.set_axis(AWKWARD, axis=1).to_csv("t.csv")
    guarded = [*AWKWARD[:3], "'=1+1", "'@cmd", AWKWARD[5]]
    matrix = parse(cli("estimate", "t.csv", "--heatmap", "h.svg", "--cluster").out)
    assert list(matrix.index) == list(matrix.columns) == guarded
    assert "$x^{$" in Path("h.svg").read_text(encoding="utf-8")

    cli(
        "network",
        "t.csv",
        "--out",
        "net",
        "--subsamples",
        5,
        "--lambda-range",
        0.01,
        0.1,
        "--threshold",
        1,
    )
    edges, graph = pd.read_csv("net/edges.csv"), networkx.read_graphml("net/network.graphml")
    assert list(edges) == ["source", "target", "weight", "stability"]
    assert {*edges["source"], *edges["target"]} == set(guarded)
    assert [name for _, name in graph.nodes("name")] == AWKWARD
    assert (list(graph), len(graph.edges)) == ([f"n{k}" for k in range(6)], len(edges))


@pytest.mark.slow
def test_an_empty_network_is_explained(cli, table):
    assert (
        "network is empty"
        in cli("network", table, "--out", "net", "--lambda-range", 2, 3, "--subsamples", 3).err
    )
    assert pd.read_csv("net/edges.csv").empty
    assert Path("net/network.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.csv"], "does not exist"),
        (["t.csv", "--types", "binary"], "declared binary"),
        (["t.csv", "--method", "ml", "--grid", "t.csv"], "not HDF5"),
        (["t.csv", "--out", "t.csv"], "is the input"),
        (["t.csv", "--out", "t.csv/r.csv"], "cannot make"),
        (["t.csv", "--out", "r.xlsx"], "cannot write"),
        (["t.csv", "--tiled"], "needs --out"),
        (["t.csv", "--columns", "nope"], "no column 'nope'"),
        (["t.csv", "--heatmap", "h.bmp"], "picture format"),
        (["t.csv", "--threads", "0"], "threads"),
        (["t.csv", "--nope"], "No such option"),
    ],
)
def test_bad_input_exits_2(cli, table, arguments, message):
    done = cli("estimate", *arguments, status=2)
    assert message in done.err
    assert not done.out


def test_help_loads_no_numerics():
    script = "import sys, gridlab.cli.main as m; m.run(['-h']); sys.exit('numpy' in sys.modules)"
    assert b"estimate" in subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)


@pytest.mark.parametrize("p", [1, 10, 300])
def test_clustered_heatmap_puts_groups_together(p):
    group = np.arange(p) % 2
    correlation = np.where(np.eye(p), 1, 0.7 * (group[:, None] == group))
    fit = gridlab.latent_correlation(gridlab.simulate(200, "con", correlation, seed=0))
    labels = [
        int(label.get_text()) for label in fit.heatmap(cluster=True).axes[0].get_yticklabels()
    ]
    assert len(labels) == min(p, 60)
    assert np.count_nonzero(np.diff(group[labels])) == min(p - 1, 1)
