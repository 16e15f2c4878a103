"""What this process may use."""

import os

from gridlab.errors import InputError


def require_memory(what: str, needed: float, remedy: str) -> None:
    """Refuse at once a job that could only end in swapping or being killed."""
    if needed > 2**26 and needed > (limit := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, "
            f"but {limit / 1e9:,.1f} GB is available; {remedy}"
        )


def available_memory() -> int:
    import psutil

    limit = psutil.virtual_memory().available
    container_limit = "/sys/fs/cgroup/memory.max"
    if os.access(container_limit, os.R_OK):
        with open(container_limit) as file:
            if (text := file.read().strip()).isdigit():
                limit = min(limit, int(text))
    return int(limit)
