import json
import re
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import pytest

import gridlab
from gridlab.inverse import bridge
from gridlab.inverse.grids.grid import table_of
from tests.support import FIVE_CASES, ROOT

pytestmark = pytest.mark.usefixtures("brief_search")


@pytest.fixture
def gate(cli):
    cli("grid", "build", "--cases", "TC", "--out", "g.h5")
    cli("check", "--grid", "g.h5", "--baseline", "b.json", "--update", "--method", "mlbd")
    return lambda *more, **status: cli(
        "check", "--grid", "g.h5", "--baseline", "b.json", *more, **status
    )


@pytest.mark.slow
def test_holds_and_reports(gate):
    assert "0 regressed" in gate("--junit", "j.xml", "--json", "j.json").out
    assert ElementTree.parse("j.xml").getroot().get("failures") == "0"
    assert json.loads(Path("j.json").read_text())["passed"] is True


@pytest.mark.slow
def test_a_coarser_grid_fails(gate, cli):
    cli("grid", "build", "--cases", "TC", "--tau-nodes", 101, "--pi0-nodes", 25, "--out", "g.h5")
    assert "mean_abs_error" in gate("--junit", "j.xml", status=1).out
    assert ElementTree.parse("j.xml").findall("*/failure")
    cli("check", "--grid", "g.h5", status=1)


@pytest.mark.slow
def test_a_finer_grid_improves_and_fails_by_its_size_alone(gate, cli):
    cli("grid", "build", "--cases", "TC", "--tau-nodes", 801, "--pi0-nodes", 200, "--out", "g.h5")
    out = gate(status=1).out
    assert "5 improved, 1 regressed" in out
    size = Path("g.h5").stat().st_size
    assert f"TC, MLBD: the table's size in bytes is {size:,}" in out

    baseline = json.loads(Path("b.json").read_text())
    baseline["entries"] = [entry for entry in baseline["entries"] if entry["metric"] != "bytes"]
    Path("b.json").write_text(json.dumps(baseline | {"format_version": 2}))
    assert "5 improved, 0 regressed" in gate().out
    cli("check", "--grid", "g.h5", "--method", "mlbd")  # nor is it held to the preset's size


@pytest.mark.slow
def test_a_grid_grows_by_a_new_table_too(gate, cli):
    cli("grid", "build", "--cases", "TC,BC", "--out", "g.h5")
    assert "BC, MLBD: the grid has grown by this table" in gate(status=1).out
    gate("--cases", "TC")
    gate("--update", "--cases", "TC")
    gate()


@pytest.mark.slow
def test_a_preset_is_held_to_its_own_size():
    sizes = gridlab.check("paper", method="mlbd", cases="BC").query("metric == 'bytes'")
    assert list(sizes["status"]) == ["holds"]


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning")
def test_a_tuned_grid_is_guarded_for_ml_only_on_demand(cli):
    def methods(*arguments, **settings):
        return set(gridlab.check("g.h5", *arguments, **settings)["method"]) - {"ORG"}

    gridlab.tune("TC", 0.01, out="g.h5")
    assert methods() == methods("b.json", update=True) == methods("b.json") == {"MLBD"}
    assert methods("b.json", "ml", update=True) == {"ML"}
    assert methods("b.json") == methods("b.json", update=True) == {"ML", "MLBD"}
    assert methods("b.json", update=True, cases="TC") == {"ML", "MLBD"}

    gridlab.build_grid({"name": "tuned by eye", "cases": ["TC"]}).save("g.h5")
    assert methods("other.json", update=True) == {"ML", "MLBD"}


@pytest.mark.slow
def test_each_variable_is_guarded_on_its_own_range(cli):
    spec = {"cases": ["TB"], "truncated": [0.6, 0.7, 0.8], "binary": [0.2, 0.3, 0.4]}
    grid = gridlab.build_grid(spec)
    table = gridlab.check(grid, "b.json", "mlbd", update=True).set_index("metric")
    found = gridlab.worst_case("TB", grid, "mlbd").iloc[0]
    assert table["measured"]["max_abs_error"] == found["max_abs_error"] > 0
    assert table["measured"]["solver_share"] == found["solver_share"] < 0.5
    assert gridlab.check(grid, "b.json")["passed"].all()
    assert gridlab.compare_grids(grid, 0.9)["max_abs_error"][0] == found["max_abs_error"]


@pytest.mark.slow
def test_the_manuals_example_names_the_case_and_the_method(gate, cli):
    cli("grid", "build", "--cases", "TC", "--density", 0.5, "--out", "g.h5")
    Path("b.json").rename("baseline.json")
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/check.md").read_text("utf-8"), re.S)
    names = {}
    exec(code, names)
    with pytest.raises(AssertionError, match="TC, MLBD: the median error"):
        names["test_the_grid_is_as_accurate_as_before"]()


def test_one_altered_node_fails(gate, cli):
    grid = gridlab.load_grid("g.h5")
    table_of(grid, "TC").values[20, 110] += 1e-5
    grid.save("g.h5")
    assert "node_error" in gate(status=1).out
    assert "off by 1e-05" in cli("grid", "verify", "g.h5", status=2).err


@pytest.mark.slow
def test_a_boundary_of_one_fails(gate, cli):
    assert "mean_abs_error" in gate("--boundary", 1.0, status=1).out
    cli("grid", "build", "--cases", "TC", "--boundary", 1.0, "--out", "g.h5")
    gate(status=1)


