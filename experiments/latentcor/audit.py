"""Audits the R package latentcor, its Python port, and the tables that gridlab exports for R.

`make audit` sets it up, and runs

python experiments/latentcor/audit.py .venv-audit/bin/python .venv-audit-r/bin/Rscript results/audit
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import gridlab
from gridlab.figures.style import BLUE, EXACT, GREY, panels, save, stating
from gridlab.figures.trade_offs import errors_figure
from gridlab.lab.worst_case import DETERMINED_RULE
from gridlab.output.folder import OutputFolder

HERE = Path(__file__).parent
CASES = ("TC", "BC", "OC", "TT", "BB", "TB", "OB", "OT", "OO")
TYPES = {"C": "continuous", "T": "truncated", "B": "binary", "O": "ordinal"}
R_MAX = 0.99  # the audit's limit
BUDGET = 2_950_000  # bytes, as the R package's tables take
ROWS, DRAWS = 5000, 20  # of simulated data
ORDINARY = {"r": 0.5, "x": {"O": [0.16, 0.6]}, "y": {"O": [0.5, 0.8]}}  # else pi0 = 0.16 and 0.5


class Package(NamedTuple):
    name: str
    program: str
    adapter: Path

    def function(self, name):
        return gridlab.function_in(self.program, f"{self.adapter}:{name}")


def exact(case, tau, x, y):
    return gridlab.bridge_inverse(case, tau, x, y, "org", r_max=R_MAX)


def random_shares(kind, count, rng):
    if kind == "O":
        return np.sort(rng.uniform(0.05, 0.95, (count, 2)))
    return rng.uniform(0.05, 0.95, count) * (kind != "C")


def simulated(case, r, x, y, seed):
    """A table, and the query that it gives."""
    shares = [list(share) if np.ndim(share) else share for share in (x, y)]
    table = gridlab.simulate(ROWS, [TYPES[kind] for kind in case], r, pi0=shares, seed=seed)
    drawn = [
        np.mean(column[:, None] <= [0, 1], axis=0) if kind == "O" else np.mean(column == 0)
        for kind, column in zip(case, table.T, strict=True)
    ]
    return table, [np.array([value]) for value in (gridlab.kendall_tau(table)[0, 1], *drawn)]


def by_its_interface(package, case, table, query, prefix):
    """Its two methods on a table of data, beside the exact inverse."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "table.txt"), table)
        printed = subprocess.check_output([package.program, package.adapter, case, file], text=True)
    approx, original = map(float, printed.split()[-2:])
    values = {"approx": approx, "original": original, "exact": exact(case, *query)[0]}
    return {f"{prefix}_{name}": value for name, value in values.items()}


def draws_at(case, point):
    """`point` has tau and the shares, by their names in a row of `worst_case`."""
    x, y = (
        [point[f"pi0_{side}"], point[f"pi1_{side}"]]
        if kind == "O"
        else np.nan_to_num(point.get(f"pi0_{side}", 0))
        for kind, side in zip(case, "xy", strict=True)
    )
    r = exact(case, *(np.array([value]) for value in (point["tau"], x, y)))[0]
    return [simulated(case, r, x, y, seed) for seed in range(DRAWS)]


def confirmed(package, function, row):
    """Through its public interface: on ordinary data, and on the worst draw at each worst point."""
    case = row["case"]

    def error(draw):
        return abs(function(case, *draw[1]) - exact(case, *draw[1])).filled(0)[0]

    def size(draw):
        return abs(function(case, *draw[1])).filled(0)[0]

    determined = {
        name.removeprefix("determined_"): row[name] for name in row if "determined" in name
    }
    x, y = ORDINARY["x"].get(case[0], 0.16), ORDINARY["y"].get(case[1], 0.5)
    draws = {
        "worst": max(draws_at(case, row), key=error),
        "determined_worst": max(draws_at(case, determined), key=error),
        "ordinary": simulated(case, ORDINARY["r"], x, y, seed=0),
    }
    if beyond_1 := re.search(r"returned -?1\.\d+ at ([^;]*)", row["findings"]):
        point = {name: float(value) for name, value in re.findall(r"(\w+) = (\S*\d)", beyond_1[1])}
        draws["out_of_range"] = max(draws_at(case, point), key=size)
    columns = {}
    for prefix, draw in draws.items():
        columns |= by_its_interface(package, case, *draw, prefix)
    return columns


