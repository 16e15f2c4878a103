"""This code beside its AVX2 build, and both beside the last release, taking turns at each job."""

import io
import itertools
import json
import logging
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding

from gridlab.base.threads import thread_count
from gridlab.bench import workloads
from gridlab.bench.measure import Row, row
from gridlab.estimator import latent_correlation
from gridlab.paper.simulations import expecting_weak_data
from gridlab.paper.timing import seconds

log = logging.getLogger(__name__)

RELEASE, _COMMIT = "0.2.0", "5638378"
_ROOT = Path(__file__).parents[2]
_AVX2 = {"NUMBA_CPU_NAME": "znver3", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt"}


class Job(NamedTuple):
    workload: str
    stage: str
    table: Any
    types: Any = None
    calls: int = 1  # to a timing
    with_avx2: bool = False
    with_release: bool = True


def instruction_sets() -> dict[str, dict[str, str]]:
    """Each one's suffix in the tables, and the settings that compile for it."""
    return {"": {}} | ({", AVX2": _AVX2} if binding.get_host_cpu_features().get("avx2") else {})


def side_by_side(folder: Path, repeats: int, quick: bool) -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        codes = {"gridlab": _ROOT} | _release(Path(scratch))
        workers = {
            name + suffix: stack.enter_context(_worker(code, settings))
            for name, code in codes.items()
            for suffix, settings in instruction_sets().items()
        }
        rows = []
        for number, job in enumerate(_jobs(folder, 5 if quick else 1)):
            np.save(path := f"{scratch}/{number}.npy", job.table)
            times: dict[str, list[float]] = {
                name: []
                for name in workers
                if (job.with_avx2 or "AVX2" not in name) and (job.with_release or "gridlab" in name)
            }
            for _ in range(repeats + 1):
                for name, found in times.items():
                    if len(found) < 2 or sum(found[1:]) < 5:  # a long job is steady enough
                        found.append(workers[name]([job.stage, path, job.types, job.calls]))
            rows += [
                row(job.workload, job.stage, name, thread_count(), found[1:])
                for name, found in times.items()
            ]
        return rows + ([] if quick else _first_runs(codes, folder, Path(scratch)))


def _jobs(folder: Path, shrink: int) -> Iterator[Job]:
    for n, p in ((6400, 200), (1000, 800)):
        table = workloads.latent(n, p // shrink)
        yield Job(f"{n:,} × {p // shrink}, no ties", "Kendall matrix", table, with_avx2=True)
    for name in ("AGP", "TCGA"):
        label, data = workloads.paper_data(name, folder)
        table = data.table.to_numpy(float)
        yield Job(label, "Kendall matrix", table, with_avx2=True)
        yield Job(label, "whole call", table, data.types, with_avx2=True)
        if name == "AGP":
            yield Job(label, "pointwise", table, with_release=False)  # with inferred types

    ratings, counts = (
        workloads.ratings(2000, 1000 // shrink),
        workloads.rare_counts(200, 1500 // shrink),
    )
    for label, table in (("Likert items", ratings), ("sparse counts", counts)):
        label = "{:,} × {:,} {}".format(*table.shape, label)
        yield Job(label, "Kendall matrix", table, with_release=False)
        yield Job(label, "pointwise", table, with_release=table is counts)
    with expecting_weak_data():
        pointwise = np.nan_to_num(latent_correlation(counts, nearest_pd=False).pointwise)
    yield Job(label, "eigendecomposition", pointwise, with_release=False)
    yield Job(label, "repair", pointwise, with_release=False)

    pair = workloads.zero_inflated(100, 2)
    yield Job("one pair of 100 rows", "whole call", pair, calls=200)
    yield Job("one pair of 100 rows", "scipy.stats.kendalltau", pair, calls=200, with_release=False)
    yield Job("scalars", "bridge_inverse", pair, calls=200)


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

        def ask(request: list[Any]) -> float:
            time.sleep(0.15)  # until the last worker's BLAS threads have stopped spinning
            print(json.dumps(request), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def _first_runs(codes: dict[str, Path], folder: Path, scratch: Path) -> list[Row]:
    label, data = workloads.paper_data("QMP", folder)
    data.table.to_csv(table := scratch / "table.csv")
    command = [sys.executable, "-P", "-m", "gridlab", "estimate", str(table)]
    times: dict[str, list[float]] = {name: [] for name in codes}
    for _, (name, code) in itertools.product(range(3), codes.items()):
        empty = dict.fromkeys(["NUMBA_CACHE_DIR", "GRIDLAB_CACHE"], tempfile.mkdtemp(dir=scratch))
        options = {"env": _environment(code, empty), "check": True, "capture_output": True}
        times[name] += seconds(partial(subprocess.run, command, **options), 1, warm_up=False)
    stage = "estimate, very first run"
    return [row(label, stage, name, thread_count(), found) for name, found in times.items()]
