"""Running the benchmarks, and the ratios that sum them up."""

import logging
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from gridlab.bench import jobs
from gridlab.bench.measure import Row, in_new_process, row
from gridlab.bench.peers import peers
from gridlab.errors import one_of

log = logging.getLogger(__name__)


def bench(
    folder: Path, only: Collection[str], repeats: int, quick: bool
) -> tuple[pd.DataFrame, bool]:
    """The times, and whether no part failed."""

    def on_data(name: str) -> list[Callable[[], list[Row]]]:
        stages = partial(in_new_process, jobs.stages, name, folder, repeats)
        return [stages, partial(peers, name, folder, repeats, quick)]

    kinds = ("wide", "wide, tiled to disk", "sparse", "Likert")
    parts: dict[str, list[Callable[[], list[Row]]]] = {
        "agp": on_data("AGP"),
        "tcga": on_data("TCGA"),
        "solver": [partial(in_new_process, jobs.solver, repeats, quick)],
        "large": [partial(in_new_process, jobs.large, kind, quick) for kind in kinds],
        "growth": [partial(in_new_process, jobs.growth, repeats, quick)],
        "startup": [partial(jobs.startup, folder, repeats, quick)],
    }
    rows, failed = [], False
    for name in [one_of("part", name, parts) for name in only] or parts:
        log.info("timing %s", name)
        try:
            rows += [found for job in parts[name] for found in job()]
        except Exception as error:
            log.error("%s: FAILED: %s: %s", name, type(error).__name__, error)
            failed = True
    return pd.DataFrame(rows, columns=list(row("", "", "", 0, [0.0]))), not failed


def ratios(times: pd.DataFrame) -> pd.DataFrame:
    rows = [found for group in times.groupby("workload", sort=False) for found in _ratios(*group)]
    names = ["workload", "comparison", "threads", "ratio", "extrapolated"]
    return pd.DataFrame(rows, columns=names)


def _ratios(workload: str, table: pd.DataFrame) -> Iterator[tuple[str, str, int, float, bool]]:
    others = table[table["by"] != "gridlab"]
    both_r = others[others["by"].str.contains("::")]
    for threads, own in table[table["by"] == "gridlab"].groupby("threads"):
        ours = own.set_index("stage")["seconds"]
        for peer in others.itertuples():
            comparison = f"{peer.stage}: {peer.by} / gridlab"
            yield workload, comparison, threads, peer.seconds / ours[peer.stage], peer.extrapolated
        if len(both_r) == 2:
            ratio = both_r["seconds"].sum() / ours["whole call"]
            guessed = both_r["extrapolated"].any()
            yield workload, "whole call: (cor.fk + nearPD) / gridlab", threads, ratio, guessed
        for slower, faster in (
            ("inversion by ORG", "inversion"),
            ("Kendall matrix, 10% missing", "Kendall matrix"),
            ("10 × rows", "base"),
            ("10 × columns", "base"),
        ):
            if slower in ours:
                yield workload, f"{slower} / {faster}", threads, ours[slower] / ours[faster], False
