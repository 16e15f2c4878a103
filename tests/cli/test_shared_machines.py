"""Real limits and real second processes, through the command line alone."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import gridlab
from gridlab.base.files.hdf5 import Stream
from gridlab.base.files.locks import locked
from tests.support import ROOT

TINY = "a,b,c\n" + "".join(f"{k},{k * 7 % 31},{k * k % 37 + k / 99}\n" for k in range(30))

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's limits or loader")


def start(*arguments, limit=None, prelude="", **environment):
    lines = [prelude, "from gridlab.cli.main import main; main()"]
    if limit:
        lines.insert(
            0, f"import resource; resource.setrlimit(resource.{limit[0]}, [{limit[1]}] * 2)"
        )
    return subprocess.Popen(
        [sys.executable, "-c", "\n".join(lines), *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    )


def finish(process, status=0):
    out, err = process.communicate()
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


@pytest.fixture
def wide(cli):
    X = gridlab.simulate(40, ["continuous"] * 130, 0.3, seed=0)
    np.save("wide.npy", X)
    return gridlab.latent_correlation(X, nearest_pd=False).pointwise


@pytest.mark.slow
def test_a_kernel_cache_is_only_a_cache(cli, tmp_path):
    Path("t.csv").write_text(TINY)
    caches = {
        "NUMBA_CACHE_DIR": str(tmp_path / "kernels"),
        "GRIDLAB_CACHE": str(tmp_path / "grids"),
    }
    together = [start("estimate", "t.csv", **caches) for _ in range(2)]
    assert {finish(process)[0] for process in together} == {cli("estimate", "t.csv").out}

    indexes, codes = (sorted(tmp_path.rglob(f"*.{suffix}")) for suffix in ("nbi", "nbc"))
    indexes[0].write_bytes(b"")
    cut, holed = codes[-2:]
    cut.write_bytes(cut.read_bytes()[:500])
    holed.write_bytes(holed.read_bytes()[:2000] + bytes(900) + holed.read_bytes()[2900:])
    if sys.platform == "linux":  # which can imitate a full disk
        out, notes = finish(start("estimate", "t.csv", limit=("RLIMIT_FSIZE", 3000), **caches))
        assert out == cli("estimate", "t.csv").out
        assert "cannot keep the compiled kernels" in notes
    out, notes = finish(start("estimate", "t.csv", **caches))
    assert out == cli("estimate", "t.csv").out
    assert "compiling" in notes
    assert "compiling" not in finish(start("estimate", "t.csv", **caches))[1]


@pytest.mark.slow
def test_a_copied_environment_compiles_nothing(cli, tmp_path):
    Path("t.csv").write_text(TINY)
    cli("estimate", "t.csv")
    shutil.copytree(ROOT / "gridlab", "copy/gridlab", copy_function=shutil.copyfile)
    if not list(tmp_path.rglob("*.nbi")):
        pytest.skip("the kernels are cached outside the package")
    assert (
        "compiling" not in finish(start("estimate", "t.csv", PYTHONPATH=str(tmp_path / "copy")))[1]
    )


@pytest.mark.slow
def test_without_the_compiler(wide):
    assert "NUMBA_DISABLE_JIT" in finish(start("estimate", "wide.npy", NUMBA_DISABLE_JIT="1"), 2)[1]


# A quota cannot be seen beforehand, so the second run's limit is hidden from the check.
@pytest.mark.slow
@pytest.mark.parametrize(
    "prelude", ["", "import resource; resource.getrlimit = lambda _: (-1, -1)"]
)
@pytest.mark.parametrize("flags", [[], ["--tiled"]])
@on_linux
def test_a_full_disk(wide, flags, prelude):
    Path("r.h5").write_text("earlier")
    limit = "RLIMIT_FSIZE", 50_000
    process = start("estimate", "wide.npy", "--out", "r.h5", *flags, limit=limit, prelude=prelude)
    assert "error: cannot write" in finish(process, 2)[1]
    assert sorted(os.listdir()) == ["r.h5", "wide.npy"]
    assert Path("r.h5").read_text() == "earlier"


def test_what_a_failed_write_lost_reads_back_as_zeros(tmp_path):
    buffer = bytearray(b"stale")
    with Stream(tmp_path / "r.h5", "w+") as stream:
        stream.write(b"ab")
        stream.seek(0)
        assert stream.readinto(buffer) == 5
    assert buffer == b"ab\0\0\0"


@pytest.mark.slow
@on_linux
def test_a_tiled_run_resumes_after_the_disk_filled(wide, cli):
    fills_later = """if True:
        import resource
        from gridlab.pipeline import fit
        write, calls = fit.write_tile, []
        def write_and_fill(*arguments):
            calls.append(write(*arguments))
            if len(calls) == 5:
                resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        fit.write_tile = write_and_fill
    """
    command = "estimate", "wide.npy", "--out", "r.h5", "--tiled", "--memory", "1MB"
    assert "it will resume" in finish(start(*command, prelude=fills_later), 2)[1]
    assert "2 of 6 tiles" in cli(*command).err
    with h5py.File("r.h5") as file:
        assert np.array_equal(file["pointwise"], wide)


@pytest.mark.slow
def test_a_file_that_another_process_holds_open(cli):
    gridlab.build_grid({"cases": ["TC"]}).save("g.h5")
    with h5py.File("g.h5", "r+"):
        assert "sha256" in finish(start("grid", "info", "g.h5"))[0]


@pytest.mark.slow
@pytest.mark.parametrize("number", [errno.ENOLCK, 524])
@on_linux
def test_a_file_system_without_locks(wide, tmp_path, number):
    if not shutil.which("cc"):
        pytest.skip("no C compiler to replace flock with")
    source = f"#include <errno.h>\nint flock(int f, int o) {{ errno = {number}; return -1; }}"
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", "no_locks.so"]
    subprocess.run(command, input=source, text=True, check=True)
    no_locks = {"LD_PRELOAD": str(tmp_path / "no_locks.so")}
    gridlab.load_grid("paper")
    assert "building" not in finish(start("grid", "info", "paper", **no_locks))[1]
    finish(start("estimate", "wide.npy", "--tiled", "--out", "r.h5", **no_locks))
    with h5py.File("r.h5") as file:
        assert np.array_equal(file["pointwise"], wide)


@pytest.mark.slow
def test_two_runs_to_one_file(wide):
    with locked(Path(".r.h5.lock")):
        assert (
            "another run" in finish(start("estimate", "wide.npy", "--tiled", "--out", "r.h5"), 2)[1]
        )


@pytest.mark.slow
@on_linux
def test_a_limit_on_address_space_is_met_with_a_refusal(cli):
    np.save("wide.npy", np.random.default_rng(0).normal(size=(3, 7000)))
    process = start(
        "estimate", "wide.npy", limit=("RLIMIT_AS", 4 * 10**9), OPENBLAS_NUM_THREADS="1"
    )
    assert "GB is available" in finish(process, 2)[1]
