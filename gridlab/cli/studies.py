"""The accuracy lab: `sweep`, `surface`, `check` and `bounds`."""

import logging
from typing import Any

import click

from gridlab.base.files.atomic import refuse_overlap
from gridlab.cli import options
from gridlab.cli.options import INPUT, OUTPUT, flag, listed, option
from gridlab.errors import InputError

log = logging.getLogger(__name__)

_LOOSE = 0.5  # an error in r that turns no correlation into a strong one
_TALLY = ("case", "bound", "points", "violations", "max_ratio")
_WORST_POINT = ("worst_tau", "worst_pi0_x", "worst_pi0_y", "worst_r")


def _methods(context: click.Context, parameter: Any, value: Any) -> Any:
    texts = options.words(context, parameter, value) if parameter.multiple else [value]
    methods = options.with_functions(context, texts)
    return methods if parameter.multiple else methods[0]


_method = option(
    "--method M",
    "Study ml, mlbd, auto or series [what suits the grid]; or a function, as FILE.py:FUNCTION, "
    "MODULE:FUNCTION, FILE.R:FUNCTION, A.R+B.R:FUNCTION or PACKAGE::FUNCTION.",
    callback=_methods,
)
_points = option(
    "--points",
    "Spread this many points evenly in each search [524288 for a function, else 16384]. A search "
    "makes some 50,000 to 100,000 further queries: for the typical errors, at special points, and "
    "to climb from the worst.",
    int,
)


@options.command()
@click.argument("spec", type=INPUT, required=False)
@options.folder
@options.grid
@listed(
    "--methods, --method",
    "Compare with org: ml, mlbd, auto, series, or a function as in check [ml,mlbd].",
    callback=_methods,
)
@options.python
@options.cases
@option("--n", "Give each sample this many rows [100].", int)
@listed("--r R,R,…", "Take these true correlations [0.05 to 0.91].", callback=options.numbers)
@listed("--pi0 P,P,…", "Take these shares of zeros [0.04 to 0.96].", callback=options.numbers)
@listed(
    "--pi0-y P",
    "Give the second variable this share of zeros. It may be repeated [0.5 if that is binary, and "
    "else half of pi0].",
    callback=options.numbers,
)
@option("--replicates", "Draw this many samples for each case, r and pi0 [100].", int)
@option("--seed", "Draw them with this seed [123].", int)
@options.boundary
@options.caption
@options.scheduler
@options.threads
def sweep(
    spec: str | None, out: str, grid: str | None, scheduler: str | None, **flags: Any
) -> None:
    """Run the simulation that the TOML file SPEC declares, or else the paper's."""
    from gridlab.base.cluster import connected
    from gridlab.base.files.documents import read_document
    from gridlab.lab import sweep as study

    pictures = ["sweep_[TBO]?", "sweep_map", "sweep_[TBO]?_[0-9]*", "sweep_map_[0-9]*"]
    folder = options.output_folder(out, "sweep", ["sweep.csv"], pictures)
    document = read_document(spec, "TOML", study.FORMAT_VERSION) if spec else {}
    document |= {key: value for key, value in flags.items() if value not in (None, [])}
    with connected(scheduler) as client:
        table = study.sweep(document, grid, client=client)
    settings = dict(table.attrs)
    grids, setting = settings.pop("grids"), settings.pop("setting")
    if flags["pi0_y"] and table["pi0_y"].isna().all():
        raise InputError("--pi0-y is for a case with two shares of zeros, such as TT")
    figures = {
        name: options.captioned(figure, setting)
        for name, figure in _sweep_figures(table, settings["pi0_y"]).items()
    }
    folder.write({"sweep.csv": table}, figures, settings, grids)
    summary = {"max_abs_error": "max", "mean_abs_error": "mean", "solver_share": "mean"}
    if "faults" in table:
        summary["faults"] = "sum"
    keys = ["case", "pi0_y", "method"] if settings["pi0_y"] else ["case", "method"]
    options.show(table.groupby(keys, sort=False, dropna=False).agg(summary).reset_index())
    if table["pi0_y"].notna().any():
        log.info("other pairs of shares may err far more; gridlab surface searches them all")


def _sweep_figures(table: Any, pi0_y: float | tuple[float, ...] | None) -> dict[str, Any]:
    """With several shares of the second variable, each has figures whose names end in it."""
    from gridlab.figures.sweep import sweep_lines, sweep_map

    is_continuous = table["pi0_y"].isna()
    slices = {"": table}
    if isinstance(pi0_y, tuple):
        slices = {
            f"_{share:g}": table[is_continuous | (table["pi0_y"] == share)] for share in pi0_y
        }
    figures = {}
    for suffix, rows in slices.items():
        for case in rows["case"].unique():
            name = f"sweep_{case}" if case[1] == "C" else f"sweep_{case}{suffix}"
            figures[name] = sweep_lines(rows, case)
        figures[f"sweep_map{suffix}"] = sweep_map(rows)
    return figures


