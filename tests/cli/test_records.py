"""No option is dropped in silence, and every result says which grid it used."""

import json
from pathlib import Path

import click
import h5py
import pytest

from gridlab.cli.main import gridlab
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("brief_search")

COHORT = ROOT / "examples/cohort.csv"


def commands(group, path=()):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, (*path, name))
        else:
            yield (*path, name), command


def test_a_repeated_option_is_refused_by_every_command(cli):
    tried = 0
    for path, command in commands(gridlab):
        for option in command.params:
            if isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                twice = [
                    word for flag in (option.opts * 2)[:2] for word in [flag, *"1" * option.nargs]
                ]
                assert f"{option.opts[0]} is given 2 times" in cli(*path, *twice, status=2).err
                tried += 1
    assert tried > 100


@pytest.fixture
def record(cli):
    cli("grid", "build", "--pi0-nodes", 6, "--tau-nodes", 11, "--out", "g.h5")
    shapes = {
        case: [6, 11] if "C" in case else [6, 6, 11] for case in ("TC", "TT", "BC", "BB", "TB")
    }
    with h5py.File("g.h5") as file:
        checksum = file.attrs["checksum"]
    name = "paper, pi0-nodes 6, tau-nodes 11"
    return {"name": name, "file": "g.h5", "shape": shapes, "checksum": checksum}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("sweep --cases TC --replicates 2 --out out", "out/sweep.json"),
        ("surface --case BC --resolution 3 --out out", "out/surface.json"),
        ("check --cases TC --baseline b.json --update", "b.json"),
        ("check --cases TC --baseline b.json --update --json c.json", "c.json"),
        ("network COHORT --method mlbd --fdr 0.1 --out out", "out/network.json"),
        ("cca COHORT COHORT --method mlbd --held-out 0 --out out", "out/cca.json"),
        ("estimate COHORT --method mlbd --out r.h5", "r.h5"),
        ("estimate COHORT --method mlbd --tiled --out r.h5", "r.h5"),
    ],
)
@pytest.mark.usefixtures("unrendered")
def test_results_record_their_grid(cli, record, command, file):
    cli(*(COHORT if word == "COHORT" else word for word in command.split()), "--grid", "g.h5")
    if file.endswith(".h5"):
        with h5py.File(file) as stored:
            assert json.loads(stored.attrs["grids"]) == [record]
    else:
        assert json.loads(Path(file).read_text("utf-8"))["grids"] == [record]
