"""No command overwrites what it reads, and a folder holds one whole run."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

import gridlab
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("brief_search")

RELEASED = ROOT / "tests/released/0.3.0"


def contents(folder="."):
    return {str(file): file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def link_or_skip(link, folder):
    with contextlib.suppress(OSError):
        os.symlink(folder, link, target_is_directory=True)
    if not os.path.islink(link):
        pytest.skip("no symbolic link can be made: Wine has none, and Windows asks for a privilege")


@pytest.fixture
def table(mixed):
    rows = np.arange(len(mixed))
    return mixed.assign(four=rows % 4, two=rows % 2)


@pytest.fixture
def quick_figures(monkeypatch):
    """Small files in place of pictures, written in the same way."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())


@pytest.mark.parametrize(
    ("source", "command"),
    [
        ("o/components.csv", "cca o/components.csv t.csv --out o"),
        ("o/weights.pdf", "cca t.csv o/weights.pdf --out o/../o"),
        ("o/instability.csv", "network o/instability.csv --out o"),
        ("o/edges.csv", "network t.csv --with o/edges.csv --out link"),
        ("o/network.json", "network t.csv --plan o/network.json --out o"),
        ("o/group_4.csv", "compare o/group_4.csv --groups four --out o"),
        ("o/sweep.json", "sweep o/sweep.json --out o"),
        ("o/sweep_TC.png", "sweep --grid o/sweep_TC.png --out o"),
        ("o/surface_r.csv", "surface --grid o/surface_r.csv --out o"),
        ("o/coverage.csv", "bounds --grid o/coverage.csv --out o"),
        ("o/density.pdf", "grid compare paper o/density.pdf --out o"),
        ("o/g_2.h5", "grid build o/g_2.h5 --density 1,2 --out link/g.h5"),
        ("b.json", "check --baseline b.json --json ./b.json"),
        ("b.json", "check --baseline b.json --junit alias"),
        ("g.h5", "check --grid g.h5 --baseline g.h5 --update"),
        ("f.py", "check --method f.py:f --baseline ./f.py --update"),
        ("f.py", "check --method f.py:f --json f.py"),
        ("g.h5", "estimate t.csv --method ml --grid g.h5 --out g.h5"),
        ("y.csv", "estimate t.csv --against y.csv --out alias"),
        ("p.toml", "inspect t.csv --plan p.toml --out alias"),
    ],
)
def test_an_input_is_refused_as_an_output_before_it_is_read(cli, table, source, command):
    table.to_csv("t.csv")
    Path("o").mkdir()
    if "link" in command:
        link_or_skip("link", "o")
    Path(source).write_text("def f(*arguments): ...\n")  # nothing that work could start on
    os.link(source, "alias")
    before = contents()
    assert "is the input" in cli(*command.split(), status=2).err
    assert {name: data for name, data in contents().items() if "pycache" not in name} == before


def test_two_outputs_may_not_be_one_file(cli):
    for flags in ("--json r --junit ./r", "--baseline r --update --json r"):
        assert "named twice" in cli("check", *flags.split(), status=2).err


def test_a_matrix_markets_name_files_and_standard_input_are_inputs(cli, mixed):
    io.mmwrite("matrix.mtx", sparse.coo_array(np.eye(3)))
    Path("features.tsv").write_text("a\nb\nc\n")
    assert "is the input" in cli("estimate", "matrix.mtx", "--out", "features.tsv", status=2).err
    mixed.to_csv("t.csv")
    with open("t.csv") as stream:
        command = [sys.executable, "-m", "gridlab", "estimate", "-", "--out", "t.csv"]
        assert b"is the input" in subprocess.run(command, stdin=stream, capture_output=True).stderr


def test_check_in_python_keeps_its_grid(cli):
    shutil.copy(RELEASED / "grid.h5", "g.h5")
    for grid in ("g.h5", gridlab.load_grid("g.h5")):
        with pytest.raises(gridlab.InputError, match="is the input"):
            gridlab.check(grid, "./g.h5", update=True)


@pytest.mark.slow
@pytest.mark.usefixtures("quick_figures")
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("compare t.csv --groups four", "compare t.csv --groups two"),
        ("network t.csv --subsamples 3", "network t.csv --fdr 0.1"),
        ("sweep --cases TC,BB --replicates 2", "sweep --cases BC --replicates 2"),
    ],
)
def test_a_second_run_leaves_nothing_of_the_first(cli, table, first, second):
    table.to_csv("t.csv")
    cli(*first.split(), "--out", "o")
    Path("o/mine.csv").write_text("mine")
    assert "not of this run" not in cli(*second.split(), "--out", "o").err
    cli(*second.split(), "--out", "fresh")
    assert sorted(os.listdir("o")) == sorted([*os.listdir("fresh"), "mine.csv"])


