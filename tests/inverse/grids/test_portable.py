"""A grid file can be used without gridlab."""

import runpy
import shutil
import subprocess
from functools import cache

import h5py
import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

import gridlab
from gridlab.lab.tune.designs import PORTABLE_SCALE, Tuner, grid_of
from tests.support import FIVE_CASES, ROOT

pytestmark = pytest.mark.usefixtures("brief_search")

in_python = runpy.run_path(str(ROOT / "experiments/read_grid.py"))["inverse"]

R_CALL = """given <- commandArgs(TRUE); source(given[1])
p <- matrix(readBin(given[4], "double", 1e6), ncol = 3)
r <- inverse(given[2], given[3], p[, 1], p[, 2], p[, 3])
stopifnot(!is.nan(r))  # NA declines a point, and NaN would be a fault
writeBin(replace(r, is.na(r), NaN), given[4])"""

IN_R_NOTATION = {
    **{"qnorm": stats.norm.ppf, "pnorm": stats.norm.cdf, "dnorm": stats.norm.pdf, "pi": np.pi},
    **{"sqrt": np.sqrt, "log": np.log, "log1p": np.log1p},
    "min": lambda *values: np.min(np.broadcast_arrays(*values), axis=0),
    "max": lambda *values: np.max(np.broadcast_arrays(*values), axis=0),
}


@cache
def has_hdf5r():
    command = ["Rscript", "-e", "library(hdf5r)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def in_r(path, case, *query):
    if not has_hdf5r():
        pytest.skip("R's hdf5r is not installed")
    np.array(np.broadcast_arrays(*query)).tofile(points := path.with_name("points"))
    (script := path.with_name("call.R")).write_text(R_CALL)
    command = ["Rscript", script, ROOT / "experiments/read_grid.R", path, case, points]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise ValueError(done.stderr)
    return np.fromfile(points)


@np.errstate(all="ignore")
def by_its_formulas(path, case, tau, x, y):
    def value(formula, **names):
        return eval(formula.replace("^", "**"), IN_R_NOTATION | names)

    with h5py.File(path) as file:
        table, query = file[case], {"tau": tau, "x": x, "y": y}
        axes, point = [], []
        for name, shares in (("pi0_x", x), ("pi0_y", y)):
            if name in table:
                axes.append(value(table[name].attrs["coordinate"], pi0=table[name][()]))
                point.append(value(table[name].attrs["coordinate"], pi0=shares))
        point.append(value(table["tau"].attrs["coordinate"], **query).round(13))
        lookup = RegularGridInterpolator(
            [*axes, table["tau"][()]], table["r"][()], bounds_error=False
        )
        inside = value(table.attrs["interpolate_if"], boundary=table.attrs["boundary"], **query)
    return np.where(inside, lookup(np.transpose(point)), np.nan)


def assert_reads_as_gridlab(reader, path, case):
    r, x, y = np.random.default_rng(5).uniform([-1, 0, 0], 1, (3000, 3)).T
    y = y * (case[1] != "C")
    tau = gridlab.bridge(case, r, x, y)
    tau[:100], tau[100:200] = 0, r[100:200]
    found = reader(path, case, tau, x, y)
    mlbd, exact = (gridlab.bridge_inverse(case, tau, x, y, m, path) for m in ("mlbd", "org"))
    used = ~np.isnan(found)
    assert used.mean() > 0.2
    assert np.abs(found - mlbd)[used].max() < 1e-9
    assert np.array_equal(mlbd[~used], exact[~used])


@pytest.mark.slow
@pytest.mark.parametrize("reader", [in_python, in_r])
@pytest.mark.parametrize("case", FIVE_CASES)
@pytest.mark.usefixtures("brief_tuning")
def test_portable_grids(reader, case, tmp_path):
    portable_grid(case).save(tmp_path / "g.h5")
    assert_reads_as_gridlab(reader, tmp_path / "g.h5", case)


@cache
def portable_grid(case):
    return grid_of([Tuner(case, tau_scale=PORTABLE_SCALE).table(0.05)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reader", "axis", "scale", "rule"),
    [
        *((reader, "pi0", "raw", "abd") for reader in (in_python, in_r, by_its_formulas)),
        *((reader, "delta", "abd", "pi0") for reader in (in_python, in_r, by_its_formulas)),
        (by_its_formulas, "delta", "odds", "reach"),
        (by_its_formulas, "delta", "linearised", "reach"),
    ],
)
def test_other_grids(reader, axis, scale, rule, tmp_path):
    spec = {"axis": axis, "tau_scale": scale, "boundary_rule": rule, "boundary": 0.85}
    gridlab.build_grid(spec, density=0.1).save(tmp_path / "g.h5")
    for case in FIVE_CASES:
        assert_reads_as_gridlab(reader, tmp_path / "g.h5", case)


@pytest.mark.parametrize("reader", [in_python, in_r])
def test_what_cannot_be_read_is_refused(reader, tmp_path):
    path, query = tmp_path / "g.h5", (0.1, 0.5, 0.0)
    for settings, message in (
        ({"degree": 3}, "degree is 3"),
        ({"tau_scale": "linearised"}, "scale"),
    ):
        gridlab.build_grid({"cases": ["TC"], **settings}).save(path)
        with pytest.raises(ValueError, match=message):
            reader(path, "TC", *query)
    with pytest.raises(ValueError, match="no table for BC"):
        reader(path, "BC", *query)
    shutil.copy(ROOT / "tests/released/0.2.0/grid.h5", path)
    with pytest.raises(ValueError, match="does not describe itself"):
        reader(path, "TC", *query)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="format version 1"):
        reader(path, "TC", *query)


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered", "brief_tuning")
def test_tune_meets_its_target_and_says_what_portability_cost(cli):
    notes = cli("tune", "--case", "BC", "--max-error", 2e-3, "--portable", "--out", "g.h5").err
    assert "times the size of the usual one" in notes
    r, x = np.random.default_rng(6).uniform([-0.999, 0.01], [0.999, 0.99], (20_000, 2)).T
    errors = np.abs(in_python("g.h5", "BC", gridlab.bridge("BC", r, x), x) - r)
    assert 1e-3 < np.nanmax(errors) <= 2e-3
    assert np.isnan(errors).mean() <= 0.25


def test_the_odds_scale_of_two_binary_variables_is_their_log_odds_ratio():
    spec = {"cases": ["BB"], "tau_scale": "odds", "pi0": [0.3, 0.6], "tau": [0, np.log(6)]}
    grid = gridlab.build_grid(spec)
    tau = gridlab.bridge("BB", grid._tables["BB"].values[0, 1, 1], 0.3, 0.6)
    both_zero = 0.3 * 0.6 + tau / 2
    assert both_zero * (0.1 + both_zero) / (0.3 - both_zero) / (0.6 - both_zero) == pytest.approx(6)
