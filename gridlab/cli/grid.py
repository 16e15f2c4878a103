"""`gridlab grid`, but for its `compare`."""

import logging
import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from gridlab.cli import compare_grids, options
from gridlab.cli.options import INPUT, listed, option
from gridlab.errors import InputError, number_in, one_of

log = logging.getLogger(__name__)


@click.group(cls=options.Group)
def grid() -> None:
    """Build, compare, describe, verify, prove and export grids."""


grid.add_command(compare_grids.compare)


@grid.command()
@click.argument("spec", type=INPUT, required=False)
@option(
    "--preset NAME", "Start from paper, auto or ordinal [paper; and ordinal for the ordinal cases]."
)
@option("--out FILE.h5", "Write the grid to this file.", options.PLACE, required=True)
@option("--name", "Results call the grid by this name [its origin and these flags].")
@options.cases
@listed(
    "--density, --densities FACTORS",
    "Multiply the number of cells along every axis by this, or case by case as in TC=4,TT=0.5. "
    "Several factors, as in 0.5,1,2, give FILE_0.5.h5 and so on.",
    name="densities",
    callback=options.densities,
)
@option("--tau-nodes", "Space this many nodes evenly on the tau axis.", int)
@option("--pi0-nodes", "Put this many nodes on each axis of shares.", int)
@options.pi0_range("The pi0 nodes span this range.")
@option("--spacing", "Their spacing is linear, log, probit or chebyshev.")
@option("--axis", "Interpolate in pi0, or in delta, its normal quantile.")
@option("--tau-scale", "Put tau on the scale raw, abd, linearised, odds or rational.")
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
    densities: list[Any],
    **flags: Any,
) -> None:
    """Build a grid from a TOML file, another grid file or a preset; flags override each."""
    import h5py

    from gridlab.inverse.grids.build import build_grid
    from gridlab.inverse.grids.presets import load_grid
    from gridlab.inverse.grids.spec import PRESETS, read_spec

    if spec and preset:
        raise InputError("give either a specification file or --preset, not both")
    files = {out: densities[0] if densities else 1.0}
    if len(densities) > 1:
        files = {str(Path(out).with_stem(f"{Path(out).stem}_{d:g}")): d for d in densities}
    for density in files.values():
        for factor in density.values() if isinstance(density, Mapping) else [density]:
            number_in("--density", factor, 0, math.inf, above=True)
    options.check_outputs(list(files))
    if spec and h5py.is_hdf5(spec):
        document = load_grid(spec).specification
    else:
        document = read_spec(spec or one_of("preset", preset or "paper", PRESETS))
    if flags["cases"] and not spec and preset in (None, "paper"):
        document = _with_ordinal_cases(document, flags["cases"])
    if overrides := {key: value for key, value in flags.items() if value not in (None, [])}:
        document = _overridden(document, overrides)
    if name:
        document["name"] = name
    for file, density in files.items():
        built = build_grid(document, density=density)
        built.save(file)
        log.info("wrote %r to %s", built, file)


def _with_ordinal_cases(paper: dict[str, Any], named: list[str]) -> dict[str, Any]:
    """The paper has no ordinal cases, so those that are named come from their own preset."""
    from gridlab.inverse.bridge.variables import chosen_cases
    from gridlab.inverse.grids.cases import GRID_CASES, ORDINAL_CASES
    from gridlab.inverse.grids.spec import case_tables, read_spec

    ordinal = read_spec("ordinal")
    if set(chosen_cases(named, GRID_CASES)) <= set(ORDINAL_CASES):
        return ordinal
    return paper | {"cases": case_tables(paper) | case_tables(ordinal)}


