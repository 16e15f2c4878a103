"""`gridlab grid`."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from gridlab.cli import options
from gridlab.cli.options import INPUT, listed, option
from gridlab.errors import InputError, number_in, one_of

log = logging.getLogger(__name__)

_SHOWN = ["grid", "case", "boundary", "shape", "bytes", "max_abs_error", "p99_abs_error"]
_SHOWN += ["median_abs_error", "solver_share", "query_us", "order"]
_USUAL_CONSTANT = 0.9  # the paper's


@click.group(cls=options.Group)
def grid() -> None:
    """Build, compare, describe and verify grids."""


@grid.command()
@click.argument("spec", type=INPUT, required=False)
@option("--preset NAME", "Start from paper or auto [paper, without SPEC].")
@option("--out FILE.h5", "Write the grid to this file.", required=True)
@option("--name", "Results call the grid by this name [its origin and these flags].")
@options.cases
@listed(
    "--density, --densities FACTORS",
    "Multiply the number of cells along every axis by this. Several factors, as in 0.5,1,2, "
    "give FILE_0.5.h5 and so on.",
    name="densities",
    callback=options.numbers,
)
@option("--tau-nodes", "Space this many nodes evenly on the tau axis.", int)
@option("--pi0-nodes", "Put this many nodes on each pi0 axis.", int)
@options.pi0_range("The pi0 nodes span this range.")
@option("--spacing", "Their spacing is linear, log, probit or chebyshev.")
@option("--axis", "Interpolate in pi0, or in delta, its normal quantile.")
@option("--tau-scale", "Put tau on the scale raw, abd, linearised or odds.")
@option("--degree", "Interpolate with degree 1 (multilinear), 3, 5 or 7.", int)
@options.boundary
@option(
    "--boundary-rule",
    "Apply the constant to abd (the paper's bound on tau), to tau's exact reach, or to pi0.",
)
@option(
    "--measure-errors/--no-measure-errors",
    "Store each cell's error, which method auto needs.",
    default=None,
)
@option("--r-max", "Store no larger |r|.", float)
@options.threads
def build(
    spec: str | None,
    preset: str | None,
    out: str,
    name: str | None,
    densities: list[float],
    **flags: Any,
) -> None:
    """Build a grid from a TOML file, another grid file or a preset; flags override each."""
    import h5py

    from gridlab.grids.build import build_grid
    from gridlab.grids.presets import load_grid
    from gridlab.grids.spec import PRESETS, read_spec

    if spec and preset:
        raise InputError("give either a specification file or --preset, not both")
    files = dict.fromkeys(densities or [1.0], out)
    if len(files) > 1:
        files = {d: str(Path(out).with_stem(f"{Path(out).stem}_{d:g}")) for d in densities}
    for density in files:
        number_in("--density", density, 0, math.inf, above=True)
    options.check_outputs(list(files.values()))
    if spec and h5py.is_hdf5(spec):
        document = load_grid(spec).specification
    else:
        document = read_spec(spec or one_of("preset", preset or "paper", PRESETS))
    if overrides := {key: value for key, value in flags.items() if value not in (None, [])}:
        document = _overridden(document, overrides)
    if name:
        document["name"] = name
    for density, file in files.items():
        built = build_grid(document, density=density)
        built.save(file)
        log.info("wrote %r to %s", built, file)


def _overridden(document: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    from gridlab.core.bridge.variables import case_name
    from gridlab.grids.cases import GRID_CASES, case_of
    from gridlab.grids.spec import SETTINGS, case_tables, count_nodes, tau_limit

    tables = case_tables(document)
    name = ", ".join([str(document.get("name", "custom")), *map(_as_typed, sorted(flags.items()))])
    chosen = [one_of("case", case_name(c, GRID_CASES), tables) for c in flags.get("cases", tables)]
    boundaries = flags.pop("boundary", {})
    if not isinstance(boundaries, Mapping):
        boundaries = dict.fromkeys(chosen, boundaries)
    for case, constant in boundaries.items():
        tables[one_of("case", case_name(case, GRID_CASES), chosen)]["boundary"] = constant

    for case in chosen:
        table = tables[case]
        table.update({key: value for key, value in flags.items() if key in SETTINGS})
        if flags.keys() & {"tau_nodes", "tau_scale"}:
            end = tau_limit(case, table.get("tau_scale", "raw"))
            count = flags.get("tau_nodes", count_nodes("tau", table["tau"]))
            table["tau"] = {"min": -end, "max": end, "count": count}
        for axis in case_of(case).axes:
            table[axis] = _pi0_nodes(table[axis], flags, table.get("axis") == "delta")
    r_max = {"r_max": flags["r_max"]} if "r_max" in flags else {}
    return document | r_max | {"name": name, "cases": {case: tables[case] for case in chosen}}


def _as_typed(setting: tuple[str, Any]) -> str:
    name, value = setting
    if isinstance(value, Mapping):
        value = [f"{case}={constant}" for case, constant in value.items()]
    words = " ".join(map(str, value)) if isinstance(value, list | tuple) else value
    return f"{name.replace('_', '-')} {words}"


def _pi0_nodes(nodes: Any, flags: dict[str, Any], in_delta: bool) -> Any:
    from gridlab.grids.spec import make_nodes

    changes = {"count": flags.get("pi0_nodes"), "spacing": flags.get("spacing")}
    changes.update(zip(("min", "max"), flags.get("pi0_range", ()), strict=False))
    changes = {key: value for key, value in changes.items() if value is not None}
    if not isinstance(nodes, Mapping):
        if not changes:
            return nodes
        listed = make_nodes("pi0", nodes)
        nodes = {"min": listed[0], "max": listed[-1], "count": len(listed)}
    if nodes.get("min") == 0 and (in_delta or changes.get("spacing") == "probit"):
        nodes = {**nodes, "min": 0.01}  # Δ is infinite at 0
    return {**nodes, **changes}


@grid.command()
@click.argument("file", type=INPUT)
def info(file: str) -> None:
    """Describe a grid file or a preset."""
    import pandas as pd

    from gridlab.grids.grid import checksum, provenance_of, table_of
    from gridlab.grids.presets import load_grid
    from gridlab.grids.spec import SETTINGS
    from gridlab.grids.store import FORMAT_VERSION

    loaded = load_grid(file)
    facts = {"name": loaded.name, "format version": FORMAT_VERSION, "r_max": loaded.r_max}
    for key, value in (facts | {"checksum": checksum(loaded)} | provenance_of(loaded)).items():
        click.echo(f"{key + ':':16}{value}")
    rows = []
    for spec in (table_of(loaded, case).spec for case in loaded.cases):
        axes = {a: f"{len(n)} in [{n[0]:.4g}, {n[-1]:.4g}]" for a, n in spec.nodes.items()}
        rows.append({"case": spec.case, "tau": "", "pi0_x": "", "pi0_y": "", **axes})
        rows[-1].update({key: getattr(spec, key) for key in SETTINGS})
    options.show(pd.DataFrame(rows))


@grid.command()
@click.argument("file", type=INPUT)
@options.threads
def verify(file: str) -> None:
    """Check a grid's checksum, and solve every node again."""
    from gridlab.grids.build import NODE_TOLERANCE, node_error
    from gridlab.grids.grid import table_of
    from gridlab.grids.presets import load_grid

    loaded = load_grid(file)
    errors = {case: node_error(table_of(loaded, case), loaded.r_max) for case in loaded.cases}
    for case, error in errors.items():
        if not error <= NODE_TOLERANCE:
            raise InputError(f"{file} has a wrong value: a node of {case} is off by {error:.3g}")
    click.echo(f"{file}: ok (checksum matches; nodes within {max(errors.values()):.1g} of exact)")


