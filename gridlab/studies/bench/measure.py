"""Timing a job in a process of its own, so that its peak memory is its own."""

import math
import multiprocessing
import os
import re
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import psutil

from gridlab.base.clock import seconds
from gridlab.base.threads import thread_count, using_threads
from gridlab.errors import expecting_weak_data

Row = dict[str, Any]


def row(workload: str, stage: str, by: str, threads: int, times: list[float], **more: Any) -> Row:
    return {
        "workload": workload,
        "stage": stage,
        "by": by,
        "threads": threads,
        "seconds": statistics.median(times),
        "repeats": len(times),
        "peak_mb": float("nan"),
        "extrapolated": False,
        "note": "",
    } | more


def ours(
    workload: str, stage: str, work: Callable[[], object], threads: int, repeats: int, **more: Any
) -> Row:
    """Time gridlab. Stages that run once are long enough to need no warm-up."""
    with using_threads(threads):
        reset_peak()
        times = seconds(work, repeats, warm_up=repeats > 1)
    return row(workload, stage, "gridlab", threads, times, peak_mb=_peak_bytes() / 1e6, **more)


def in_new_process(job: Callable[..., list[Row]], *arguments: Any, **settings: str) -> list[Row]:
    """`settings` are environment variables, which numba reads as it is imported."""
    spawning = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, settings), ProcessPoolExecutor(1, spawning) as pool:
        return pool.submit(_with_threads, thread_count(), job, *arguments).result()


def _with_threads(threads: int, job: Callable[..., list[Row]], *arguments: Any) -> list[Row]:
    with using_threads(threads), expecting_weak_data():
        return job(*arguments)


def reset_peak(process: int | str = "self") -> None:
    try:
        Path(f"/proc/{process}/clear_refs").write_text("5")
    except OSError:
        return  # elsewhere than on Linux, the peak is that of the job so far


def peak_since_reset(process: int | str = "self") -> float:
    """In bytes; NaN elsewhere than on Linux."""
    status = Path(f"/proc/{process}/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024.0 * int(peak[1])
    return math.nan


def _peak_bytes() -> float:
    peak = peak_since_reset()
    if not math.isnan(peak):
        return peak
    memory = psutil.Process().memory_info()
    if hasattr(memory, "peak_wset"):
        return float(memory.peak_wset)
    import resource

    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
