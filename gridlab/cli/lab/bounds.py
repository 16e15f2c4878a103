"""`gridlab bounds`."""

from typing import Any

import click

from gridlab.cli import options

_OWN = ("points", "violations", "max_ratio", "worst_tau", "worst_pi0_x", "worst_pi0_y", "worst_r")


@options.command()
@options.folder
@options.grid
@options.threads
def bounds(out: str, grid: str | None) -> None:
    """Check the paper's theorems on a grid's cells; then its lemmas, ABD and the convergence."""
    import pandas as pd

    from gridlab.figures.lab.bounds import bounds_figure, convergence_figure
    from gridlab.figures.style import save_both
    from gridlab.grids.grid import label_of, record_of, table_of
    from gridlab.grids.presets import load_grid
    from gridlab.io.results import write_results
    from gridlab.lab.bounds.convergence import convergence, convergence_of
    from gridlab.lab.bounds.coverage import cell_states, coverage, uncovered_cells
    from gridlab.lab.bounds.trials import bound_points, plotted, summarise

    loaded = load_grid(grid or "paper")
    options.check_outputs([], f"{out}/bounds.csv")
    points = bound_points(loaded)
    states = {case: cell_states(table_of(loaded, case), loaded.r_max) for case in loaded.cases}
    tables = {
        "bounds.csv": summarise(points),
        "coverage.csv": pd.DataFrame([coverage(loaded, *item) for item in states.items()]),
        "uncovered_cells.csv": pd.concat(uncovered_cells(loaded, *item) for item in states.items()),
        "convergence.csv": convergence_of(loaded) if grid else convergence(),
        "bounds_points.csv.gz": plotted(points),
    }
    write_results(out, "bounds", tables, {"grid": grid or "paper"}, [record_of(loaded)])
    save_both(bounds_figure(tables["bounds_points.csv.gz"]), out, "bounds")
    save_both(convergence_figure(tables["convergence.csv"]), out, "convergence")

    name, is_own = label_of(loaded), points["cells"] == "grid"
    _section(
        f"The theorems on the cells of {name}, and where each is nearest to failing",
        summarise(points[is_own])[["case", "bound", *_OWN]],
    )
    if any(table_of(loaded, case).spec.degree > 1 for case in loaded.cases):
        click.echo("They bound multilinear interpolation, not this grid's higher degree.")
    _section(
        "\nThe cells that they cover; uncovered_cells.csv lists the others in reach. The share of "
        "queries\nthat MLBD interpolates in those, and its largest error on either kind",
        tables["coverage.csv"],
    )
    orders = "\nThe order of convergence, " + ("on its nodes" if grid else "on even nodes")
    _section(orders, tables["convergence.csv"].drop_duplicates("case")[["case", "order"]])
    _section(
        "\nChecks that do not depend on the grid, on very fine cells and at single points",
        summarise(points[~is_own])[["case", "bound", *_OWN[:3], "outside"]],
    )


def _section(title: str, table: Any) -> None:
    click.echo(f"{title}:")
    options.show(table)
