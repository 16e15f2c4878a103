"""A function that needs R or another Python, kept running there between calls."""

import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gridlab.base import shell
from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike
from gridlab.errors import InputError
from gridlab.lab.audit import worker
from gridlab.lab.audit.foreign import Function
from gridlab.lab.audit.loading import Reference, load

_GET_R = (
    "a function in R needs R, with Rscript on the path. Get it from https://www.r-project.org, or "
    "with apt install r-base-core, brew install r, or micromamba install -c conda-forge r-base"
)
# It runs the next argument, where a user's signal.py cannot pass for Python's. Only since 3.11 has
# Python an option for that.
_AWAY_FROM_THE_CURRENT_FOLDER = (
    "import sys; sys.path[:] = [place for place in sys.path if place]; exec(sys.argv.pop(1))"
)


def function_in(python: PathLike, reference: str) -> Function:
    """The function `reference`, "FILE.py:FUNCTION", as run by the interpreter `python`.

    Use it as the `method` of a study. That interpreter needs NumPy, but not gridlab. It starts
    once, and again if the function crashes it. For "FILE.R:FUNCTION" the interpreter is R's, as in
    `function_in("Rscript", "inverse.R:inverse")`.

    A file of a package's source can call the package's other files. An installed package's function
    is "MODULE:FUNCTION" in Python, and "PACKAGE::FUNCTION" in R, also if it is not exported.
    Several files of R are "A.R+B.R:FUNCTION".

    The manual's page docs/audit.md says how an audit judges a function.

    Returns:
        A function `(case, tau, pi0_x, pi0_y) -> r`, whose r is masked where it declines.

    Example:
        >>> import gridlab
        >>> import pathlib, sys
        >>> size = pathlib.Path("mine.py").write_text("def double(case, tau, x, y): return 2 * tau")
        >>> double = gridlab.function_in(sys.executable, "mine.py:double")
        >>> double("TC", [0.1], [0.5], [0.0]).tolist()
        [0.2]
    """
    named = Reference.parse(reference)
    # Before Python 3.12, Windows' suffix is tried only on a name with no folder.
    program = shutil.which(str(python)) or shutil.which(f"{python}.exe")
    if not program:
        example = r"env\Scripts\python" if shell.ON_WINDOWS else "env/bin/python"
        remedy = _GET_R if named.is_in_r else f"name an interpreter, such as {example}"
        raise InputError(f"{python} is not a program; {remedy}")
    kind = _InR if named.is_in_r else _InPython
    function = kind(str(Path(program).absolute()), named.sources, named.name)
    function.start()
    return function


def function_named(reference: str, python: str | None) -> Function:
    """As the command line has it: R's in Rscript, and a script here unless `python` is given.

    A package runs apart, so that an old and a new version of it can be compared.
    """
    named = Reference.parse(reference)
    if named.is_in_r:
        return function_in("Rscript", reference)
    if named.is_a_script and not python:
        return load(named.files[0], named.name)
    return function_in(python or sys.executable, reference)


