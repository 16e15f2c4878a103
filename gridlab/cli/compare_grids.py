"""`gridlab grid compare`."""

import logging
from typing import Any

import click

from gridlab.cli import options
from gridlab.cli.options import listed, option

log = logging.getLogger(__name__)

_SHOWN = ["grid", "case", "boundary", "shape", "bytes", "max_abs_error", "determined_max_abs_error"]
_SHOWN += ["p99_abs_error", "median_abs_error", "solver_share", "query_us", "order"]
_USUAL_CONSTANT = 0.9  # the paper's


@options.command()
@click.argument(
    "grids", metavar="GRID...", nargs=-1, required=True, callback=options.several_inputs
)
@options.folder
@options.python
@listed(
    "--boundaries C,C,…",
    "Try these constants for mlbd [each grid's own; but 0.05 to 1 with --max-error, and for a lone "
    "grid without --on].",
    callback=options.numbers,
)
@options.pi0_range("Try shares of zeros in this range [what all the grids span].")
@options.cases
@option("--max-error", "Name each grid's largest constant whose error is within this.", float)
@options.on_a_table("Measure on this table's own pairs, and not on all that a grid spans.")
@options.caption
@options.threads
def compare(
    grids: tuple[str, ...], out: str, boundaries: list[float], cases: list[str], **settings: Any
) -> int:
    """Measure grids and functions on the same points, at any boundary constants.

    A GRID is a file, a preset, or a function as check takes it, such as FILE.R:FUNCTION. The exit
    status is 1 if none meets --max-error in some case.
    """
    from gridlab.cli.inputs import table_to_measure_on
    from gridlab.figures.trade_offs import boundary_figure, density_figure, errors_figure
    from gridlab.lab.compare import compare_grids
    from gridlab.lab.worst_case import DETERMINED, DETERMINED_RULE

    pictures = ["boundary", "density", "errors"]
    folder = options.output_folder(
        out,
        "compare",
        ["compare.csv"],
        pictures,
        optional=["density", "errors"],
        second_name="compare_grids",
    )
    settings |= {"boundaries": boundaries or None, "cases": cases or None}
    rivals = options.with_functions(click.get_current_context(), grids)
    for text, rival in zip(grids, rivals, strict=True):
        if callable(rival):
            rival.__name__ = text  # the old and the new are both called inverse
    data: dict[str, Any] = {"on": table_to_measure_on(settings)}
    table = compare_grids(rivals, **settings | data)
    max_error = settings["max_error"]
    where = _setting(table, settings["on"])
    figures = {"boundary": options.captioned(boundary_figure(table, max_error), where)}
    if len(grids) > 1:
        rows = _one_constant_each(table)
        setting = f"{where} {_constants(rows)} Here {DETERMINED_RULE}."
        figures["errors"] = options.captioned(errors_figure(rows), setting)
    if sum(not callable(rival) for rival in rivals) > 1:
        rows = _one_constant_each(table.dropna(subset="nodes"))
        figures["density"] = options.captioned(density_figure(rows), f"{where} {_constants(rows)}")
    folder.write({"compare.csv": table}, figures, settings, table.attrs["grids"])
    is_long = max_error is not None and len(grids) > 1 and not boundaries
    shown = table[table["chosen"]] if is_long and table["chosen"].any() else table
    shown = shown.assign(bytes=shown["bytes"].map("{:.0f}".format, na_action="ignore"))
    columns = [*_SHOWN, "pairs"] if settings["on"] else _SHOWN
    options.show(shown[columns].rename(columns={DETERMINED: "where_determined"}))
    log.info("%s", DETERMINED_RULE)
    if settings["on"]:
        _show_all_pairs(table, settings["on"])
    if max_error is None:
        return 0
    for (grid, case), rows in table.groupby(["grid", "case"], sort=False):
        click.echo(f"{grid}, {case}: {_choice(rows, max_error)}")
    if settings["on"]:
        log.info("that holds on these pairs alone; gridlab tune --on covers all with such shares")
    return 0 if table.groupby("case")["meets"].any().all() else 1


def _setting(table: Any, file: str | None) -> str:
    from gridlab.figures.style import EXACT

    if file:
        return f"On the pairs of {file} alone."
    return f"{EXACT} Shares from {table['pi0_min'].min():g} to {table['pi0_max'].max():g}."


def _show_all_pairs(table: Any, file: str) -> None:
    """The cases together, as the paper reports its data sets; each at one constant."""
    for grid, rows in _one_constant_each(table).groupby("grid", sort=False):
        pairs = rows["pairs"].sum()
        mean, solved = (
            (rows[column] * rows["pairs"]).sum() / pairs
            for column in ("mean_abs_error", "solver_share")
        )
        constants = _range_of_constants(rows)
        name = f"{grid} with c = {constants}" if constants else grid
        click.echo(
            f"{name}, on {pairs:,} pairs of {file}: "
            f"largest error {rows['max_abs_error'].max():.2g}, mean {mean:.2g}; {solved:.1%} solved"
        )


def _range_of_constants(rows: Any) -> str:
    ends = rows["boundary"].agg(["min", "max"]).dropna()
    return " to ".join(dict.fromkeys(f"{constant:.3g}" for constant in ends))


def _constants(table: Any) -> str:
    by_grid = table.dropna(subset="boundary").groupby("grid", sort=False)
    return " ".join(
        f"The grid {grid} has c = {_range_of_constants(rows)}." for grid, rows in by_grid
    )


def _one_constant_each(table: Any) -> Any:
    """For each grid and case: the row nearest to the middle of those chosen, or to the usual."""
    aim = _USUAL_CONSTANT
    if "chosen" in table:
        chosen = table["boundary"].where(table["chosen"]).groupby(table["case"])
        aim = chosen.transform("median").fillna(_USUAL_CONSTANT)
    distance = (table["boundary"] - aim).abs().fillna(0)
    return table.loc[distance.groupby([table["case"], table["grid"]], sort=False).idxmin()]


def _choice(rows: Any, max_error: float) -> str:
    if rows["boundary"].isna().all():
        return f"it {'meets' if rows['meets'].any() else 'does not meet'} {max_error:g}"
    for row in rows[rows["chosen"]].itertuples():
        return (
            f"the largest c within {max_error:g} is {row.boundary:g} (worst error "
            f"{row.max_abs_error:.2g}; {row.solver_share:.1%} of queries solved)"
        )
    return f"no c that was tried keeps the error within {max_error:g}"
