import os
import signal
import subprocess
import sys
import threading
import tracemalloc

import h5py
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import gridlab
from gridlab.pipeline import tiles
from gridlab.pipeline.shares import Shares
from gridlab.studies.bench.workloads import mostly_zeros
from tests.support import ROOT, UNDER_WINE


@pytest.fixture(scope="module")
def X():
    values = gridlab.simulate(80, ["tru", "bin", "con", "ordinal", "tru"] * 41, 0.3, seed=0)
    values[::11, ::7] = np.nan
    return values


def assert_holds_the_estimate(path, X):
    fit = gridlab.latent_correlation(X, nearest_pd=False)
    with h5py.File(path) as file:
        assert np.array_equal(file["tau"], fit.tau)
        assert np.abs(file["pointwise"] - fit.pointwise).max() < 1e-12
        assert list(file["types"].asstr()) == fit.types
    return fit


def test_tiles_give_the_whole(X, tmp_path):
    counts = gridlab.latent_correlation_to_file(X, tmp_path / "r.h5", memory="1MB")
    assert counts == assert_holds_the_estimate(tmp_path / "r.h5", X).counts
    assert [path.name for path in tmp_path.iterdir()] == ["r.h5"]


@pytest.mark.slow
def test_a_killed_run_resumes_on_the_same_data_only(X, tmp_path, monkeypatch):
    script = """if True:
        import itertools, sys, numpy, psutil, gridlab
        from gridlab.pipeline import fit
        write, calls = fit.write_tile, itertools.count()
        def write_or_die(*arguments):
            write(*arguments)
            if next(calls) == 8:  # halfway through the fifth tile
                psutil.Process().kill()
        fit.write_tile = write_or_die
        gridlab.latent_correlation_to_file(numpy.load(sys.argv[1]), sys.argv[2], memory="1MB")
    """
    np.save(tmp_path / "x.npy", X)
    path = tmp_path / "r.h5"
    killed = subprocess.run([sys.executable, "-c", script, tmp_path / "x.npy", path], cwd=ROOT)
    assert killed.returncode == (signal.SIGTERM if os.name == "nt" else -signal.SIGKILL)
    assert not path.exists()
    with pytest.raises(gridlab.InputError, match="other data"):
        gridlab.latent_correlation_to_file(X[1:], path)
    with pytest.raises(gridlab.InputError, match="other settings"):
        gridlab.latent_correlation_to_file(X, path, method="org")
    with pytest.raises(gridlab.InputError, match="design"):
        gridlab.latent_correlation_to_file(X, path, subjects=np.arange(80) // 2)

    computed, compute = [], tiles.compute_tile
    monkeypatch.setattr(tiles, "compute_tile", lambda *a: computed.append(1) or compute(*a))
    counts = gridlab.latent_correlation_to_file(X, path)
    assert len(computed) == 10 - 4
    assert counts == assert_holds_the_estimate(path, X).counts


@pytest.mark.slow
def test_sparse_input_stays_sparse():
    table = mostly_zeros(50_000, 200)
    gridlab.latent_correlation(table[:, :8])
    tracemalloc.start()
    try:
        gridlab.latent_correlation(table, threads=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50_000 * 200 * 8 / 2


@pytest.mark.slow
@pytest.mark.usefixtures("unrendered")
@pytest.mark.skipif(UNDER_WINE, reason="Dask never finishes setting its clock by Wine's")
def test_a_cluster_that_loses_a_worker(X, tmp_path, cli, monkeypatch):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        before = client.run(os.getpid)
        killed, write = threading.Event(), tiles.write_tile

        def write_then_kill(*arguments):
            write(*arguments)
            if not killed.is_set():
                killed.set()
                psutil.Process(next(iter(before.values()))).kill()

        monkeypatch.setattr("gridlab.pipeline.fit.write_tile", write_then_kill)
        gridlab.latent_correlation_to_file(X, tmp_path / "far.h5", memory="1MB", client=client)
        assert killed.is_set()
        gridlab.latent_correlation_to_file(X, tmp_path / "near.h5", memory="1MB")
        with h5py.File(tmp_path / "far.h5") as far, h5py.File(tmp_path / "near.h5") as near:
            assert np.array_equal(far["pointwise"], near["pointwise"])

        for design in ({}, {"within": np.arange(80) % 2, "weights": np.linspace(1, 2, 80)}):
            remote = gridlab.latent_correlation(X, client=client, **design)
            assert np.array_equal(remote.R, gridlab.latent_correlation(X, **design).R)
        sweep = "sweep", "--cases", "TB", "--replicates", 5, "--out"
        cli(*sweep, "far", "--scheduler", cluster.scheduler_address)
        cli(*sweep, "near")
        assert (tmp_path / "far/sweep.csv").read_text() == (tmp_path / "near/sweep.csv").read_text()


def test_tiles_with_the_shares_of_whole_columns_are_made_again(X, tmp_path, monkeypatch):
    """As an unfinished file of 0.3.0 has them, where values are missing."""
    X, path = np.where(np.eye(*X.shape), np.nan, X), tmp_path / "r.h5"
    with monkeypatch.context() as patch:
        patch.setattr("gridlab.output.tiled._WITH_GAPS", "")
        patch.setattr("gridlab.pipeline.tiles.shares_of", lambda x, y: Shares(x.typed, y.typed))
        gridlab.latent_correlation_to_file(X, path, memory="1MB")
    path.rename(tmp_path / "r.h5.partial")
    gridlab.latent_correlation_to_file(X, path, memory="1MB")
    with h5py.File(path) as file:
        expected = gridlab.latent_correlation(X, nearest_pd=False).pointwise
        assert np.allclose(file["pointwise"], expected, rtol=0, atol=2e-6, equal_nan=True)
