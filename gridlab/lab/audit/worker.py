"""The far end of `function_in`. It runs in another Python, maybe an old one, with NumPy alone.

A message is a line with a mark, its length in 8 bytes, and then an .npz file without pickles.
"""

from __future__ import annotations

import contextlib
import importlib.machinery
import importlib.util
import io
import os
import signal
import sys
from typing import Any

import numpy as np

MARK = "<gridlab message>"


class NoNumbers(TypeError):
    """A function returned something else, which its message describes."""


class Crash(RuntimeError):
    """A function ended its interpreter, which must start again for the next query."""


def send(stream: Any, **arrays: Any) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    stream.write(f"{MARK}\n".encode() + buffer.tell().to_bytes(8, "little") + buffer.getvalue())
    stream.flush()


def skip_to_a_message(stream: Any) -> None:
    """Or to the end. What comes first, such as a wrapper's greeting, goes to standard error."""
    for line in stream:
        printed, mark, _ = line.decode(errors="replace").partition(MARK)
        sys.stderr.write(printed)
        if mark:
            return


def receive(stream: Any) -> dict[str, Any] | None:
    """None if the other side has gone."""
    skip_to_a_message(stream)
    length = int.from_bytes(stream.read(8), "little")
    content = stream.read(length)
    return dict(np.load(io.BytesIO(content))) if 0 < length == len(content) else None


def load(source: str, name: str) -> Any:
    """Run a file, or import a module, that has a function of that name; and give its module."""
    module = _run(source) if source.endswith(".py") else importlib.import_module(source)
    if not callable(getattr(module, name, None)):
        raise LookupError(f"it has no function {name!r}")
    return module


def _run(file: str) -> Any:
    stem = os.path.splitext(os.path.basename(file))[0]
    spec: Any = importlib.util.spec_from_file_location(stem, os.path.abspath(file))
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(stem, module)  # numba's cache imports it again by this name
    sys.modules.setdefault("<dynamic>", module)  # or by this one, if an audit by 0.3.0 filled it
    spec.loader.exec_module(module)
    return module


def _on_the_path(file: str) -> str:
    """Let a file import its neighbours. If it is part of a package, give its name as a module."""
    folder, file_name = os.path.split(file)
    sys.path.insert(0, folder)
    packages: list[str] = []
    while os.path.exists(os.path.join(folder, "__init__.py")):
        folder, package = os.path.split(folder)
        packages.insert(0, package)
    names = [*packages, os.path.splitext(file_name)[0]]
    if not packages or not all(name.isidentifier() for name in names):
        return file
    sys.path.insert(0, folder)
    return ".".join(packages if names[-1] == "__init__" else names)


def as_numbers(returned: Any) -> tuple[Any, Any]:
    """What a function returned; and which points it declined, by a mask or by None."""
    try:
        values = np.ma.asarray(returned)
        r = values.data
        declined = np.ma.getmaskarray(values)
        if r.dtype == object:
            declined = declined | np.reshape([value is None for value in r.flat], r.shape)
            r = np.array(np.where(declined, 0.0, r).tolist())
    except (ValueError, TypeError, np.ma.MaskError):
        raise NoNumbers("rows of different lengths") from None
    if r.dtype.kind not in "fiu":
        raise NoNumbers(f"{type(returned).__name__} with values of type {r.dtype}")
    return r, declined


def described(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def _reply(function: Any, query: dict[str, Any]) -> dict[str, Any]:
    try:
        returned = function(str(query["case"]), query["tau"], query["pi0_x"], query["pi0_y"])
        if returned is None or returned is NotImplemented:
            return {"declined": True}
        r, declined = as_numbers(returned)
        return {"r": r, "declined": declined}
    except NoNumbers as error:
        return {"other": str(error)}
    except (Exception, SystemExit) as error:
        return {"error": described(error), "declined": isinstance(error, NotImplementedError)}


def _load_here(source: str, name: str) -> Any:
    if source.endswith(".py"):
        module_name = _on_the_path(source)
    else:
        module_name = source
        if importlib.machinery.PathFinder.find_spec(source.partition(".")[0], [os.getcwd()]):
            sys.path.insert(0, os.getcwd())
    try:
        return load(module_name, name)
    except Exception as error:
        if module_name != source:  # the file may run alone where its whole package does not
            with contextlib.suppress(Exception):
                return load(source, name)
        raise error


def _rehearse() -> None:
    """NumPy imports some modules at their first use, by when a user's file may hide one."""
    stream = io.BytesIO()
    send(stream, r=as_numbers([0.0])[0])
    stream.seek(0)
    receive(stream)


def _serve(source: str, name: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to answer
    # The function's own printing and reading must not touch the messages.
    queries, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _rehearse()
    try:
        function = getattr(_load_here(source, name), name)
    except (Exception, SystemExit) as error:
        return send(replies, error=described(error))
    send(replies, ready=True)
    for query in iter(lambda: receive(queries), None):
        send(replies, **_reply(function, query))


if __name__ == "__main__":
    _serve(sys.argv[1], sys.argv[2])
