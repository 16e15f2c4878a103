"""What is written harms nothing, and reads back."""

import csv
import errno
import io
import json
import os
import stat
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import gridlab
from gridlab.base.files.atomic import replacing, write_text
from gridlab.figures.style import save
from gridlab.inverse.methods import Inverter
from gridlab.lab.check.verdicts import write_check_json, write_junit
from gridlab.output.estimates import write_fit
from gridlab.output.write import write_graphml, write_matrix, write_table
from tests.support import ROOT

on_posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX's permissions and devices")
pytestmark = pytest.mark.filterwarnings("ignore::gridlab.errors.GridlabWarning")
COHORT = ROOT / "examples/cohort.csv"


def mode(path):
    return stat.S_IMODE(os.stat(path).st_mode)


@given(st.lists(st.floats(), min_size=1, max_size=20), st.sampled_from(",\t"))
def test_numbers_read_back_exactly(tmp_path_factory, values, delimiter):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    frame = pd.DataFrame({"a": values, "b": values[::-1]})
    for write in (write_matrix, write_table):
        write(frame, path, delimiter)
        rows = list(csv.reader(io.StringIO(path.read_text()), delimiter=delimiter))[1:]
        np.testing.assert_array_equal([[float(c or "nan") for c in r[-2:]] for r in rows], frame)


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=5)
@given(st.text(st.sampled_from("a,;\"'<&$\\=@ \t\r\n\0\x01\x0b\x85\ud800\ufffe") | st.characters()))
@example("c\r=2+2")
@example("\r=2+2\0\x1b\ufffe\udcff]]>--$\\frac$")
def test_every_output_holds_any_name(cli, name):
    if pd.Series([""]).dtype != object:  # pandas 3 cannot hold half a surrogate pair
        name = name.encode(errors="replace").decode()
    X = pd.DataFrame(gridlab.simulate(60, ["continuous"] * 3, 0.8, seed=0))
    X.columns = pd.Index([name, "left", "right"], dtype=object)
    fit = gridlab.latent_correlation(X)
    kept = "".join("\ufffd" if c == "\0" or "\ud800" <= c <= "\udfff" else c for c in name)
    for write, table, place in ((write_matrix, fit.R, 0), (write_table, fit.pairs(), 0)):
        write(table, "t.csv")
        with open("t.csv", newline="", encoding="utf-8") as file:
            rows = list(csv.reader(file, strict=True))
        assert [len(row) for row in rows] == [len(rows[0])] * 4
        assert rows[1][place] in (kept, f"'{kept}")
        assert not rows[1][place].lstrip().startswith(("=", "@"))
    write_fit(fit, Inverter.of("auto"), "t.h5", with_R=True)
    with h5py.File("t.h5") as file:
        assert file["names"].asstr()[0] == kept
    groups = gridlab.compare_groups(X, pd.Series([name + "1", "other"] * 30, dtype=object))
    write_graphml(groups.to_networkx(1), "t.graphml")
    assert len(networkx.read_graphml("t.graphml").edges) == 3
    save(fit.heatmap(), "t.svg")
    assert ElementTree.parse("t.svg").getroot().tag.endswith("svg")
    checks = pd.DataFrame(dict.fromkeys(["case", "method", "metric", "grid", "reason"], name), [0])
    checks["passed"], checks.attrs["grids"] = False, [{"name": name}]
    write_junit(checks, "t.xml")
    assert len(ElementTree.parse("t.xml").findall(".//failure")) == 1
    write_check_json(checks, "t.json")
    assert len(json.loads(Path("t.json").read_text("utf-8"))["measurements"]) == 1


@on_posix
@pytest.mark.parametrize("permissions", [0o600, 0o640, 0o666])
def test_permissions_are_kept_and_never_wider_meanwhile(cli, permissions):
    Path("plain").touch()
    write_text("r.h5", "earlier")
    assert mode("r.h5") == mode("plain")
    os.chmod("r.h5", permissions)
    with replacing("r.h5") as temporary:
        temporary.write_text("later")
        assert mode(temporary) == 0o600
    for flags in ([], ["--tiled"]):
        cli("estimate", COHORT, "--out", "r.h5", *flags)
        assert mode("r.h5") == permissions


@on_posix
def test_standard_output_by_its_name_is_appended_to(cli):
    Path("log.txt").write_text("earlier\n")
    os.symlink("/dev/stdout", "link.csv")
    writes = "for name in sys.argv[1:]: write_text(name, name + chr(10))"
    program = f"import sys; from gridlab.base.files.atomic import write_text\n{writes}"
    names = ["/dev/stdout", "/dev/fd/1", "link.csv"]
    with open("log.txt", "a") as log:
        subprocess.run([sys.executable, "-c", program, *names], stdout=log, check=True)
    assert Path("log.txt").read_text().split() == ["earlier", *names]
    flags = "--tiled", "--format", "hdf5", "--out", "/dev/stdout"
    assert "plain file" in cli("estimate", COHORT, *flags, status=2).err


def test_a_result_that_cannot_take_its_place_is_kept(cli, monkeypatch, unrendered):
    replace = os.replace

    def as_if_open_in_excel(source, target):
        if Path(target).stem in ("edges", "r") and Path(target).suffix != ".partial":
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    cli("network", COHORT, "--fdr", 0.1, "--out", "first")
    cli("network", COHORT, "--fdr", 0.1, "--out", "second")
    Path("second/edges.csv").write_text("earlier")
    monkeypatch.setattr(os, "replace", as_if_open_in_excel)
    said = cli("network", COHORT, "--fdr", 0.1, "--out", "second", status=2).err
    kept = Path(said.rpartition("is kept in ")[2].strip())
    assert kept.read_text() == Path("first/edges.csv").read_text()
    assert Path("second/edges.csv").read_text() == "earlier"
    assert Path("second/network.graphml").exists()
    flags = "estimate", COHORT, "--tiled", "--out", "r.h5"
    assert "kept in r.h5.partial" in cli(*flags, status=2).err
    monkeypatch.setattr(os, "replace", replace)
    assert "1 of 1 tiles" in cli(*flags).err
