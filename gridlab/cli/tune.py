"""`gridlab tune`."""

import glob
import logging
from pathlib import Path
from typing import Any

from gridlab.cli import options
from gridlab.cli.options import INPUT, OUTPUT, flag, listed, option
from gridlab.errors import byte_count

log = logging.getLogger(__name__)


@options.command()
@listed(
    "--case, --cases NAMES",
    "Tune these cases: any of TC, TT, BC, BB, TB, OC, OT, OB and OO, or all "
    "[those of --grid or --on].",
)
@option(
    "--grid G",
    "Keep the spacing, scales and rule of this preset or file, and choose each case's density "
    "and constant.",
    INPUT,
)
@option("--max-error", "The worst error that a search finds must be within this.", float)
@flag("--prove", "Meet --max-error by proof and not by search; with a size alone, prove a bound.")
@option(
    "--samples",
    "Or the error must be negligible beside the sampling error of this many rows.",
    int,
)
@option("--error-share", "This share of the sampling error is negligible [0.1].", float)
@option("--max-size SIZE", "All the cases together may take this much, such as 2MB.")
@option(
    "--for LANGUAGE",
    "Judge size and error as gridlab grid export will write the tables, for r or python.",
    name="export_for",
)
@option("--out FILE.h5", "Write the grid to this file.", OUTPUT)
@option("--report DIR", "Write the trade-off's table and plot here [beside --out].", options.PLACE)
@options.pi0_range(
    "Cover the shares in this range [that of --on or of --grid; else 0.01 0.99].", (0.01, 0.99)
)
@option(
    "--max-solver-share",
    "Leave at most this share of each case's queries to the solver, with r and pi0 uniform "
    "or among the pairs of --on.",
    default=0.25,
)
@flag("--portable", "Use the scale that experiments/read_grid.py reads from the HDF5 file.")
@options.on_a_table("Cover this table's shares, and cap the share of its own pairs that is solved.")
@options.caption
@options.threads
def tune(out: str | None, report: str | None, max_size: str | None, **settings: Any) -> int:
    """Find the smallest grid for an error, or the best grid for a size.

    \b
    What is the smallest grid for this error?
      gridlab tune --case TT --max-error 1e-3 --out g.h5

    \b
    What is the best grid for this size?
      gridlab tune --case all --max-size 3MB --for r --out g.h5

    \b
    How do error, size and the solver's share trade off?
      gridlab tune --case TT

    \b
    Which density and which constant suit the paper's grid?
      gridlab tune --grid paper --max-size 5MB --out g.h5

    Every run writes that trade-off as a table and a plot. If no grid keeps within the limits, none
    is written, and the exit status is 1.
    """
    from gridlab.cli.inputs import table_to_measure_on
    from gridlab.figures.trade_offs import sizes_figure, tune_figure
    from gridlab.lab.proof.verdict import rounded_up
    from gridlab.lab.tune import search as study

    settings["max_bytes"] = max_size and byte_count("--max-size", max_size)
    settings["case"] = settings["case"] or None
    takes_its_range = (settings["grid"] or settings["on"]) and not options.is_given("pi0_range")
    if takes_its_range:
        settings["pi0_range"] = None
    beside_the_grid = Path(out).parent if out else Path()
    place = Path(report) if report else beside_the_grid
    name = f"{Path(out).stem}_tune" if out else f"tune_{_subject(settings)}"
    folder = options.output_folder(place, name, [f"{glob.escape(name)}.csv"], [glob.escape(name)])
    data: dict[str, Any] = {"on": table_to_measure_on(settings)}
    table = study.tune(out=out, **settings | data)
    cases = list(table["case"].unique())
    settings["case"] = cases if len(cases) > 1 else cases[0]
    figure = sizes_figure(table) if len(cases) > 1 else tune_figure(table)
    options.captioned(figure, _setting(table, settings))
    folder.write({f"{name}.csv": table}, {name: figure}, settings, table.attrs["grids"])
    log.info("the trade-off is in %s.csv and .png", place / name)
    chosen = table[table["chosen"]]
    if not len(chosen):
        options.show(table.drop(columns=["chosen", "meets", "confirmed_error"]))
        return 0
    if settings["prove"]:
        chosen = chosen.assign(proved_error=[rounded_up(e, 4) for e in chosen["proved_error"]])
    unshown = ["placement", "chosen", "tau_scale" if settings["grid"] else "rule"]
    options.show(chosen.drop(columns=unshown))
    if not chosen["meets"].all():
        return 1
    what = "the exported tables take" if settings["export_for"] else "the grid takes"
    log.info("%s %s bytes", what, f"{table.attrs['bytes']:,}")
    return 0


def _subject(settings: dict[str, Any]) -> str:
    """For the names of its files."""
    from gridlab.inverse.bridge.variables import chosen_cases
    from gridlab.inverse.grids.cases import GRID_CASES

    files = filter(None, [settings["grid"], settings["on"]])
    names = [Path(file).name.partition(".")[0] for file in files]
    if settings["case"] and not (names and settings["case"] == ["all"]):
        names += chosen_cases(settings["case"], GRID_CASES)
    return "_".join(names)


def _setting(table: Any, settings: dict[str, Any]) -> str:
    from gridlab.figures.style import EXACT

    words = EXACT
    if settings["samples"]:
        words = f"The sampling error is that of n = {settings['samples']:,}."
    ours = table[table["placement"].isin(["curvature", "kept"])]
    shown = ours[ours["chosen"]] if ours["chosen"].any() else ours.drop_duplicates("case")
    constants = ", ".join(f"{row.boundary:.3g} ({row.case})" for row in shown.itertuples())
    if "domain" in table:
        by_domain = shown.groupby("domain", sort=False)["case"]
        domain = ", ".join(f"{shares} ({', '.join(cases)})" for shares, cases in by_domain)
    else:
        domain = "{:g} to {:g}".format(*settings["pi0_range"])
    grids = f"The design of the grid {settings['grid']}," if settings["grid"] else "Tuned grids"
    words += f" {grids} for shares from {domain}, with c = {constants}."
    if settings["on"]:
        words += f" The share solved is that of the pairs of {settings['on']}."
    return words
