"""Writing a file so that it is complete or untouched, whatever the disk and other runs do."""

import errno
import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, TypeAlias

from gridlab.base.files.temporaries import (
    missing_folders,
    remove_abandoned,
    spare_name,
    temporary_beside,
    unwinding_if_terminated,
    working_in,
)
from gridlab.base.limits import in_words, largest_file
from gridlab.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MOST_LINKS = 40  # as many as Linux follows
_HELD_UP: ContextVar[list[str] | None] = ContextVar("held up", default=None)
_WAITING: ContextVar["dict[Path, Finished] | None"] = ContextVar("waiting", default=None)

_MARK = "\ufffd"  # in place of a character that a kind of file cannot hold
_NOT_ENCODABLE = re.compile(r"[\x00\ud800-\udfff]")  # NUL ends a string in HDF5, R and pandas
NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Finished(NamedTuple):
    """The arguments of `put_in_place`."""

    temporary: Path
    path: Path
    like: Path
    spare: str


class _CannotWrite(InputError, OSError):
    """Python code expects an OSError; the command line reports an InputError."""


def require_space(path: PathLike, needed: int) -> None:
    """Refuse at once a file that cannot fit. Quotas show only when it is written."""
    if is_a_stream(Path(path)):
        return
    folder = _nearest_folder(Path(path))
    remove_abandoned(folder)  # they may be what fills the disk
    free = shutil.disk_usage(folder).free
    for limit, what in ((free, "is free"), (largest_file(), "is the file size limit (ulimit -f)")):
        if needed > limit:
            raise _CannotWrite(
                f"cannot write {path}: it needs {in_words(needed)}, but {in_words(limit)} {what}"
            )


