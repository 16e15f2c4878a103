"""Functions in R, in another Python, and in files that are loaded here."""

import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.inverse.bridge.variables import Pairs
from gridlab.lab.audit import foreign, interpreter, worker
from gridlab.lab.audit.interpreter import function_named
from gridlab.lab.method import Outcome
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("brief_search")

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="Rscript is not installed")

IN_R = """
cat("loading, with no end of line")
inverse <- function(case, tau, pi0_x, pi0_y) {
  print("chatter")
  if (case == "TT") return(NULL)
  if (case == "BB") return(list(1, 1:2))
  if (case == "TB") return(tau[-1])
  if (case == "BC") return(rep(NA, length(tau)))
  if (any(tau == 0.25)) quit(status = 3)
  if (any(tau == 0.5)) stop("half\\nway")
  warning("careful")
  c(pi0_x[1, 2] - pi0_y[1], NA, NaN, Sys.getpid())[seq_along(tau)]
}
"""


@pytest.mark.slow
@needs_r
def test_one_rscript_answers_declines_raises_and_restarts(tmp_path, capfd):
    (file := tmp_path / "my file.R").write_text(IN_R)
    function = gridlab.function_in("Rscript", f"{file}:inverse")

    def call(case, tau):
        return function(case, np.full(4, tau), np.tile([0.1, 0.75], (4, 1)), np.full(4, 0.25))

    r = call("OB", 0.1)
    assert (r[0], list(r.mask), np.isnan(r[2])) == (0.5, [False, True, False, False], True)
    with pytest.raises(RuntimeError, match="half way"):
        call("OB", 0.5)
    assert call("OB", 0.1)[3] == r[3]
    with pytest.raises(RuntimeError, match="status 3"):
        call("OB", 0.25)
    assert call("OB", 0.1)[3] != r[3]
    assert function("TT", [0.1], [0.5], [0.5]) is None
    assert function("BC", [0.1], [0.5], [0]).mask.all()
    out, err = capfd.readouterr()
    assert (out, err.count("careful"), "chatter" in err) == ("", 2, True)
    for case, message in {"BB": "a list of length 2", "TB": r"shape \(1,\)"}.items():
        with pytest.raises(gridlab.InputError, match=message):
            gridlab.worst_case(case, method=function, points=8)
    function = pickle.loads(pickle.dumps(function))
    assert call("OB", 0.1)[0] == 0.5


@pytest.mark.slow
@needs_r
def test_the_example_in_r_and_files_that_cannot_be_loaded(cli):
    method = f"{ROOT}/experiments/inverse.R:inverse"
    cli("sweep", "--method", method, "--r=-0.5", "--replicates", 20, "--out", "s")
    table = pd.read_csv("s/sweep.csv")
    assert set(table["case"]) == {"BC"}
    assert 0 < table["max_abs_error"].max() < 1e-6
    Path("broken.R").write_text("inverse <- function( {")
    assert "unexpected" in cli("check", "--method", "broken.R:inverse", status=2).err
    Path("other.R").write_text("f <- 1")
    assert "no function 'sum'" in cli("check", "--method", "other.R:sum", status=2).err


@pytest.mark.slow
@needs_r
def test_a_function_in_r_that_needs_other_files(cli):
    Path("pkg/R").mkdir(parents=True)
    Path("pkg/R/inverse.R").write_text("inverse <- function(case, tau, x, y) halved(tau)")
    Path("pkg/R/zzz.R").write_text("halved <- function(tau) tau / 2")
    Path("pkg/R/broken.R").write_text("library(not.installed)")
    said = cli("check", "--method", "pkg/R/inverse.R:inverse", status=2).err
    assert 'cannot be called: it raised RuntimeError: could not find function "halved"' in said

    def answer(reference):
        return function_named(reference, None)("TC", [0.5], [0.25], [0])[0]

    assert answer("pkg/R/inverse.R+pkg/R/zzz.R:inverse") == 0.25
    Path("pkg/DESCRIPTION").write_text("Package: pkg")
    assert answer("pkg/R/inverse.R:inverse") == 0.25
    assert function_named("base::paste", None).__name__ == "paste"
    assert function_named("stats:::Pillai", None).__name__ == "Pillai"
    assert "no package called" in cli("check", "--method", "absent::f", status=2).err
    assert "b.R does not exist" in cli("check", "--method", "pkg/R/zzz.R+b.R:f", status=2).err


