"""Audit an R function: gridlab check --method experiments/r_adapter.py:inverse

To audit your own, point SOURCE at a file that defines inverse(case, tau, pi0_x, pi0_y) on vectors,
returning NULL for a case that it does not cover. Each batch is one call of Rscript.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).with_name("inverse.R")

SCRIPT = """
given <- commandArgs(trailingOnly = TRUE)
source(given[1])
points <- matrix(readBin(given[3], "double", file.size(given[3]) / 8), ncol = 3)
r <- inverse(given[2], points[, 1], points[, 2], points[, 3])
if (!is.null(r)) writeBin(as.double(r), given[4])
"""


def inverse(case, tau, pi0_x, pi0_y):
    with tempfile.TemporaryDirectory() as folder:
        script, points, result = (Path(folder, name) for name in ("call.R", "points", "result"))
        script.write_text(SCRIPT)
        np.array([tau, pi0_x, pi0_y]).tofile(points)
        command = ["Rscript", script, SOURCE, case, points, result]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(" ".join(done.stderr.split()))
        return np.fromfile(result) if result.exists() else None