def _overridden(document: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    from gridlab.inverse.bridge.variables import KINDS, case_name, chosen_cases
    from gridlab.inverse.grids.cases import GRID_CASES, case_of
    from gridlab.inverse.grids.nodes import count_nodes
    from gridlab.inverse.grids.spec import SETTINGS, case_tables, tau_limit
    from gridlab.lab.space import check_range, range_of_kind

    tables = case_tables(document)
    name = ", ".join([str(document.get("name", "custom")), *map(_as_typed, sorted(flags.items()))])
    chosen = chosen_cases(flags.get("cases", tables), list(tables))
    pi0_range = check_range(flags["pi0_range"], chosen) if "pi0_range" in flags else None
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
        for axis, variable in case_of(case).axes.items():
            shares = pi0_range and range_of_kind(KINDS[variable], pi0_range)
            table[axis] = _share_nodes(axis, table, flags, shares)
            if shares and variable == "ordinal":
                table["cumulative"] = list(shares)
    r_max = {"r_max": flags["r_max"]} if "r_max" in flags else {}
    return document | r_max | {"name": name, "cases": {case: tables[case] for case in chosen}}


def _as_typed(setting: tuple[str, Any]) -> str:
    name, value = setting
    if isinstance(value, Mapping):
        value = [f"{case}={constant}" for case, constant in value.items()]
    words = " ".join(map(str, value)) if isinstance(value, list | tuple) else value
    return f"{name.replace('_', '-')} {words}"


def _share_nodes(
    axis: str, table: dict[str, Any], flags: dict[str, Any], shares: tuple[float, float] | None
) -> Any:
    from gridlab.inverse.grids.axes import ends_covering
    from gridlab.inverse.grids.nodes import make_nodes
    from gridlab.inverse.grids.scales import SHARE_SCALES

    nodes = table[axis]
    role = axis.partition("_")[0]
    scale = one_of("axis", table.get("axis", "pi0"), SHARE_SCALES)
    ends = shares and ends_covering(role, shares, SHARE_SCALES[scale])
    changes: dict[str, Any] = {"count": flags.get("pi0_nodes"), "spacing": flags.get("spacing")}
    if role == "middle":  # which is no share: it takes no spacing, and most ranges leave it alone
        changes["spacing"] = None
        present = make_nodes(axis, nodes)
        if ends == (present[0], present[-1]):
            ends = None
    if ends:
        changes["min"], changes["max"] = ends
    changes = {key: value for key, value in changes.items() if value is not None}
    if not isinstance(nodes, Mapping):
        if not changes:
            return nodes
        listed = make_nodes("pi0", nodes)
        nodes = {"min": listed[0], "max": listed[-1], "count": len(listed)}
    needs_delta = role == "pi0" and (scale == "delta" or changes.get("spacing") == "probit")
    if needs_delta and nodes.get("min") == 0:
        nodes = {**nodes, "min": 0.01}  # Δ is infinite at 0
    return {**nodes, **changes}


@grid.command()
@click.argument("file", type=INPUT)
def info(file: str) -> None:
    """Describe a grid file or a preset."""
    import pandas as pd

    from gridlab.inverse.grids.grid import checksum, provenance_of, table_of
    from gridlab.inverse.grids.presets import load_grid
    from gridlab.inverse.grids.spec import SETTINGS

    loaded = load_grid(file)
    facts = {
        "name": loaded.name,
        "format version": loaded.specification["format_version"],
        "r_max": loaded.r_max,
    }
    for key, value in (facts | {"checksum": checksum(loaded)} | provenance_of(loaded)).items():
        click.echo(f"{key + ':':16}{value}")
    rows = []
    for spec in (table_of(loaded, case).spec for case in loaded.cases):
        axes = {a: f"{len(n)} in [{n[0]:.4g}, {n[-1]:.4g}]" for a, n in spec.nodes.items()}
        rows.append({"case": spec.case, "tau": "", "pi0_x": "", "pi0_y": "", **axes})
        rows[-1].update({key: getattr(spec, key) for key in SETTINGS})
    table = pd.DataFrame(rows)
    options.show(table[[*table.columns.drop(list(SETTINGS)), *SETTINGS]])


@grid.command()
@click.argument("file", type=INPUT)
@options.threads
def verify(file: str) -> None:
    """Check a grid's checksum, and solve every node again."""
    from gridlab.inverse.grids.build import NODE_TOLERANCE, node_error
    from gridlab.inverse.grids.grid import table_of
    from gridlab.inverse.grids.presets import load_grid

    loaded = load_grid(file)
    errors = {case: node_error(table_of(loaded, case), loaded.r_max) for case in loaded.cases}
    for case, error in errors.items():
        if not error <= NODE_TOLERANCE:
            raise InputError(f"{file} has a wrong value: a node of {case} is off by {error:.3g}")
    is_rounded = any(table_of(loaded, case).spec.rounded for case in loaded.cases)
    nodes = f"nodes within {max(errors.values()):.1g} of exact"
    if is_rounded:
        nodes += ", but for their rounding"
    click.echo(f"{file}: ok (checksum matches; {nodes})")


@grid.command()
@click.argument("file", type=INPUT)
@option("--max-error", "Stop once this is proved, or a query beyond it is found.", float)
@options.cases
@option(
    "--max-boxes", "Give up on a case after bounding this many boxes of queries [100 million].", int
)
@options.threads
def prove(file: str, max_error: float | None, cases: list[str], max_boxes: int | None) -> int:
    """Prove a bound on the error of every query that mlbd interpolates.

    FILE is a multilinear grid or a preset. The error is the distance from the exact inverse, once
    that is clamped at the grid's r_max. Without --max-error, the aim is a bound within 5% of
    the largest error found. With it, the exit status is 1 unless it is proved in every case.
    """
    from gridlab.lab.proof import verdict

    most_boxes = verdict.MOST_BOXES if max_boxes is None else max_boxes
    table = verdict.prove(file, max_error, cases or None, max_boxes=most_boxes)
    table["proved_error"] = [verdict.rounded_up(bound, 4) for bound in table["proved_error"]]
    options.show(table.loc[:, :"boxes"])
    for _, row in table.iterrows():
        if row["verdict"] == "proved":
            click.echo(
                f"{row['case']}: within {row['proved_error']:g} of the exact inverse clamped at "
                f"±{row['r_max']:g}, wherever MLBD interpolates. The domain is pi0 from "
                f"{row['domain']}, where it solves {row['solver_share']:.1%} of queries"
            )
        elif row["verdict"] == "empty":
            click.echo(verdict.answers_nothing(row["case"]))
        elif row["verdict"] == "exceeded":
            query = row[["tau", "pi0_x", "pi0_y"]].dropna()
            place = ", ".join(f"{name} = {float(value)!r}" for name, value in query.items())
            error = f"the error {row['found_error']:.6g}"
            click.echo(f"{row['case']}: {max_error:g} is exceeded by {error} at {place}")
        else:
            click.echo(
                f"{row['case']}: undecided, with the bound {row['proved_error']:g} so far; "
                f"--max-boxes allows more effort. {row['open_boxes']:,} boxes are open, at "
                f"{row['open_at']}"
            )
    return 0 if max_error is None or (table["verdict"] == "proved").all() else 1


@grid.command()
@click.argument("file", type=INPUT, required=False)
@option("--for LANGUAGE", "Write for r or for python.", name="language", required=True)
@options.folder
@options.threads
def export(file: str | None, language: str, out: str) -> None:
    """Write an inverse bridge function for another package, with a test of it.

    Without FILE that is an exact solver: inverse.R, which needs base R alone, or inverse.py, which
    needs NumPy alone. With a grid it first interpolates in tables.rda or tables.npz. Their values
    are rounded to 16 bits, and the header states the errors after that. A grid from gridlab tune
    --prove is proved again with its rounded values, and the header states that bound too.
    """
    from gridlab.base.files.atomic import replacing, write_text
    from gridlab.inverse.grids.grid import record_of
    from gridlab.inverse.grids.presets import load_grid
    from gridlab.lab.export.evaluator import solver_alone, source_of, summary_of, tests_of
    from gridlab.lab.export.tables import LANGUAGES, as_exported

    language = one_of("language", language.lower(), LANGUAGES)
    files = LANGUAGES[language]
    names = [files.tables_file, files.evaluator_file, files.test_file]
    folder = options.output_folder(out, f"export_{language}", names, optional=names)
    folder.keep_if_edited(files.evaluator_file)
    if file is not None:
        folder.keep_if_edited(files.tables_file)

    def write(source: str, tests: str, records: list[Any], writers: dict[str, Any]) -> None:
        writers[files.evaluator_file] = partial(write_text, text=source)
        if not folder.is_the_users(files.test_file):  # or else it stays, with a warning
            writers[files.test_file] = partial(write_text, text=tests)
        folder.write({}, {}, {"language": language}, records, writers)
        log.info("wrote %s to %s", ", ".join(writers), out)

    if file is None:
        return write(solver_alone(language), tests_of(None, language), [], {})
    loaded = load_grid(file)
    exported = as_exported(loaded)
    summary = summary_of(exported)
    tables = files.pack(exported)

    def write_tables(path: Path) -> None:
        with replacing(path) as temporary:
            temporary.write_bytes(tables)

    source = source_of(exported, summary, language)
    write(
        source, tests_of(exported, language), [record_of(loaded)], {files.tables_file: write_tables}
    )
    options.show(summary)
    log.info("%s takes %s bytes", files.tables_file, f"{len(tables):,}")
