"""Running the benchmarks, and the ratios that sum them up."""

import logging
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from gridlab.errors import one_of
from gridlab.studies.bench import builds, jobs, workloads
from gridlab.studies.bench.measure import Row, in_new_process, row
from gridlab.studies.bench.peers import peers
from gridlab.studies.bench.workloads import Job

log = logging.getLogger(__name__)

_WITHIN_GRIDLAB = (
    ("inversion by ORG", "inversion"),
    ("Kendall matrix, 10% missing", "Kendall matrix"),
    ("pointwise", "Kendall matrix"),
    ("pairs()", "whole call"),
    ("adaptive matrix", "whole call"),
    ("within depth, adaptive, pairs()", "whole call"),
    ("with subjects", "plain design"),
    ("with 10 strata", "plain design"),
    ("with weights", "plain design"),
    ("sparse CCA, given R", "whole call"),
    ("repair", "eigendecomposition"),
    ("scipy.stats.kendalltau", "whole call"),
    ("10 × rows", "base"),
    ("10 × columns", "base"),
)


def bench(
    folder: Path, only: Collection[str], repeats: int, quick: bool
) -> tuple[pd.DataFrame, bool]:
    """The times, and whether no part failed."""

    def on_data(name: str) -> list[Callable[[], list[Row]]]:
        stages = partial(in_new_process, jobs.stages, name, folder, repeats, quick)
        return [stages, partial(peers, name, folder, repeats, quick)]

    def in_turns(contest: Callable[[Path, int], Iterator[Job]]) -> list[Callable[[], list[Row]]]:
        return [partial(builds.side_by_side, contest, folder, repeats, quick)]

    parts: dict[str, list[Callable[[], list[Row]]]] = {
        "agp": on_data("AGP"),
        "tcga": on_data("TCGA"),
        "design": [partial(in_new_process, jobs.designs, folder, repeats, quick)],
        "files": [partial(in_new_process, jobs.files, folder, repeats)],
        "builds": in_turns(workloads.stages),
        "commands": [partial(builds.commands, workloads.estimates, folder, repeats, quick)],
        "lab": [partial(builds.commands, workloads.lab, folder, repeats, quick)],
        "recommended": in_turns(workloads.recommended),
        "networks": in_turns(workloads.networks),
        "wide": in_turns(workloads.wide_tables),
        "kernels": [
            partial(in_new_process, jobs.kernels, suffix, repeats, quick, **settings)
            for suffix, settings in builds.instruction_sets().items()
        ],
        "solver": [
            partial(in_new_process, jobs.solver, repeats, quick),
            *in_turns(workloads.solving),
        ],
        "large": [partial(in_new_process, jobs.large, kind, quick) for kind in jobs.LARGE],
        "growth": [partial(in_new_process, jobs.growth, repeats, quick)],
        "startup": [partial(jobs.startup, folder, repeats)],
    }
    rows = []
    failed = False
    for name in [one_of("part", name, parts) for name in only] or parts:
        log.info("timing %s", name)
        try:
            rows += [timing for job in parts[name] for timing in job()]
        except Exception as error:
            log.error("%s: FAILED: %s: %s", name, type(error).__name__, error)
            failed = True
    return pd.DataFrame(rows, columns=list(row("", "", "", 0, [0.0]))), not failed


def ratios(times: pd.DataFrame) -> pd.DataFrame:
    rows = [ratio for group in times.groupby("workload", sort=False) for ratio in _ratios(*group)]
    names = ["workload", "comparison", "threads", "ratio", "extrapolated"]
    return pd.DataFrame(rows, columns=names)


def _ratios(workload: str, table: pd.DataFrame) -> Iterator[tuple[str, str, int, float, bool]]:
    is_ours = table["by"].str.startswith("gridlab")
    peers = table[~is_ours]
    both_r = peers[peers["by"].str.contains("::")]
    for (by, threads), ours in table[is_ours].groupby(["by", "threads"]):
        # Of a stage that two parts timed, the first stands beside its neighbours, and the last
        # beside other builds.
        first, last = (ours.groupby("stage")["seconds"].agg(end) for end in ("first", "last"))
        build = by.removeprefix("gridlab")
        for peer in peers[peers["stage"].isin(last.index)].itertuples():
            is_release = peer.by.startswith(builds.RELEASE)
            if not is_release or (peer.by, peer.threads) == (builds.RELEASE + build, threads):
                ratio = peer.seconds / last[peer.stage]
                yield workload, f"{peer.stage}: {peer.by} / {by}", threads, ratio, peer.extrapolated
        if len(both_r) == 2 and "whole call" in last:
            ratio = both_r["seconds"].sum() / last["whole call"]
            guessed = both_r["extrapolated"].any()
            yield workload, f"whole call: (cor.fk + nearPD) / {by}", threads, ratio, guessed
        if "chosen" in first:
            ratio = first["chosen"] / first.drop("chosen").min()
            yield workload, f"chosen / best kernel{build}", threads, ratio, False
        for slower, faster in _WITHIN_GRIDLAB:
            if slower in first and faster in first:
                times = last if slower == "pointwise" else first
                ratio = times[slower] / times[faster]
                yield workload, f"{slower} / {faster}", threads, ratio, False
