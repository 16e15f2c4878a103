"""What `gridlab bench` times of gridlab itself."""

import csv
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridlab import reference
from gridlab.base.clock import seconds
from gridlab.base.threads import thread_count, using_threads
from gridlab.core.kendall import planes
from gridlab.core.kendall.ranks import Ranks
from gridlab.core.kendall.tau import concordance
from gridlab.estimator import latent_correlation
from gridlab.inverse.methods import Inverter
from gridlab.inverse.queries import bridge_inverse
from gridlab.lab.probes import random_queries
from gridlab.lab.space import USUAL_RANGE, Space
from gridlab.models.cca_weights import components
from gridlab.models.groups import compare_groups
from gridlab.output.tiled import latent_correlation_to_file
from gridlab.output.write import write_table
from gridlab.pipeline.functions import kendall_tau, nearest_correlation
from gridlab.pipeline.tiles import Blocks, invert_tile, shares_of, tau_of, tile_places
from gridlab.reader.read import read_table
from gridlab.studies.bench import workloads
from gridlab.studies.bench.measure import Row, ours, row

_pointwise = partial(latent_correlation, nearest_pd=False)


def stages(name: str, folder: Path, repeats: int, quick: bool) -> list[Row]:
    label, data = workloads.paper_data(name, folder)
    blocks = Blocks(data.table, data.types)
    pointwise = _pointwise(data.table, data.types).pointwise
    tiles = [(blocks.block(a), blocks.block(b)) for a, b in tile_places(blocks, blocks)]
    taus = [(shares_of(x, y), tau_of(x, y)) for x, y in tiles]

    def invert(method: str, grid: str | None = None) -> object:
        return [invert_tile(*tile, Inverter.of(method, grid, for_a_table=True)) for tile in taus]

    gappy = data.table.mask(np.random.default_rng(0).random(data.table.shape) < 0.1)
    work: dict[str, Callable[[], object]] = {
        "ranks": partial(Blocks, data.table, data.types),
        "tau": lambda: [tau_of(x, y) for x, y in tiles],
        "inversion": partial(invert, "auto"),
        "inversion by the auto grid": partial(invert, "auto", "auto"),
        "inversion by ORG": partial(invert, "org"),
        "Kendall matrix": partial(kendall_tau, data.table),
        "Kendall matrix, 10% missing": partial(kendall_tau, gappy),
        "repair": partial(nearest_correlation, pointwise),
        "whole call": partial(latent_correlation, data.table, data.types),
    }
    rows = [
        ours(label, stage, job, threads, repeats)
        for threads in ([thread_count()] if quick else sorted({1, thread_count()}))
        for stage, job in work.items()
    ]
    fit = latent_correlation(data.table, data.types, shrinkage=0.01)
    adaptive = partial(latent_correlation, data.table, data.types, shrinkage="adaptive")
    work = {"pairs()": fit.pairs, "adaptive matrix": adaptive}
    if name == "TCGA":
        R = fit.R.to_numpy()
        genes = data.types.count("continuous")
        work["sparse CCA, given R"] = lambda: next(components(R, genes, fit.n, "bic1", None))
    return rows + [ours(label, stage, job, thread_count(), repeats) for stage, job in work.items()]


