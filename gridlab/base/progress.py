"""Progress bars on stderr, shown only where the caller asked for them."""

from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_shown: ContextVar[bool] = ContextVar("progress", default=False)


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    token = _shown.set(shown or _shown.get())
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterable[Item]:
    if label is None or not _shown.get():
        return items
    from tqdm import tqdm

    total = len(items) if isinstance(items, Sized) else total
    return tqdm(items, desc=label, total=total, leave=False, delay=0.5, mininterval=0.5)
