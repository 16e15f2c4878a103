"""What the intervals cover; and the sampling error beside the interpolation error."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.core.simulate import simulate
from gridlab.core.ties.shared_rows import Places
from gridlab.figures.style import COLOURS, GREY, MARKERS, PI0, Figure, panels, shared_legend
from gridlab.inverse import bridge
from gridlab.inverse.bridge.variables import CASES, KINDS, TYPE_OF_KIND, Pairs
from gridlab.inverse.grids.cases import PAPER_CASES
from gridlab.inverse.methods import Inverter
from gridlab.lab.naming import method_of
from gridlab.lab.samples import matched_tau
from gridlab.lab.sampling_error import sampling_error
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.evidence import Batch, Crossing, Profile
from gridlab.pipeline.pairs import intervals
from gridlab.pipeline.tiles import Block
from gridlab.reproduction.part import GRID_FREE, Part, picture

SETTINGS = {"replicates": 1000, "seed": 0}


def coverage() -> pd.DataFrame:
    """The share of 95% intervals that hold the true r, and their median width.

    The cells with n = 100 and π₀ = 0.5 have all the replicates, and the others a quarter.
    """
    cells = [
        *itertools.product([100], [0.0, 0.3], [0.5], (-0.8, 0.0, 0.5, 0.9)),
        *itertools.product([100], [0.0], (0.2, 0.8, 0.95), (-0.8, 0.0, 0.5, 0.9)),
        *itertools.product((30, 400), [0.0], [0.5], (-0.8, 0.0, 0.5, 0.9)),
    ]
    rng = np.random.default_rng(SETTINGS["seed"])
    return pd.concat(
        coverage_in_cell(*cell, SETTINGS["replicates"] // (1 if k < 8 else 4), rng)
        for k, cell in enumerate(track(cells, "coverage"))
    )


def coverage_in_cell(
    n: int, missing: float, pi0: float, r: float, replicates: int, rng: np.random.Generator
) -> pd.DataFrame:
    """All ten cases. Ordinals have π₀ in their lowest level, and the rest in four equal ones."""
    shares = [pi0, pi0, pi0, list(np.linspace(pi0, 1, 5)[:-1])] * 2
    correlation = np.kron([[1, r], [r, 1]], np.ones((4, 4)))  # two variables, each of four kinds
    X = simulate(n * replicates, list(KINDS) * 2, correlation, pi0=shares, seed=rng)
    X[rng.random(X.shape) < missing] = np.nan
    x, y = (
        {kind: side[:, :, k] for k, kind in enumerate(KINDS.values())}
        for side in np.split(X.reshape(n, replicates, 8), 2, axis=2)
    )
    rows = []
    for case in CASES:
        low, high = matched_intervals(case, x[case[0]], y[case[1]])
        cell = {"case": case, "n": n, "missing": missing, "pi0": pi0, "r": r}
        covered = (low <= r) & (r <= high)
        summary = {
            "replicates": len(low),
            "coverage": covered.mean(),
            "width": np.median(high - low),
        }
        rows.append(cell | summary)
    return pd.DataFrame(rows)


def matched_intervals(case: str, x: Floats, y: Floats) -> Floats:
    """What `pairs` gives for each column of x with the same column of y, where that is defined."""
    a, b = (
        Block.of(Columns.of(side), [TYPE_OF_KIND[kind]] * side.shape[1])
        for kind, side in zip(case, (x, y), strict=True)
    )
    tau = matched_tau(x.T, y.T)
    limits = []
    x_profile, y_profile = (
        Profile(side.typed, Places.of(side.ranks, side.typed.ties, np.ones(len(x), bool)))
        for side in (a, b)
    )
    crossing = Crossing(x_profile, y_profile)
    for (rows, xs), (columns, ys) in itertools.product(a.typed.groups, b.typed.groups):
        both, i, j = np.intersect1d(rows, columns, return_indices=True)
        batch = Batch(crossing, Pairs(xs, ys, i, j), both, both, tau[both], np.empty(len(both)))
        batch.r, _ = Inverter.of("series")(batch.pairs, batch.tau)  # with each pair's own shares
        limits.append(intervals(batch[~np.isnan(batch.r)], 0.95))
    return np.hstack(limits)


def errors_side_by_side() -> pd.DataFrame:
    """The largest error of the paper's MLBD for |r| ≤ 0.9, and the sampling error where it occurs.

    Both variables have the same π₀. `share` is the largest ratio of the two over r.
    """
    r = np.linspace(-0.9, 0.9, 181)
    mlbd = method_of("paper", "mlbd")
    rows = []
    for case, pi0 in itertools.product(PAPER_CASES, np.arange(3, 100, 4) / 100):
        pairs = Pairs.of(case, pi0, pi0).repeated(len(r))
        tau = bridge.forward(pairs, r)
        error = mlbd.judge(pairs, tau).error
        for n in (100, 10_000, 1_000_000):
            sampling = sampling_error(pairs, tau, n)
            rows.append(
                {"case": case, "pi0": pi0, "n": n, "interpolation_error": error.max()}
                | {"sampling_error": sampling[error.argmax()], "share": np.max(error / sampling)}
            )
    return pd.DataFrame(rows)


@picture(
    "coverage",
    "Coverage and width of the 95% intervals, in 1,000 samples a point in the first "
    "two panels and 250 in the others.",
    "coverage.csv",
    setting=f"{SETTINGS['replicates']:,} replicates where n = 100 and π₀ = 0.5, and a quarter "
    "as many "
    f"elsewhere. {GRID_FREE}",
)
def coverage_figure(coverage: pd.DataFrame) -> Figure:
    """A panel for each setting, with the ten cases along it and a marker for each true r."""
    settings = list(coverage.groupby(["n", "missing", "pi0"], sort=False))
    figure, axes = panels(2, len(settings), (2.1, 2.7), sharex=True, sharey="row")
    for (top, bottom), ((n, missing, pi0), table) in zip(axes.T, settings, strict=True):
        for k, (r, line) in enumerate(table.groupby("r")):
            style = {"color": COLOURS[k], "marker": MARKERS[k], "markersize": 4, "ls": ""}
            top.plot(line["case"], 100 * line["coverage"], label=f"true $r$ = {r:g}", **style)
            bottom.plot(line["case"], line["width"], **style)
        top.axhline(95, color=GREY, linewidth=1)
        gaps = f"\n{missing:.0%} missing" if missing else ""
        top.set_title(rf"n = {n}, $\pi_0$ = {pi0:g}" + gaps, fontsize=10)
        bottom.tick_params("x", rotation=90)
    axes[0, 0].set_ylabel("coverage (%)")
    axes[1, 0].set(ylabel="median width", ylim=(0, None))
    shared_legend(figure)
    return figure


@picture(
    "sampling_error",
    "The worst interpolation error for |r| ≤ 0.9, and the sampling error at that r. "
    "Grid density matters only where the black line nears a coloured one.",
    "sampling_error.csv",
    setting="The sampling error is computed, not simulated. MLBD uses the paper's grid, with "
    "c = 0.9.",
)
def side_by_side_figure(errors: pd.DataFrame) -> Figure:
    cases = errors.groupby("case", sort=False)
    figure, axes = panels(1, len(cases), (2.3, 3.0), sharey=True)
    for ax, (case, table) in zip(axes.flat, cases, strict=True):
        lines: Any = table.groupby("n")
        for k, (n, line) in enumerate(lines):
            label = f"sampling, n = {n:,}"
            ax.semilogy(line["pi0"], line["sampling_error"], color=COLOURS[k], label=label)
        ax.plot(line["pi0"], line["interpolation_error"], "k.-", label="MLBD on the paper's grid")
        ax.set(title=case, xlabel=PI0, xlim=(0, 1))
    axes[0, 0].set_ylabel("error in $r$")
    shared_legend(figure)
    return figure


PART = Part(
    "intervals",
    "Intervals, and the sampling error",
    lambda data: {"coverage.csv": coverage(), "sampling_error.csv": errors_side_by_side()},
    (coverage_figure, side_by_side_figure),
    SETTINGS,
    place=72,
    grids=("paper",),
)
