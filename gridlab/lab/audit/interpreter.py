"""A function that needs another Python, kept running there between calls."""

import shutil
import subprocess
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.files.atomic import PathLike
from gridlab.errors import InputError
from gridlab.lab.audit import worker
from gridlab.lab.audit.foreign import Function, split_reference


def function_in(python: PathLike, reference: str) -> Function:
    """The function `reference`, "FILE.py:FUNCTION", as run by the interpreter `python`.

    Use it as the `method` of a study. That interpreter needs NumPy, but not gridlab. It starts
    once, and again if the function crashes it.

    Returns:
        A function `(case, tau, pi0_x, pi0_y) -> r`, whose r is masked where it declines.

    References:
        The manual's page docs/check.md says how an audit judges a function.

    Example:
        >>> import gridlab
        >>> import pathlib, sys
        >>> size = pathlib.Path("mine.py").write_text("def double(case, tau, x, y): return 2 * tau")
        >>> double = gridlab.function_in(sys.executable, "mine.py:double")
        >>> double("TC", [0.1], [0.5], [0.0]).tolist()
        [0.2]
    """
    if not (program := shutil.which(python)):
        raise InputError(f"{python} is not a program; name an interpreter, such as env/bin/python")
    file, name = split_reference(reference)
    function = _Remote(str(Path(program).absolute()), str(file.resolve()), name)
    function.start()
    return function


class _Remote:
    def __init__(self, python: str, file: str, name: str) -> None:
        self.python, self.file, self.__name__ = python, file, name
        self._process: Any = None
        self._lock = threading.Lock()

    def __reduce__(self) -> Any:
        return _Remote, (self.python, self.file, self.__name__)  # a Dask worker starts its own

    def start(self) -> None:
        # As source, so that the worker's neighbours cannot hide a module of the function's.
        source = Path(worker.__file__).read_text(encoding="utf-8")
        command = [self.python, "-c", source, self.file, self.__name__]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._process, self._stop = process, weakref.finalize(self, _stop, process)
        greeting = worker.receive(process.stdout) or {"error": "it ended; does it have NumPy?"}
        if "error" in greeting:
            self._stop()
            raise InputError(f"cannot load {self.file} in {self.python}: {greeting['error']}")

    def __call__(self, case: str, tau: Floats, pi0_x: Floats, pi0_y: Floats) -> Any:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self.start()
            reply = None
            try:
                with suppress(BrokenPipeError):
                    worker.send(self._process.stdin, case=case, tau=tau, pi0_x=pi0_x, pi0_y=pi0_y)
                    reply = worker.receive(self._process.stdout)
            finally:
                if reply is None:  # it crashed, or we were interrupted and are out of step
                    self._stop()
        if reply is None:
            raise RuntimeError(f"its interpreter ended with status {self._process.returncode}")
        if "error" in reply:
            kind = NotImplementedError if reply["declined"] else RuntimeError
            raise kind(str(reply["error"]))
        return np.ma.masked_array(reply["r"], reply["declined"]) if "r" in reply else None


def _stop(process: Any) -> None:
    with suppress(OSError):
        process.stdin.close()
    try:
        process.wait(timeout=2)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    process.stdout.close()
