"""Someone else's inverse bridge function: loading it, calling it, and locating its faults."""

import importlib.util
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.documents import existing_file
from gridlab.core.bridge.variables import GRID_CASES, Pairs
from gridlab.errors import InputError

# function(case, tau, pi0_x, pi0_y) -> r, on arrays. π₀ is 0 for a continuous variable.
Function: TypeAlias = Callable[[str, Floats, Floats, Floats], Any]


class _Declined(InputError):
    """The function does not cover the case."""


def name_of(function: Function) -> str:
    named = getattr(function, "func", function)  # of a functools.partial
    return str(getattr(named, "__name__", type(named).__name__))


def load(reference: str) -> Function:
    """Run FILE.py, and give its FUNCTION. Only the command line may ask for this, never a file."""
    file, _, name = reference.rpartition(":")
    if not (spec := importlib.util.spec_from_file_location("_audited", file)) or not spec.loader:
        raise InputError(f"write a function as FILE.py:FUNCTION, not {reference!r}")
    folder = str(existing_file(file).resolve().parent)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    sys.path.insert(0, folder)  # as if it were run, so that it can import its neighbours
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(folder)
        del sys.modules[spec.name]  # Dask then sends the code itself to its workers
    if not callable(function := getattr(module, name, None)):
        raise InputError(f"{file} has no function {name!r}")
    return function


def accepted_cases(function: Function) -> tuple[str, ...]:
    def accepts(case: str) -> bool:
        try:
            call(function, Pairs.of(case, [0.5, 0.3], [0.5, 0.4]), np.array([0.1, -0.1]))
        except _Declined:
            return False
        return True

    if not (cases := tuple(filter(accepts, GRID_CASES))):
        raise InputError(f"{name_of(function)} declines every case, or returns nothing")
    return cases


def call(function: Function, pairs: Pairs, tau: Floats) -> Floats:
    """The function's r for each pair, checked."""
    name, points = name_of(function), np.array([tau, pairs.pi0_x, pairs.pi0_y])

    def at(k: int) -> str:
        return "{} with tau = {!r}, pi0_x = {!r}, pi0_y = {!r}".format(
            pairs.case, *points[:, k].tolist()
        )

    def attempt(part: slice) -> Any:
        return function(pairs.case, *points[:, part].copy())

    try:
        found = attempt(slice(None))
    except NotImplementedError:
        found = None
    except Exception as error:
        culprit = _first_failure(attempt, len(tau))
        where = f"a batch of {len(tau):,} points from {at(0)}" if culprit is None else at(culprit)
        raise InputError(f"{name} raised {type(error).__name__} ({error}) for {where}") from error
    if found is None or found is NotImplemented:
        raise _Declined(f"{name} takes {pairs.case}, but declined the batch from {at(0)}")
    r = np.asarray(found)
    if r.shape != tau.shape or r.dtype.kind not in "fiu":
        raise InputError(
            f"{name} returned {r.dtype} of shape {r.shape}, not numbers of shape {tau.shape}, "
            f"for the batch from {at(0)}"
        )
    for k in np.flatnonzero(~(np.abs(r) <= 1))[:1]:
        raise InputError(f"{name} returned {r[k]}, which is no correlation, for {at(k)}")
    return r.astype(float)


def _first_failure(attempt: Callable[[slice], Any], count: int) -> int | None:
    """A point that raises on its own, by halving the batch."""

    def fails(start: int, stop: int) -> bool:
        try:
            attempt(slice(start, stop))
        except Exception:
            return True
        return False

    low, high = 0, count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fails(low, middle) else (middle, high)
    return low if fails(low, high) else None
