"""What a release stored opens whole, and what is stored today has all that it had."""

import json
import shutil
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import gridlab
from tests.released.corrections import Correction, assert_as_corrected
from tests.released.programs import rounded

CLIPPED = 6  # the one entry of a tile's counts that is no route

since_third_release = pytest.mark.parametrize("release", ["0.3.0"], indirect=True)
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


@since_third_release
def test_portable_grid(cli):
    r = gridlab.bridge_inverse("BC", [-0.15, 0.05, 0.12], 0.45, None, "ml", "portable.h5")
    assert r == pytest.approx(read_json("numbers.json")["portable"], abs=1e-12)
    cli("grid", "build", "portable.h5", "--out", "new.h5")
    with h5py.File("portable.h5") as old, h5py.File("new.h5") as new:
        assert np.abs(new["BC/r"][()] - old["BC/r"]).max() < 1e-10
        for name in ("BC", "BC/tau", "BC/pi0_x"):  # what another package reads
            for key in old[name].attrs.keys() - {"REFERENCE_LIST"}:
                assert new[name].attrs[key] == old[name].attrs[key]


@since_third_release
def test_baseline_with_a_range_and_a_grid_record():
    assert read_json("narrow.json")["format_version"] == 2
    table = gridlab.check("portable.h5", "narrow.json")
    assert set(table["status"]) == {"holds"}
    assert set(table.loc[table["method"] == "MLBD", "pi0_max"]) == {0.8}


@since_third_release
def test_plan_with_a_design(cli):
    cli("estimate", "study.csv", "--plan", "plan.toml", "--out", "new.h5")
    with h5py.File("planned.h5") as old, h5py.File("new.h5") as new:
        assert np.abs(new["tau"][()] - old["tau"]).max() <= 1e-12
        # The shares beside the two columns with gaps are corrected.
        is_complete = ~np.isin(old["names"].asstr()[()], ["crp", "fibre"])
        moved = np.abs(new["pointwise"][()] - old["pointwise"])
        assert moved[is_complete][:, is_complete].max() <= 2e-6
        assert list(new["types"]) == list(old["types"])
        assert new.attrs["design"] == old.attrs["design"]
    table = gridlab.read_table("study.csv", plan="plan.toml")
    assert len(gridlab.pairs_from_file(table, "planned.h5", max_q=1)) == 28


@since_third_release
@pytest.mark.usefixtures("unrendered")
def test_comparison_of_groups(cli):
    cli("compare", "study.csv", "--groups", "site", "--columns", "age,crp,pain", "--out", "new")
    for name in ("pairs.csv", "variables.csv", "group_3.csv"):
        old, new = (pd.read_csv(f"{folder}/{name}") for folder in ("groups", "new"))
        # The shares beside crp, which has gaps, are corrected, and so is the test.
        moved = ["r_east", "r_north", "r_south", "p", "q", "age", "crp", "pain"]
        correction = Correction({column: 0.015 for column in moved if column in old})
        assert_as_corrected(old, new[old.columns], correction)
    old, new = (read_json(f"{folder}/compare.json") for folder in ("groups", "new"))
    assert old["settings"].keys() <= new["settings"].keys()
    assert old["settings"]["groups"] == new["settings"]["groups"]
    assert old["files"].keys() == new["files"].keys()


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


def test_baseline_and_check_output(cli):
    cli("check", "--grid", "grid.h5", "--baseline", "baseline.json", "--json", "new.json")
    old, new = read_json("check.json"), read_json("new.json")
    old_rows, new_rows = (pd.DataFrame(document.pop("measurements")) for document in (old, new))
    pd.testing.assert_frame_equal(new_rows[old_rows.columns], old_rows, rtol=1e-3, atol=1e-10)
    assert old.items() <= new.items()


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"], indirect=True)
def test_baseline_of_a_function():
    for digits, status in ((3, "holds"), (2, "regressed")):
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


def test_manifest(cli):
    before = read_json("results/manifest.json")["parts"]
    rows = len(pd.read_csv("results/recovery.csv"))
    cli("reproduce", "--redraw")
    assert Path("paper_figures/recovery.png").exists()
    assert f"recovery.csv ({rows} rows)" in Path("results/report.html").read_text("utf-8")
    assert read_json("results/manifest.json")["parts"] == before
