"""What a reference such as FILE.py:FUNCTION names; and loading such a file in this process."""

import importlib.util
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from gridlab.base.files.documents import existing_file
from gridlab.errors import InputError
from gridlab.lab.audit import worker
from gridlab.lab.audit.foreign import Function

R_SUFFIXES = (".R", ".r")
FORMS = "FILE.py:FUNCTION, MODULE:FUNCTION, FILE.R:FUNCTION, A.R+B.R:FUNCTION or PACKAGE::FUNCTION"

_IN_R_PACKAGE = re.compile(r"([A-Za-z][A-Za-z\d.]+):::?([\w.]+)")
_IN_PYTHON_MODULE = re.compile(r"[A-Za-z_][\w.]+:[A-Za-z_]\w*")
_BETWEEN_R_FILES = re.compile(r"(?<=\.[Rr])\+")

_loaded: dict[str, ModuleType] = {}  # the audited files, and the neighbours that they imported


class Reference(NamedTuple):
    is_in_r: bool
    files: tuple[Path, ...]  # none if it is in an installed package
    package: str  # of R, or a module of Python; empty if it is in files
    name: str

    @classmethod
    def parse(cls, text: str) -> "Reference":
        text = str(text)
        if installed := _IN_R_PACKAGE.fullmatch(text):
            return cls(True, (), *installed.groups())
        source, _, name = text.rpartition(":")
        if name and source.endswith(".py"):
            return cls(False, (existing_file(source),), "", name)
        if name and source.endswith(R_SUFFIXES):
            names = [source] if Path(source).exists() else _BETWEEN_R_FILES.split(source)
            return cls(True, tuple(map(existing_file, names)), "", name)
        if _IN_PYTHON_MODULE.fullmatch(text):
            return cls(False, (), source, name)
        raise InputError(f"write a function as {FORMS}, not {text!r}")

    @property
    def sources(self) -> list[str]:
        """As a worker takes them, in any folder."""
        return [str(file.resolve()) for file in self.files] or [self.package]

    @property
    def is_a_script(self) -> bool:
        """Whether it is one file of Python that belongs to no package."""
        if self.is_in_r or not self.files:
            return False
        return not self.files[0].resolve().with_name("__init__.py").exists()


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
