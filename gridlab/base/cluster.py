"""Running independent tasks here, or on a Dask cluster if there is a client."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from gridlab.base.threads import using_threads
from gridlab.errors import InputError, import_extra

Result = TypeVar("Result")


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None."""
    if address is None:
        yield None
        return
    try:
        client = import_extra("distributed", "dask").Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def submit(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Start a task. Its data travels in it: scattered data would be lost with a worker."""
    if not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_on_one_thread, function, *arguments, pure=False)


def share(client: Any, value: Any) -> Any:
    """Send once what many tasks need."""
    return value if client is None else submit(client, _itself, value)


def run(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], client: Any
) -> Iterator[tuple[int, Result]]:
    """Each task's number and result, as it finishes."""
    if client is None:
        yield from enumerate(function(*arguments) for arguments in tasks)
        return
    waiting = enumerate(tasks)
    numbers = {}
    running = import_extra("distributed", "dask").as_completed(loop=client.loop)

    def start(count: int) -> None:
        for number, arguments in islice(waiting, count):
            future = submit(client, function, *arguments)
            numbers[future.key] = number
            running.add(future)

    # A short queue keeps finished results from piling up on the workers.
    start(2 * max(sum(client.nthreads().values()), 4))
    for future in running:
        start(1)
        yield numbers.pop(future.key), future.result()


def _on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    with using_threads(1):  # Dask already runs one task a core
        return function(*arguments)


def _itself(value: Result) -> Result:
    return value
