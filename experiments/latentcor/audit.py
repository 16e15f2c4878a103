"""Audits all nine tables of the PyPI package latentcor. `make audit` sets it up, and runs

python experiments/latentcor/audit.py .venv-audit/bin/python results/audit
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gridlab
from gridlab.figures.style import BLUE, GREY, panels, save
from gridlab.io.output import OutputFolder

ADAPTER = Path(__file__).with_name("adapter.py")
CASES = ("TC", "BC", "OC", "TT", "BB", "TB", "OB", "OT", "OO")
TYPES = {"C": "continuous", "T": "truncated", "B": "binary", "O": "ordinal"}
R_MAX = 0.99  # its limit
ROWS, DRAWS = 5000, 20  # of simulated data
ORDINARY = {"r": 0.5, "x": {"O": [0.16, 0.6]}, "y": {"O": [0.5, 0.8]}}  # else pi0 = 0.16 and 0.5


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
    found = [
        np.mean(column[:, None] <= [0, 1], axis=0) if kind == "O" else np.mean(column == 0)
        for kind, column in zip(case, table.T, strict=True)
    ]
    return table, [np.array([value]) for value in (gridlab.kendall_tau(table)[0, 1], *found)]


def by_its_interface(python, case, table, query, prefix):
    """Its two methods on a table of data, beside the exact inverse."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "table.npy"), table)
        printed = subprocess.check_output([python, ADAPTER, case, file], text=True)
    approx, original = map(float, printed.split()[-2:])
    found = {"approx": approx, "original": original, "exact": exact(case, *query)[0]}
    return {f"{prefix}_{name}": value for name, value in found.items()}


def confirmed(python, function, worst):
    """On the draw with the largest error among some at the worst point; and on ordinary data."""
    case = worst["case"]
    x, y = (
        [worst[f"pi0_{side}"], worst[f"pi1_{side}"]]
        if kind == "O"
        else np.nan_to_num(worst[f"pi0_{side}"])
        for kind, side in zip(case, "xy", strict=True)
    )
    draws = [simulated(case, worst["r_exact"], x, y, seed) for seed in range(DRAWS)]
    errors = [abs(function(case, *query) - exact(case, *query)).filled(0)[0] for _, query in draws]
    at_worst = by_its_interface(python, case, *draws[np.nanargmax(errors)], "worst")
    x, y = ORDINARY["x"].get(case[0], 0.16), ORDINARY["y"].get(case[1], 0.5)
    ordinary = simulated(case, ORDINARY["r"], x, y, seed=0)
    return at_worst | by_its_interface(python, case, *ordinary, "ordinary")


def first_share_effect(function, bound, case):
    """How far r moves with the first variable's lowest share, at a fixed place in the table."""
    rng, count = np.random.default_rng(0), 2000
    x, y = (random_shares(kind, count, rng) for kind in case)
    other_x = random_shares(case[0], count, rng)
    if case[0] == "O":  # keep the upper cut
        other_x = np.column_stack([x[:, 1] * rng.uniform(0.05, 0.95, count), x[:, 1]])
    place = rng.uniform(-0.89, 0.89, count)
    queries = [(place * bound(case, place, shares, y).data, shares, y) for shares in (x, other_x)]
    found = {}
    for name, inverse in (
        ("first_share_moves_table", function),
        ("first_share_moves_exact", exact),
    ):
        before, after = (np.asarray(inverse(case, *query)) for query in queries)
        found[name] = np.median(abs(after - before))
    if case in ("TT", "BB", "TB", "OO"):  # against the inverse for two variables with y's shares
        alike = exact(case, place * bound(case, place, y, y).data, y, y)
        found["from_equal_shares"] = np.median(abs(np.asarray(function(case, *queries[0])) - alike))
    return found


def figure(function):
    drawn, axes = panels(3, 3, (2.6, 2.6), sharex=True, sharey=True)
    rng, count = np.random.default_rng(1), 1500
    for ax, case in zip(axes.flat, CASES, strict=True):
        x, y = (random_shares(kind, count, rng) for kind in case)
        tau = gridlab.bridge(case, rng.uniform(-0.95, 0.95, count), x, y)
        ax.plot([-1, 1], [-1, 1], color=GREY, linewidth=0.8)
        ax.plot(exact(case, tau, x, y), function(case, tau, x, y), ".", color=BLUE, markersize=2)
        ax.set(title=case, xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    drawn.supxlabel("exact inverse, for shares from 0.05 to 0.95", fontsize=11)
    drawn.supylabel('latentcor 0.2.5, method="approx", inside its boundary', fontsize=11)
    return drawn


def audit(python, out):
    function, bound = (
        gridlab.function_in(python, f"{ADAPTER}:{f}") for f in ("latentcor", "bound")
    )
    table = gridlab.worst_case(CASES, method=function)
    more = [
        confirmed(python, function, worst) | first_share_effect(function, bound, worst["case"])
        for worst in table.to_dict("records")
    ]
    table = table.join(pd.DataFrame(more))
    pinned = Path(__file__).with_name("requirements.txt").read_text().splitlines()
    settings = {"audited": [line for line in pinned if "==" in line], "rows": ROWS, "draws": DRAWS}
    folder = OutputFolder(out, "latentcor", ["latentcor.csv", "latentcor.png"])
    writers = {"latentcor.png": lambda path: save(figure(function), path)}
    folder.write({"latentcor.csv": table}, {}, settings, writers=writers)
    print(
        table.set_index("case")
        .drop(columns=["method", "findings"])
        .T.to_string(float_format="{:.3g}".format)
    )


if __name__ == "__main__":
    audit(*sys.argv[1:])
