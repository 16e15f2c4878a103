"""`gridlab grid compare`."""

from typing import Any

import click

from gridlab.cli import options

_SHOWN = ["grid", "case", "boundary", "shape", "bytes", "max_abs_error", "p99_abs_error"]
_SHOWN += ["median_abs_error", "solver_share", "query_us", "order"]
_USUAL_CONSTANT = 0.9  # the paper's


@options.command()
@click.argument("grids", metavar="GRID...", nargs=-1, required=True)
@options.folder
@click.option(
    "--boundaries",
    multiple=True,
    callback=options.numbers,
    metavar="C,C,…",
    help="MLBD's constants [each grid's own; 0.05 to 1 for one grid, or with --max-error].",
)
@options.pi0_range("The shares of zeros to try [those that all the grids span].")
@options.cases
@click.option("--max-error", type=float, help="Name each grid's largest constant within this.")
@options.threads
def compare(
    grids: tuple[str, ...], out: str, boundaries: list[float], cases: list[str], **settings: Any
) -> int:
    """Measure grids on the same points, at any boundary constants.

    A GRID is a file or a preset. Exits 1 if no grid meets --max-error in some case.
    """
    from gridlab.figures.lab.compare import boundary_figure, density_figure
    from gridlab.figures.style import save_both
    from gridlab.io.results import write_results
    from gridlab.lab.compare import compare_grids

    options.check_outputs(grids, f"{out}/compare.csv")
    settings |= {"boundaries": boundaries or None, "cases": cases or None}
    table, max_error = compare_grids(grids, **settings), settings["max_error"]
    write_results(out, "compare", {"compare.csv": table}, settings, table.attrs["grids"])
    save_both(boundary_figure(table, max_error), out, "boundary")
    if len(grids) > 1:
        save_both(density_figure(_one_constant_each(table)), out, "density")
    is_long = max_error is not None and len(grids) > 1 and not boundaries
    options.show((table[table["chosen"]] if is_long and table["chosen"].any() else table)[_SHOWN])
    if max_error is None:
        return 0
    for (grid, case), rows in table.groupby(["grid", "case"], sort=False):
        click.echo(f"{grid}, {case}: {_choice(rows, max_error)}")
    return 0 if table.groupby("case")["meets"].any().all() else 1


def _one_constant_each(table: Any) -> Any:
    """For each grid and case: the row nearest to the middle of those chosen, or to the usual."""
    aim = _USUAL_CONSTANT
    if "chosen" in table:
        chosen = table["boundary"].where(table["chosen"]).groupby(table["case"])
        aim = chosen.transform("median").fillna(_USUAL_CONSTANT)
    distance = (table["boundary"] - aim).abs().fillna(0)
    return table.loc[distance.groupby([table["case"], table["grid"]], sort=False).idxmin()]


def _choice(rows: Any, max_error: float) -> str:
    for row in rows[rows["chosen"]].itertuples():
        return (
            f"the largest c within {max_error:g} is {row.boundary:g} (worst error "
            f"{row.max_abs_error:.2g}; {row.solver_share:.1%} of queries solved)"
        )
    return f"no c that was tried keeps the error within {max_error:g}"
