"""This code beside its AVX2 build, and both beside the last release, taking turns at each job."""

import io
import json
import logging
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

from gridlab.base.clock import seconds
from gridlab.base.threads import thread_count
from gridlab.studies.bench.measure import Row, peak_since_reset, reset_peak, row
from gridlab.studies.bench.workloads import TABLE, Command, Job

log = logging.getLogger(__name__)

RELEASE, _COMMIT = "0.4.0", "c5473c7"
_ROOT = Path(__file__).parents[3]
_AVX2 = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt"}
_STEADY = 10  # seconds of a job, after which it needs no further turn
_STEADY_COMMAND = 120  # and of a command


def instruction_sets() -> dict[str, dict[str, str]]:
    """Each one's suffix in the tables, and the settings that compile for it."""
    return {"": {}} | ({", AVX2": _AVX2} if binding.get_host_cpu_features().get("avx2") else {})


def side_by_side(
    jobs: Callable[[Path, int], Iterator[Job]], folder: Path, repeats: int, quick: bool
) -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        codes = {"gridlab": _ROOT} | _release(Path(scratch))
        workers = {
            name + suffix: stack.enter_context(_worker(code, settings))
            for name, code in codes.items()
            for suffix, settings in instruction_sets().items()
        }
        rows = []
        for number, job in enumerate(jobs(folder, 5 if quick else 1)):
            whole, corner = (f"{scratch}/{number}-{part}.npy" for part in ("whole", "corner"))
            np.save(whole, job.table)
            np.save(corner, job.table[:, : job.table.shape[1] // 5])
            times: dict[str, list[float]] = {
                name: []
                for name in workers
                if (job.with_avx2 or "AVX2" not in name) and (job.with_release or "gridlab" in name)
            }
            peaks = {}
            turns = [corner, whole] if job.is_long else [whole] * (repeats + 1)  # one warms up
            for path in turns:
                for name, measured in times.items():
                    if len(measured) < 2 or sum(measured[1:]) < _STEADY:
                        took, peaks[name] = workers[name]([job.stage, path, job.types, job.calls])
                        measured.append(took)
            rows += [
                row(
                    job.workload, job.stage, name, thread_count(), measured[1:], peak_mb=peaks[name]
                )
                for name, measured in times.items()
            ]
        return rows


def _release(scratch: Path) -> dict[str, Path]:
    command = ["git", "-C", str(_ROOT), "archive", _COMMIT, "gridlab"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        log.info("skipped release %s: it is taken from the history of a git clone", RELEASE)
        return {}
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "release", filter="data")
    return {RELEASE: scratch / "release"}


def _environment(code: Path, settings: Mapping[str, str]) -> dict[str, str]:
    return {
        **os.environ,
        "PYTHONPATH": str(code),
        "GRIDLAB_THREADS": str(thread_count()),
        **settings,
    }


@contextmanager
def _worker(code: Path, settings: Mapping[str, str]) -> Iterator[Any]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process: Any = subprocess.Popen(command, env=_environment(code, settings), **pipes)
    with process:

        def ask(request: list[Any]) -> tuple[float, float]:
            """Its seconds, and the worker's peak megabytes."""
            time.sleep(0.15)  # until the last worker's BLAS threads have stopped spinning
            reset_peak(process.pid)
            print(json.dumps(request), file=process.stdin, flush=True)
            return float(process.stdout.readline()), peak_since_reset(process.pid) / 1e6

        yield ask


def commands(
    lines: Callable[[Path, bool], Iterator[Command]], folder: Path, repeats: int, quick: bool
) -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        codes = {"gridlab": _ROOT} | _release(Path(scratch))
        for command in lines(folder, quick):
            place = Path(tempfile.mkdtemp(dir=scratch))
            if command.table is not None:
                command.table.to_csv(place / TABLE)
            times: dict[str, list[float]] = {name: [] for name in codes}
            for turn in range(repeats):
                for name, code in codes.items():
                    run = partial(_run, command, code, place)
                    times[name] += seconds(run, 1, warm_up=command.warms_up and not turn)
                if max(map(sum, times.values())) > _STEADY_COMMAND:
                    break
            rows += [
                row(command.workload, command.stage, name, thread_count(), measured)
                for name, measured in times.items()
            ]
    return rows


def _run(command: Command, code: Path, place: Path) -> None:
    caches = ["NUMBA_CACHE_DIR", "GRIDLAB_CACHE"] if command.has_empty_caches else []
    environment = _environment(code, dict.fromkeys(caches, tempfile.mkdtemp(dir=place)))
    arguments = [sys.executable, "-P", "-m", "gridlab", *command.arguments]
    subprocess.run(arguments, cwd=place, env=environment, check=True, capture_output=True)
