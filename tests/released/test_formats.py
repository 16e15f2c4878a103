"""What a release stored opens whole, and what is stored today has all that it had."""

import json
import runpy
import shutil
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata

import gridlab
from tests.released.corrections import (
    BEFORE_THE_CORRECTIONS,
    Correction,
    assert_as_corrected,
    since_then,
)
from tests.released.programs import on_an_ordinal_grid, rounded
from tests.released.releases import since

CLIPPED = 6  # the one entry of a tile's counts that is no route

pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


@pytest.fixture(autouse=True)
def _copies(cli, tmp_path, release):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["grid", "tuned"])
def test_grids(name, cli):
    r = gridlab.bridge_inverse("TC", [-0.15, 0.05, 0.12], 0.45, None, "ml", f"{name}.h5")
    assert r == pytest.approx(read_json("numbers.json")[name], abs=1e-12)
    assert "ok" in cli("grid", "verify", f"{name}.h5").out


@since("0.3.0")
def test_portable_grid(cli):
    r = gridlab.bridge_inverse("BC", [-0.15, 0.05, 0.12], 0.45, None, "ml", "portable.h5")
    assert r == pytest.approx(read_json("numbers.json")["portable"], abs=1e-12)
    cli("grid", "build", "portable.h5", "--out", "new.h5")
    with h5py.File("portable.h5") as old, h5py.File("new.h5") as new:
        assert np.abs(new["BC/r"][()] - old["BC/r"]).max() < 1e-10
        for name in ("BC", "BC/tau", "BC/pi0_x"):  # what another package reads
            for key in old[name].attrs.keys() - {"REFERENCE_LIST"}:
                assert new[name].attrs[key] == old[name].attrs[key]


@since("0.3.0")
def test_baseline_with_a_range_and_a_grid_record():
    assert read_json("narrow.json")["format_version"] == 2
    table = gridlab.check("portable.h5", "narrow.json")
    assert set(table["status"]) == {"holds"}
    assert set(table.loc[table["method"] == "MLBD", "pi0_max"]) == {0.8}


@since("0.3.0")
def test_plan_with_a_design(cli, release):
    cli("estimate", "study.csv", "--plan", "plan.toml", "--out", "new.h5")
    with h5py.File("planned.h5") as old, h5py.File("new.h5") as new:
        assert np.abs(new["tau"][()] - old["tau"]).max() <= 1e-12
        # The shares beside the two columns with gaps are corrected.
        corrected = ["crp", "fibre"] if release.name in BEFORE_THE_CORRECTIONS else []
        is_complete = ~np.isin(old["names"].asstr()[()], corrected)
        moved = np.abs(new["pointwise"][()] - old["pointwise"])
        assert moved[is_complete][:, is_complete].max() <= 2e-6
        assert list(new["types"]) == list(old["types"])
        assert new.attrs["design"] == old.attrs["design"]
    table = gridlab.read_table("study.csv", plan="plan.toml")
    assert len(gridlab.pairs_from_file(table, "planned.h5", max_q=1)) == 28


@since("0.3.0")
@pytest.mark.usefixtures("unrendered")
def test_comparison_of_groups(cli, release):
    cli("compare", "study.csv", "--groups", "site", "--columns", "age,crp,pain", "--out", "new")
    for name in ("pairs.csv", "variables.csv", "group_3.csv"):
        old, new = (pd.read_csv(f"{folder}/{name}") for folder in ("groups", "new"))
        # The shares beside crp, which has gaps, are corrected, and so is the test.
        moved = ["r_east", "r_north", "r_south", "p", "q", "age", "crp", "pain"]
        correction = Correction({column: 0.015 for column in moved if column in old})
        assert_as_corrected(old, new[old.columns], since_then(release, correction))
    old, new = (read_json(f"{folder}/compare.json") for folder in ("groups", "new"))
    assert old["settings"].keys() <= new["settings"].keys()
    assert old["settings"]["groups"] == new["settings"]["groups"]
    assert old["files"].keys() == new["files"].keys()


@pytest.mark.slow
@since("0.4.0")
def test_ordinal_grid_and_its_baseline(cli):
    released = read_json("numbers.json")["ordinal"]
    for query, r in on_an_ordinal_grid("ordinal.h5").items():
        assert r == pytest.approx(released[query], abs=1e-10)
    assert "ok" in cli("grid", "verify", "ordinal.h5").out
    assert set(gridlab.check("ordinal.h5", "ordinal.json")["status"]) == {"holds"}


@pytest.mark.slow
@since("0.4.0")
def test_proved_grid_of_rounded_values(cli):
    assert "but for their rounding" in cli("grid", "verify", "proved.h5").out
    assert "BC 0.00" in cli("grid", "info", "proved.h5").out.partition("proved:")[2]
    cli("grid", "prove", "proved.h5", "--max-error", 0.01)


