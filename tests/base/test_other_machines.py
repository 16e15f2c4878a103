"""What differs on Windows, on ARM, and in other versions of numba, by imitation."""

import importlib
import sys
import warnings
from types import SimpleNamespace

import numba.core.caching
import numpy as np
import pytest

import gridlab
from gridlab.base.arrays import largest_first
from gridlab.base.files import locks
from gridlab.base.jit import store
from gridlab.base.jit.compiled import compile_aside, kernel
from gridlab.core import nearest
from tests.support import ROOT


def test_locks_with_windows_calls(tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def locking(descriptor, mode, size):
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError from None

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    with locks.locked(tmp_path / "a") as first, locks.locked(tmp_path / "a", wait=False) as second:
        assert (first, second) == (True, False)
    assert not list(tmp_path.iterdir())


def test_a_matrix_units_false_alarms_are_not_passed_on(cli, monkeypatch):
    factor = nearest._factor

    def alarming(matrix):
        for words in ("divide by zero encountered in matmul", "overflow encountered in exp"):
            warnings.warn(words, RuntimeWarning, stacklevel=1)
        return factor(matrix)

    monkeypatch.setattr(nearest, "_factor", alarming)
    said = cli("estimate", ROOT / "examples/cohort.csv").err
    assert ("in matmul" in said, "in exp" in said) == (False, True)


@pytest.mark.parametrize("count", [None, 0, 1, 24, 450, 500, 600])
def test_the_largest_keep_their_order_among_ties_whatever_their_last_digits(count):
    rng = np.random.default_rng(0)
    values = rng.choice([np.nan, -1, 0, 3e-9, 4e-9, 0.25, 1e300], 500)
    expected = sorted(range(500), key=lambda k: np.inf if np.isnan(values[k]) else -values[k])
    blurred = values * (1 + 1e-14 * rng.standard_normal(500))
    assert largest_first(blurred, count).tolist() == expected[:count]


def test_a_search_does_not_depend_on_the_order_that_numpy_leaves_open(monkeypatch):
    here = gridlab.worst_case("TC", "paper", "ml", points=256)

    def backwards(values, last):
        order = np.argsort(values)
        order[:last] = order[:last][::-1]
        return order

    monkeypatch.setattr(np, "argpartition", backwards)
    assert gridlab.worst_case("TC", "paper", "ml", points=256).equals(here)


def without_attribute(name):
    def change(monkeypatch):
        start = numba.core.caching.FunctionCache.__init__

        def renaming(self, function):
            start(self, function)
            delattr(self, name)

        monkeypatch.setattr(numba.core.caching.FunctionCache, "__init__", renaming)

    return change


def without_class(monkeypatch):
    monkeypatch.delitem(sys.modules, store.__name__)
    monkeypatch.delattr(numba.core.caching, "IndexDataCacheFile")
    with pytest.raises(ImportError):
        importlib.import_module(store.__name__)


def without_method(monkeypatch):
    monkeypatch.delattr(numba.core.caching.IndexDataCacheFile, "_dump")
    monkeypatch.delattr(store._Files, "_load_index")
    monkeypatch.delattr(numba.core.caching.IndexDataCacheFile, "_load_index")


@pytest.mark.parametrize(
    "change",
    [
        *map(without_attribute, ["_impl", "_cache_path", "_cache_file"]),
        without_class,
        without_method,
    ],
)
def test_a_changed_numba_still_compiles(monkeypatch, tmp_path, change):
    def double(values):
        values[0] *= 2

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(store, "source_stamp", lambda module: "")
    change(monkeypatch)
    doubling, values = kernel(double), np.ones(1)
    compile_aside(doubling, lambda: None)
    doubling(values)
    assert values[0] == 2
    assert not list(tmp_path.rglob("*.nbc"))
