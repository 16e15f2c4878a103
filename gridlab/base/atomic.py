"""Writing a file so that it is complete or untouched, whatever the disk and other runs do."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias

from gridlab.base.limits import in_words, largest_file
from gridlab.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class _NoRoom(InputError, OSError):
    """Python code expects an OSError; the command line reports an InputError."""


def require_space(path: PathLike, needed: int) -> None:
    """Refuse at once a file that cannot fit. Quotas show only when it is written."""
    free = shutil.disk_usage(Path(path).absolute().parent).free
    for room, what in ((free, "is free"), (largest_file(), "is the file size limit (ulimit -f)")):
        if needed > room:
            raise _NoRoom(
                f"cannot write {path}: it needs {in_words(needed)}, but {in_words(room)} {what}"
            )


@contextmanager
def naming_a_full_disk(path: PathLike, outcome: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        cause = _NoRoom(f"cannot write {path}: {os.strerror(error.errno).lower()}; {outcome}")
        raise cause from error


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[bool]:
    """Hold a lock file, if the file system has locks. Gives False if another process holds it.

    Nothing may rest on it alone: some network file systems have none.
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
            with held, suppress(OSError):
                path.unlink()


def _acquire(path: Path, wait: bool) -> IO[bytes]:
    import fcntl

    while True:
        with ExitStack() as stack:
            file = stack.enter_context(open(path, "ab"))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except OSError as error:
                if not isinstance(error, BlockingIOError):
                    path.unlink(missing_ok=True)
                raise
            # The holder before us may have removed the file that we waited for.
            if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                stack.pop_all()
                return file


def check_writable(path: PathLike) -> Path:
    """Make the folder for `path`, or say why not, before any work is spent."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path.parent}: {error.strerror}") from error
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name beside `path`, which takes its place if the block succeeds."""
    path = check_writable(path)
    if path.exists() and not path.is_file():
        yield path  # a device or a pipe, which a rename would destroy
        return
    path = path.resolve()  # write through a link
    stem = path.stem[:100]  # so that the longer name is still a legal one
    temporary = path.with_name(f".{stem}.{secrets.token_hex(4)}.tmp{path.suffix}")
    try:
        with naming_a_full_disk(path, "any earlier file of that name is intact"):
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
            os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