@pytest.mark.usefixtures("quick_figures")
def test_only_what_gridlab_wrote_is_removed(cli, table):
    table.to_csv("t.csv")
    cli("compare", "t.csv", "--groups", "four", "--out", "o")
    Path("o/group_3.csv").write_text("edited")
    Path("o/group_9.csv").write_text("mine")
    record = json.loads(Path("o/compare.json").read_text("utf-8"))
    record["other_files"]["../t.csv"] = record["other_files"]["group_4.csv"]
    shutil.copy("o/group_4.csv", "t.csv")
    Path("o/compare.json").write_text(json.dumps(record))
    table.to_csv("u.csv")
    notes = cli("compare", "u.csv", "--groups", "two", "--out", "o").err
    assert "'group_3.csv', 'group_9.csv' in o: not of this run" in notes
    assert Path("o/group_3.csv").read_text() == "edited"
    assert Path("t.csv").exists()
    assert not Path("o/group_4.csv").exists()


@pytest.mark.usefixtures("quick_figures")
def test_the_groups_of_a_released_run_are_removed(cli, table):
    shutil.copytree(RELEASED / "groups", "o")
    Path("o/compare.json").touch()  # it was written last
    table.to_csv("t.csv")
    cli("compare", "t.csv", "--groups", "two", "--out", "o")
    assert not Path("o/group_3.csv").exists()


@pytest.mark.usefixtures("quick_figures")
def test_a_run_that_fails_half_way_leaves_the_earlier_one_whole(cli, table, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    table.to_csv("t.csv")
    cli("compare", "t.csv", "--groups", "four", "--out", "o")
    before = contents("o")
    monkeypatch.setattr("gridlab.figures.style.save", interrupt)  # the tables are written by then
    cli("compare", "t.csv", "--groups", "two", "--out", "o", status=130)
    assert contents("o") == before


@pytest.mark.slow
@pytest.mark.usefixtures("quick_figures")
@pytest.mark.parametrize("order", [("groups", "grids"), ("grids", "groups")])
def test_the_two_comparisons_keep_their_own_records(cli, table, order):
    table.to_csv("t.csv")
    gridlab.build_grid({"cases": ["BC"]}).save("g.h5")
    commands = {
        "groups": ("compare t.csv --groups two --out o", "pairs.csv"),
        "grids": ("grid compare g.h5 --boundaries 0.9 --out o", "compare.csv"),
    }
    records = dict(zip(order, ["compare.json", f"compare_{order[1]}.json"], strict=True))
    for kind in order * 2:
        said = cli(*commands[kind][0].split()).err
        assert "not of this run" not in said
        assert (records[kind] in said) == (kind == order[1])
    assert {file.name for file in Path("o").glob("*.json")} == set(records.values())
    for kind, record in records.items():
        assert commands[kind][1] in json.loads(Path("o", record).read_text("utf-8"))["files"]


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("o/tables.rda", "grid export absent --for r"),
        ("o/tables.npz", "grid export absent --for python"),
        ("o/export_r.json", "grid export --for r"),
        ("o/weights.csv", "cca absent absent"),
        ("o/network.json", "network absent"),
        ("o/instability.png", "network absent"),
        ("o/pairs.csv", "compare absent --groups g"),
        ("o/compare.json", "grid compare absent"),
        ("o/sweep.csv", "sweep --grid absent"),
        ("o/bounds.pdf", "bounds --grid absent"),
    ],
)
def test_anothers_file_is_refused_before_the_work(cli, file, command):
    Path("o").mkdir()
    Path(file).write_text('{"mine": 1}')
    before = contents()
    said = cli(*command.split(), "--out", "o", status=2).err
    assert Path(file).name in said
    assert "would be lost" in said
    assert contents() == before


@pytest.mark.usefixtures("quick_figures")
def test_anothers_file_stops_only_a_run_that_would_write_it(cli, table):
    table.to_csv("t.csv")
    Path("o").mkdir()
    mine = [Path("o", name) for name in ("group_3.csv", "instability.csv", "tables.rda")]
    for file in mine:
        file.write_text("mine")
    cli("compare", "t.csv", "--groups", "two", "--out", "o")
    cli("network", "t.csv", "--fdr", 0.1, "--out", "o")
    cli("grid", "export", "--for", "r", "--out", "o")
    before = contents()
    assert "group_3.csv" in cli("compare", "t.csv", "--groups", "four", "--out", "o", status=2).err
    assert contents() == before
    assert [file.read_text() for file in mine] == ["mine"] * 3


@pytest.mark.usefixtures("quick_figures")
def test_a_run_replaces_its_own_files_even_if_they_were_saved_again(cli, table):
    table.to_csv("t.csv")
    shutil.copytree(RELEASED / "groups", "o")
    Path("o/heatmap.png").write_text("which that release left off its record")
    for _ in range(2):
        cli("compare", "t.csv", "--groups", "two", "--out", "o")
        assert "saved" not in Path("o/pairs.csv").read_text("utf-8")
        Path("o/pairs.csv").write_text("saved by a spreadsheet")


def test_gits_line_ends_on_windows_are_no_edit(cli):
    cli("grid", "export", "--for", "r", "--out", "o")
    for file in Path("o").iterdir():
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert "warning" not in cli("grid", "export", "--for", "r", "--out", "o").err
