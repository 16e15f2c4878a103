"""The exported solvers, as they are shipped. Those for R run wherever R is installed."""

import os
import runpy
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import gridlab
from gridlab.inverse.bridge import FLAT_SLOPE, derivative
from gridlab.inverse.bridge.variables import Pairs
from gridlab.lab.export import solver
from gridlab.lab.export.evaluator import tests_of as exported_tests
from gridlab.lab.export.tables import LANGUAGES, as_exported
from gridlab.reproduction.datasets import load_dataset
from tests.lab.test_export import NINE, TUNED, both_languages, in_r, needs_r, write_unmeasured
from tests.support import BRIDGE_VALUES, REFERENCE, ROOT, not_under_wine, queries

pytestmark = pytest.mark.usefixtures("brief_search")

SOLVER_IN_R = Path(solver.__file__).with_suffix(".R")
ASK_IN_R = """asked <- strsplit(readLines("asked"), " ")
for (k in seq_along(asked)) {
  sizes <- as.numeric(asked[[k]][-(1:2)])
  q <- matrix(readBin(as.character(k), "double", 1e7), ncol = 1 + sum(sizes))
  x <- q[, 1 + seq_len(sizes[1]), drop = FALSE]
  y <- q[, 1 + sizes[1] + seq_len(sizes[2]), drop = FALSE]
  writeBin(get(asked[[k]][1])(asked[[k]][2], q[, 1], x, y), as.character(k))
}"""


def ask(language, folder, calls):
    """Each call is a function's name, a case, and arrays with a row for each query."""
    if language == "python":
        functions = runpy.run_path(str(folder / "inverse.py"))
        return [functions[name](*arguments) for name, *arguments in calls]
    lines = []
    for k, (name, case, *arrays) in enumerate(calls, 1):
        values, x, y = (np.reshape(array, (len(arrays[0]), -1)).astype(float) for array in arrays)
        np.hstack([values, x, y]).T.tofile(folder / str(k))
        lines.append(f"{name} {case} {x.shape[1]} {y.shape[1]}\n")
    (folder / "asked").write_text("".join(lines))
    in_r(folder, ASK_IN_R)
    return [np.fromfile(folder / str(k)) for k in range(1, len(calls) + 1)]


@pytest.fixture
def alone(cli, tmp_path, language):
    cli("grid", "export", "--for", language, "--out", ".")
    return lambda *calls: ask(language, tmp_path, calls)


@pytest.fixture
def with_tables(tmp_path, language):
    (tmp_path / "tables").mkdir()
    write_unmeasured(TUNED, language, tmp_path / "tables")
    return lambda *calls: ask(language, tmp_path / "tables", calls)


@pytest.mark.slow
@both_languages
def test_the_independent_reference_values(alone):
    known = pd.read_csv(BRIDGE_VALUES, float_precision="round_trip").fillna(0)
    groups = [
        (case, *(rows[name].to_numpy() for name in ("r", "tau", "pi0_x", "pi0_y", "slope")))
        for case, rows in known.groupby("case")
    ]
    ordinal = pd.read_csv(REFERENCE / "ordinal_bridge_values.csv", dtype=str).fillna("0")
    for case, r, x, y, tau in ordinal.itertuples(index=False):
        x, y = (np.array([text.split()], float) for text in (x, y))
        y = y if case == "OO" else y[:, 0]
        slope = derivative(Pairs.of(case, x, y), np.array([float(r)]))
        groups.append((case, np.array([float(r)]), np.array([float(tau)]), x, y, slope))
    forward = alone(*(("bridge", case, r, x, y) for case, r, _, x, y, _ in groups))
    inverse = alone(*(("bridge_inverse", case, tau, x, y) for case, _, tau, x, y, _ in groups))
    for (_, r, tau, _, _, slope), its_tau, its_r in zip(groups, forward, inverse, strict=True):
        assert its_tau == pytest.approx(tau, abs=1e-11)
        assert not np.isnan(its_r).any()
        assert its_r[slope >= FLAT_SLOPE] == pytest.approx(r[slope >= FLAT_SLOPE], abs=1e-7)


@pytest.mark.slow
@both_languages
def test_rare_and_many_levels_in_either_order(alone):
    rng = np.random.default_rng(44)

    def shares(kind, cuts):
        drawn = ndtr(rng.uniform(-3.7, 3.7, (100, cuts)))
        return np.sort(drawn) if kind == "O" else drawn[:, 0]

    calls, truths = [], []
    for case, cuts in [*((case, 2) for case in NINE), ("OT", 1), ("OB", 7)]:
        r, x, y = np.tanh(rng.uniform(-3.7, 3.7, 100)), shares(case[0], cuts), shares(case[1], 2)
        tau = gridlab.bridge(case, r, x, y)
        calls += [("bridge_inverse", case, tau, x, y), ("bridge_inverse", case[::-1], tau, y, x)]
        truths += [(r, derivative(Pairs.of(case, x, y), r) >= FLAT_SLOPE)] * 2
    for its_r, (r, is_solvable) in zip(alone(*calls), truths, strict=True):
        assert np.abs(its_r).max() <= 0.999
        assert its_r[is_solvable] == pytest.approx(r[is_solvable], abs=1e-7)


