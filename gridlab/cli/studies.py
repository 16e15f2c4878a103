"""The accuracy lab: `sweep`, `surface`, `tune`, `check` and `bounds`."""

import glob
import logging
from pathlib import Path
from typing import Any

import click

from gridlab.base.files.atomic import refuse_overlap
from gridlab.cli import options
from gridlab.errors import InputError, byte_count

log = logging.getLogger(__name__)

_LOOSE = 0.5  # an error in r that turns no correlation into a strong one

_OF_A_BOUND = (
    "points",
    "violations",
    "max_ratio",
    "worst_tau",
    "worst_pi0_x",
    "worst_pi0_y",
    "worst_r",
)


def _named(context: click.Context, text: str | None) -> Any:
    """A method's name as it is, and FILE.py:FUNCTION as that function."""
    if text is None or not (":" in text or text.endswith(".py")):
        return text
    from gridlab.lab.audit.foreign import load
    from gridlab.lab.audit.interpreter import function_in

    python = context.meta["python"]
    options.INPUT.convert(text.rpartition(":")[0], None, context)
    return function_in(python, text) if python else load(text)


def _methods(context: click.Context, parameter: Any, value: Any) -> Any:
    texts = options.words(context, parameter, value) if parameter.multiple else [value]
    methods = [_named(context, text) for text in texts]
    if context.meta["python"] and not any(map(callable, methods)):
        raise InputError("--python goes with --method FILE.py:FUNCTION")
    return methods if parameter.multiple else methods[0]


_python = click.option(
    "--python",
    type=options.INPUT,
    metavar="PROGRAM",
    is_eager=True,  # the method is loaded there
    expose_value=False,
    callback=lambda context, parameter, program: context.meta.update(python=program),
    help="Run FILE.py:FUNCTION in this interpreter, which needs only NumPy.",
)
_method = click.option(
    "--method",
    metavar="M",
    callback=_methods,
    help="Study ml, mlbd, auto, series or FILE.py:FUNCTION [the method that suits the grid].",
)
_points = click.option(
    "--points",
    type=int,
    help="Spread this many points evenly for the search [524288 for a function, else 16384].",
)


@options.command()
@click.argument("spec", type=options.INPUT, required=False)
@options.folder
@options.grid
@click.option(
    "--methods",
    "--method",
    multiple=True,
    callback=_methods,
    help="Compare these with org: ml, mlbd, auto, series or FILE.py:FUNCTION [ml,mlbd].",
)
@_python
@options.cases
@click.option(
    "--replicates", type=int, help="Draw this many samples for each case, r and pi0 [100]."
)
@click.option("--seed", type=int, help="Draw them with this seed [123].")
@options.boundary
@options.scheduler
@options.threads
def sweep(
    spec: str | None, out: str, grid: str | None, scheduler: str | None, **flags: Any
) -> None:
    """Run the simulation that the TOML file SPEC declares, or else the paper's."""
    from gridlab.base.cluster import connected
    from gridlab.base.files.documents import read_document
    from gridlab.figures.style import save_both
    from gridlab.figures.sweep import sweep_lines, sweep_map
    from gridlab.lab import sweep as study

    folder = options.output_folder(out, "sweep", ["sweep.csv"], ["sweep_[TBO]?", "sweep_map"])
    document = read_document(spec, "TOML", study.FORMAT_VERSION) if spec else {}
    document |= {flag: value for flag, value in flags.items() if value not in (None, [])}
    with connected(scheduler) as client:
        table = study.sweep(document, grid, client=client)
    settings = dict(table.attrs)
    grids = settings.pop("grids")
    with folder.writing({"sweep.csv": table}, settings, grids):
        for case in table["case"].unique():
            save_both(sweep_lines(table, case), out, f"sweep_{case}")
        save_both(sweep_map(table), out, "sweep_map")
    summary = {"max_abs_error": "max", "mean_abs_error": "mean", "solver_share": "mean"}
    if "faults" in table:
        summary["faults"] = "sum"
    options.show(table.groupby(["case", "method"], sort=False).agg(summary).reset_index())


