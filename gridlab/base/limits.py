"""What this process may use: the machine's memory and cores, less the limits of its job."""

import math
import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from gridlab.errors import InputError, byte_count

_ROOT = Path("/")
_OVERRIDE = "GRIDLAB_MEMORY"
_ALWAYS_FITS = 2**26  # bytes: less than the imports took, and not worth asking the system about

# In cgroup v2 and v1: the limit, the use, and the statistic for files that can be dropped.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "(?:in)?active_file"),
    ("memory.high", "memory.current", "(?:in)?active_file"),  # beyond it, a job only crawls
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
)


def require_memory(what: str, needed: float, remedy: str, *, or_more: bool = False) -> None:
    """Refuse at once a job that could only end in swapping or being killed."""
    if needed <= _ALWAYS_FITS:
        return
    limit = available_memory()
    if needed > limit:
        raise InputError(
            f"{what} needs {'over' if or_more else 'about'} {in_words(needed)} of memory, "
            f"but {in_words(limit)} is available; {remedy}. "
            f"If more is free than the system says, set {_OVERRIDE}"
        )


def in_words(size: float) -> str:
    for unit, one in (("GB", 1e9), ("MB", 1e6)):
        if size >= one:
            return f"{size / one:,.1f} {unit}"
    return f"{size / 1e3:,.1f} kB"


def available_memory(root: Path = _ROOT) -> float:
    if stated := os.environ.get(_OVERRIDE):
        return byte_count(_OVERRIDE, stated)
    import psutil

    in_use = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, _resource_limit("RLIMIT_AS") - in_use.vms]
    rooms.append(_resource_limit("RLIMIT_DATA") - getattr(in_use, "data", 0))
    for group in _cgroups("memory", root):
        for limit, use, cached in _MEMORY_FILES:
            most = _text(group / limit)
            if most.isdigit():
                files = re.findall(rf"(?m)^{cached} (\d+)", _text(group / "memory.stat"))
                used = int(_text(group / use) or 0) - sum(map(int, files))
                rooms.append(int(most) - max(used, 0))
    return float(max(min(rooms), 0))


def largest_file() -> float:
    return _resource_limit("RLIMIT_FSIZE")


@cache
def cpu_quota(root: Path = _ROOT) -> int | None:
    """How many cores' worth of time the job gets, rounded up; None if that is not limited."""
    quotas = []
    for group in _cgroups("cpu", root):
        old = [_text(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
        for words in (_text(group / "cpu.max").split(), old):
            if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
                quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas, default=None)


def _cgroups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group and of all above it, any of which may set a limit.

    A container may see its own group at the top, and then the longer paths do not exist.
    """
    top = root / "sys/fs/cgroup"
    yield from (top, top / controller)
    for names, path in re.findall(r"(?m)^\d+:([^:]*):/(.*)", _text(root / "proc/self/cgroup")):
        if not names or controller in names.split(","):
            for mount in {top / names, top / (controller if names else "unified")}:
                yield from (mount / part for part in (Path(path), *Path(path).parents))


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def _resource_limit(name: str) -> float:
    if os.name != "posix":
        return math.inf
    import resource

    limit = resource.getrlimit(getattr(resource, name))[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit
