"""The machine on which something was timed."""

import platform
import re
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
