"""What a run makes on its way to a file, and clearing it away if the run does not get there.

A temporary file's name says which process writes it. So a later run can tell a file that a killed
run left from one that a living run still needs, with no help from locks.
"""

import hashlib
import os
import re
import secrets
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_LONGEST_STEM = 100  # bytes, so that the longer name is still a legal one
_A_DAY = 24 * 3600  # seconds; a file is written in minutes, and clocks differ by less
_TEMPORARY = re.compile(r"\..*\.gridlab-(?P<host>[\da-f]{8})-(?P<process>\d+)-[\da-f]{8}\.tmp.*")
_OF_EARLIER_RELEASES = re.compile(r"\..*\.[\da-f]{8}\.tmp\.(csv|tsv|h5|partial|json|png|pdf)")
# From kill or a job scheduler, and from a closed terminal. Windows has only the first.
_REQUESTS_TO_END = [sign for sign in signal.Signals if sign.name in ("SIGTERM", "SIGHUP")]


def temporary_beside(path: Path) -> Path:
    """A hidden name with the same suffix, by which a writer may choose its format."""
    owner = f"gridlab-{_host()}-{os.getpid()}"
    return path.with_name(f".{_short_stem(path)}.{owner}-{secrets.token_hex(4)}.tmp{path.suffix}")


def spare_name(path: Path) -> str:
    """For a result that cannot take its place."""
    return f"{_short_stem(path)}.new-{secrets.token_hex(4)}{path.suffix}"


def _short_stem(path: Path) -> str:
    return path.stem.encode(errors="replace")[:_LONGEST_STEM].decode(errors="ignore")


@cache
def _host() -> str:
    """The same only for processes that can see each other: one user's, in one container."""
    place = [socket.gethostname()]
    with suppress(OSError):  # on Linux, where the machines of a cluster may share a name
        place.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        place += [os.readlink("/proc/self/ns/pid"), str(os.stat("/proc/self").st_uid)]
    return hashlib.sha256(ascii(place).encode()).hexdigest()[:8]


def remove_abandoned(folder: Path) -> None:
    """The temporary files whose process has ended; and any that nobody has written for a day."""
    with suppress(OSError):
        for name in os.listdir(folder):
            with suppress(OSError):  # it is another user's, or another run was quicker
                if _is_abandoned(folder, name):
                    os.unlink(folder / name)


def _is_abandoned(folder: Path, name: str) -> bool:
    owner = _TEMPORARY.fullmatch(name)
    if not owner and not _OF_EARLIER_RELEASES.fullmatch(name):
        return False
    if owner and owner["host"] == _host():
        import psutil

        if int(owner["process"]) not in psutil.pids():
            return True
    return time.time() - os.stat(folder / name).st_mtime > _A_DAY


def missing_folders(folder: Path) -> list[Path]:
    """The folder and those above it, as far as they have yet to be made; the deepest first."""
    return [place for place in (folder, *folder.parents) if not os.path.lexists(place)]


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Make the folder, or clear it of what killed runs left.

    If the block fails, the folders that were made for it go again, unless they hold anything.
    """
    made = missing_folders(folder)
    remove_abandoned(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for place in made:
            with suppress(OSError):
                place.rmdir()
        raise


@contextmanager
def unwinding_if_terminated() -> Iterator[None]:
    """A signal that would end the process still does, but after the block has cleared up."""
    received = []

    def unwind(number: int, frame: object) -> None:
        received.append(number)
        raise SystemExit(128 + number)  # as a shell reports it

    may_handle = threading.current_thread() is threading.main_thread()
    unhandled = [sign for sign in _REQUESTS_TO_END if signal.getsignal(sign) == signal.SIG_DFL]
    taken = unhandled if may_handle else []
    for sign in taken:
        signal.signal(sign, unwind)
    try:
        yield
    finally:
        for sign in taken:
            signal.signal(sign, signal.SIG_DFL)
        for number in received:
            signal.raise_signal(number)