@options.command()
@options.folder
@listed("--case, --cases NAMES", "Draw only these cases [all of the grid's].", name="cases")
@options.grid
@_method
@options.python
@_points
@options.boundary
@option(
    "--pi0-y",
    "Slice the surface at this pi0 of the second variable. It may be repeated.",
    float,
    multiple=True,
    default=(0.1, 0.5, 0.9),
)
@option("--resolution", "Draw this many patches along pi0.", default=60)
@options.caption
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

    from gridlab.figures.style import EXACT
    from gridlab.figures.surface import surface_figure
    from gridlab.lab.naming import method_of
    from gridlab.lab.surface import error_surface, worst_with_slices
    from gridlab.lab.worst_case import DETERMINED, DETERMINED_RULE

    files = "surface.csv", "surface_r.csv", "worst_case.csv"
    folder = options.output_folder(out, "surface", files, ["surface_[TBO]?", "surface_[TBO]?_r"])
    studied = method_of(**method)
    cases = studied.chosen(cases or None)
    settings: dict[str, Any] = method | {"pi0_y": pi0_y, "resolution": resolution}
    surfaces = {
        over: pd.concat(error_surface(case, over=over, **settings) for case in cases)
        for over in ("tau", "r")
    }
    by_case = pd.concat(surfaces.values()).groupby("case", sort=False)
    worst = pd.DataFrame([worst_with_slices(studied, table, points) for _, table in by_case])
    tables = dict(zip(files, [surfaces["tau"], surfaces["r"], worst], strict=True))
    settings["points"] = points
    if callable(method["method"]):  # which no record can hold
        settings["method"] = studied.name
    figures = {
        f"surface_{case}{suffix}": options.captioned(
            surface_figure(table, over), f"{EXACT} {studied.setting([case])}"
        )
        for over, suffix in (("tau", ""), ("r", "_r"))
        for case, table in surfaces[over].groupby("case")
    }
    folder.write(tables, figures, settings, studied.grid_records())
    places = [name for name in worst if name.startswith("determined_") and name != DETERMINED]
    options.show(worst.drop(columns=["findings", *places], errors="ignore"))
    log.info("%s", DETERMINED_RULE)
    for row in worst.to_dict("records"):
        if row.get("findings"):
            click.echo(f"{row['case']}: {row['findings']}")


@options.command()
@options.grid
@option("--baseline FILE", "Compare with this baseline in JSON [the shipped ones].", options.PLACE)
@_method
@options.python
@_points
@options.boundary
@options.cases
@options.pi0_range("Measure shares of zeros in this range [all of the grid's].")
@flag("--update", "Write the baseline from this measurement.")
@option("--junit FILE", "Also write JUnit XML.", OUTPUT)
@option("--json FILE", "Also write JSON.", OUTPUT, name="json_file")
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
    from gridlab.lab.worst_case import DETERMINED, DETERMINED_RULE

    for case, rows in table[table["method"] == "FUNCTION"].groupby("case", sort=False):
        measured = rows.set_index("metric")["measured"]
        if "max_abs_error" in measured:
            note = f"{case}: worst error {measured['max_abs_error']:.2g}"
            if rows[DETERMINED].notna().any():
                note += f", and {rows[DETERMINED].max():.2g} where tau determines r"
            if "declined_share" in measured:
                note += f"; it declines {measured['declined_share']:.1%} of points"
            note += "; a fault is likely to be found if it fills a box of side "
            log.info("%s%.2g (--points)", note, rows["smallest_box"].max())
    log.info("%s", DETERMINED_RULE)


def _note_loose_limits(table: Any) -> None:
    loose = table[table["metric"].str.endswith("max_abs_error") & (table["limit"] > _LOOSE)]
    if len(loose):
        log.info(
            "for %s a worst error may pass %g, which guards little; the median and 99%% "
            "errors still guard the rest, and --pi0-range can leave out the extreme shares",
            ", ".join(loose["case"].unique()),
            _LOOSE,
        )


@options.command()
@options.folder
@options.grid
@options.caption
@options.threads
def bounds(out: str, grid: str | None) -> None:
    """Check the paper's error bounds on a grid's cells.

    It also checks their lemmas, the order of convergence, and ABD, the paper's approximate bound
    on tau.
    """
    from gridlab.figures.bounds import (
        bounds_figure,
        bounds_setting,
        convergence_figure,
        convergence_setting,
    )
    from gridlab.inverse.grids.grid import label_of, record_of, table_of
    from gridlab.inverse.grids.presets import load_grid
    from gridlab.lab.bounds.checks import summarise, with_paper_cases
    from gridlab.lab.bounds.coverage import coverage_tables
    from gridlab.lab.bounds.study import bounds_study

    files = ["bounds.csv", "coverage.csv", "uncovered_cells.csv", "convergence.csv"]
    files += ["bounds_points.csv.gz"]
    folder = options.output_folder(out, "bounds", files, ["bounds", "convergence"])
    loaded = with_paper_cases(load_grid(grid or "paper"))
    name = label_of(loaded)
    points, tables = bounds_study(loaded, converging_on_its_nodes=grid is not None)
    tables |= coverage_tables(loaded)
    figures = {
        "bounds": bounds_figure(tables["bounds_points.csv.gz"]),
        "convergence": convergence_figure(tables["convergence.csv"]),
    }
    options.captioned(figures["bounds"], bounds_setting(f"The grid {name}"))
    options.captioned(
        figures["convergence"], convergence_setting(f"The grid {name}" if grid else None)
    )
    folder.write(tables, figures, {"grid": grid or "paper"}, [record_of(loaded)])

    on_grid = points["cells"] == "grid"
    _section(
        f"The theorems on the cells of {name}, and where each is nearest to failing",
        summarise(points[on_grid])[[*_TALLY, *_WORST_POINT]],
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
        summarise(points[~on_grid])[[*_TALLY, "outside"]],
    )


def _section(title: str, table: Any) -> None:
    click.echo(f"{title}:")
    options.show(table)
