"""The peers, run as they are installed. One that is missing is skipped with a note."""

import logging
import math
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import kendalltau
from threadpoolctl import threadpool_info

from gridlab.base.arrays import Floats
from gridlab.base.clock import seconds
from gridlab.base.threads import thread_count
from gridlab.estimator import latent_correlation
from gridlab.studies.bench.measure import Row, row
from gridlab.studies.bench.workloads import paper_data

log = logging.getLogger(__name__)

_GENERIC_KERNELS = {"Katmai", "Prescott", "Core2", "Nehalem", "Barcelona", "Opteron", "ARMV8"}


def peers(name: str, folder: Path, repeats: int, quick: bool) -> list[Row]:
    label, data = paper_data(name, folder)
    table = data.table.to_numpy(float)
    pointwise = latent_correlation(table, data.types, nearest_pd=False).pointwise
    p = table.shape[1]
    some = np.linspace(0, p - 1, min(p, 200 if p > 1000 else 60) if quick else p).astype(np.int64)
    corner = np.arange(min(p, 300) if quick else p)
    share_of_pairs = math.comb(len(some), 2) / math.comb(p, 2)
    block = pointwise[np.ix_(corner, corner)]
    share_of_repair = (len(corner) / p) ** 3
    in_r = [
        ("Kendall matrix", "pcaPP::cor.fk", table[:, some], 1, share_of_pairs),
        ("repair", "Matrix::nearPD", block, thread_count(), share_of_repair),
    ]
    rows = [_scipy(label, table)]
    for stage, function, matrix, threads, share in in_r:
        if reply := _run_r(function, matrix, threads, repeats):
            times, more = reply
            if share < 1:
                more |= {"extrapolated": True, "note": f"from {matrix.shape[1]} of {p} columns"}
            rows.append(row(label, stage, function, threads, [t / share for t in times], **more))
    return rows


def _scipy(label: str, table: Floats) -> Row:
    p = table.shape[1]
    count = 300
    pairs = np.random.default_rng(0).integers(p, size=(count, 2))
    (total,) = seconds(lambda: [kendalltau(table[:, i], table[:, j]) for i, j in pairs], 1, False)
    more = {"extrapolated": True, "note": f"from {count} pairs"}
    whole = total / count * math.comb(p, 2)
    return row(label, "Kendall matrix", "scipy.stats.kendalltau", 1, [whole], **more)


@cache
def _r_blas() -> tuple[dict[str, str], str]:
    """Settings that give R's OpenBLAS a kernel fit for this CPU, and that kernel's name.

    An OpenBLAS older than the CPU falls back to a slow kernel, which would flatter us.
    """

    def kernel(settings: dict[str, str]) -> str:
        environment = os.environ | settings | {"OPENBLAS_VERBOSE": "2"}
        done = subprocess.run(
            ["Rscript", "-e", "1"], env=environment, capture_output=True, text=True
        )
        core = re.search(r"Core: (\w+)", done.stdout + done.stderr)
        return core[1] if core else "unknown (not OpenBLAS)"

    ours = [pool["architecture"] for pool in threadpool_info() if pool.get("architecture")]
    settings = {"OPENBLAS_CORETYPE": ours[0]} if ours and kernel({}) in _GENERIC_KERNELS else {}
    return settings, kernel(settings)


def _run_r(
    function: str, matrix: Floats, threads: int, repeats: int
) -> tuple[list[float], dict[str, Any]] | None:
    if not shutil.which("Rscript"):
        log.info("skipped %s: Rscript is not installed", function)
        return None
    settings, kernel = _r_blas()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "matrix.bin"
        matrix.T.tofile(path)
        arguments = [Path(__file__).with_name("peers.R"), function, path, *matrix.shape, repeats]
        environment = os.environ | settings | {"OPENBLAS_NUM_THREADS": str(threads)}
        command = ["Rscript", *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    times = re.search(r"seconds:(.*)", done.stdout)
    if not times:
        log.info("skipped %s: %s", function, " ".join(done.stderr.split())[:200])
        return None
    peak = re.search(r"VmHWM:\s*(\d+)", done.stdout)
    note = f"BLAS kernel {kernel}" if "nearPD" in function else ""
    more = {"peak_mb": int(peak[1]) * 1024 / 1e6 if peak else np.nan, "note": note}
    return list(map(float, times[1].split())), more
