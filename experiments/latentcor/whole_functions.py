"""Whole inverse functions in R, side by side: latentcor's two methods, and gridlab's two exports.

A whole function answers every query, by tables or by solving. `make audit` sets this up, and runs

python experiments/latentcor/whole_functions.py .venv-audit-r/bin/Rscript results/whole_functions

It needs the paper's data; see `gridlab data fetch`.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from audit import CASES, HERE, draws_at

import gridlab
from gridlab.base.clock import machine
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import Pairs
from gridlab.lab.probes import random_queries
from gridlab.lab.space import USUAL_RANGE, Space, shares_of
from gridlab.output.folder import OutputFolder
from gridlab.reproduction.datasets import DATASETS, data_folder, load_dataset

SETTINGS = {
    "uniform_queries": 10_000,  # for each case, with |r| up to 0.99 and shares from 0.01 to 0.99
    "sampled_for_original": 300,  # of each case or data set, as it takes milliseconds for each
    "small_tables_bytes": 300_000,  # a tenth of latentcor's
    "share_solved": 0.23,  # by gridlab's tuned tables
    "seed": 1,
}
IN_R = f"{HERE / 'adapter.R'}+{HERE / 'whole_functions.R'}"


class Queries(NamedTuple):
    case: str
    tau: np.ndarray
    x: np.ndarray
    y: np.ndarray

    def only(self, which):
        return Queries(self.case, self.tau[which], self.x[which], self.y[which])

    def exact(self):
        return gridlab.bridge_inverse(*self, "org")

    def errors_where_determined(self, r):
        exact = self.exact()
        slopes = bridge.derivative(Pairs.of(self.case, self.x, self.y), exact)
        return np.abs(r - exact)[slopes >= bridge.DETERMINING_SLOPE]


class Contestant(NamedTuple):
    name: str
    inverse: object
    seconds: object
    table_bytes: int
    most_queries: float = np.inf


def uniform(case):
    space = Space.of(case, USUAL_RANGE)
    pairs, _, tau = random_queries(space, SETTINGS["uniform_queries"], 0.99, SETTINGS["seed"])
    return Queries(case, tau, shares_of(pairs.x, pairs.i), shares_of(pairs.y, pairs.j))


def pairs_of(table):
    """By case, with a column truncated if it has zeros. Two columns without any need no inverse."""
    tau = gridlab.kendall_tau(table.to_numpy())
    pi0 = (table == 0).mean().to_numpy()
    i, j = np.triu_indices(len(pi0), 1)
    i, j = np.where(pi0[i] > 0, [i, j], [j, i])  # a truncated one first
    by_case = {"TT": pi0[j] > 0, "TC": (pi0[i] > 0) & (pi0[j] == 0)}
    every = (tau[i, j], pi0[i], pi0[j])
    return [Queries(case, *every).only(which) for case, which in by_case.items() if which.any()]


def contestants(rscript, folder):
    def contestant(name, function, files, *more):
        called = (
            gridlab.function_in(rscript, f"{files}:{function}{end}") for end in ("", "_seconds")
        )
        return Contestant(name, *called, *more)

    def exported(name, *grid):
        command = [sys.executable, "-m", "gridlab", "grid", "export", *grid, "--for", "r"]
        subprocess.run([*command, "--out", folder / name], check=True)
        return f"{folder / name / 'inverse.R'}+{IN_R}"

    grid = folder / "small.h5"
    gridlab.tune("all", out=grid, max_bytes=SETTINGS["small_tables_bytes"], export_for="r")
    alone, with_tables = exported("alone"), exported("tables", grid)
    ours = (folder / "tables/tables.rda").stat().st_size
    size = 'cat(file.size(system.file("R", "sysdata.rdb", package = "latentcor")))'
    theirs = int(subprocess.check_output([rscript, "-e", size]))
    return [
        contestant("latentcor, approx", "approx", IN_R, theirs),
        contestant("latentcor, original", "original", IN_R, 0, SETTINGS["sampled_for_original"]),
        contestant("gridlab, solver", "exported", alone, 0),
        contestant("gridlab, small tables", "exported", with_tables, ours),
    ]


def measured(contestant, workload):
    """`workload` is a list of `Queries`, one for each case."""
    rng = np.random.default_rng(SETTINGS["seed"])
    total = sum(len(queries.tau) for queries in workload)
    errors, seconds, count, unanswered = [], 0.0, 0, 0
    for queries in workload:
        if total > contestant.most_queries:
            size = round(contestant.most_queries * len(queries.tau) / total)
            queries = queries.only(rng.choice(len(queries.tau), size, replace=False))
        r = contestant.inverse(*queries).filled(np.nan)
        errors.append(queries.errors_where_determined(r))
        seconds += contestant.seconds(*queries)[0]
        count += len(r)
        unanswered += np.isnan(r).sum()
    alone = [contestant.seconds(*workload[0].only([k]))[0] for k in range(15)]
    return {
        "function": contestant.name,
        "table_bytes": contestant.table_bytes,
        "queries": count,
        "unanswered": unanswered,
        "query_us": 1e6 * seconds / count,
        "lone_query_us": 1e6 * np.median(alone),
        "determined_max_abs_error": np.nanmax(np.concatenate(errors)),
    }


def cor_fk_seconds(rscript, table, folder):
    table.to_numpy(float).T.tofile(folder / "matrix.bin")
    script = Path(gridlab.__file__).parent / "studies/bench/peers.R"
    command = [rscript, script, "pcaPP::cor.fk", folder / "matrix.bin", *map(str, table.shape), "1"]
    return float(re.search(r"seconds: (\S+)", subprocess.check_output(command, text=True))[1])


def comparison(rscript, folder):
    rivals, rows = contestants(rscript, folder), []
    for case in CASES:
        workload = [uniform(case)]
        rows += [{"workload": f"uniform {case}"} | measured(rival, workload) for rival in rivals]
    for name in DATASETS:
        table = load_dataset(name, data_folder(None)).table
        workload = pairs_of(table)
        about = {"pairs": sum(len(queries.tau) for queries in workload)}
        about["cor_fk_s"] = cor_fk_seconds(rscript, table, folder)
        rows += [{"workload": name} | measured(rival, workload) | about for rival in rivals]
    return pd.DataFrame(rows)


def qualifiers(rscript, folder):
    """What puts the worst errors of latentcor's tables in proportion."""
    tables, bound = (gridlab.function_in(rscript, f"{IN_R}:{f}") for f in ("latentcor", "bound"))
    rows = []
    for case in ("TC", "TT", "BB", "TB"):
        queries = uniform(case)
        errors = np.abs(tables(*queries) - queries.exact())
        ratio = np.quantile(
            np.abs(queries.tau) / bound(*queries).data, 1 - SETTINGS["share_solved"]
        )
        (folder / "ratio.R").write_text(f"ratio <- {ratio}")
        stricter = gridlab.function_in(rscript, f"{IN_R}+{folder / 'ratio.R'}:latentcor")
        as_it_is, at_that_ratio = (
            gridlab.worst_case(case, method=function, points=2**16).iloc[0]
            for function in (tables, stricter)
        )
        rows.append(
            {
                "case": case,
                "p99_for_positive_r": np.quantile(errors[queries.tau > 0].compressed(), 0.99),
                "p99_for_negative_r": np.quantile(errors[queries.tau < 0].compressed(), 0.99),
                "max_abs_error": as_it_is["max_abs_error"],
                "stricter_ratio": ratio,
                "stricter_max_abs_error": at_that_ratio["max_abs_error"],
            }
            | beyond_1(rscript, as_it_is)
        )
    return pd.DataFrame(rows)


