"""The one error and the one warning that gridlab raises, and the checks that word them."""

import difflib
import importlib
import inspect
import math
import numbers
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from types import ModuleType
from typing import Any

_LONGEST_NAME = 60
_TOPIC = ContextVar("topic", default="")
_RECORD: ContextVar[list[str] | None] = ContextVar("record", default=None)


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class Gravity(IntEnum):
    """What a warning puts in doubt; the gravest first."""

    WHOLE_TABLE = 0
    SOME_PAIRS = 1
    A_DETAIL = 2  # such as a column too many, or too few; the other pairs hold


class GridlabWarning(UserWarning):
    """The result may be wrong. The message says why, and what to do."""

    _gravity = Gravity.SOME_PAIRS


class _MissingExtra(InputError, ImportError):
    """Python code expects an ImportError; the command line reports an InputError."""


def warn(message: str, gravity: Gravity = Gravity.SOME_PAIRS) -> None:
    """Warn at the line of the user's code that called gridlab."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("gridlab."):
        frame = frame.f_back
        level = level + 1
    record = _RECORD.get()
    if record is not None:
        record.append(message)
    warning = GridlabWarning(_TOPIC.get() + message)
    warning._gravity = gravity
    warnings.warn(warning, stacklevel=level)


def gravest_first(given: Iterable[Warning | str]) -> list[Warning | str]:
    return sorted(given, key=lambda warning: getattr(warning, "_gravity", Gravity.A_DETAIL))


def warned(notes: Iterable[str]) -> tuple[str, ...]:
    """Warn of each note, and return them for a result to keep."""
    kept = tuple(notes)
    for note in kept:
        warn(note)
    return kept


@contextmanager
def recording() -> Iterator[list[str]]:
    """The warnings that are given meanwhile, for a result to keep."""
    record: list[str] = []
    token = _RECORD.set(record)
    try:
        yield record
    finally:
        _RECORD.reset(token)


@contextmanager
def expecting_weak_data() -> Iterator[None]:
    """For studies, whose samples are often weak on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridlabWarning)
        yield


@contextmanager
def about(topic: str) -> Iterator[None]:
    """Begin each warning and error with the part of the data that it concerns."""
    token = _TOPIC.set(f"{topic}: ")
    try:
        yield
    except InputError as error:
        raise InputError(f"{topic}: {error}") from None
    finally:
        _TOPIC.reset(token)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote the first few names for a message."""
    texts = list(map(str, names))
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(map(_quoted, texts[:most])) + rest


def _quoted(text: str) -> str:
    """A lineage or a survey question is known by its two ends."""
    return repr(text if len(text) <= _LONGEST_NAME else f"{text[:25]}…{text[-34:]}")


def one_of(what: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), list(choices), n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(f"unknown {what} {value!r}{hint}; choose from {listing(choices, 20)}")


def number_in(what: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """Check that `value` lies in [low, high], or in (low, high] with `above`."""
    is_number = isinstance(value, float | numbers.Real) and not isinstance(value, bool)
    is_within = is_number and math.isfinite(value) and low <= value <= high
    if not is_within or (above and value == low):
        interval = f"{'(' if above else '['}{low:g}, {high:g}{')' if high == math.inf else ']'}"
        raise InputError(f"{what} must be a number in {interval}, not {value!r}")
    return float(value)


def whole_number(what: str, value: Any, least: int) -> int:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def byte_count(what: str, size: float | str) -> float:
    """Bytes from a number, or from text such as "500MB"."""
    match = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d+)?) *([kmgt]?)(i?)b?", str(size).strip().lower())
    if not match:
        raise InputError(
            f'{what} must be a number of bytes or a size such as "500MB", not {size!r}'
        )
    number, prefix, is_binary = match.groups()
    power = ["", "k", "m", "g", "t"].index(prefix)
    return float(number) * (1024 if is_binary else 1000) ** power


def check_version(what: object, version: Any, supported: int) -> None:
    if whole_number(f"the format version of {what}", version, 1) > supported:
        raise InputError(
            f"{what} has format version {version}, newer than this gridlab reads ({supported}); "
            "upgrade gridlab"
        )


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise _MissingExtra(
            f"this needs the package {module.partition('.')[0]!r}, from gridlab's {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of gridlab'
        ) from error
