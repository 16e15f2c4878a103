"""The trade-off between error, size and the solver's share."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from gridlab.figures.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    panels,
    shared_legend,
)

RULE_STYLES = {
    "abd": ("c · ABD", ORANGE, "s"),
    "reach": ("c · exact reach", BLUE, "o"),
    "pi0": (r"$\pi_0$ ≤ c", PURPLE, "v"),
}


def tune_figure(designs: pd.DataFrame) -> Figure:
    """A table from `tune`, of one case or of several."""
    is_relative = "max_error_share" in designs
    if is_relative:
        designs = designs.assign(max_abs_error=designs["max_error_share"])
    cases = list(designs.groupby("case", sort=False))
    shape, size = ((1, 2), (4.2, 3.6)) if len(cases) == 1 else ((2, len(cases)), (2.5, 2.9))
    figure, axes = panels(*shape, size, sharey=True)
    for (by_size, by_share), (case, table) in zip(axes.reshape(2, -1).T, cases, strict=True):
        ours = table[table["placement"] != "paper"]
        strict = ours[(ours["rule"] == "reach") & (ours["boundary"] == ours["boundary"].iloc[0])]
        for placement, colour, marker in (("even", GREY, "^"), ("curvature", GREEN, "D")):
            line = strict[strict["placement"] == placement].sort_values("bytes")
            style = {"color": colour, "marker": marker, "markersize": 4}
            label = "even nodes" if placement == "even" else "nodes by curvature"
            by_size.plot(line["bytes"] / 1e3, line["max_abs_error"], label=label, **style)
            others = ours[ours["placement"] == placement]
            by_share.plot(100 * others["solver_share"], others["max_abs_error"], ls="", **style)
        for rule, (name, colour, marker) in RULE_STYLES.items():
            line = table[(table["placement"] == "paper") & (table["rule"] == rule)]
            line = line[line["max_abs_error"] > 1e-12]  # else it interpolates nothing
            style = {"color": colour, "marker": marker, "markersize": 6 if rule == "abd" else 3.5}
            label = f"paper's grid, {name}"
            by_share.plot(100 * line["solver_share"], line["max_abs_error"], label=label, **style)
            usual = line[line["boundary"] == 0.9]
            by_size.plot(usual["bytes"] / 1e3, usual["max_abs_error"], **style)
        if len(chosen := table[table["chosen"]]):
            star = {"color": VERMILION, "markersize": 13, "label": "chosen"}
            by_size.plot(chosen["bytes"] / 1e3, chosen["max_abs_error"], "*", **star)
            by_share.plot(100 * chosen["solver_share"], chosen["max_abs_error"], "*", **star)
        by_size.set(xscale="log", yscale="log", xlabel="file size (kB)", title=case)
        narrow = table["bytes"].max() < 20 * table["bytes"].min()
        by_size.xaxis.set_major_locator(LogLocator(subs=(1, 2, 4) if narrow else (1,)))
        by_size.xaxis.set(major_formatter="{x:,.0f}", minor_formatter=NullFormatter())
        by_share.set(xlabel="queries solved (%)")
    figure.supylabel("worst error / sampling error" if is_relative else "worst error", fontsize=11)
    shared_legend(figure, columns=3 if len(cases) == 1 else 6)
    return figure
