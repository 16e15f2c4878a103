"""Fits the nanoseconds a step by which gridlab shares work between tables and merges.

It times each on tables of many shapes, and minimises the relative error of the model. It prints the
constants for this CPU's registers; for AVX2 on a newer CPU, set

    NUMBA_CPU_NAME=znver3 NUMBA_CPU_FEATURES=+avx2,+fma,+bmi,+bmi2,+popcnt

This is a maintainers' tool: it uses gridlab's internals.
"""

import itertools
import timeit

import numpy as np
from scipy.optimize import nnls

from gridlab.base.jit.unrolled import REGISTER_BYTES
from gridlab.core.kendall import merges, tables
from gridlab.core.kendall.ranks import Ranks
from gridlab.studies.bench import workloads

COLUMNS = 128  # of x: as many as the smallest task has
MOST_LEVELS = 500  # beyond which the tables are never in question


def binary(n, p):
    return (workloads.latent(n, p) > 0).astype(float)


def timed_tables():
    makers = workloads.latent, workloads.counts, workloads.rare_counts, workloads.ratings, binary
    for make, n in itertools.product(makers, (64, 200, 1000, 5000, 20_000)):
        table = make(n, COLUMNS).T
        yield Ranks.of(table.__getitem__, *table.shape)


def nanoseconds(run, x, xs, cuts, ys):
    counts = np.zeros((len(x), len(x)), np.int64)

    def least(stop):
        times = timeit.repeat(lambda: run(x, xs[:stop], cuts[:stop], x, ys, counts), number=1)
        return 1e9 * min(times)

    return least(None) - least(0)  # less the set-up, which `cuts.py` counts apart


def fit(kernel, steps, times):
    relative = np.array(steps) / np.array(times)[:, None]
    constants, _ = nnls(relative, np.ones(len(times)))
    ratios = relative @ constants
    rounded = ", ".join(f"{constant:.2g}" for constant in constants)
    print(f"{kernel.__name__}: {REGISTER_BYTES}: Steps({rounded})", end="; ")
    print(f"model over time from {ratios.min():.2f} to {ratios.max():.2f}")


if __name__ == "__main__":
    found = {merges: ([], []), tables: ([], [])}
    for x in timed_tables():
        xs, ys = np.arange(COLUMNS), np.arange(merges.lanes(x.n))
        bottoms, tops = np.zeros_like(xs), x.levels - 1
        trials = [(merges, merges.write_concordance, bottoms, merges.steps(x, xs, bottoms))]
        if x.levels.max() <= MOST_LEVELS:
            steps = tables.steps(x, xs, tops, x.levels[ys])
            trials.append((tables, tables.add_concordance, tops, steps))
        for kernel, run, cuts, steps in trials:
            found[kernel][0].append(np.sum(steps, axis=1))
            found[kernel][1].append(nanoseconds(run, x, xs, cuts, ys))
    for kernel, (steps, times) in found.items():
        fit(kernel, steps, times)
