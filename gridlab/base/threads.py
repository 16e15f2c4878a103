"""Spreading short tasks over threads."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from gridlab.base.limits import cpu_quota
from gridlab.errors import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: ContextVar[int | None] = ContextVar("threads", default=None)


_shown: ContextVar[bool] = ContextVar("progress", default=False)


def requested_threads() -> int | None:
    """The count set by `using_threads`, by GRIDLAB_THREADS or by a CPU quota, if any."""
    chosen = _threads.get()
    if chosen is not None:
        return chosen
    if text := os.environ.get("GRIDLAB_THREADS"):
        return whole_number("GRIDLAB_THREADS", int(text) if text.isdigit() else text, 1)
    quota = cpu_quota()
    return quota if quota and quota < _cores() else None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return requested_threads() or _cores()


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Set the thread count for this caller alone; None leaves it as it is."""
    token = _threads.set(_threads.get() if threads is None else whole_number("threads", threads, 1))
    try:
        yield
    finally:
        _threads.reset(token)


class _BlasLimit:
    """BLAS has one thread count a process: the first caller sets it, the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._restore: Callable[[], None] = lambda: None

    @contextmanager
    def __call__(self, threads: int | None) -> Iterator[None]:
        if threads is None:
            yield
            return
        from threadpoolctl import threadpool_limits

        with self._lock:
            if self._users == 0:
                self._restore = threadpool_limits(threads, "blas").restore_original_limits
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._restore()


blas_threads = _BlasLimit()


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], label: str | None = None
) -> list[Result]:
    """Apply `function` to each item, in order. Tasks should be short: Ctrl-C waits for them."""
    workers = min(thread_count(), len(items)) if len(items) > 1 else 1
    if workers <= 1:
        return [function(item) for item in track(items, label)]
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    waiting = iter(track(range(len(items)), label))
    lock = threading.Lock()

    def work() -> None:
        try:
            with using_threads(1):  # nested maps run serially
                while not failures:
                    with lock:
                        index = next(waiting, None)
                        if index is None:
                            return
                    results[index] = function(items[index])
        except BaseException as error:
            failures.append(error)

    # The caller works too. Threads for each call leave none behind to break a fork.
    helpers = []
    with suppress(RuntimeError):  # the job's limits allow no further thread
        for _ in range(workers - 1):
            helper = threading.Thread(target=work)
            helper.start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]


def chunks(length: int, size: int) -> list[slice]:
    """Cut range(length) into nearly equal slices of at most `size`."""
    count = math.ceil(length / max(size, 1))
    if count == 1:
        return [slice(0, length)]
    return [slice(length * k // count, length * (k + 1) // count) for k in range(count)]


def interruptibly(function: Callable[[], Result]) -> Result:
    """Run one long library call aside, so that Ctrl-C need not wait for it."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(function())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result()


@contextmanager
def showing_progress(shown: bool = True) -> Iterator[None]:
    token = _shown.set(shown or _shown.get())
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Iterable[Item], label: str | None, total: int | None = None) -> Iterable[Item]:
    """With a bar on stderr, if the caller asked for one."""
    if label is None or not _shown.get():
        return items
    from tqdm import tqdm

    total = len(items) if isinstance(items, Sized) else total
    return tqdm(items, desc=label, total=total, leave=False, delay=0.5, mininterval=0.5)
