"""numba's cache, with checksums, a lock and our own stamp. It builds on numba's private parts."""

import hashlib
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

from gridlab.base.files.locks import locked

_DIGEST = hashlib.sha256().digest_size

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (gridlab[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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


class Cache(FunctionCache):
    """A process that must compile holds a lock until it has saved; the others wait, and load."""

    def __init__(
        self, function: Callable[..., Any], on_failure: Callable[[Exception], None]
    ) -> None:
        super().__init__(function)
        self._on_failure = on_failure
        name = self._impl.filename_base
        stamp = source_stamp(function.__module__)
        del self._cache_file  # fails if numba keeps it elsewhere, where our stamp would not count
        self._cache_file = _Files(self._cache_path, name, stamp)
        self._lock = Path(self._cache_path, f"{name}.lock")
        self._held = ExitStack()

    def is_empty(self) -> bool:
        return not self._cache_file._load_index()

    def releasing(self, compile_or_load: Callable[..., Any]) -> Callable[..., Any]:
        def wrapped(*arguments: Any, **more: Any) -> Any:
            with global_compiler_lock, self._held:
                return compile_or_load(*arguments, **more)

        return wrapped

    def load_overload(self, *arguments: Any, **more: Any) -> Any:
        with suppress(Exception):
            if compiled := super().load_overload(*arguments, **more):
                return compiled
        with suppress(Exception):
            self._held.enter_context(locked(self._lock))
            return super().load_overload(*arguments, **more)
        return None

    def save_overload(self, *arguments: Any, **more: Any) -> None:
        try:
            super().save_overload(*arguments, **more)
        except Exception as error:
            self._on_failure(error)


@cache
def source_stamp(module: str, root: Path = _ROOT) -> str:
    """A digest of a module's source and of all that it imports from gridlab, however indirectly.

    numba watches the modification time of the kernel's own file. That misses a change to a helper
    in another file, and a mere copy of the environment sets it off.
    """
    sources = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources:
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