def beyond_1(rscript, worst):
    """The largest |r| in either of its matrices, on tables drawn where its inverse passes 1."""
    finding = re.search(r"returned -?1\.\d+ at ([^;]*)", worst["findings"])
    if not finding:
        return {}
    point = {name: float(value) for name, value in re.findall(r"(\w+) = (\S*\d)", finding[1])}
    tables = [table for table, _ in draws_at(worst["case"], point)]
    sizes = {}
    for matrix in ("Rpointwise", "R"):
        size = gridlab.function_in(rscript, f"{IN_R}:size_in_{matrix}")
        drawn = (size(worst["case"], np.zeros(len(table)), *table.T)[0] for table in tables)
        sizes[f"largest_in_{matrix}"] = max(drawn)
    return sizes


def main(rscript, out):
    folder = OutputFolder(out, "whole_functions", ["*.csv"])
    with tempfile.TemporaryDirectory() as scratch:
        tables = {
            "whole_functions.csv": comparison(rscript, Path(scratch)),
            "qualifiers.csv": qualifiers(rscript, Path(scratch)),
        }
    r_version = subprocess.check_output([rscript, "-e", "cat(R.version.string)"], text=True)
    folder.write(tables, {}, SETTINGS | machine() | {"r": r_version})
    for table in tables.values():
        print(table.to_string(index=False, float_format="{:.3g}".format))


if __name__ == "__main__":
    main(*sys.argv[1:])