@pytest.mark.slow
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
    assert "TC, MLBD: the grid has no table for TC" in gate(status=1).out


@pytest.mark.slow
@pytest.mark.parametrize("case", FIVE_CASES)
def test_eight_percent_fewer_nodes_fail(cli, case):
    for name, pi0, tau in (("g", 25, 51), ("fewer", 23, 47)):
        nodes = "--pi0-nodes", pi0, "--tau-nodes", tau
        cli("grid", "build", "--cases", case, *nodes, "--out", f"{name}.h5")
    gridlab.check("g.h5", "b.json", "mlbd", update=True)
    (median,) = (
        gridlab.check("fewer.h5", "b.json").query("metric == 'median_abs_error'").itertuples()
    )
    assert not median.passed
    assert re.search(r"% above the baseline's.*23 x .*47 nodes.*25 x .*51", median.reason)


@pytest.mark.slow
def test_cases_and_a_range_narrow_the_check(cli):
    cli("grid", "build", "--cases", "TC,BC", "--tau-nodes", 41, "--out", "g.h5")
    check = partial(gridlab.check, "g.h5", "b.json", "ml")
    whole = check(update=True).set_index(["case", "metric"])
    central = check(update=True, cases="CB", pi0_range=(0.05, 0.95)).query("method == 'ML'")
    assert set(zip(central["case"], central["pi0_min"], strict=True)) == {("BC", 0.05)}
    worst = central.set_index("metric")["measured"]["max_abs_error"]
    assert worst == whole["measured"]["BC", "central_max_abs_error"]
    assert worst < whole["measured"]["BC", "max_abs_error"]
    assert check(pi0_range=(0.05, 0.95))["passed"].all()
    assert len(check(cases="TC").query("method == 'ML'")) == 7
    with pytest.raises(gridlab.InputError, match=r"not from 0\.1 to 0\.9"):
        check(pi0_range=(0.1, 0.9))
    with pytest.raises(gridlab.InputError, match="no entries for 'TT'"):
        check(cases=["TT"])
    no_baseline = "check", "--grid", "g.h5", "--cases", "TC", "--pi0-range", 0.1, 0.9
    assert "had 50 x 199" in cli(*no_baseline, status=1).out


@pytest.mark.slow
def test_auto_is_guarded():
    spec = gridlab.load_grid("auto").specification
    thinned = spec["cases"]["TC"] | {"tau": spec["cases"]["TC"]["tau"][::4]}
    table = gridlab.check(gridlab.build_grid(spec | {"cases": {"TC": thinned}}))
    assert "solver_share" in list(table["metric"][~table["passed"]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "newer"),
        ({"grids": [{"file": 3}]}, "grids must"),
        ({"entries": []}, "no entries"),
        ({"format": "x"}, "not a gridlab baseline"),
        ({"entries": [{"case": "TC"}]}, "entry 1"),
    ],
)
def test_bad_baselines(gate, change, message):
    Path("b.json").write_text(json.dumps(json.loads(Path("b.json").read_text()) | change))
    assert message in gate(status=2).err


def test_a_missing_baseline_names_the_remedy(cli):
    assert "--update" in cli("check", "--grid", "paper", "--baseline", "b.json", status=2).err


@pytest.mark.slow
def test_an_update_of_a_part_keeps_the_rest(cli):
    def entries():
        return json.loads(Path("b.json").read_text())["entries"]

    def others(case, method):
        return [entry for entry in entries() if (entry["case"], entry["method"]) != (case, method)]

    cli("grid", "build", "--cases", "TC,BC", "--pi0-nodes", 9, "--tau-nodes", 11, "--out", "g.h5")
    update = "check", "--baseline", "b.json", "--points", 64, "--pi0-range", 0.2, 0.8, "--update"
    cli(*update, "--grid", "g.h5")
    count, before = len(entries()), others("BC", "ML")
    cli(*update, "--grid", "g.h5", "--cases", "BC", "--method", "ml")
    assert (len(entries()), others("BC", "ML")) == (count, before)
    cli(*update, "--grid", "g.h5", "--method", "mlbd")
    assert len(entries()) == count
    assert "--grid" in cli(*update, "--cases", "BC", "--method", "ml", status=2).err

    cli(*update, "--method", "series", "--cases", "TC")
    assert len(others("TC", "SERIES")) == count
    assert "also describes" in cli(*update[:-1], "--grid", "g.h5", "--junit", "j.xml").err
    assert ElementTree.parse("j.xml").getroot().get("errors") == "0"


def test_the_series_baseline_allows_the_worst_error_that_a_search_may_find():
    """On a narrow ridge, which a search climbs on one machine and misses on another."""
    query = "BB", -0.009944506734632045, 0.6905921339302432, 0.9839182666024968
    series, exact = (gridlab.bridge_inverse(*query, method=name) for name in ("series", "org"))
    entries = json.loads((ROOT / "gridlab/lab/check/baselines/series.json").read_text())["entries"]
    entry = next(e for e in entries if (e["case"], e["metric"]) == ("BB", "max_abs_error"))
    assert abs(series - exact) <= entry["value"] * (1 + entry["rtol"]) + entry["atol"] <= 1e-6
