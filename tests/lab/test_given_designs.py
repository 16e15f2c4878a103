"""Tuning a design that is given, and the constants that the manual recommends."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.inverse.grids.grid import table_of
from gridlab.lab.check.baseline import Baseline, Entry
from gridlab.lab.space import Space
from gridlab.lab.tune.scaling import Scaling
from tests.lab.test_lab import error
from tests.support import FIVE_CASES, ROOT, queries

MANUAL = (ROOT / "docs/tune.md").read_text("utf-8")
SMALL_TT = {
    "cases": ["TC", "TT"],
    "truncated": {"min": 0, "max": 0.99, "count": 15, "spacing": "log"},
    "tau": {"min": -0.99, "max": 0.99, "count": 41},
    "r_max": 0.99,
}


def spec_of(grid, case):
    return table_of(gridlab.load_grid(grid), case).spec


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "unrendered")
def test_the_papers_design_is_kept_and_its_density_builds_the_same_grid(cli):
    cli("tune", "--grid", "paper", "--cases", "TC", "--max-error", 0.02, "--out", "g.h5")
    chosen = pd.read_csv("g_tune.csv").query("chosen").iloc[0]
    flags = "--density", f"TC={chosen['density']}", "--boundary", chosen["boundary"]
    cli("grid", "build", "--cases", "TC", *flags, "--out", "again.h5")
    assert spec_of("g.h5", "TC").to_dict() == spec_of("again.h5", "TC").to_dict()
    assert gridlab.load_grid("g.h5").r_max == 0.99

    r, x = np.random.default_rng(8).uniform([-0.99, 0], [0.99, 0.99], (100_000, 2)).T
    errors = error("TC", gridlab.bridge("TC", r, x), x, None, "mlbd", "g.h5")
    assert 0.008 < errors.max() <= chosen["max_abs_error"] <= 0.02
    assert 0.22 < np.mean(errors == 0) <= 0.25


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_range_that_is_given_keeps_the_spacing_and_even_the_usual_one_counts(tmp_path):
    gridlab.tune("TC", 0.05, out=tmp_path / "g.h5", grid="paper", pi0_range=(0.01, 0.99))
    nodes = spec_of(tmp_path / "g.h5", "TC").nodes["pi0_x"]
    logarithmic = np.log10(np.linspace(10**0.01, 10**0.99, len(nodes)))
    assert nodes == pytest.approx(logarithmic, abs=2e-3)
    assert (nodes[0], nodes[-1]) == (0.01, 0.99)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search", "unrendered")
def test_a_hopeless_case_says_where_and_what_would_do_and_the_advice_holds(cli):
    gridlab.build_grid(SMALL_TT).save("small.h5")
    limits = "--cases", "TT", "--max-error", 0.1, "--max-size", "1MB"
    notes = cli("tune", "--grid", "small.h5", *limits, "--out", "g.h5", status=1).err
    assert not Path("g.h5").exists()
    pattern = (
        r"TT: the target is unreachable.* it is (\S+), at tau = (\S+), pi0_x = (\S+), pi0_y = "
    )
    found, tau, x, y = map(float, re.search(pattern + r"(\S+)\. ", notes).groups())
    assert error("TT", [tau], x, y, "mlbd", "small.h5") == pytest.approx(found, rel=0.02)

    advice = re.findall(r"([\d.]+) with (--[^(]+) \(c = ([\d.]+),", notes)
    assert {"--boundary-rule", "--tau-scale"} <= {flags.split()[0] for _, flags, _ in advice}
    for promised, flags, constant in advice:
        cli("grid", "build", "small.h5", *flags.split(), "--boundary", constant, "--out", "o.h5")
        measured = gridlab.worst_case("TT", "o.h5")["max_abs_error"][0]
        assert measured == pytest.approx(float(promised), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "keeps_its_density"), [(200_000, True), (35_000, False)])
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_hopeless_case_leaves_the_budget_to_the_others(tmp_path, budget, keeps_its_density):
    with pytest.warns(gridlab.GridlabWarning, match="hardly falls with density") as notes:
        table = gridlab.tune(
            grid=gridlab.build_grid(SMALL_TT), max_bytes=budget, out=tmp_path / "g.h5"
        )
    assert str(notes[0].message).startswith("TT" if keeps_its_density else ("TT", "TC"))
    density = table[table["chosen"]].set_index("case")["density"]
    assert 0.8 * budget < (tmp_path / "g.h5").stat().st_size <= budget
    assert (density["TT"] == 1 and density["TC"] > 5) if keeps_its_density else density["TT"] < 1


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_sound_design_is_not_called_stuck_and_what_its_axis_lacks_counts_as_solved(tmp_path):
    design = {"cases": ["BC"], "axis": "delta", "tau_scale": "odds", "degree": 3}
    design |= {"boundary_rule": "pi0", "tau": {"min": -3, "max": 3, "count": 21}}
    table = gridlab.tune(grid=gridlab.build_grid(design), max_bytes=40_000, out=tmp_path / "g.h5")
    (chosen,) = table[table["chosen"]].itertuples()
    assert spec_of(tmp_path / "g.h5", "BC").degree == 3
    r, x, _ = queries("BC", 20_000, 3, r_max=0.999)
    errors = error("BC", gridlab.bridge("BC", r, x), x, None, "mlbd", tmp_path / "g.h5")
    assert 0.22 < np.mean(errors == 0) <= 0.25
    assert errors.max() <= chosen.max_abs_error < 1e-3


@pytest.mark.parametrize("case", FIVE_CASES)
def test_the_densities_lie_close_and_all_keep_the_node_at_0(case):
    scaling = Scaling(spec_of("paper", case))
    densities = np.unique([scaling.density(aim) for aim in np.geomspace(0.1, 10, 300)])
    assert 1 in densities
    assert np.max(densities[1:] / densities[:-1]) < 1.06
    assert all(0 in scaling.frame.at_density(density).nodes["tau"] for density in densities)


def test_a_density_for_each_case(cli):
    cli("grid", "build", "--cases", "TC,BC,TT", "--density", "CT=2,TT=0.1", "--out", "g.h5")
    shapes = [spec_of("g.h5", case).shape for case in ("TC", "BC", "TT")]
    assert shapes == [(99, 397), (50, 155), (6, 6, 21)]
    for density, words in [
        ("BB=2", "unknown case 'BB'"),
        ("TC=2,0.5", "TC=4,TT=0.5"),
        ("TC=2,TC=3", "each case once"),
        ("TC=0", "--density"),
    ]:
        flags = "--cases", "TC", "--density", density, "--out", "g.h5"
        assert words in cli("grid", "build", *flags, status=2).err


def test_building_honours_an_ordinal_range_and_only_then_needs_the_new_format(cli):
    cli("grid", "build", "--cases", "OC", "--pi0-range", 0.6, 0.9, "--out", "g.h5")
    assert spec_of("g.h5", "OC").share_ranges == [(0.6, 0.9)]
    specification = gridlab.load_grid("g.h5").specification
    assert specification["format_version"] == 3
    cli("grid", "build", "g.h5", "--pi0-range", 0.1, 0.9, "--out", "even.h5")
    assert gridlab.load_grid("even.h5").specification["format_version"] == 2
    specification["cases"]["OC"]["cumulative"] = [0.6, 0.99]
    with pytest.raises(gridlab.InputError, match=r"outer_x must span 0\.01 to 0\.4"):
        gridlab.build_grid(specification)


def recommended_designs():
    """From the manual's table: each design's flags, and its rows by their names."""
    table = MANUAL[MANUAL.index("| design | | TC | TT | BC | BB | TB |") :].split("\n\n")[0]
    designs = {}
    for line in table.splitlines()[2:]:
        flags, name, *cells = (cell.strip(" `") for cell in line.split("|")[1:-1])
        if flags:
            rows = designs[flags] = {}
        rows[name] = dict(zip(FIVE_CASES, cells, strict=True))
    return designs


def assert_passes_the_gate(cli, grid, stated):
    """With the stated errors as its limits; and they are not stated far too high."""
    entries = []
    for case, limit in stated.items():
        space = Space.spanned_by(spec_of(grid, case))
        entries.append(Entry.blank(space, "MLBD", "max_abs_error", 0, float(limit)))
    Baseline("the manual", entries).write("stated.json")
    cli("check", "--grid", grid, "--baseline", "stated.json", "--json", "found.json")
    found = pd.DataFrame(json.loads(Path("found.json").read_text())["measurements"])
    worst = found[found["metric"] == "max_abs_error"]
    assert list(worst["case"]) == list(stated)
    assert (worst["measured"] > 0.85 * worst["limit"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("flags", recommended_designs())
def test_each_design_in_the_manual_passes_the_gate_at_its_stated_error(cli, flags):
    rows = recommended_designs()[flags]
    density, constants = (",".join(map("=".join, rows[name].items())) for name in ("density", "c"))
    settings = "--density", density, "--boundary", constants
    cli("grid", "build", *flags.split(), *settings, "--out", "g.h5")
    assert Path("g.h5").stat().st_size <= 5.1e6  # compression differs a little between machines
    assert_passes_the_gate(cli, "g.h5", rows["worst error"])


@pytest.mark.slow
def test_the_constants_that_the_manuals_comparison_prints_pass_the_gate(cli):
    printed = re.findall(r"bc_(\S+)\.h5, BC: the largest c within (\S+) is (\S+)", MANUAL)
    assert len(printed) == 3
    for density, limit, constant in printed:
        design = "--cases", "BC", "--axis", "delta", "--tau-scale", "abd", "--density", density
        cli("grid", "build", *design, "--boundary", constant, "--out", "g.h5")
        assert_passes_the_gate(cli, "g.h5", {"BC": limit})


def test_the_manual_gives_the_stored_densities_and_constants():
    stored = pd.read_csv(ROOT / "results/paper_densities.csv").set_index(["tau_scale", "case"])
    first, _, last = recommended_designs().values()
    for tau_scale, rows in {"raw": first, "odds": last}.items():
        for name, column in {"density": "density", "c": "boundary"}.items():
            assert list(map(float, rows[name].values())) == list(stored[column][tau_scale])
