"""Hints can be pasted, and words arrive as they were typed; on Windows too, by imitation."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

from gridlab.base import shell
from gridlab.cli import main

AWKWARD = ["a b", "#N/A", "it's", 'a "b", c', "a&b|c", "<0.1", "x^2", "dir\\ \\", "*", "", "a,b"]


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(shell, "ON_WINDOWS", True)


def test_this_systems_shell_gives_back_a_quoted_word(cli):
    Path("show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    line = " ".join(map(shell.quoted, [sys.executable, "show.py", *AWKWARD]))
    assert json.loads(subprocess.check_output(line, shell=True)) == AWKWARD


@pytest.mark.usefixtures("on_windows")
@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("id,taxon,count", "id,taxon,count"),
        ("age group", '"age group"'),
        ("it's", '"it\'s"'),
        ("a&b", '"a&b"'),
        ('"a,b","c"', '"""a,b"",""c"""'),
        ("a b\\", '"a b\\\\"'),
    ],
)
def test_quotes_for_windows(word, typed):
    assert shell.quoted(word) == typed


@pytest.mark.parametrize("is_windows", [False, True])
def test_hints_with_names_can_be_pasted(cli, mixed, monkeypatch, is_windows):
    monkeypatch.setattr(shell, "ON_WINDOWS", is_windows)
    quote = '"' if is_windows else "'"
    mixed["free text"] = ["?!", *np.arange(len(mixed) - 1) / 7]
    mixed.index = pd.Index([f"s{k // 2}" for k in range(len(mixed))], name="patient id")
    mixed.to_csv("t.csv")
    refusal = cli("estimate", "t.csv", status=2).err
    exclude = re.search(f"--exclude {quote}free text{quote}", refusal)[0]
    warning = cli("estimate", "t.csv", *shlex.split(exclude)).err
    subjects = re.search(f"--subjects {quote}patient id{quote}", warning)[0]
    assert "repeat" not in cli("estimate", "t.csv", *shlex.split(f"{exclude} {subjects}")).err


@pytest.mark.usefixtures("on_windows")
def test_a_star_is_a_pattern_only_in_a_files_name(cli, mixed, monkeypatch, capsys):
    mixed.to_csv("clean [1].csv", index=False)
    expected = cli("estimate", "clean [1]*.csv").out
    mixed.assign(dose=mixed["dose"].mask(mixed.index == 3, "*")).to_csv("t.csv", index=False)
    assert "name one file" in cli("estimate", "*.csv", status=2).err

    # click looks at the system's name, and expands only the words of the real command line.
    monkeypatch.setattr(click.core, "os", type("os", (), {**vars(os), "name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["gridlab", "estimate", "t.csv", "--missing", "*"])
    assert main.run() == 0
    assert capsys.readouterr().out.splitlines()[0] == expected.splitlines()[0]


@pytest.mark.slow
@pytest.mark.usefixtures("on_windows", "brief_search", "unrendered")
def test_windows_leaves_the_home_and_patterns_to_us(cli, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    cli("grid", "build", "--cases", "BC", "--density", "0.3,0.5", "--out", "~/g.h5")
    cli("grid", "compare", "~/g_*.h5", "--out", "~/o")
    assert pd.read_csv("home/o/compare.csv")["grid"].nunique() == 2
