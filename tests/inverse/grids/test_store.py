import hashlib
import json
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest

import gridlab
from gridlab.inverse.grids import store
from gridlab.inverse.grids.grid import checksum
from tests.support import ROOT

SMALL = {
    "cases": ["TC", "BB"],
    "pi0": [0.2, 0.4, 0.6],
    "tau": [-0.1, 0, 0.1],
    "measure_errors": True,
}


@pytest.fixture
def path(tmp_path):
    gridlab.build_grid(SMALL).save(tmp_path / "g.h5")
    return tmp_path / "g.h5"


def test_round_trip_and_self_description(path):
    grid = gridlab.load_grid(path)
    assert checksum(grid) == checksum(gridlab.build_grid(grid.specification))
    with h5py.File(path) as file:
        r = file["BB/r"]
        assert [dimension.label for dimension in r.dims] == ["pi0_x", "pi0_y", "tau"]
        assert list(r.dims[2][0]) == [-0.1, 0, 0.1]
        assert r.compression == "gzip"
        assert r[0, 1, 2] == gridlab.bridge_inverse("BB", 0.1, 0.2, 0.4, "org")
        assert json.loads(file.attrs["provenance"])["gridlab"] == gridlab.__version__


def test_version_1_as_documented_opens(tmp_path):
    """Written without gridlab, so that a change to the writer cannot hide a break."""
    values = np.array([[-0.2, 0.2], [-0.4, 0.4]])
    case = {"axis": "pi0", "tau_scale": "raw", "degree": 1, "boundary": 0.9, "boundary_rule": "abd"}
    case |= {"measure_errors": False, "pi0_x": [0.2, 0.4], "tau": [-0.1, 0.1]}
    text = json.dumps({"format_version": 1, "name": "old", "r_max": 0.99, "cases": {"TC": case}})
    digest = hashlib.sha256(text.encode() + values.astype("<f8").tobytes()).hexdigest()
    with h5py.File(tmp_path / "v1.h5", "w") as file:
        file.attrs.update(format="gridlab grid", format_version=1, specification=text)
        file.attrs.update(provenance="{}", checksum=f"sha256:{digest}")
        file["TC/r"], file["TC/pi0_x"], file["TC/tau"] = values, case["pi0_x"], case["tau"]
    found = gridlab.bridge_inverse("TC", 0.05, 0.3, method="ml", grid=tmp_path / "v1.h5")
    assert found == pytest.approx(0.15)


def _edit(change):
    def apply(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (os.remove, "does not exist"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "cut short"),
        (lambda path: path.write_text("a,b\n"), "not HDF5"),
        (lambda path: h5py.File(path, "w").close(), "not a gridlab grid"),
        (_edit(lambda file: file.attrs.update(format_version=4)), "newer"),
        (_edit(lambda file: file["TC/r"].__setitem__((0, 0), 0.5)), "checksum"),
        (_edit(lambda file: file["TC/error"].__setitem__((0, 0), 0)), "checksum"),
        (_edit(lambda file: file["TC/tau"].__setitem__(0, -0.2)), "corrupted"),
        (_edit(lambda file: file["TC"].attrs.update(boundary=0.5)), "corrupted"),
        (_edit(lambda file: file.__delitem__("BB")), "corrupted"),
    ],
)
def test_bad_files(path, damage, message):
    damage(path)
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.load_grid(path)


def test_an_interrupted_write_keeps_the_old_file(path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    before, grid = path.read_bytes(), gridlab.load_grid(path)
    monkeypatch.setattr(store, "checksum", interrupt)
    with pytest.raises(KeyboardInterrupt):
        grid.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"tau": [0.1, 0.0]}, "sorted"),
        ({"boundry": 1}, "did you mean 'boundary'"),
        ({"cases": {"TC": {"tau": {"min": 0, "max": 1, "cuont": 3}}}}, "cuont"),
        ({"pi0": [0.5, 1.5]}, r"\[0, 1\]"),
        ({"pi0": [0, 0.5], "axis": "delta", "cases": ["TC"]}, "Delta"),
        ({"pi0": {"min": 0.1, "max": 0.9, "count": 10**9}}, "too large"),
        ({"tau": [0.1]}, "at least 2"),
        ({"tau": "many"}, "number"),
        ({"degree": 2}, "degree"),
        ({"format_version": 9}, "newer"),
    ],
)
def test_bad_specifications(spec, message):
    with pytest.raises(gridlab.InputError, match=message):
        gridlab.build_grid(spec)


@pytest.mark.slow
def test_two_processes_build_a_preset_once(tmp_path):
    command = [sys.executable, "-m", "gridlab", "grid", "info", "paper"]
    options = {"env": os.environ | {"GRIDLAB_CACHE": str(tmp_path)}, "cwd": ROOT, "text": True}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    processes = [subprocess.Popen(command, **options, **pipes) for _ in range(2)]
    (first, first_notes), (second, second_notes) = (process.communicate() for process in processes)
    assert "sha256" in first
    assert first == second
    assert (first_notes + second_notes).count("building") == 1


@pytest.mark.slow
def test_a_cache_that_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GRIDLAB_CACHE", str(tmp_path / "file" / "cache"))
    assert len(gridlab.load_grid("paper").cases) == 5


@pytest.mark.slow
def test_a_damaged_cache_is_built_again(tmp_path, monkeypatch):
    from gridlab.inverse.grids.presets import _preset

    monkeypatch.setenv("GRIDLAB_CACHE", str(tmp_path))
    expected = checksum(gridlab.load_grid("paper"))
    (cached,) = tmp_path.glob("*.h5")
    cached.write_bytes(b"rubbish")
    _preset.cache_clear()
    assert checksum(gridlab.load_grid("paper")) == checksum(gridlab.load_grid(cached)) == expected