@pytest.mark.slow
def test_a_function_in_a_package_of_python(cli):
    for version, divisor in (("old", 2), ("new", 4)):
        Path(version, "pkg").mkdir(parents=True)
        Path(version, "pkg/__init__.py").write_text("from .inverse import f")
        Path(version, "pkg/helper.py").write_text(f"DIVISOR = {divisor}")
        source = (
            "def f(case, tau, x, y):\n    from .helper import DIVISOR\n    return tau / DIVISOR"
        )
        Path(version, "pkg/inverse.py").write_text(source)
    Path("broken").mkdir()
    Path("broken/__init__.py").write_text("import not_installed")
    Path("broken/alone.py").write_text("def f(case, tau, x, y): return tau")
    references = "old/pkg/inverse.py", "new/pkg/inverse.py", "old.pkg.inverse", "broken/alone.py"
    functions = [function_named(f"{source}:f", None) for source in references]
    assert [function("TC", [1.0], [0.5], [0])[0] for function in functions] == [0.5, 0.25, 0.5, 1]
    assert "No module named 'absent'" in cli("check", "--method", "absent.mod:f", status=2).err


@pytest.mark.slow
@needs_r
@pytest.mark.parametrize(
    ("encoding", "locale"),
    [("latin-1", "C.UTF-8"), ("utf-8", "C"), ("utf-8-sig", "C.UTF-8"), ("utf-16", "C.UTF-8")],
)
def test_a_file_of_r_is_read_to_its_end(tmp_path, monkeypatch, encoding, locale):
    monkeypatch.setenv("LC_ALL", locale)
    lines = [
        "f <- function(case, tau, x, y) tau",
        "# Müller's correction",
        "f <- function(case, tau, x, y) if (tau) tau / 2 else stop('größer')",
    ]
    (file := tmp_path / "f.R").write_text("\n".join(lines), encoding, newline="\r\n")
    function = gridlab.function_in("Rscript", f"{file}:f")
    assert function("TC", [0.5], [0.5], [0]).tolist() == [0.25]
    with pytest.raises(RuntimeError, match="^größer$" if locale != "C" else "^gr.+er$"):
        function("TC", [0.0], [0.5], [0])


@pytest.mark.slow
@needs_r
def test_a_function_that_quits_r_is_a_finding(cli, monkeypatch):
    monkeypatch.setattr(foreign, "MOST_CRASHES", 12)
    Path("q.R").write_text(
        "cat('started', fill = TRUE, file = 'starts', append = TRUE)\n"
        "f <- function(case, tau, x, y) if (any(x > 0.7)) quit(status = 3) else tau"
    )
    said = cli("check", "--method", "q.R:f", "--cases", "TC", "--points", 64, status=1)
    assert len(Path("starts").read_text().split()) == 12
    assert "left untried, since it crashed 12 time(s)" in said.out
    assert "worst error" not in said.out + said.err
    assert "warning: f was not tried on the rest of TC" in said.err
    assert float(re.search(r"status 3 at .*?pi0_x = (0\.\d+)", said.err)[1]) > 0.7


def crashing_if(condition):
    """The exact inverse, with a list of the cases in which it crashed."""

    def inverse(case, tau, x, y):
        if condition(case, tau, x):
            inverse.crashes.append(case)
            raise worker.Crash("its interpreter ended with status 1")
        return gridlab.bridge_inverse(case, tau, x, method="org")

    inverse.crashes = []
    return inverse


