"""Tuned grids keep their promises on fresh points."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.grid import table_of
from gridlab.lab.sampling_error import sampling_error
from gridlab.lab.tune.budget import share_out
from gridlab.lab.tune.choice import choose, choose_by_proof
from gridlab.lab.tune.designs import Candidate, Tuner
from tests.lab.test_export import answers, both_languages
from tests.lab.test_lab import error
from tests.support import queries


@pytest.mark.slow
@pytest.mark.parametrize(("case", "target"), [("TC", 1e-3), ("TB", 1e-2), ("OB", 0.05)])
@pytest.mark.usefixtures("brief_tuning")
def test_a_tuned_grid_keeps_its_promise(case, target, tmp_path):
    choice = choose([Tuner(case)], target)
    choice.grid.save(tmp_path / "g.h5")
    r, x, y = queries(case, 30_000, 99, r_max=0.999)
    errors = error(case, gridlab.bridge(case, r, x, y), x, y, "mlbd", tmp_path / "g.h5")
    assert choice.meets
    assert target / 5 < errors.max() <= target
    assert np.mean(errors == 0) <= 0.25
    assert choice.bytes == (tmp_path / "g.h5").stat().st_size


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_placed_nodes_beat_even_ones_and_treat_like_variables_alike():
    tuner = Tuner("TT")
    rows = pd.DataFrame([*tuner.alternatives(), *(design.row for design in tuner.overview)])
    rows = rows[rows["boundary"] == tuner.boundary]
    errors = rows.pivot(index="nodes", columns="placement", values="max_abs_error")
    assert (errors["curvature"] < errors["even"] / 1.5).all()
    values = tuner.overview[0].table.values
    assert values == pytest.approx(values.transpose(1, 0, 2), abs=1e-9)
    assert (values == 0).all(axis=(0, 1)).any()  # τ = 0 is a node


@pytest.mark.parametrize("seed", range(20))
def test_a_budget_is_shared_as_brute_force_shares_it(seed):
    rng = np.random.default_rng(seed)
    options = {case: [Candidate(0, *pair) for pair in rng.random((5, 2))] for case in "abc"}
    fitting = [c for c in itertools.product(*options.values()) if sum(d.bytes for d in c) <= 1.5]
    chosen = share_out(options, 0, 1.5).values()
    assert sum(design.bytes for design in chosen) <= 1.5
    assert max(d.error for d in chosen) == min(max(d.error for d in c) for c in fitting)
    for case, design in share_out(options, 0.8, math.inf).items():
        assert design.bytes == min(d.bytes for d in options[case] if d.error <= 0.8)


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered", "brief_tuning")
def test_from_a_budget_to_shipped_tables(cli):
    tuned = cli(
        "tune", "--case", "BC,BB,OC", "--max-size", "20kB", "--for", "python", "--out", "g.h5"
    )
    cli("grid", "export", "g.h5", "--for", "python", "--out", "o")
    size = Path("o/tables.npz").stat().st_size
    assert f"the exported tables take {size:,} bytes" in tuned.err
    assert "round 1" in tuned.err
    assert 18_000 < size <= 20_000
    chosen = pd.read_csv("g_tune.csv").query("chosen").set_index("case")
    assert chosen["bytes"].idxmax() == chosen["max_abs_error"].idxmax() == "BB"
    for case, row in chosen.iterrows():
        r, x, y = queries(case, 20_000, 7)
        query = gridlab.bridge(case, r, x, y), x, y
        reply = answers("python", "o", {case: query})[case]
        assert np.nanmax(np.abs(reply - r)) <= row["max_abs_error"] < 0.03
        assert (
            np.nanmax(np.abs(reply - gridlab.bridge_inverse(case, *query, "mlbd", "g.h5"))) < 1e-9
        )
        assert np.isnan(reply).mean() <= 0.25
        stated = re.search(rf"{case} 0.01 to .* reach +(\S+)", Path("o/inverse.py").read_text())
        assert 1 <= float(stated[1]) / row["max_abs_error"] <= 1.1


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_cheap_case_gets_what_little_it_needs():
    choice = choose([Tuner(case, export_for="r") for case in ("BC", "BB")], None, 50_000)
    cheap, dear = choice.chosen
    assert 48_000 < choice.bytes <= 50_000
    assert cheap["bytes"] < dear["bytes"] / 20
    assert cheap["max_abs_error"] < dear["max_abs_error"] / 2


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_budget_alone_writes_a_grid_if_any_fits(tmp_path):
    gridlab.tune("OC", max_bytes=30_000, out=tmp_path / "g.h5")
    assert 27_000 < (tmp_path / "g.h5").stat().st_size <= 30_000
    with pytest.warns(gridlab.GridlabWarning, match="even the coarsest tables take"):
        gridlab.tune(["TC", "BC"], max_bytes=1000, out=tmp_path / "none.h5")
    assert not (tmp_path / "none.h5").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered", "brief_tuning", "brief_search")
def test_sizes_are_compared_only_at_the_same_target(cli):
    limits = "--max-error", 1e-4, "--max-size", "15kB"
    notes = cli("tune", "--case", "BC", *limits, "--portable", status=1).err
    assert "times the size" not in notes
    assert "without --portable, a grid of" in notes


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--case TC --out g.h5", "needs a target or a budget"),
        ("--case TC,CC --max-error 0.01", "unknown case 'CC'"),
        ("--case TC --for julia", "unknown language"),
        ("--case TC --for r --max-error 1e-5", "16-bit"),
        ("--case TC --for r --portable", "give export_for (--for) alone"),
        ("--case all --portable", "five cases"),
        ("--max-error 0.01", "name the cases"),
        ("--grid paper --portable", "which grid (--grid) keeps"),
        ("--grid paper --cases OC", "unknown case 'OC'"),
        ("--grid auto --cases TC --for r", "degree 5"),
        ("--grid auto --cases TC --max-error 0.01 --prove", "degree 5"),
        ("--grid auto --cases TC --pi0-range 0 0.9", "no finite Delta"),
        ("--case BC,OC --pi0-range 0 0.9", "only for a truncated variable"),
        ("--case TC --types truncated", "give it as on (--on)"),
        ("--case TC --transpose", "go with --on TABLE"),
    ],
)
def test_bad_flags(cli, flags, message):
    assert message in cli("tune", *flags.split(), status=2).err


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_tune_and_compare_measure_the_solvers_share_alike(tmp_path):
    table = gridlab.tune("BC", 0.02, out=tmp_path / "g.h5", max_solver_share=0.01)
    (chosen,) = table[table["chosen"]].itertuples()
    (compared,) = gridlab.compare_grids(tmp_path / "g.h5", chosen.boundary).itertuples()
    assert chosen.solver_share == compared.solver_share <= 0.01
    on_paper = table.query("placement == 'paper' and rule == 'abd' and boundary == 0.9")
    compared = gridlab.compare_grids("paper", 0.9, (0.01, 0.99), cases="BC")
    assert list(on_paper["solver_share"]) == list(compared["solver_share"])


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_an_unreachable_target_is_said_to_be_so(tmp_path):
    with pytest.warns(gridlab.GridlabWarning) as notes:
        table = gridlab.tune("TC", 1e-7, out=tmp_path / "g.h5", max_bytes=40_000)
    cause, remedy = (str(note.message) for note in notes)
    assert re.match("TC: the target is unreachable.*at tau = .*pi0_x = ", cause)
    assert remedy.startswith("No grid was written. Allow more")
    (best,) = table[table["chosen"]].itertuples()
    assert not best.meets
    assert best.bytes <= 40_000
    assert not (tmp_path / "g.h5").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning")
def test_a_grid_tuned_for_a_sample_size(tmp_path):
    table = gridlab.tune("BC", samples=500, error_share=0.05, out=tmp_path / "g.h5")
    (chosen,) = table[table["chosen"]].itertuples()
    r, x = np.random.default_rng(4).uniform([-0.999, 0.01], [0.999, 0.99], (20_000, 2)).T
    tau = gridlab.bridge("BC", r, x)
    errors = error("BC", tau, x, None, "mlbd", tmp_path / "g.h5")
    assert chosen.meets
    assert 0.02 < np.max(errors / sampling_error(Pairs.of("BC", x, x), tau, 500)) <= 0.05


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "unrendered")
def test_a_grid_that_is_tuned_by_proof_is_exported_with_its_bound(cli):
    cli("tune", "--case", "BC", "--max-error", 2e-4, "--for", "python", "--prove", "--out", "g.h5")
    chosen = pd.read_csv("g_tune.csv").query("chosen").iloc[0]
    assert chosen["confirmed_error"] <= chosen["proved_error"] <= 2e-4

    def stated_bound():
        cli("grid", "export", "g.h5", "--for", "python", "--out", "shipped")
        header = Path("shipped/inverse.py").read_text()
        return float(re.search(r"proved bound share solved\n#.* (\S+) +\S+%\n", header)[1])

    assert chosen["max_abs_error"] <= stated_bound() <= 2e-4

    grid = gridlab.load_grid("g.h5")  # it keeps its note of proof, which is now false
    table_of(grid, "BC").values[5, 9] += 0.05
    grid.save("g.h5")
    assert 0.0499 <= stated_bound() <= 0.06


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning")
def test_tuning_by_proof_mends_what_its_search_missed(monkeypatch):
    honest = Tuner.design

    def too_hopeful(*arguments, **settings):
        design = honest(*arguments, **settings)
        design.row["max_abs_error"] /= 2
        return design._replace(error=design.error / 2)

    monkeypatch.setattr(Tuner, "design", too_hopeful)
    monkeypatch.setattr(Tuner, "confirm", lambda tuner, grid: 0.0)
    by_search = choose([Tuner("TC")], 0.004)
    assert by_search.meets
    assert gridlab.prove(by_search.grid, 0.004)["verdict"][0] == "exceeded"
    choice = choose_by_proof([Tuner("TC")], 0.004, np.inf)
    assert choice.meets
    assert gridlab.worst_case("TC", choice.grid)["max_abs_error"][0] <= 0.004


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"case": "all", "max_error": 0.01}, "ordinal case"),
        ({"case": "TC"}, "needs max_error"),
        ({"case": "TC", "samples": 100}, "cannot take samples"),
    ],
)
def test_a_proof_that_tuning_cannot_give_is_refused(settings, words):
    with pytest.raises(gridlab.InputError, match=words):
        gridlab.tune(**settings, prove=True)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_tuning", "brief_search")
def test_a_truncated_range_may_start_at_0(tmp_path):
    gridlab.tune("TB", 0.02, out=tmp_path / "g.h5", pi0_range=(0, 0.8))
    assert table_of(gridlab.load_grid(tmp_path / "g.h5"), "TB").spec.share_ranges == [
        (0, 0.8),
        (0.01, 0.8),
    ]
    r, y = np.random.default_rng(5).uniform([-0.99, 0.01], [0.99, 0.8], (5000, 2)).T
    tau = gridlab.bridge("BC", r, y)  # a variable with no zeros is continuous
    errors = np.abs(gridlab.bridge_inverse("TB", tau, 0, y, "mlbd", tmp_path / "g.h5") - r)
    assert errors.max() <= 0.02
    assert np.mean(errors > 1e-8) > 0.6


@pytest.mark.slow
@both_languages
@pytest.mark.parametrize("ends", [(0.01, 0.3), (0.6, 0.95), (0.2, 0.9)])
@pytest.mark.usefixtures("brief_tuning", "brief_search", "unrendered")
def test_an_ordinal_range_is_honoured_down_to_the_export(cli, language, ends):
    cli("tune", "--case", "OC", "--pi0-range", *ends, "--max-error", 0.003, "--out", "g.h5")
    header = cli("grid", "export", "g.h5", "--for", language, "--out", "o").out
    assert "OC {} to {} ".format(*ends) in header
    r, x, y = queries("OC", 20_000, 11)
    x[:3] = [ends, [ends[0], ends[0] + 0.01], [ends[1] - 0.01, ends[1]]]
    r[:3] = 0.3
    tau = gridlab.bridge("OC", r, x)
    is_inside = (ends[0] <= x[:, 0]) & (x[:, 1] <= ends[1])
    errors = error("OC", tau, x, None, "mlbd", "g.h5")
    reply = answers(language, "o", {"OC": (tau, x, y)})["OC"]
    assert np.array_equal(np.isnan(reply), errors == 0)
    assert np.isnan(reply[~is_inside]).all()
    assert not np.isnan(reply[:3]).any()
    assert np.isnan(reply[is_inside]).mean() < 0.28
    assert 0.001 < errors.max() <= 0.003