class _Remote(ABC):
    """A reply has `r` and `declined`, an `error`, or `other` for what is no numbers."""

    needs: str

    def __init__(self, program: str, sources: str | list[str], name: str) -> None:
        self.program = program
        self.sources = [sources] if isinstance(sources, str) else sources  # 0.4.0 pickled one
        self.name = name
        self.__name__ = name  # for tables, which may call it otherwise
        self._process: Any = None
        self._lock = threading.Lock()

    def __reduce__(self) -> Any:
        return type(self), (self.program, self.sources, self.name)  # a worker starts its own

    @abstractmethod
    def _command(self) -> list[str]: ...

    @abstractmethod
    def _send(self, case: str, tau: Floats, pi0_x: Floats, pi0_y: Floats) -> None: ...

    @abstractmethod
    def _receive(self) -> dict[str, Any] | None:
        """None if the interpreter has gone."""

    def start(self) -> None:
        try:
            process = subprocess.Popen(
                self._command(), stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
        except OSError as error:
            raise InputError(f"cannot start {self.program}: {error.strerror}") from error
        self._process, self._stop = process, weakref.finalize(self, _stop, process)
        greeting = self._receive() or {"error": f"it ended; is it {self.needs}?"}
        if "error" in greeting:
            self._stop()
            sources = ", ".join(self.sources)
            raise InputError(f"cannot load {sources} in {self.program}: {greeting['error']}")

    def __call__(self, case: str, tau: Floats, pi0_x: Floats, pi0_y: Floats) -> Any:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                try:
                    self.start()
                except InputError as error:
                    raise worker.Crash(str(error)) from error
            reply = None
            try:
                with suppress(BrokenPipeError):
                    self._send(case, tau, pi0_x, pi0_y)
                    reply = self._receive()
            finally:
                if reply is None:  # it crashed, or we were interrupted and are out of step
                    self._stop()
        if reply is None:
            raise worker.Crash(f"its interpreter ended with status {self._process.returncode}")
        if "error" in reply:
            kind = NotImplementedError if reply["declined"] else RuntimeError
            raise kind(str(reply["error"]))
        if "other" in reply:
            raise worker.NoNumbers(str(reply["other"]))
        return np.ma.masked_array(reply["r"], reply["declined"]) if "r" in reply else None


class _InPython(_Remote):
    needs = "a Python with NumPy"

    def _command(self) -> list[str]:
        # As source, so that the worker's neighbours cannot hide a module of the function's.
        source = Path(worker.__file__).read_text(encoding="utf-8")
        return [
            self.program,
            "-c",
            _AWAY_FROM_THE_CURRENT_FOLDER,
            source,
            *self.sources,
            self.name,
        ]

    def _send(self, case: str, tau: Floats, pi0_x: Floats, pi0_y: Floats) -> None:
        worker.send(self._process.stdin, case=case, tau=tau, pi0_x=pi0_x, pi0_y=pi0_y)

    def _receive(self) -> dict[str, Any] | None:
        return worker.receive(self._process.stdout)


class _InR(_Remote):
    """worker.R describes the messages."""

    needs = "R's Rscript"

    def __init__(self, program: str, sources: str | list[str], name: str) -> None:
        super().__init__(program, sources, name)
        self._folder = Path(tempfile.mkdtemp(prefix="gridlab-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)

    def _command(self) -> list[str]:
        script = str(Path(__file__).with_name("worker.R"))
        return [self.program, script, self.name, str(self._folder), worker.MARK, *self.sources]

    def _send(self, case: str, tau: Floats, pi0_x: Floats, pi0_y: Floats) -> None:
        tau = np.atleast_1d(np.asarray(tau, float))
        x, y = (
            np.broadcast_to(shares, (len(tau), 2)).T
            if kind == "O"
            else np.broadcast_to(shares, (1, len(tau)))
            for kind, shares in zip(case, (pi0_x, pi0_y), strict=True)
        )
        np.vstack([tau, x, y]).tofile(self._folder / "query")
        self._process.stdin.write(f"{case} {len(tau)} {len(x)} {len(y)}\n".encode())
        self._process.stdin.flush()

    def _receive(self) -> dict[str, Any] | None:
        worker.skip_to_a_message(self._process.stdout)
        line = self._process.stdout.readline().decode(errors="replace")
        status, _, words = line.strip().partition(" ")
        if status == "numbers":
            r, declined = np.fromfile(self._folder / "reply").reshape(2, -1)
            return {"r": r, "declined": declined > 0}
        if status in ("error", "declined"):
            return {"error": words, "declined": status == "declined"}
        return {status: words} if status else None


def _stop(process: Any) -> None:
    with suppress(OSError):
        process.stdin.close()
    try:
        process.wait(timeout=2)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()
