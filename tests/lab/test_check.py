import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import gridlab
from gridlab.core import bridge
from gridlab.grids.grid import table_of


@pytest.fixture
def gate(cli):
    cli("grid", "build", "--cases", "TC", "--out", "g.h5")
    cli("check", "--grid", "g.h5", "--baseline", "b.json", "--update", "--method", "mlbd")
    return lambda *more, **status: cli(
        "check", "--grid", "g.h5", "--baseline", "b.json", *more, **status
    )


def test_holds_and_reports(gate):
    assert "0 regressed" in gate("--junit", "j.xml", "--json", "j.json").out
    assert ElementTree.parse("j.xml").getroot().get("failures") == "0"
    assert json.loads(Path("j.json").read_text())["passed"] is True


def test_a_coarser_grid_fails(gate, cli):
    cli("grid", "build", "--cases", "TC", "--tau-nodes", 101, "--pi0-nodes", 25, "--out", "g.h5")
    assert "mean_abs_error" in gate("--junit", "j.xml", status=1).out
    assert ElementTree.parse("j.xml").findall("*/failure")
    cli("check", "--grid", "g.h5", status=1)


def test_a_finer_grid_passes_and_says_so(gate, cli):
    cli("grid", "build", "--cases", "TC", "--tau-nodes", 801, "--pi0-nodes", 200, "--out", "g.h5")
    assert "2 improved" in gate().out


def test_one_altered_node_fails(gate, cli):
    grid = gridlab.load_grid("g.h5")
    table_of(grid, "TC").values[20, 110] += 1e-5
    grid.save("g.h5")
    assert "node_error" in gate(status=1).out
    assert "off by 1e-05" in cli("grid", "verify", "g.h5", status=2).err


def test_a_boundary_of_one_fails(gate, cli):
    assert "mean_abs_error" in gate("--boundary", 1.0, status=1).out
    cli("grid", "build", "--cases", "TC", "--boundary", 1.0, "--out", "g.h5")
    gate(status=1)


@pytest.mark.parametrize(
    ("function", "metric"), [("forward", "bridge_error"), ("solve", "inverse_error")]
)
def test_a_biased_bridge_fails_and_cannot_become_the_baseline(gate, monkeypatch, function, metric):
    honest, before = getattr(bridge, function), Path("b.json").read_text()
    monkeypatch.setattr(bridge, function, lambda *arguments: honest(*arguments) * (1 - 1e-6))
    assert metric in gate(status=1).out
    assert "not written" in gate("--update", status=1).err
    assert Path("b.json").read_text() == before


def test_a_missing_case_fails(gate, cli):
    cli("grid", "build", "--cases", "BC", "--out", "g.h5")
    gate(status=1)


def test_auto_is_guarded():
    spec = gridlab.load_grid("auto").specification
    thinned = spec["cases"]["TT"] | {"tau": spec["cases"]["TT"]["tau"][::4]}
    table = gridlab.check(gridlab.build_grid(spec | {"cases": {"TT": thinned}}))
    assert "solver_share" in list(table["metric"][~table["passed"]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer"),
        ({"entries": []}, "no entries"),
        ({"format": "x"}, "not a gridlab baseline"),
        ({"entries": [{"case": "TC"}]}, "entry 1"),
    ],
)
def test_bad_baselines(gate, change, message):
    Path("b.json").write_text(json.dumps(json.loads(Path("b.json").read_text()) | change))
    assert message in gate(status=2).err
