"""From FILE.py:FUNCTION to that function, in this process."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from gridlab.base.files.documents import existing_file
from gridlab.errors import InputError
from gridlab.lab.audit import worker
from gridlab.lab.audit.foreign import Function

R_SUFFIXES = (".R", ".r")

_loaded: dict[str, ModuleType] = {}  # the audited files, and the neighbours that they imported


def split_reference(reference: str) -> tuple[Path, str]:
    file, _, name = str(reference).rpartition(":")
    if not (file.endswith((".py", *R_SUFFIXES)) and name):
        forms = "FILE.py:FUNCTION or FILE.R:FUNCTION"
        raise InputError(f"write a function as {forms}, not {reference!r}")
    return existing_file(file), name


def load(file: Path, name: str) -> Function:
    """Run a file, and give its function. Only the command line may ask for this, never a file.

    Its module stays importable under the file's name, which numba's cache relies on.
    """
    for earlier in _loaded:  # an old and a new implementation may have files of one name
        sys.modules.pop(earlier, None)
    folder = file.resolve().parent
    before = set(sys.modules)
    hides_another = _is_another_module(file)
    sys.path.insert(0, str(folder))  # as if it were run, so that it can import its neighbours
    try:
        module = worker.load(str(file), name)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {file}: {worker.described(error)}") from error
    finally:
        sys.path.remove(str(folder))
        if hides_another and file.stem not in before:
            sys.modules.pop(file.stem, None)
        _loaded.update(_neighbours(folder, before))
        sys.modules.update({key: _loaded[key] for key in _loaded.keys() - sys.modules.keys()})
    return _FromFile(module, name)


def _is_another_module(file: Path) -> bool:
    """As `statistics` is, to a user's statistics.py."""
    if file.stem in sys.modules or not file.stem.isidentifier():
        return False
    spec = importlib.util.find_spec(file.stem)
    return bool(spec and spec.origin and Path(spec.origin).resolve() != file.resolve())


def _neighbours(folder: Path, before: set[str]) -> dict[str, ModuleType]:
    """The modules and packages of that folder that were not imported before."""
    neighbours = {}
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if name not in before and top not in before and getattr(module, "__file__", None):
            file = Path(str(module.__file__)).resolve()
            if file.parent == folder or file.is_relative_to(folder / top):
                neighbours[name] = module
    return neighbours


class _FromFile:
    def __init__(self, module: ModuleType, name: str) -> None:
        self._module = module
        self._function = getattr(module, name)
        self.__name__ = name

    def __call__(self, *query: Any) -> Any:
        return self._function(*query)

    def __reduce__(self) -> Any:
        """A Dask worker cannot import the module, and so is sent the code itself."""
        import cloudpickle

        key = self._module.__name__
        is_registered = sys.modules.get(key) is self._module
        if is_registered:
            del sys.modules[key]
        try:
            return cloudpickle.loads, (cloudpickle.dumps(self._function),)
        finally:
            if is_registered:
                sys.modules[key] = self._module
