"""Keeping compiled kernels on disk. Whatever goes wrong with that, we compile."""

import logging
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from gridlab.base.threads import thread_count


def keep_on_disk(dispatcher: Any) -> None:
    try:
        from gridlab.base.jit.store import Cache

        kept = Cache(dispatcher.py_func, on_failure=_tell)
        dispatcher.compile, dispatcher._cache = kept.releasing(dispatcher.compile), kept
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
