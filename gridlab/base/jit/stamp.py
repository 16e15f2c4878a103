"""When a compiled kernel is out of date.

numba watches the modification time of the kernel's own file. That misses a change to a helper in
another file, and a mere copy of the environment sets it off.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (gridlab[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_stamp(module: str, root: Path = _ROOT) -> str:
    """A digest of a module's source and of all that it imports from gridlab, however indirectly."""
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _read(name, root)
            waiting += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


@cache
def _read(module: str, root: Path) -> tuple[bytes, list[str]]:
    """A module's source, and the names in it that may be modules; nothing if it is none."""
    path = root.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = []
    for package, names in _IMPORT.findall(source.decode()):
        imported.append(package)
        if root.joinpath(*package.split(".")).is_dir():
            imported += [f"{package}.{name}" for name in re.findall(r"\w+", names)]
    return source, imported