@contextmanager
def naming_a_full_disk(path: PathLike, outcome: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        cause = _CannotWrite(f"cannot write {path}: {os.strerror(error.errno).lower()}; {outcome}")
        raise cause from error


def check_writable(path: PathLike) -> Path:
    """Say why `path` cannot be written, before any work is spent. It leaves nothing behind."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")
    if is_a_stream(path):
        return path
    folder = _nearest_folder(path)
    if not folder.is_dir():
        raise InputError(f"cannot make the folder {path.parent}: {folder} is not a folder")
    trial = temporary_beside(folder / path.name)  # by os.access, Windows lets anyone write anywhere
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        raise _CannotWrite(f"cannot write {path}: {str(error.strerror).lower()}") from error
    with suppress(OSError):  # a virus scanner may hold it
        trial.unlink()
    return path


def _nearest_folder(path: Path) -> Path:
    """That of the file; or if that has yet to be made, the nearest above it that exists."""
    folder = path.resolve().parent if path.is_symlink() else path.parent
    missing = missing_folders(folder)
    return missing[-1].parent if missing else folder


def refuse_overlap(inputs: Iterable[PathLike | int], outputs: Iterable[PathLike]) -> None:
    """No output may be an input or another output, under any name or through any link.

    An input may be an open descriptor.
    """
    input_files = [os.stat(file) for file in inputs if os.path.isfile(file)]
    earlier = set()
    for output in outputs:
        if os.path.exists(output) and any(
            os.path.samestat(os.stat(output), file) for file in input_files
        ):
            raise InputError(f"{output} is the input file; choose another name for the output")
        real = os.path.normcase(os.path.realpath(output))
        if real in earlier and not is_a_stream(Path(output)):
            raise InputError(f"{output} is named twice, and would be overwritten; use two names")
        earlier.add(real)


def is_a_stream(path: Path) -> bool:
    """A device, a pipe or an open descriptor: a rename would destroy it, or what it leads to."""
    return _descriptor(path) is not None or (path.exists() and not path.is_file())


def _descriptor(path: Path) -> int | None:
    """As /dev/stdout stands for 1, through links."""
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(path.parent)
        if path.name.isdecimal() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/.*)?/fd", folder):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def replacing(path: PathLike, like: Path | None = None) -> Iterator[Path]:
    """Yield a temporary name beside `path`, which takes its place if the block succeeds.

    It gets the permissions of the file that it replaces, or of `like`, and never wider ones.
    """
    name = path = check_writable(path)
    descriptor = _descriptor(path)
    if descriptor is not None:
        with naming_a_full_disk(path, "the output is incomplete"), _copied_to(descriptor) as folder:
            yield folder / path.name
        return
    if is_a_stream(path):
        yield path
        return
    path = path.resolve()  # write through a link
    temporary = temporary_beside(path)
    like = like or path
    waiting = _WAITING.get()
    with (
        unwinding_if_terminated(),
        naming_a_full_disk(path, "any earlier file of that name is intact"),
        working_in(path.parent) if waiting is None else nullcontext(),  # `all_or_none` has done it
    ):
        try:
            temporary.touch(0o600 if like.exists() else 0o666, exist_ok=False)
            yield temporary
            with open(temporary, "rb+") as file:
                os.fsync(file.fileno())
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise
        finished = Finished(temporary, path, like, spare_name(path))
        if waiting is None:
            put_in_place(*finished)
        else:
            waiting[name] = finished


@contextmanager
def all_or_none(folder: Path) -> Iterator[dict[Path, Finished]]:
    """The files written there meanwhile take their places only if the whole block succeeds."""
    waiting: dict[Path, Finished] = {}
    with unwinding_if_terminated(), working_in(folder):
        token = _WAITING.set(waiting)
        try:
            yield waiting
        except BaseException:
            for finished in waiting.values():
                finished.temporary.unlink()
            raise
        finally:
            _WAITING.reset(token)
        for finished in waiting.values():
            put_in_place(*finished)


def sha256_of(path: Path) -> str:
    """Of a file as it was last written, even if it has yet to take its place."""
    finished = (_WAITING.get() or {}).get(path)
    with open(finished.temporary if finished else path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _copied_to(descriptor: int) -> Iterator[Path]:
    """Yield a private folder. Opening the descriptor's name anew would empty a file behind it."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)
        sys.stdout.flush()
        for written in Path(folder).iterdir():
            with open(written, "rb") as source, open(descriptor, "wb", closefd=False) as target:
                shutil.copyfileobj(source, target)


def put_in_place(finished: Path, path: Path, like: Path, spare: str | None = None) -> None:
    """If the name is held, as by Excel on Windows, the result stays, under the name `spare`."""
    with suppress(OSError):  # there is no such file, or the file system has no permissions
        _take_permissions(finished, like.stat())
    try:
        os.replace(finished, path)
    except OSError as error:
        with suppress(OSError):
            finished = finished.rename(finished.with_name(spare or finished.name))
        message = (
            f"cannot replace {path} ({error.strerror or error}); another program may have it open. "
            f"The result is kept in {finished}"
        )
        held_up = _HELD_UP.get()
        if held_up is None or spare is None:
            raise _CannotWrite(message) from error
        held_up.append(message)


def _take_permissions(path: Path, old: os.stat_result) -> None:
    mode = stat.S_IMODE(old.st_mode) & 0o777
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)  # only root may
        if path.stat().st_gid != old.st_gid:  # another group gets no more than anyone had
            mode &= ~0o070 | (mode & 0o007) << 3
    path.chmod(mode)


@contextmanager
def writing_all() -> Iterator[None]:
    """A file that cannot be replaced is an error only at the end, when the others are written."""
    held_up: list[str] = []
    token = _HELD_UP.set(held_up)
    try:
        yield
    finally:
        _HELD_UP.reset(token)
        if held_up:
            raise _CannotWrite("\n".join(held_up))


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(encodable(text), encoding="utf-8", newline="")


def encodable(text: object) -> str:
    """For CSV, JSON and HDF5."""
    return _NOT_ENCODABLE.sub(_MARK, str(text))


def for_xml(text: object) -> str:
    """For GraphML and JUnit; and for all pictures, as any may be saved as SVG."""
    return NOT_XML.sub(_MARK, str(text))
