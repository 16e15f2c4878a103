"""`gridlab estimate`, and `gridlab inspect`, which shows how its file is read."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from gridlab.cli import options
from gridlab.cli.options import INPUT, OUTPUT, flag, listed, option
from gridlab.errors import InputError, listing, warn

log = logging.getLogger(__name__)

_SUFFIXES = {".h5": "hdf5", ".hdf5": "hdf5", ".tsv": "tsv", ".tab": "tsv"}
_NOT_WRITTEN = (".xlsx", ".xls", ".parquet", ".npy", ".rds", ".rda", ".json", ".png", ".pdf")
_NOT_WITH_GIVEN = (
    *("pointwise", "repair", "shrinkage", "against", "heatmap", "cluster"),
    *("method", "grid", "r_max", "tol", "boundary", "tiled", "memory", "scheduler"),
)


@options.command()
@click.argument("file", type=INPUT)
@option(
    "--out FILE",
    "Write to this .csv, .tsv or .h5 file; text may be .gz too [standard output].",
    OUTPUT,
)
@option(
    "--format",
    "Write in this format; long has a row for each pair [by the name of --out].",
    click.Choice(["csv", "tsv", "hdf5", "long"]),
    name="form",
)
@flag("--pointwise", "Skip the repair and the shrinkage.")
@option(
    "--repair",
    "Move all pairs alike, to the nearest correlation matrix; or each by as much as its data are "
    "weak [nearest].",
    click.Choice(["nearest", "weighted"]),
)
@options.shrinkage(0.001)
@flag(
    "--intervals",
    "Write a row for each pair, with its n, interval, p and q; with --shrinkage or --repair, also "
    "its R.",
)
@option("--confidence", "Give the intervals this confidence [0.95].", float)
@option(
    "--max-q",
    "List only the pairs with at most this q, and grey out the others in the heatmap "
    "[all pairs; 0.05 with --tiled].",
    float,
)
@option("--against FILE", "Correlate FILE's columns with this table's.", INPUT)
@option("--heatmap FILE", "Also draw the matrix, as .png, .pdf or .svg.", OUTPUT)
@options.cluster
@options.estimation
@option("--tol", "Allow auto and series this error in r.", default=1e-6)
@options.boundary
@flag("--tiled", "Write the pointwise matrix to .h5 in resumable tiles.")
@option("--memory SIZE", "Give --tiled this much working memory [400MB].")
@options.scheduler
@listed(
    "--given NAMES",
    "Write each pair's partial correlation given these numeric covariates, with its interval, p "
    "and q.",
    callback=options.named_columns,
)
@options.design
@options.several_tables
@options.reading
def estimate(
    file: str,
    out: str | None,
    form: str | None,
    pointwise: bool,
    repair: str | None,
    shrinkage: float | str,
    intervals: bool,
    confidence: float | None,
    max_q: float | None,
    against: str | None,
    heatmap: str | None,
    cluster: bool,
    tiled: bool,
    memory: str | None,
    scheduler: str | None,
    types: Any,
    **settings: Any,
) -> None:
    """Estimate the latent correlations of a table.

    FILE has samples in rows. It may be text (- for standard input), Excel, Parquet, .npy, R, SPSS,
    Stata, SAS, BIOM, .qza, .mtx, .h5ad, .gct or .arff. gridlab inspect shows how it is read.
    """
    from gridlab.base.cluster import connected
    from gridlab.cli.inputs import Inputs, announce, types_of_each
    from gridlab.estimator import cross_correlation, latent_correlation
    from gridlab.inverse import series
    from gridlab.inverse.methods import Inverter
    from gridlab.output.estimates import write_fit
    from gridlab.output.write import write_table
    from gridlab.pipeline.fit import check_fits
    from gridlab.pipeline.pairs import check_levels
    from gridlab.result import findings

    inputs = Inputs.take(file, settings)
    inverter = Inverter.of(**settings, for_a_table=True)
    out = None if out == "-" else out
    form = _form(out, form)
    if inputs.given:
        return _partial(inputs, types, out, form, confidence, max_q)
    repaired = not (pointwise or against or tiled)
    if tiled and (form != "hdf5" or against or heatmap):
        raise InputError("--tiled needs --out FILE.h5, and takes neither --against nor --heatmap")
    if memory and not tiled:
        raise InputError("--memory goes with --tiled")
    if shrinkage == "adaptive" and not repaired:
        raise InputError(
            "--shrinkage adaptive is for R, which --pointwise, --against and --tiled skip"
        )
    if repair and not repaired:
        raise InputError("--repair is for R, which --pointwise, --against and --tiled skip")
    has_idle_confidence = confidence is not None and not intervals
    has_idle_max_q = max_q is not None and not (intervals or heatmap)
    if has_idle_confidence or has_idle_max_q:
        raise InputError("--confidence goes with --intervals, and --max-q with that or --heatmap")
    confidence = 0.95 if confidence is None else confidence
    check_levels(confidence, max_q)
    is_shrunk = options.is_given("shrinkage")
    if is_shrunk and not repaired:
        warn("--shrinkage has no effect, as --pointwise, --against and --tiled make no R; drop it")
    asks_for_R = is_shrunk or repair is not None
    if intervals and form != "hdf5" and not (heatmap or asks_for_R):
        repaired = False  # nothing that is written holds R
    if heatmap:
        from gridlab.figures.style import check_picture_name, save

        check_picture_name(heatmap)

    series.prepare()
    table, _, other = inputs.load(against)
    if not tiled:  # before the types are announced, which is work too
        check_fits(table, other if against else table, repaired, shrinkage == "adaptive")
    with connected(scheduler) as settings["client"]:
        fit: Any
        if against:
            types_by_table = types_of_each(types, table, other)
            announce(inputs.files, table, types_by_table[0])
            announce([against], other, types_by_table[1])
            fit = cross_correlation(table, other, *types_by_table, **settings)
        else:
            announce(inputs.files, table, types)
            if tiled and out:
                levels = (0.05 if max_q is None else max_q, confidence) if intervals else None
                return _in_tiles(table, out, types, memory, levels, settings)
            nearest_pd = "weighted" if repair == "weighted" else repaired
            fit = latent_correlation(
                table, types, nearest_pd=nearest_pd, shrinkage=shrinkage, **settings
            )
    log.info("%s", "\n".join(findings(fit)))
    if form == "hdf5" and out:
        write_fit(fit, inverter, out, with_R=repaired)
    elif not intervals:
        _write_text(fit, repaired, out, form, symmetric=not against)
    if intervals:  # beside an HDF5 file, the table goes to standard output
        pairs = fit.pairs(confidence, max_q=max_q)
        if asks_for_R and repaired:  # the intervals and tests stay those of the pointwise r
            i, j = (fit.R.index.get_indexer(pairs[end]) for end in ("x", "y"))
            pairs["R"] = fit.R.to_numpy()[i, j]
        write_table(pairs, None if form == "hdf5" else out, _delimiter(out, form))
    if heatmap:
        which = {"pointwise": True} if pointwise and not against else {}
        save(fit.heatmap(cluster=cluster, max_q=max_q, **which), heatmap)


def _partial(
    inputs: Any, types: Any, out: str | None, form: str, confidence: Any, max_q: float | None
) -> None:
    from gridlab.models.partial import partial_correlation
    from gridlab.output.write import write_table
    from gridlab.pipeline.pairs import check_levels

    idle = [name for name in _NOT_WITH_GIVEN if options.is_given(name)]
    if idle or form == "hdf5":
        what = f"--{idle[0].replace('_', '-')}" if idle else "HDF5"
        raise InputError(f"--given writes a table of pairs as text, and so does not go with {what}")
    confidence = 0.95 if confidence is None else confidence
    check_levels(confidence, max_q)
    gathered = inputs.gather()
    pairs = partial_correlation(
        gathered.tables[0], gathered.given, types, **gathered.design, confidence=confidence
    )
    log.info("%s pair(s), given %s", f"{len(pairs):,}", listing(pairs.attrs["given"]))
    write_table(pairs if max_q is None else pairs[pairs["q"] <= max_q], out, _delimiter(out, form))


def _in_tiles(
    table: Any, out: str, types: Any, memory: str | None, levels: Any, settings: dict[str, Any]
) -> None:
    """`levels` holds the largest q and the confidence, if pairs are wanted."""
    from gridlab.output.tiled import latent_correlation_to_file, pairs_from_file
    from gridlab.output.write import write_table

    budget: dict[str, Any] = {"memory": memory} if memory else {}
    log.info("pairs: %s", latent_correlation_to_file(table, out, types, **budget, **settings))
    if levels:
        log.info("the pairs with q <= %g follow (see --max-q)", levels[0])
        write_table(pairs_from_file(table, out, *levels, **budget), None)


def _delimiter(out: str | None, form: str) -> str:
    is_tsv = form == "tsv" or (form == "long" and _SUFFIXES.get(_suffix(out)) == "tsv")
    return "\t" if is_tsv else ","


def _suffix(out: str | None) -> str:
    return Path((out or "").lower().removesuffix(".gz")).suffix


def _form(out: str | None, form: str | None) -> str:
    if form is None and _suffix(out) in _NOT_WRITTEN:
        raise InputError(f"cannot write {_suffix(out)} files; use .csv, .tsv or .h5")
    if form == "hdf5" and out is None:
        raise InputError("--format hdf5 needs --out FILE")
    return form or _SUFFIXES.get(_suffix(out), "csv")


def _write_text(fit: Any, repaired: bool, out: str | None, form: str, symmetric: bool) -> None:
    from gridlab.output.write import pair_table, write_matrix, write_table

    matrix = fit.R if repaired else fit.pointwise
    if form == "long":
        write_table(pair_table(matrix, fit.tau, symmetric), out, _delimiter(out, form))
    else:
        write_matrix(matrix, out, _delimiter(out, form))


@options.command()
@click.argument("file", type=INPUT)
@option("--out FILE", "Write the plan as TOML, to edit and pass to --plan.", OUTPUT)
@flag("--all", "List each column of a wide table too.", name="in_full")
@options.design_columns
@options.reading
def inspect(file: str, out: str | None, in_full: bool, **settings: Any) -> None:
    """Show how FILE is read: each column's role, type, levels and missing values, and why."""
    from gridlab.cli.inputs import Inputs
    from gridlab.reader.plan.document import save
    from gridlab.reader.plan.summary import summary
    from gridlab.reader.read import examine

    inputs = Inputs.take(file, settings)
    if len(inputs.plans) > 1:
        raise InputError(f"--plan is given {len(inputs.plans)} times, for one file")
    reading = replace(
        inputs.reading, design=inputs.design_names, plan=next(iter(inputs.plans), None)
    )
    plan, samples, applied, _ = examine(file, reading)
    named = [*inputs.within, *filter(None, [inputs.subjects, inputs.weights])]
    if twice := {name for name in named if named.count(name) > 1}:
        raise InputError(f"in a plan, a column has one role in the design, unlike {listing(twice)}")
    plan = plan.with_design(inputs.within, inputs.subjects, inputs.weights)
    click.echo(summary(file, plan, samples, applied.table, in_full))
    if out:
        save(plan, out)
        log.info("the plan is in %s; edit it, and pass it as --plan", out)