def designs(folder: Path, repeats: int, quick: bool) -> list[Row]:
    """The whole call with `pairs()`, under each design, in turns."""
    label, agp = workloads.paper_data("AGP", folder)
    n = len(agp.table)
    rng = np.random.default_rng(0)
    keywords: dict[str, dict[str, Any]] = {
        "plain design": {},
        "with subjects": {"subjects": np.arange(n) // 4},
        "with 10 strata": {"within": rng.integers(10, size=n)},
        "with weights": {"weights": rng.lognormal(0, 0.6, n)},
    }

    def with_pairs(table: Any, design: dict[str, Any]) -> object:
        return latent_correlation(table[:, : 40 if quick else None], **design).pairs()

    rows = []
    for name, table in ((label, agp.table.to_numpy()), ("Likert", workloads.ratings(n, 200))):
        jobs = [partial(with_pairs, table, design) for design in keywords.values()]
        rows += [
            row(f"designs, {name}", stage, "gridlab", thread_count(), times)
            for stage, times in zip(keywords, _in_turns(jobs, repeats), strict=True)
        ]
    return rows


def kernels(suffix: str, repeats: int, quick: bool) -> list[Row]:
    """Each Kendall kernel, and the cost model's choice, in turns on one thread."""
    makers = {"no ties": workloads.latent, "counts": workloads.counts, "Likert": workloads.ratings}
    sizes = {50: 640, 500: 640, 1000: 192, 10_000: 64, 100_000: 32}  # rows, and columns
    rows = []
    for (kind, make), n in itertools.product(makers.items(), [50, 1000] if quick else sizes):
        table = make(n, sizes[n]).T
        ranks = Ranks.of(table.__getitem__, *table.shape)
        named = ["merges"]  # elsewhere the others would take hours
        if ranks.levels.mean() <= 2000:
            named.append("tables")
        if planes.suited(ranks, ranks)[0].all():
            named.append("planes")
        jobs = {name: partial(concordance, ranks, ranks, name) for name in (None, *named)}
        with using_threads(1):
            times_by_job = _in_turns(list(jobs.values()), 2 * repeats, warm_up=False)
        workload = f"kernels: {n:,} × {sizes[n]}, {kind}"
        rows += [
            row(workload, name or "chosen", f"gridlab{suffix}", 1, [min(times)], note="the least")
            for name, times in zip(jobs, times_by_job, strict=True)
        ]
    return rows


def solver(repeats: int, quick: bool) -> list[Row]:
    """Seconds a pair, with r uniform on ±0.99 and π₀ on (0.01, 0.99)."""
    count, few = (5_000, 2) if quick else (100_000, 20)
    pairs, _, tau = random_queries(Space.of("TT", USUAL_RANGE), count, 0.99, seed=0)
    job = partial(bridge_inverse, "TT", tau, pairs.pi0_x, pairs.pi0_y, "org")
    rows = [ours("TT pairs", "ORG, a pair", job, t, repeats) for t in sorted({1, thread_count()})]
    sampled = [reference.Pair("TT", tau[k], pairs.pi0_x[k], pairs.pi0_y[k]) for k in range(few)]
    (total,) = seconds(lambda: list(map(reference.org, sampled)), 1, warm_up=False)
    note = f"mean of {few} pairs"
    literal = row("TT pairs", "ORG, a pair", "Algorithm 1 on SciPy", 1, [total / few], note=note)
    return [
        *(r | {"seconds": r["seconds"] / count} for r in rows),
        literal | {"extrapolated": True},
    ]


LARGE: dict[str, tuple[Callable[[int, int], Any], int, int]] = {
    "wide": (workloads.zero_inflated, 1000, 10_000),
    "wide, tiled to disk": (workloads.zero_inflated, 1000, 10_000),
    "wide, repaired": (workloads.zero_inflated, 200, 20_000),
    "sparse": (workloads.mostly_zeros, 100_000, 500),
}


def _repaired(table: Any) -> object:
    return latent_correlation(table).R


def large(kind: str, quick: bool) -> list[Row]:
    make, n, p = LARGE[kind]
    p = p // 10 if quick else p
    table = make(n, p)
    _pointwise(table[:, :101])  # loads the kernels
    with tempfile.TemporaryDirectory() as folder:
        job: Callable[[], object] = partial(_pointwise, table)
        stage = "pointwise"
        if "disk" in kind:
            job = partial(latent_correlation_to_file, table, Path(folder) / "result.h5")
        if "repaired" in kind:
            stage = "whole call"
            job = partial(_repaired, table)
        return [ours(kind, stage, job, thread_count(), 1, note=f"n = {n:,}, p = {p:,}")]


def growth(repeats: int, quick: bool) -> list[Row]:
    p = 16 if quick else 128
    rows = []
    for name, make in {"counts": workloads.counts, "no ties": workloads.zero_inflated}.items():
        sizes = {"base": (6482, p), "10 × rows": (64_820, p), "10 × columns": (6482, 10 * p)}
        for size, shape in sizes.items():
            job = partial(_pointwise, make(*shape))
            note = "n = {:,}, p = {:,}".format(*shape)
            times = 1 if size == "10 × columns" else repeats
            rows.append(ours(f"growth, {name}", size, job, thread_count(), times, note=note))
    return rows + _many_parts(quick)


def _many_parts(quick: bool) -> list[Row]:
    """Matched sets of 4 rows, and groups of 30."""

    def in_strata(table: Any, labels: Any) -> object:
        return latent_correlation(table, within=pd.Categorical(labels)).pairs()

    rows = []
    kinds = ("strata", in_strata, 10_000, 4, 20), ("groups", compare_groups, 100, 30, 8)
    for name, analysis, base, size, p in kinds:
        analysis(workloads.mixed(20 * size, p), np.arange(20 * size) // size)  # loads the kernels
        for stage, factor in (("base", 1), ("10 × rows", 10)):
            count = base * factor // (10 if quick else 1)
            job = partial(
                analysis, workloads.mixed(count * size, p), np.arange(count * size) // size
            )
            note = f"{count:,} {name} of {size} rows, p = {p}"
            rows.append(ours(f"growth, {name}", stage, job, thread_count(), 1, note=note))
    return rows


def files(folder: Path, repeats: int) -> list[Row]:
    """Reading AGP's CSV, quoted as R does, and writing its pairs; in turns with pandas."""
    label, data = workloads.paper_data("AGP", folder)
    pairs = latent_correlation(data.table, nearest_pd=False).pairs()
    with tempfile.TemporaryDirectory() as scratch:
        source, target = Path(scratch) / "table.csv", Path(scratch) / "pairs.csv"
        data.table.astype("int64").to_csv(source, quoting=csv.QUOTE_NONNUMERIC)
        jobs: dict[tuple[str, str], Callable[[], object]] = {
            ("reading the CSV", "gridlab"): partial(read_table, source),
            ("reading the CSV", "pandas"): partial(pd.read_csv, source, dtype={0: str}),
            ("writing the pairs", "gridlab"): partial(write_table, pairs, target),
            ("writing the pairs", "pandas"): partial(pairs.to_csv, target),
        }
        times = _in_turns(list(jobs.values()), repeats)
    return [
        row(f"files, {label}", *names, 1, job_times)
        for names, job_times in zip(jobs, times, strict=True)
    ]


def _in_turns(
    jobs: Sequence[Callable[[], object]], repeats: int, warm_up: bool = True
) -> list[list[float]]:
    """Each job's times. A busy moment of the machine then slows all alike."""
    turns = [[seconds(job, 1, warm_up and not turn)[0] for job in jobs] for turn in range(repeats)]
    return [list(times) for times in zip(*turns, strict=True)]


def startup(folder: Path, repeats: int) -> list[Row]:
    label, data = workloads.paper_data("QMP", folder)
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "table.csv"
        data.table.to_csv(table)

        def timed(stage: str, *arguments: str) -> Row:
            command = [sys.executable, "-m", "gridlab", *arguments]
            work = partial(subprocess.run, command, check=True, capture_output=True)
            return row(label, stage, "gridlab", thread_count(), seconds(work, repeats))

        return [timed("--help", "--help"), timed("estimate, warm", "estimate", str(table))]