@pytest.mark.slow
@both_languages
@pytest.mark.parametrize("export", ["alone", "with_tables"])
def test_the_ends_of_the_range_and_what_has_no_answer(export, request, language):
    calls, expected = [], []
    for case in NINE:
        _, x, y = queries(case, 40, 6, low=0.001)
        ends = np.resize([-1.0, 1.0], 40)
        tau = gridlab.bridge(case, ends, x, y)
        calls += [("bridge_inverse", case, factor * tau, x, y) for factor in (1, 1.01, np.inf)]
        calls.append(("bridge", case, ends, x, y))
        expected += [0.999 * ends] * 3 + [tau]
    nan, half = np.nan, np.full(4, 0.5)
    for case, tau, x, y, r in [
        ("CC", [-2, 1 / 3, nan, 0], half, half, [-1, 0.5, nan, 0]),
        ("TT", [1 / 3, 0, 0.1, 0.1], [0, 0.5, 1, nan], [0, 0.5, 0.5, 0.5], [0.5, 0, nan, nan]),
        ("BC", [0, 0.1, 0.1, nan], [0, 0, 1, 0.5], half, [nan] * 4),
        ("OC", [0.1] * 3, [[0, 1], [1, 1], [0.2, nan]], half[:3], [nan] * 3),
    ]:
        calls.append(("bridge_inverse", case, tau, x, y))
        expected.append(r)
    for found, wanted in zip(request.getfixturevalue(export)(*calls), expected, strict=True):
        assert found == pytest.approx(wanted, abs=1e-9, nan_ok=True)


@pytest.mark.slow
@both_languages
def test_with_tables_it_interpolates_where_they_answer_and_solves_the_rest(with_tables):
    grid = gridlab.build_grid(TUNED | {"rounded": True})
    calls, expected = [], []
    for case in NINE:
        r, x, y = queries(case, 300, 8, r_max=0.9)
        tau = gridlab.bridge(case, r, x, y)
        mlbd = gridlab.bridge_inverse(case, tau, x, y, "mlbd", grid)
        assert 0.2 < np.mean(np.abs(mlbd - r) > 1e-6) < 0.95  # so that both ways are taken
        is_solvable = derivative(Pairs.of(case, x, y), r) >= FLAT_SLOPE
        query = tau[is_solvable], x[is_solvable], y[is_solvable]
        calls.append(("bridge_inverse", case, *query))
        calls.append(("bridge_inverse", case[::-1], query[0], query[2], query[1]))
        expected += [mlbd[is_solvable]] * 2
    four_levels = [[0.2, 0.5, 0.7]]
    calls.append(
        ("bridge_inverse", "OB", gridlab.bridge("OB", 0.4, four_levels, 0.5), four_levels, [0.5])
    )
    for found, wanted in zip(with_tables(*calls), [*expected, [0.4]], strict=True):
        assert found == pytest.approx(wanted, abs=1e-7)


@pytest.mark.slow
@both_languages
def test_every_pair_of_qmp_gets_an_answer(alone, with_tables, data):
    """Of the paper's data sets, it has the most columns with hardly any zeros."""
    table = load_dataset("QMP", data).table
    pi0, (i, j) = (table == 0).mean().to_numpy(), np.triu_indices(table.shape[1], 1)
    call = "bridge_inverse", "TT", gridlab.kendall_tau(table.to_numpy())[i, j], pi0[i], pi0[j]
    exact = pd.read_csv(REFERENCE / "qmp_pointwise.csv", index_col=0).to_numpy()[i, j]
    assert alone(call)[0] == pytest.approx(exact, abs=1e-7)
    assert with_tables(call)[0] == pytest.approx(exact, abs=0.1)


def test_shapes_and_bad_calls_in_python():
    assert solver.bridge_inverse("TT", np.zeros((2, 1)), [0.3, 0.4, 0.5], 0.5).shape == (2, 3)
    assert solver.bridge_inverse("OC", [], [0.3, 0.6]).shape == (0,)
    assert solver.bridge_inverse("ct", 0.2, 0.4) == solver.bridge_inverse("TC", 0.2, 0.4) > 0.2
    for call, message in {
        ("TX", 0.1, 0.5): "unknown case 'TX'",
        ("TT", 0.1, 0.5): "needs pi0_y",
        ("BC", 0.1, 1.5): "pi0_x is a share",
        ("BC", 1.5, 0.5): r"r must lie in \[-1, 1\]",
        ("OC", 0.1, (0.6, 0.3)): "must not decrease",
        ("BC", (0.1, 0.2), (0.1, 0.2, 0.3)): "do not broadcast",
    }.items():
        with pytest.raises(ValueError, match=message):
            solver.bridge(*call)


