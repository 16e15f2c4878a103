"""Exported tables, through their evaluators alone. Those for R run wherever R is installed."""

import ast
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata

import gridlab
from gridlab.lab.export.evaluator import source_of
from gridlab.lab.export.tables import LANGUAGES, as_exported
from tests.support import FIVE_CASES, ORDINAL_CASES, queries

NINE = FIVE_CASES + ORDINAL_CASES
COARSE = {"pi0": {"min": 0.05, "max": 0.95, "count": 5}, "boundary": 0.8, "cases": NINE}
TUNED = COARSE | {"axis": "delta", "tau_scale": "rational", "boundary_rule": "reach"}

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="Rscript is not installed")
both_languages = pytest.mark.parametrize("language", ["python", pytest.param("r", marks=needs_r)])

ALL_CASES_IN_R = """for (case in names(inverse_tables$cases)) {
  p <- matrix(readBin(case, "double", 1e6), ncol = 5)
  shares <- function(k) if (substr(case, k, k) == "O") p[, 2 * k + 0:1] else p[, 2 * k]
  r <- inverse(case, p[, 1], shares(1), shares(2))
  stopifnot(!is.nan(r))
  writeBin(replace(r, is.na(r), NaN), case)
}"""


def in_r(folder, code):
    """With no package attached but base, and any warning an error."""
    load = 'load("tables.rda"); ' if Path(folder, "tables.rda").exists() else ""
    Path(folder, "script.R").write_text(f'options(warn = 2); {load}source("inverse.R")\n{code}\n')
    command = ["Rscript", "--vanilla", "--default-packages=base", "script.R"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def answers(language, folder, by_case):
    """r for each case's τ, x and y; NaN where the caller must solve."""
    if language == "python":
        inverse = runpy.run_path(str(Path(folder, "inverse.py")))["inverse"]
        replies = {case: inverse(case, *query) for case, query in by_case.items()}
        assert not any(np.isnan(reply.compressed()).any() for reply in replies.values())
        return {case: reply.filled(np.nan) for case, reply in replies.items()}
    for case, (tau, *sides) in by_case.items():
        columns = [np.broadcast_to(side.T, (2, len(tau))) for side in sides]
        np.vstack([tau, *columns]).tofile(Path(folder, case))
    in_r(folder, ALL_CASES_IN_R)
    return {case: np.fromfile(Path(folder, case)) for case in by_case}


def write_unmeasured(spec, language, folder):
    """An export without the search for its header."""
    grid, files = as_exported(gridlab.build_grid(spec)), LANGUAGES[language]
    (folder / files.tables_file).write_bytes(files.pack(grid))
    (folder / files.evaluator_file).write_text(source_of(grid, pd.DataFrame(), language))


@pytest.mark.slow
@both_languages
@pytest.mark.parametrize(
    ("axis", "scale", "rule"),
    [
        ("delta", "rational", "reach"),
        ("pi0", "raw", "abd"),
        ("pi0", "abd", "pi0"),
        ("delta", "odds", "abd"),
        ("delta", "linearised", "reach"),
    ],
)
def test_an_evaluator_gives_what_gridlab_does(language, axis, scale, rule, tmp_path):
    spec = COARSE | {"axis": axis, "tau_scale": scale, "boundary_rule": rule}
    write_unmeasured(spec, language, tmp_path)
    by_case = {}
    for case in NINE:
        r, x, y = queries(case, 600, 3, low=0.03)
        x[:20], y[20:40] = np.round(x[:20] * 2) * 0.45 + 0.05, np.round(y[20:40], 1)
        tau = gridlab.bridge(case, r, x, y)
        tau[40:60], tau[60:100] = 0, r[60:100]
        by_case[case] = tau, x, y
    rounded = gridlab.build_grid(spec | {"rounded": True})
    for case, r in answers(language, tmp_path, by_case).items():
        mlbd, exact = (
            gridlab.bridge_inverse(case, *by_case[case], m, rounded) for m in ("mlbd", "org")
        )
        is_answered = ~np.isnan(r)
        assert is_answered.mean() > 0.2
        assert np.abs(r - mlbd)[is_answered].max() < 1e-9
        assert np.array_equal(mlbd[~is_answered], exact[~is_answered], equal_nan=True)


@both_languages
def test_missing_and_extreme_input_is_left_to_the_caller(language, tmp_path):
    write_unmeasured(TUNED | {"cases": ["OT", "BC"]}, language, tmp_path)
    tau = np.array([0.1, np.nan, np.inf, 1, 0.1, 0.1, 0.1, 0.1, 0.1])
    x, y = np.tile([0.3, 0.6], (9, 1)), np.full(9, 0.5)
    x[4, 0], x[5, 1], x[6], y[7], y[8] = np.nan, np.nan, (0, 1), np.nan, 1
    r = answers(language, tmp_path, {"OT": (tau, x, y), "BC": (tau, x[:, 0], y)})
    assert np.flatnonzero(~np.isnan(r["OT"])).tolist() == [0]
    assert np.flatnonzero(~np.isnan(r["BC"])).tolist() == [0, 5, 7, 8]


@both_languages
def test_r_stays_within_1(language, tmp_path):
    write_unmeasured(
        {"cases": ["BB"], "r_max": 1, "boundary": 50, "pi0": [0.1, 0.9]}, language, tmp_path
    )
    r, x, y = queries("BB", 3000, 4, 0.1)
    assert np.nanmax(np.abs(answers(language, tmp_path, {"BB": (r / 2, x, y)})["BB"])) == 1


BAD_CALLS = {
    ("XY", 0.1, 0.5, 0.5): "unknown case .?XY.*TT, OC",
    ("TT", 0.1, 0.5, 1.5): r"pi0_y is a share.*not 1\.5",
    ("TT", 0.1, "a", 0.5): "pi0_x must hold numbers",
    ("TT", 0.1, 0.5): "pi0_y",
    ("TT", (0.1, 0.2), (0.1, 0.2, 0.3), 0.5): "tau, pi0_x and pi0_y",
    ("OC", 0.1, (0.6, 0.3)): "pi0_x is cumulative",
    ("OC", 0.1, (0.2, 0.4, 0.6)): "pi0_x needs rows of two",
}


def test_calls_in_python(tmp_path):
    write_unmeasured(TUNED | {"cases": ["TT", "OC"]}, "python", tmp_path)
    inverse = runpy.run_path(str(tmp_path / "inverse.py"))["inverse"]
    for arguments, message in BAD_CALLS.items():
        with pytest.raises(ValueError, match=message):
            inverse(*arguments)
    assert inverse("TT", np.zeros((2, 1)), [0.3, 0.4, 0.5], 0.5).shape == (2, 3)
    assert inverse("OC", [], [0.3, 0.6]).shape == (0,)
    assert float(inverse("OC", gridlab.bridge("OC", 0.5, [0.3, 0.6]), [0.3, 0.6])) == pytest.approx(
        0.5, abs=0.01
    )
    assert list(inverse("TT", np.ma.masked_equal([0.1, 0.2], 0.2), 0.5, 0.5).mask) == [False, True]
    source = ast.parse((tmp_path / "inverse.py").read_text("ascii"))
    imports = [node for node in ast.walk(source) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", node.names[0].name) for node in imports}
    assert {module.partition(".")[0] for module in modules} - sys.stdlib_module_names == {"numpy"}


@needs_r
def test_calls_in_r(tmp_path):
    write_unmeasured(TUNED | {"cases": ["TT", "OC"]}, "r", tmp_path)
    calls = (re.sub(r"(?<=, )\(", "c(", repr(arguments)) for arguments in BAD_CALLS)
    code = "\n".join(
        f"writeLines(tryCatch(inverse{call}, error = conditionMessage))" for call in calls
    )
    for line, message in zip(in_r(tmp_path, code).splitlines(), BAD_CALLS.values(), strict=True):
        assert re.search(message, line)
    in_r(
        tmp_path,
        """one <- inverse("OC", 0.2, c(0.3, 0.6))
        stopifnot(one > 0.2, length(inverse("OC", numeric(0), c(0.3, 0.6))) == 0)
        frame <- data.frame(lowest = c(0.3, NA), lowest_two = 0.6)
        stopifnot(identical(inverse("OC", 0.2, frame, NA), c(one, NA)))
        stopifnot(is.na(inverse("TT", NA, 0.5, 0.5)), is.na(inverse("OC", 0.1, c(NA, NA))))""",
    )


@pytest.fixture
def exported(cli):
    spec = {"cases": ["BC", "OC"], "name": 'ü\nraise SystemExit("""'}
    gridlab.build_grid(TUNED | spec, density=8).save("g.h5")
    return lambda language, status=0: cli(
        "grid", "export", "g.h5", "--for", language, "--out", "o", status=status
    )


@pytest.mark.slow
def test_the_header_is_true_of_the_rounded_values(exported):
    exported("python")
    header = Path("o/inverse.py").read_text("ascii")
    for case in ("BC", "OC"):
        line = rf"# +{case} 0.05 to 0.95 \|tau\| <= 0.8 reach +(\S+) +(\S+)%"
        worst, solved = map(float, re.search(line, header).groups())
        r, x, y = queries(case, 50_000, 5, 0.05, 0.999)
        reply = answers("python", "o", {case: (gridlab.bridge(case, r, x, y), x, y)})[case]
        assert 0.5 * worst < np.nanmax(np.abs(reply - r)) <= worst
        assert 100 * np.isnan(reply).mean() == pytest.approx(solved, abs=1)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_both_files_hold_the_same_16_bit_values(exported):
    exported("python"), exported("r")
    in_rda = rdata.read_rda("o/tables.rda")["inverse_tables"]
    with np.load("o/tables.npz") as in_npz:
        assert in_npz["format_version"] == in_rda["format_version"] == 1
        assert in_npz["OC_values"].dtype == np.int16
        assert np.array_equal(in_npz["OC_values"].T, in_rda["cases"]["OC"]["values"])
        r = in_npz["OC_values"] * in_npz["OC_r_max"] / 32767
    assert 1e-5 < np.abs(r - gridlab.load_grid("g.h5")._tables["OC"].values).max() < 1.53e-5


@pytest.mark.slow
@pytest.mark.usefixtures("brief_search")
def test_an_edited_evaluator_is_not_replaced(exported):
    exported("r"), exported("r")
    Path("o/inverse.R").write_text("mine")
    assert "was edited" in exported("r", status=2).err
    assert Path("o/inverse.R").read_text() == "mine"


@both_languages
def test_the_tables_of_another_export_are_refused(language, tmp_path):
    write_unmeasured(TUNED | {"cases": ["BC"]}, language, tmp_path)
    other = as_exported(gridlab.build_grid(COARSE | {"cases": ["BC"]}))
    (tmp_path / LANGUAGES[language].tables_file).write_bytes(LANGUAGES[language].pack(other))
    with pytest.raises((ValueError, AssertionError), match="different exports"):
        answers(language, tmp_path, {"BC": queries("BC", 3, 0)})


def test_what_cannot_be_exported_is_refused(cli):
    gridlab.build_grid({"cases": ["TC"], "degree": 3}).save("g.h5")
    assert "degree 3" in cli("grid", "export", "g.h5", "--for", "r", "--out", "o", status=2).err
    assert "'julia'" in cli("grid", "export", "g.h5", "--for", "julia", "--out", "o", status=2).err
    assert not list(Path().glob("o/*"))


def test_a_wrong_node_shows_in_spite_of_rounding(cli):
    grid = gridlab.build_grid(TUNED | {"cases": ["BC"], "rounded": True})
    grid.save("g.h5")
    assert "but for their rounding" in cli("grid", "verify", "g.h5").out
    grid._tables["BC"].values[2, 55] += 2 * 0.999 / 32767
    grid.save("g.h5")
    assert "wrong value" in cli("grid", "verify", "g.h5", status=2).err


@pytest.mark.usefixtures("brief_search")
def test_a_proof_says_what_it_is_about_and_an_empty_one_does_not_pass(cli):
    build = "grid", "build", "--cases", "TC", "--pi0-nodes", 6, "--pi0-range", 0.2, 0.8, "--out"
    cli(*build, "g.h5", "--boundary", 0.5)
    said = cli("grid", "prove", "g.h5", "--max-error", 0.1).out
    assert re.search(r"clamped at ±0\.99,.* pi0 from 0\.2 to 0\.8, .* solves [34]\d\.\d%", said)
    cli(*build, "none.h5", "--boundary", 0)
    assert "answers none" in cli("grid", "prove", "none.h5", "--max-error", 0.1, status=1).out
    assert "answers none" in cli("grid", "export", "none.h5", "--for", "r", "--out", "o").err
    assert "clamped at +-0.99" in " ".join(Path("o/inverse.R").read_text().split("\n# "))
