"""Lock files, where the file system has locks."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_PAUSE = 0.1  # seconds between tries, where the system cannot wait for us


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock file. Gives False if another process holds it.

    Nothing may rest on it alone: some network file systems have no locks.
    """
    held, is_free = None, True
    with suppress(OSError, ImportError):
        try:
            held = _acquire(path, wait)
        except BlockingIOError:
            is_free = False
    try:
        yield is_free
    finally:
        if held:
            _release(held, path)


def _acquire(path: Path, wait: bool) -> IO[bytes]:
    while True:
        with ExitStack() as stack:
            file = stack.enter_context(open(path, "ab"))
            try:
                _lock(file, wait)
            except OSError as error:
                if not isinstance(error, BlockingIOError):
                    path.unlink(missing_ok=True)
                raise
            # The holder before us may have removed the file that we waited for.
            if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                stack.pop_all()
                return file


def _lock(file: IO[bytes], wait: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        while True:
            try:
                return msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            except PermissionError:
                if not wait:
                    raise BlockingIOError from None
                time.sleep(_PAUSE)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _release(file: IO[bytes], path: Path) -> None:
    with file, suppress(OSError):
        if sys.platform == "win32":
            file.close()  # no open file can be removed there, and so no other holder's
        path.unlink()
