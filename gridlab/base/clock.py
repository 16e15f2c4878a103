"""Timing some work, and naming the machine that it ran on."""

import platform
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from llvmlite import binding

from gridlab.base.threads import thread_count


def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.processor() or platform.machine()
    cpu = f"{name} ({binding.get_host_cpu_name()})"
    return {"cpu": cpu, "threads": thread_count(), "system": platform.system()}


def seconds(work: Callable[[], object], repeats: int, warm_up: bool = True) -> list[float]:
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return times