@pytest.mark.parametrize(
    "condition",
    [
        lambda case, tau, x: case == "TC" and (tau < -0.5).any(),
        lambda case, tau, x: case == "TC" and len(tau) > 2,
    ],
    ids=["in a region", "on any large batch"],
)
def test_crashes_are_bounded_and_spoil_no_other_case_or_study(condition):
    inverse = crashing_if(condition)
    for study in (1, 2):
        with pytest.warns(gridlab.GridlabWarning, match="rest of TC") as warned:
            table = gridlab.worst_case(["TC", "BC"], method=inverse, points=512).set_index("case")
        assert len(warned) == 1
        assert inverse.crashes == ["TC"] * foreign.MOST_CRASHES * study
        assert table.loc["TC", "exceptions"] > 0
        unknown = ["max_abs_error", "mean_abs_error", "smallest_box", "declined_share", "max_fall"]
        assert table.loc["TC", unknown].isna().all()
        assert table.loc["BC", "exceptions"] == 0
        assert table.loc["BC", "max_abs_error"] < 1e-6


def test_the_region_of_crashes_is_that_of_the_points_that_were_tried():
    inverse = crashing_if(lambda case, tau, x: (tau < -0.5).any())
    with pytest.warns(gridlab.GridlabWarning, match="rest of TC"):
        findings = gridlab.worst_case("TC", method=inverse, points=512)["findings"][0]
    assert float(re.search(r"tau in \[\S+, (\S+)\]", findings)[1]) < -0.5


def test_a_search_that_was_cut_short_makes_no_baseline(tmp_path):
    inverse = crashing_if(lambda case, tau, x: (tau < -0.5).any())
    with pytest.warns(gridlab.GridlabWarning), pytest.raises(gridlab.InputError, match="crashed"):
        gridlab.check(None, tmp_path / "b.json", inverse, cases="TC", update=True, points=64)
    assert not list(tmp_path.iterdir())


def test_a_crash_at_one_point_leaves_no_other_untried():
    tau = np.linspace(-0.3, 0.3, 5000)
    inverse = crashing_if(lambda case, asked, x: tau[1234] in asked)
    pairs = Pairs.of("TC", np.full(len(tau), 0.5), np.zeros(len(tau)))
    outcome = foreign.Reply(inverse, pairs, tau).outcome
    assert np.flatnonzero(outcome != Outcome.ANSWERED).tolist() == [1234]
    assert outcome[1234] == Outcome.RAISED


def test_a_restart_finds_a_renamed_function_or_counts_as_a_crash(tmp_path):
    (file := tmp_path / "gone.py").write_text("import os\ndef f(*query): os._exit(1)")
    function = gridlab.function_in(sys.executable, f"{file}:f")
    function.__name__ = "as grid compare calls it"
    for _ in range(2):
        with pytest.raises(worker.Crash, match="ended with status 1"):
            function("TC", [0.0], [0.5], [0])
    file.unlink()
    with pytest.raises(worker.Crash, match="cannot load"):
        function("TC", [0.0], [0.5], [0])


@pytest.mark.slow
def test_the_current_folder_hides_no_module_from_the_worker(cli):
    for name in ("signal", "zipfile", "random", "numpy"):
        Path(f"{name}.py").write_text("raise SystemExit('mine')")
    source = "def f(case, tau, x, y): return tau / 2"
    Path("beside.py").write_text(source)
    Path("code").mkdir()
    Path("code/apart.py").write_text(f"import secrets\n{source}")  # which imports random
    for reference in ("beside.py:f", "beside:f", "code/apart.py:f"):
        function = gridlab.function_in(sys.executable, reference)
        assert function("TC", [1.0], [0.5], [0]).tolist() == [0.5]
    gridlab.function_in(sys.executable, "secrets:choice")


def test_an_interpreter_needs_no_exe_in_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr(interpreter._Remote, "start", lambda self: None)
    (tmp_path / "python.exe").touch(0o755)
    function = gridlab.function_in(tmp_path / "python", "module:f")
    assert Path(function.program) == tmp_path / "python.exe"


def test_without_r_the_error_says_how_to_get_it(cli, monkeypatch):
    Path("mine.R").write_text("")
    monkeypatch.setenv("PATH", "")
    assert "r-base" in cli("check", "--method", "mine.R:inverse", status=2).err