@pytest.mark.slow
@since("0.4.0")
@pytest.mark.usefixtures("brief_search")
def test_export_for_python(cli):
    """Today's evaluator reads the released tables, and the released evaluator today's."""
    queries = {"OC": [], "OT": [0.4], "OB": [0.55], "OO": [[0.45, 0.75]]}
    released = read_json("numbers.json")["ordinal"]
    cli("grid", "export", "ordinal.h5", "--for", "python", "--out", "new")
    shutil.move("new/tables.npz", "new.npz")
    shutil.move("for_python/tables.npz", "new/tables.npz")
    shutil.move("new.npz", "for_python/tables.npz")
    for folder in ("for_python", "new"):
        inverse = runpy.run_path(f"{folder}/inverse.py")["inverse"]
        for case, y in queries.items():
            r = inverse(case, [-0.1, 0.02, 0.15], [0.3, 0.7], *y)
            assert r.tolist() == pytest.approx(released[f"{case} mlbd"], abs=2e-5)  # 16 bits


@pytest.mark.slow
@since("0.4.0")
@pytest.mark.usefixtures("brief_search")
def test_export_for_r(cli):
    """An export goes over the released one, whose record it reads, and stores the same tables."""
    old = rdata.read_rda("for_r/tables.rda")["inverse_tables"]
    if shutil.which("Rscript"):
        inverse = gridlab.function_in("Rscript", "for_r/inverse.R:inverse")
        tau = np.array([-0.15, 0.05, 0.12])
        expected = gridlab.bridge_inverse("BC", tau, 0.45, method="mlbd", grid="proved.h5")
        assert inverse("BC", tau, 0.45, 0.0).tolist() == pytest.approx(expected, abs=1e-9)
    assert (
        "not of this run"
        not in cli("grid", "export", "proved.h5", "--for", "r", "--out", "for_r").err
    )
    new = rdata.read_rda("for_r/tables.rda")["inverse_tables"]
    np.testing.assert_equal({key: new[key] for key in old}, old)


@since("0.4.0")
@pytest.mark.parametrize("name", ["limits", "long"])
def test_plans_with_limits_units_flags_and_long_tables(name):
    table = gridlab.read_table(f"{name}.csv", plan=f"{name}.toml")
    assert table.to_dict("list") == read_json("numbers.json")[name]


def test_grid_specification():
    gridlab.build_grid("grid.toml").save("new.h5")
    with h5py.File("grid.h5") as old, h5py.File("new.h5") as new:
        assert new.attrs["specification"] == old.attrs["specification"]
        for name in ("TC/r", "BB/r"):
            assert np.abs(new[name][()] - old[name]).max() < 1e-10


def test_estimate(cli):
    with h5py.File("estimate.h5") as old:
        table = Path(__file__).parents[2] / "examples/cohort.csv"
        cli("estimate", table, "--types", ",".join(old["types"].asstr()), "--out", "new.h5")
        with h5py.File("new.h5") as new:
            for name in ("R", "pointwise", "tau"):
                assert np.abs(new[name][()] - old[name]).max() <= 2e-6
            for name in ("names", "types"):
                assert list(new[name]) == list(old[name])
            for name in old.attrs.keys() - {"provenance"}:
                assert new.attrs[name] == old.attrs[name]


def test_a_half_finished_estimate_resumes(cli):
    assert "2 of 3 tiles" in cli("estimate", "wide.csv", "--tiled", "--out", "wide.h5").err
    with h5py.File("wide.h5") as file:
        assert np.abs(file["pointwise"][-1] - read_json("numbers.json")["wide"]).max() <= 2e-6
        assert np.array_equal(file["tau"], gridlab.kendall_tau(pd.read_csv("wide.csv")))
        assert np.delete(file["tiles/counts"], CLIPPED, axis=2).sum() == 60 * 59 / 2


@pytest.mark.slow
def test_baseline_and_check_output(cli):
    cli("check", "--grid", "grid.h5", "--baseline", "baseline.json", "--json", "new.json")
    old, new = read_json("check.json"), read_json("new.json")
    old_rows, new_rows = (pd.DataFrame(document.pop("measurements")) for document in (old, new))
    pd.testing.assert_frame_equal(new_rows[old_rows.columns], old_rows, rtol=1e-3, atol=1e-10)
    assert old.items() <= new.items()


@pytest.mark.slow
@since("0.2.0")
@pytest.mark.parametrize(("digits", "status"), [(3, "holds"), (2, "regressed")])
def test_baseline_of_a_function(digits, status, request):
    if status == "regressed":  # any search shows that
        request.getfixturevalue("brief_search")
    function = partial(rounded, digits=digits)
    table = gridlab.check(baseline="function.json", method=function, points=4096)
    errors = table[table["metric"].isin(["max_abs_error", "mean_abs_error"])]
    assert list(errors["status"]) == [status] * 4


@pytest.mark.usefixtures("unrendered")
def test_sweep_specification_and_results(cli):
    cli("sweep", "sweep.toml", "--out", "new")
    old, new = (pd.read_csv(f"{folder}/sweep.csv") for folder in ("sweep", "new"))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-6, atol=1e-10)
    old, new = (read_json(f"{folder}/sweep.json") for folder in ("sweep", "new"))
    assert old.keys() <= new.keys()
    assert old["settings"].items() <= new["settings"].items()


@pytest.mark.slow
def test_manifest(cli, unrendered):
    before = read_json("results/manifest.json")["parts"]
    rows = len(pd.read_csv("results/recovery.csv"))
    cli("reproduce", "--redraw")
    assert "recovery" in unrendered
    assert f"recovery.csv ({rows} rows)" in Path("results/report.html").read_text("utf-8")
    assert read_json("results/manifest.json")["parts"] == before