@grid.command()
@click.argument("grids", type=INPUT, metavar="GRID...", nargs=-1, required=True)
@options.folder
@listed(
    "--boundaries C,C,…",
    "Try these constants for mlbd [each grid's own; 0.05 to 1 for one grid, or with --max-error].",
    callback=options.numbers,
)
@options.pi0_range("Try shares of zeros in this range [what all the grids span].")
@options.cases
@option("--max-error", "Name each grid's largest constant whose error is within this.", float)
@options.threads
def compare(
    grids: tuple[str, ...], out: str, boundaries: list[float], cases: list[str], **settings: Any
) -> int:
    """Measure grids on the same points, at any boundary constants.

    A GRID is a file or a preset. The exit status is 1 if no grid meets --max-error in some case.
    """
    from gridlab.figures.trade_offs import boundary_figure, density_figure
    from gridlab.lab.compare import compare_grids

    folder = options.output_folder(out, "compare", ["compare.csv"], ["boundary", "density"])
    settings |= {"boundaries": boundaries or None, "cases": cases or None}
    table, max_error = compare_grids(grids, **settings), settings["max_error"]
    figures = {"boundary": boundary_figure(table, max_error)}
    if len(grids) > 1:
        figures["density"] = density_figure(_one_constant_each(table))
    folder.write({"compare.csv": table}, figures, settings, table.attrs["grids"])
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
