"""What differs on Windows, on ARM, and in other versions of numba, by imitation."""

import importlib
import sys
import warnings
from types import SimpleNamespace

import numba.core.caching
import numpy as np
import pytest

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