def first_share_effect(function, bound, case):
    """How far r moves with the first variable's lowest share, at a fixed place in the table."""
    rng, count = np.random.default_rng(0), 2000
    x, y = (random_shares(kind, count, rng) for kind in case)
    other_x = random_shares(case[0], count, rng)
    if case[0] == "O":  # keep the upper cut
        other_x = np.column_stack([x[:, 1] * rng.uniform(0.05, 0.95, count), x[:, 1]])
    place = rng.uniform(-0.89, 0.89, count)
    queries = [(place * bound(case, place, shares, y).data, shares, y) for shares in (x, other_x)]
    medians = {}
    for name, inverse in (
        ("first_share_moves_table", function),
        ("first_share_moves_exact", exact),
    ):
        before, after = (np.asarray(inverse(case, *query)) for query in queries)
        medians[name] = np.median(abs(after - before))
    if case in ("TT", "BB", "TB", "OO"):  # against the inverse for two variables with y's shares
        alike = exact(case, place * bound(case, place, y, y).data, y, y)
        medians["from_equal_shares"] = np.median(
            abs(np.asarray(function(case, *queries[0])) - alike)
        )
    return medians


def figure(package):
    function = package.function("latentcor")
    drawn, axes = panels(3, 3, (2.2, 2.1), sharex=True, sharey=True)
    rng, count = np.random.default_rng(1), 1500
    for ax, case in zip(axes.flat, CASES, strict=True):
        x, y = (random_shares(kind, count, rng) for kind in case)
        tau = gridlab.bridge(case, rng.uniform(-0.95, 0.95, count), x, y)
        ax.plot([-1, 1], [-1, 1], color=GREY, linewidth=0.8)
        ax.plot(exact(case, tau, x, y), function(case, tau, x, y), ".", color=BLUE, markersize=2)
        ax.set(title=case, xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    drawn.supxlabel("exact inverse", fontsize=11)
    drawn.supylabel(f'{package.name}, method="approx"', fontsize=11)
    setting = (
        f"{count:,} points a case, for shares from 0.05 to 0.95; its own tables, with c = 0.9."
    )
    return stating(drawn, f"{package.name}. {EXACT} {setting}")


def audited(package):
    function = package.function("latentcor")
    table = gridlab.worst_case(CASES, method=function).assign(method=package.name)
    rows = [confirmed(package, function, row) for row in table.to_dict("records")]
    return table.join(pd.DataFrame(rows))


def of_the_port(package):
    """With what shows the cause of its errors."""
    functions = package.function("latentcor"), package.function("bound")
    effects = [first_share_effect(*functions, case) for case in CASES]
    return audited(package).join(pd.DataFrame(effects))


def of_our_export(rscript):
    """The R function that `gridlab grid export` writes, beside the error that `tune` stated."""
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder, "nine.h5")
        tuned = gridlab.tune("all", out=grid, max_bytes=BUDGET, export_for="r")
        export = [sys.executable, "-m", "gridlab", "grid", "export", grid, "--for", "r"]
        subprocess.run([*export, "--out", folder], check=True)
        function = gridlab.function_in(rscript, f"{folder}/inverse.R:inverse")
        table = gridlab.worst_case(CASES, method=function).assign(method="gridlab's export for R")
    stated = tuned[tuned["chosen"]].set_index("case")["max_abs_error"]
    return table.assign(stated_error=table["case"].map(stated))


def comparison(tables):
    table = pd.concat(tables).rename(columns={"declined_share": "solver_share"})
    setting = (
        f"{EXACT} Shares from 0.01 to 0.99, and |r| ≤ {R_MAX}. Both packages use their own tables, "
        f"with c = 0.9; gridlab's are tuned to {BUDGET / 1e6:g} MB, each with its own c. "
        f"Here {DETERMINED_RULE}."
    )
    return stating(errors_figure(table, "method"), setting)


def audit(python, rscript, out):
    in_r = Package("R's latentcor 2.0.2", rscript, HERE / "adapter.R")
    port = Package("latentcor's Python port 0.2.5", python, HERE / "adapter.py")
    folder = OutputFolder(out, "audit", ["*.csv", "*.png"])
    tables = {
        "latentcor_r.csv": audited(in_r),
        "latentcor_python.csv": of_the_port(port),
        "gridlab_export_r.csv": of_our_export(rscript),
    }
    writers = {
        "latentcor_r.png": lambda path: save(figure(in_r), path),
        "latentcor_python.png": lambda path: save(figure(port), path),
        "latentcor_r_python_and_gridlab.png": lambda path: save(comparison(tables.values()), path),
    }
    pinned = (HERE / "requirements.txt").read_text().splitlines()
    versions = {"python_port": [line for line in pinned if "==" in line], "r_package": in_r.name}
    folder.write(tables, {}, versions | {"rows": ROWS, "draws": DRAWS}, writers=writers)
    for name, table in tables.items():
        numbers = table.set_index("case").drop(columns=["method", "findings"])
        print(f"\n{name}\n{numbers.T.to_string(float_format='{:.3g}'.format)}")


if __name__ == "__main__":
    audit(*sys.argv[1:])