@options.command()
@options.folder
@options.listed("--case", "--cases", "cases", help="Draw only these cases [all of the grid's].")
@options.grid
@_method
@_python
@_points
@options.boundary
@click.option(
    "--pi0-y",
    type=float,
    multiple=True,
    default=(0.1, 0.5, 0.9),
    help="Slice the surface at this pi0 of the second variable. It may be repeated.",
)
@click.option("--resolution", type=int, default=60, help="Draw this many patches along pi0 [60].")
@options.threads
def surface(
    out: str,
    cases: list[str],
    pi0_y: tuple[float, ...],
    resolution: int,
    points: int | None,
    **method: Any,
) -> None:
    """Draw a method's error over (tau, pi0) and (r, pi0), and search for its worst point."""
    import pandas as pd

    from gridlab.figures.style import save_both
    from gridlab.figures.surface import surface_figure
    from gridlab.lab.method import Method
    from gridlab.lab.surface import error_surface, worst_with_slices

    files = "surface.csv", "surface_r.csv", "worst_case.csv"
    folder = options.output_folder(out, "surface", files, ["surface_[TBO]?", "surface_[TBO]?_r"])
    studied = Method.of(**method)
    cases = studied.chosen(cases or None)
    settings: dict[str, Any] = method | {"pi0_y": pi0_y, "resolution": resolution}
    surfaces = {
        over: pd.concat(error_surface(case, over=over, **settings) for case in cases)
        for over in ("tau", "r")
    }
    by_case = pd.concat(surfaces.values()).groupby("case", sort=False)
    worst = pd.DataFrame([worst_with_slices(studied, table, points) for _, table in by_case])
    tables = {
        "surface.csv": surfaces["tau"],
        "surface_r.csv": surfaces["r"],
        "worst_case.csv": worst,
    }
    settings["points"] = points
    if studied.function:
        settings["method"] = studied.name
    with folder.writing(tables, settings, studied.inverter.grid_records()):
        for over, suffix in (("tau", ""), ("r", "_r")):
            for case, table in surfaces[over].groupby("case"):
                save_both(surface_figure(table, over), out, f"surface_{case}{suffix}")
    options.show(worst.drop(columns="findings", errors="ignore"))
    for row in worst.to_dict("records"):
        if row.get("findings"):
            click.echo(f"{row['case']}: {row['findings']}")


@options.command()
@click.option("--case", required=True, help="Tune this case: TC, TT, BC, BB or TB.")
@click.option("--max-error", type=float, help="Find the smallest grid with this worst error.")
@click.option(
    "--samples",
    type=int,
    help="Or find the smallest grid whose error is negligible beside the sampling error of this "
    "many rows.",
)
@click.option(
    "--error-share", type=float, help="This share of the sampling error is negligible [0.1]."
)
@click.option("--out", type=options.OUTPUT, metavar="FILE.h5", help="Write that grid to this file.")
@click.option(
    "--report", metavar="DIR", help="Write the trade-off's table and plot here [beside --out]."
)
@options.pi0_range("Cover the shares of zeros in this range [0.01 0.99].", (0.01, 0.99))
@click.option("--max-size", metavar="SIZE", help="Keep the file within this size, such as 2MB.")
@click.option(
    "--max-solver-share",
    type=float,
    default=0.25,
    help="Leave at most this share of queries to the solver, with r and pi0 uniform [0.25].",
)
@click.option(
    "--portable",
    is_flag=True,
    help="Use a scale that other packages can read, as experiments/read_grid.py does.",
)
@options.threads
def tune(out: str | None, report: str | None, max_size: str | None, **settings: Any) -> int:
    """Explore density and boundary, and find the smallest grid for a target.

    The exit status is 1 if the target is unreachable.
    """
    from gridlab.core.bridge.variables import case_name
    from gridlab.figures.style import save_both
    from gridlab.figures.tune import tune_figure
    from gridlab.grids.cases import GRID_CASES
    from gridlab.lab.tune import search as study

    settings["max_bytes"] = max_size and byte_count("--max-size", max_size)
    place = Path(report) if report else Path(out).parent if out else Path()
    name = f"{Path(out).stem}_tune" if out else f"tune_{case_name(settings['case'], GRID_CASES)}"
    folder = options.output_folder(place, name, [f"{glob.escape(name)}.csv"], [glob.escape(name)])
    table = study.tune(out=out, **settings)
    with folder.writing({f"{name}.csv": table}, settings, table.attrs["grids"]):
        save_both(tune_figure(table), place, name)
    log.info("the trade-off is in %s.csv and .png", place / name)
    chosen = table[table["chosen"]]
    options.show(chosen.drop(columns="chosen") if len(chosen) else table.iloc[:, :-3])
    for usual in table[table["placement"] == "not portable"].itertuples():
        size = chosen["bytes"].iloc[0]
        message = "the portable grid has %.2g times the size of the usual one (%s and %s bytes)"
        log.info(message, size / usual.bytes, f"{size:,}", f"{usual.bytes:,}")
    return 0 if chosen["meets"].all() else 1


