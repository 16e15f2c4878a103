"""A run that ends early leaves nothing for long, and no run removes what another still needs."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import gridlab
from gridlab.base.files import temporaries
from gridlab.base.files.atomic import check_writable, write_text
from tests.support import ROOT

HALF_WAY = """
import sys
from pathlib import Path
from gridlab.base.files.atomic import all_or_none, replacing, write_text

with all_or_none(Path("new/o")):
    write_text("new/o/first.csv", "whole")
    with replacing("new/o/second.csv") as temporary:
        print("writing", flush=True)
        sys.stdin.readline()
"""


@contextmanager
def half_way(prelude=""):
    """Another process, which has written one file of two, and goes on at the end of its input."""
    command = [sys.executable, "-c", prelude + HALF_WAY]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        assert process.stdout.readline().strip() == b"writing"
        yield process


def test_a_later_run_removes_what_a_killed_one_left(cli):
    with half_way() as process:
        process.kill()
    del process  # Windows keeps its number while we hold it
    assert len(os.listdir("new/o")) == 2
    write_text("new/o/other.csv", "later")
    assert os.listdir("new/o") == ["other.csv"]


def test_the_files_of_a_living_run_stay(cli):
    with half_way() as process:
        write_text("new/o/other.csv", "meanwhile")
    assert process.returncode == 0
    assert sorted(os.listdir("new/o")) == ["first.csv", "other.csv", "second.csv"]


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process without a signal")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_terminated_run_clears_up_unless_it_ignores_the_signal(cli, name):
    number = getattr(signal, name)
    with half_way(f"import signal; signal.signal(signal.{name}, signal.SIG_DFL)") as process:
        # No wait here: Python 3.14 may heed a signal that precedes a read only after that read.
        process.send_signal(number)
    assert process.returncode == -number
    assert os.listdir() == []
    with half_way(f"import signal; signal.signal(signal.{name}, signal.SIG_IGN)") as process:
        process.send_signal(number)
    assert sorted(os.listdir("new/o")) == ["first.csv", "second.csv"]


def test_the_files_of_other_machines_and_releases_stay_for_a_day(cli, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(temporaries, "_host", lambda: "0" * 8)
        elsewhere.setattr(os, "getpid", lambda: 2**30)
        ours = [temporaries.temporary_beside(Path("r.h5")).name, ".r.0123abcd.tmp.csv"]
    others = [".r.tmp.csv", ".bashrc.0123abcd.tmp", "r.0123abcd.tmp.csv", "r.new-0123abcd.csv"]
    for hours, kept in ((23, ours + others), (25, others)):
        for name in ours + others:
            Path(name).touch()
            os.utime(name, (time.time() - hours * 3600,) * 2)
        write_text("r.csv", "later")
        assert sorted(os.listdir()) == sorted([*kept, "r.csv"])


@pytest.mark.parametrize(
    "command",
    [
        "grid export absent.h5 --for r --out new/o",
        "grid export auto --for python --out new/o",
        "grid build --cases XY --out new/o/g.h5",
        "network absent.csv --out new/o",
        "estimate absent.csv --out new/o/r.csv",
        "estimate COHORT --tiled --types binary --out new/o/r.h5",
        "check --grid absent.h5 --json new/o/c.json",
        "tune --case XY --max-error 0.1 --out new/o/g.h5",
        "reproduce --only nothing --out new/o",
    ],
)
def test_a_refused_run_leaves_no_folder(cli, command):
    words = [ROOT / "examples/cohort.csv" if word == "COHORT" else word for word in command.split()]
    cli(*words, status=2)
    assert os.listdir() == []
    Path("new").mkdir()
    cli(*words, status=2)
    assert os.listdir() == ["new"]


def test_a_place_that_cannot_be_written_is_known_before_the_work(cli, monkeypatch):
    def denied(*arguments, **more):
        raise PermissionError(13, "Permission denied")

    Path("file").touch()
    with pytest.raises(gridlab.InputError, match="file is not a folder"):
        check_writable("file/o/r.csv")
    monkeypatch.setattr(Path, "touch", denied)  # as on Windows, where os.access cannot tell
    with pytest.raises(gridlab.InputError, match="permission denied"):
        check_writable("o/r.csv")


def test_a_long_name_in_any_script_has_room_for_its_temporary(cli):
    name = "相関" * 40 + ".csv"
    write_text(name, "r")
    assert os.listdir() == [name]
