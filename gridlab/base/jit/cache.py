"""numba's cache of compiled kernels, made unable to fail: whatever goes wrong, we compile."""

import hashlib
import logging
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from gridlab.base.atomic import locked
from gridlab.base.jit.stamp import source_stamp
from gridlab.base.threads import thread_count

_DIGEST = hashlib.sha256().digest_size


def keep_on_disk(dispatcher: Any) -> None:
    with suppress(RuntimeError, OSError):  # no folder can be written
        dispatcher._cache = kept = _Cache(dispatcher.py_func)
        dispatcher.compile = kept.releasing(dispatcher.compile)


def compile_aside(kernel: Any, first_use: Callable[[], object]) -> None:
    """If a kernel is not on disk, let a second process put it there while this one goes on."""
    kept = getattr(kernel, "_cache", None)
    if not isinstance(kept, _Cache) or kernel.signatures or kept._cache_file._load_index():
        return
    if sys.platform == "linux" and thread_count() > 1:
        forking = multiprocessing.get_context("fork")
        with suppress(OSError, AssertionError):  # no process may be started
            forking.Process(target=_quietly, args=[first_use], daemon=True).start()


def _quietly(work: Callable[[], object]) -> None:
    logging.disable()
    with suppress(BaseException):  # whatever is wrong, the first process will meet and report
        work()


class _Files(IndexDataCacheFile):
    """A damaged index is empty. Code is checked, as damaged code would crash the process."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, self._source_stamp, data))

    def load(self, key: Any) -> Any:
        # Without locks, two processes can give one file name to different signatures.
        saved_key, saved_stamp, data = super().load(key) or (None, None, None)
        return data if (saved_key, saved_stamp) == (key, self._source_stamp) else None

    def _dump(self, value: Any) -> bytes:
        content = super()._dump(value)
        return bytes(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        is_whole = hashlib.sha256(content[:-_DIGEST]).digest() == content[-_DIGEST:]
        return super()._load_data(name) if is_whole else None


class _Cache(FunctionCache):
    """A process that must compile holds a lock until it has saved; the others wait, and load."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name, stamp = self._impl.filename_base, source_stamp(function.__module__)
        self._cache_file = _Files(self._cache_path, name, stamp)
        self._lock, self._held = Path(self._cache_path, f"{name}.lock"), ExitStack()

    def releasing(self, compile_or_load: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def wrapped(signature: Any) -> Any:
            with global_compiler_lock, self._held:
                return compile_or_load(signature)

        return wrapped

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if found := super().load_overload(sig, target_context):
                return found
        self._held.enter_context(locked(self._lock))
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _tell_once(getattr(error, "strerror", None) or type(error).__name__)


@cache
def _tell_once(cause: str) -> None:
    message = "cannot keep the compiled kernels (%s), so they stay in memory; see NUMBA_CACHE_DIR"
    logging.getLogger(__name__).info(message, cause)
