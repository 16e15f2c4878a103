"""Audit an R function: gridlab check --method experiments/r_adapter.py:inverse

To audit your own, point SOURCE at a file that defines inverse(case, tau, pi0_x, pi0_y) on vectors,
returning NULL for a case that it does not cover, and NA for a point that it declines. An ordinal
side arrives as a matrix of two cumulative shares a row. Each batch is one call of Rscript.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).with_name("inverse.R")

SCRIPT = """
given <- commandArgs(trailingOnly = TRUE)
source(given[1])
widths <- 1 + (strsplit(given[2], "")[[1]] == "O")
points <- matrix(readBin(given[3], "double", file.size(given[3]) / 8), ncol = 1 + sum(widths))
shares <- function(columns) points[, columns, drop = length(columns) == 1]
r <- inverse(given[2], points[, 1], shares(1 + 1:widths[1]), shares(1 + widths[1] + 1:widths[2]))
if (!is.null(r)) writeBin(as.double(c(r, is.na(r) & !is.nan(r))), given[4])
"""


def inverse(case, tau, pi0_x, pi0_y):
    with tempfile.TemporaryDirectory() as folder:
        script, points, result = (Path(folder, name) for name in ("call.R", "points", "result"))
        script.write_text(SCRIPT)
        np.column_stack([tau, pi0_x, pi0_y]).T.tofile(points)
        command = ["Rscript", script, SOURCE, case, points, result]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(" ".join(done.stderr.split()))
        if not result.exists():
            return None
        r, declined = np.fromfile(result).reshape(2, -1)
        return np.ma.masked_array(r, declined)