@pytest.mark.slow
@pytest.mark.parametrize("file", ["inverse.py", pytest.param("inverse.R", marks=needs_r)])
def test_an_export_is_audited_as_it_is(cli, file):
    spec = {"cases": ["BC"], "tau_scale": "abd", "boundary": 0.6, "tau": [-1, -0.3, 0, 0.3, 1]}
    gridlab.build_grid(spec).save("g.h5")
    cli("grid", "export", "g.h5", "--for", "r" if file.endswith("R") else "python", "--out", "e")
    function = function_named(f"e/{file}:inverse", None)
    table = gridlab.check(None, "b.json", function, update=True, points=512)
    assert table["passed"].all()
    worst = table[table["metric"] == "max_abs_error"].set_index("case")["measured"].to_dict()
    of_the_grid = gridlab.worst_case("BC", "g.h5", "mlbd")["max_abs_error"][0]
    assert worst == {"BC": pytest.approx(of_the_grid, rel=0.02)}


@pytest.mark.skipif(os.name == "nt", reason="the wrapper is a shell script")
def test_a_wrapper_may_print(tmp_path):
    wrapper, file = tmp_path / "python", tmp_path / "far.py"
    wrapper.write_text(
        f'#!/bin/sh\necho Hello; printf ...\n"{sys.executable}" "$@"\necho Goodbye\n'
    )
    wrapper.chmod(0o755)
    file.write_text("import os\ndef f(case, tau, x, y): return tau if tau[0] else os._exit(1)")
    function = gridlab.function_in(wrapper, f"{file}:f")
    assert function("TC", [0.5], [0.5], [0]).tolist() == [0.5]
    with pytest.raises(RuntimeError, match="ended"):
        function("TC", [0.0], [0.5], [0])


@pytest.mark.parametrize("python", [None, sys.executable])
def test_ragged_rows_are_bad_input(tmp_path, python):
    (file := tmp_path / "ragged.py").write_text("def f(case, tau, x, y): return [[0], [0, 1]]")
    with pytest.raises(gridlab.InputError, match="rows of different lengths"):
        gridlab.worst_case("TC", method=function_named(f"{file}:f", python))


CACHED = """
import numba, numpy as np

@numba.njit(cache=True)
def halved(tau):
    return np.clip(tau / 2, -1, 1)

def inverse(case, tau, x, y):
    return halved(tau)
"""
CALL = """
import sys, numpy as np
from gridlab.lab.audit.interpreter import function_named
for python in None, sys.executable:
    print(function_named("code/cached.py:inverse", python)("TC", np.ones(1), 0, 0)[0])
"""


@pytest.mark.slow
def test_a_function_with_numbas_cache_runs_twice(tmp_path):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/cached.py").write_text(CACHED)
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", CALL], cwd=tmp_path, text=True)
        assert printed.split() == ["0.5", "0.5"]


def test_files_of_one_name_keep_their_own_neighbours_and_hide_no_module(tmp_path):
    functions = []
    for factor in (2, 3):
        (folder := tmp_path / str(factor)).mkdir()
        (folder / "its_factor.py").write_text(f"FACTOR = {factor}")
        source = "from its_factor import FACTOR\ndef f(case, tau, x, y): return FACTOR * tau"
        (folder / "colorsys.py").write_text(source)
        functions.append(function_named(f"{folder}/colorsys.py:f", None))
    assert [function("TC", 1, 0, 0) for function in functions] == [2, 3]
    assert hasattr(__import__("colorsys"), "rgb_to_hls")


def test_a_loaded_function_travels_as_code(tmp_path):
    (file := tmp_path / "travelling.py").write_text("def f(case, tau, x, y): return 3 * tau")
    sent = pickle.dumps(function_named(f"{file}:f", None))
    file.unlink()
    call = "import pickle, sys; print(pickle.load(sys.stdin.buffer)('TC', 2, 0, 0))"
    assert subprocess.check_output([sys.executable, "-c", call], input=sent).strip() == b"6"