@options.command()
@options.grid
@click.option(
    "--baseline", metavar="FILE", help="Compare with this baseline in JSON [the shipped ones]."
)
@_method
@_python
@_points
@options.boundary
@options.cases
@options.pi0_range("Measure shares of zeros in this range [all of the grid's].")
@click.option("--update", is_flag=True, help="Write the baseline from this measurement.")
@click.option("--junit", type=options.OUTPUT, metavar="FILE", help="Also write JUnit XML.")
@click.option("--json", "json_file", type=options.OUTPUT, metavar="FILE", help="Also write JSON.")
@options.threads
def check(junit: str | None, json_file: str | None, cases: list[str], **settings: Any) -> int:
    """Guard accuracy in CI. The exit status is 0 if it holds, and 1 if it regressed."""
    from gridlab.lab.check import gate as study
    from gridlab.lab.check.verdicts import write_check_json, write_junit

    # The baseline is an input, and with --update an output too.
    if baseline := settings["baseline"]:
        reports = list(filter(None, [junit, json_file]))
        refuse_overlap([baseline], reports)
        refuse_overlap(options.input_files(), [baseline, *reports])
    table = study.check(cases=cases or None, **settings)
    if junit:
        write_junit(table, junit)
    if json_file:
        write_check_json(table, json_file)
    moved = table[table["status"] != "holds"].dropna(subset="measured")
    if len(moved):
        named = ["grid"] if len(table.attrs["grids"]) > 1 else []
        numbers = ["baseline", "measured", "limit"]
        options.show(moved[[*named, "case", "method", "metric", *numbers, "status"]])
    for row in table[~table["passed"]].itertuples():
        click.echo(f"{row.case}, {row.method}: {row.reason}")
    counts = table["status"].value_counts()
    held, improved, regressed = (counts.get(s, 0) for s in ("holds", "improved", "regressed"))
    click.echo(f"{held} held, {improved} improved, {regressed} regressed")
    if callable(settings["method"]):
        _note_what_was_searched(table)
    if settings["update"]:
        log.info("baseline written" if table.attrs["written"] else "baseline not written")
        _note_loose_limits(table)
    return 0 if table["passed"].all() else 1


def _note_what_was_searched(table: Any) -> None:
    for case, rows in table[table["method"] == "FUNCTION"].groupby("case", sort=False):
        measured = rows.set_index("metric")["measured"]
        if "max_abs_error" in measured:
            note = f"{case}: worst error {measured['max_abs_error']:.2g}; a fault is likely to be "
            note += f"found if it fills a box of side {rows['smallest_box'].max():.2g} (--points)"
            if declined := measured.get("declined_share"):
                note += f"; it declines {declined:.1%} of points"
            log.info("%s", note)


def _note_loose_limits(table: Any) -> None:
    loose = table[table["metric"].str.endswith("max_abs_error") & (table["limit"] > _LOOSE)]
    if len(loose):
        log.info(
            "note: for %s a worst error may pass %g, which guards little; the median and 99%% "
            "errors still guard the rest, and --pi0-range can leave out the extreme shares",
            ", ".join(loose["case"].unique()),
            _LOOSE,
        )


@options.command()
@options.folder
@options.grid
@options.threads
def bounds(out: str, grid: str | None) -> None:
    """Check the paper's error bounds on a grid's cells.

    It also checks their lemmas, the order of convergence, and ABD, the paper's approximate bound
    on tau.
    """
    import pandas as pd

    from gridlab.figures.bounds import bounds_figure, convergence_figure
    from gridlab.figures.style import save_both
    from gridlab.grids.grid import label_of, record_of, table_of
    from gridlab.grids.presets import load_grid
    from gridlab.lab.bounds.checks import bound_points, plotted, summarise
    from gridlab.lab.bounds.convergence import convergence, convergence_of
    from gridlab.lab.bounds.coverage import cell_states, coverage, uncovered_cells

    files = ["bounds.csv", "coverage.csv", "uncovered_cells.csv", "convergence.csv"]
    files += ["bounds_points.csv.gz"]
    folder = options.output_folder(out, "bounds", files, ["bounds", "convergence"])
    loaded = load_grid(grid or "paper")
    points = bound_points(loaded)
    states = {case: cell_states(table_of(loaded, case), loaded.r_max) for case in loaded.cases}
    tables = {
        "bounds.csv": summarise(points),
        "coverage.csv": pd.DataFrame([coverage(loaded, *item) for item in states.items()]),
        "uncovered_cells.csv": pd.concat(uncovered_cells(loaded, *item) for item in states.items()),
        "convergence.csv": convergence_of(loaded) if grid else convergence(),
        "bounds_points.csv.gz": plotted(points),
    }
    with folder.writing(tables, {"grid": grid or "paper"}, [record_of(loaded)]):
        save_both(bounds_figure(tables["bounds_points.csv.gz"]), out, "bounds")
        save_both(convergence_figure(tables["convergence.csv"]), out, "convergence")

    name, on_grid = label_of(loaded), points["cells"] == "grid"
    _section(
        f"The theorems on the cells of {name}, and where each is nearest to failing",
        summarise(points[on_grid])[["case", "bound", *_OF_A_BOUND]],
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
        summarise(points[~on_grid])[["case", "bound", *_OF_A_BOUND[:3], "outside"]],
    )


def _section(title: str, table: Any) -> None:
    click.echo(f"{title}:")
    options.show(table)