@needs_r
def test_shapes_and_bad_calls_in_r(tmp_path):
    shutil.copy(SOLVER_IN_R, tmp_path / "inverse.R")
    code = """fails <- function(call, words) grepl(words, tryCatch(call, error = conditionMessage))
    stopifnot(
      length(bridge_inverse("OC", numeric(0), c(0.3, 0.6))) == 0,
      bridge_inverse("ct", 0.2, 0.4) == bridge_inverse("TC", 0.2, 0.4),
      length(bridge("OC", 0.2, data.frame(a = c(0.1, 0.2), b = 0.6))) == 2,
      is.na(bridge_inverse("TT", NA, NA, NA)),
      fails(bridge("TX", 0.1, 0.5), "unknown case TX"),
      fails(bridge("TT", 0.1, 0.5), "needs pi0_y"),
      fails(bridge("BC", 0.1, 1.5), "pi0_x is a share"),
      fails(bridge("BC", 1.5, 0.5), "r must lie in"),
      fails(bridge("BC", "a", 0.5), "r must hold numbers"),
      fails(bridge("OC", 0.1, c(0.6, 0.3)), "must not decrease"),
      fails(bridge("BC", 1:2 / 10, 1:3 / 10), "equally long")
    )
    many <- seq(-0.4, 0.4, length.out = BATCH + 9)
    stopifnot(diff(bridge_inverse("BC", many, 0.5)) > 0)"""
    in_r(tmp_path, code)


def test_memory_does_not_grow_with_the_queries(monkeypatch):
    monkeypatch.setattr(solver, "BATCH", 500)
    tau, x = np.linspace(-0.1, 0.1, 20_000), np.full(20_000, 0.4)
    tracemalloc.start()
    try:
        r = solver.bridge_inverse("BB", tau, x, 0.5)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (np.diff(r) > 0).all()
    assert peak < 4 * r.nbytes  # one panel's slopes for all queries would take twelve times


def test_the_solver_for_r_is_portable_text():
    """R CMD check refuses anything but ASCII."""
    assert max(map(len, SOLVER_IN_R.read_text("ascii").splitlines())) <= 100


@pytest.mark.slow
@needs_r
def test_the_solver_for_r_is_lint_free():
    script = f"""if (!requireNamespace("lintr", quietly = TRUE)) quit(status = 3)
    linters <- lintr::linters_with_defaults(
      line_length_linter = lintr::line_length_linter(100),
      object_name_linter = lintr::object_name_linter(c("snake_case", "SNAKE_CASE"))
    )
    for (lint in lintr::lint("{SOLVER_IN_R.as_posix()}", linters)) print(lint)"""
    done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
    if done.returncode == 3:
        pytest.skip("R's lintr is not installed")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


def run_its_test(language, folder):
    test = LANGUAGES[language].test_file
    command = ["Rscript", test] if language == "r" else [sys.executable, "-m", "pytest", test]
    isolated = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": "-p no:cacheprovider"}
    environment = os.environ | isolated
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@both_languages
def test_the_exported_test_passes_and_notices_a_fault(cli, language):
    cli("grid", "export", "--for", language, "--out", "alone")
    files = LANGUAGES[language]
    written = {files.evaluator_file, files.test_file, f"export_{language}.json"}
    assert {path.name for path in Path("alone").iterdir()} == written
    Path("tables").mkdir()
    write_unmeasured(TUNED, language, Path("tables"))
    tests = exported_tests(as_exported(gridlab.build_grid(TUNED)), language)
    Path("tables", files.test_file).write_text(tests)
    for folder in ("alone", "tables"):
        done = run_its_test(language, folder)
        assert done.returncode == 0, done.stdout + done.stderr
    source = Path("alone", files.evaluator_file)
    source.write_text(source.read_text().replace("(4 * ", "(4.0001 * "))
    assert run_its_test(language, "alone").returncode == 1


@not_under_wine
def test_what_is_exported_for_python_is_lint_free(tmp_path):
    write_unmeasured(TUNED, "python", tmp_path)
    (tmp_path / "test_inverse.py").write_text(exported_tests(None, "python"))
    command = [sys.executable, "-m", "ruff", "check", "--config", ROOT / "pyproject.toml", "."]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_an_edited_test_stays_and_tables_of_an_earlier_export_go(cli):
    gridlab.build_grid(TUNED | {"cases": ["BC"]}).save("g.h5")
    cli("grid", "export", "g.h5", "--for", "python", "--out", "o")
    Path("o/test_inverse.py").write_text("mine")
    assert (
        "test_inverse.py"
        in cli("grid", "export", "--for", "python", "--out", "o").err.splitlines()[-1]
    )
    assert Path("o/test_inverse.py").read_text() == "mine"
    assert not Path("o/tables.npz").exists()
