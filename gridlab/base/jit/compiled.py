"""Decorators for compiled code.

Kernels are serial and release the GIL; `threads.parallel_map` spreads them over cores. Unlike
numba's own thread pool, that is safe after a fork and under concurrent calls, and hears Ctrl-C.
Compiled code cannot allocate: the caller passes in its output and scratch arrays.
"""

import logging
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from gridlab.base.threads import thread_count
from gridlab.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no reference counts, which would dominate the inner loops
}
_HELPER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


class _CompileNotice(event.Listener):
    """Explain the pause, once. Loading from the cache raises no event."""

    told = False

    def on_start(self, happening: Any) -> None:
        if not self.told and happening.data["dispatcher"].py_func.__module__.startswith("gridlab"):
            self.told = True
            logging.getLogger(__name__).info("compiling kernels for this CPU (first use only)")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile for the host CPU on first use, and keep the result on disk where possible."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(Function, _refuse)
    compiled = numba.njit(**_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def _refuse(*arguments: Any) -> None:
    raise InputError("gridlab's kernels cannot run uncompiled; unset NUMBA_DISABLE_JIT")


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A `helper` that is always inlined, so that vectors stay in registers."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


# To start a counter with. A plain 0 has a type of its own, for which a helper would compile again.
ZERO: Any = np.int64(0)


def keep_on_disk(dispatcher: Any) -> None:
    """Whatever goes wrong with the cache, the kernel is compiled and used."""
    try:
        from gridlab.base.jit.store import Cache

        kept = Cache(dispatcher.py_func, on_failure=_tell)
        dispatcher.compile = kept.releasing(dispatcher.compile)
        dispatcher._cache = kept
    except Exception as error:  # no folder can be written, or numba has changed inside
        _tell(error)


def _tell(error: Exception) -> None:
    _tell_once(getattr(error, "strerror", None) or type(error).__name__)


@cache
def _tell_once(cause: str) -> None:
    message = "cannot keep the compiled kernels (%s), so they stay in memory; see NUMBA_CACHE_DIR"
    logging.getLogger(__name__).info(message, cause)


def compile_aside(kernel: Any, first_use: Callable[[], object]) -> None:
    """If a kernel is not on disk, let a second process put it there while this one goes on."""
    with suppress(Exception):  # there is no cache, or no process may be started
        is_due = not kernel.signatures and kernel._cache.is_empty()
        if is_due and sys.platform == "linux" and thread_count() > 1:
            forking = multiprocessing.get_context("fork")
            forking.Process(target=_quietly, args=[first_use], daemon=True).start()


def _quietly(work: Callable[[], object]) -> None:
    logging.disable()
    with suppress(BaseException):  # whatever is wrong, the first process will meet and report
        work()
