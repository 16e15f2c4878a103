"""`gridlab estimate`."""

import logging
from pathlib import Path
from typing import Any

import click

from gridlab.cli import options
from gridlab.errors import InputError

log = logging.getLogger(__name__)

_SUFFIXES = {".h5": "hdf5", ".hdf5": "hdf5", ".tsv": "tsv", ".tab": "tsv"}
_NOT_WRITTEN = (".xlsx", ".xls", ".parquet", ".npy", ".rds", ".rda", ".json", ".png", ".pdf")


@click.command()
@click.argument("file")
@click.option(
    "--out", metavar="FILE", help="A .csv, .tsv (either may be .gz) or .h5 file [stdout]."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "tsv", "hdf5", "long"]),
    help="long is one row a pair [by the name of --out].",
)
@click.option("--pointwise", is_flag=True, help="Skip the repair and the shrinkage.")
@options.shrinkage(0.001)
@click.option("--intervals", is_flag=True, help="Write a row a pair, with n, interval, p and q.")
@click.option("--confidence", type=float, help="Of those intervals [0.95].")
@click.option(
    "--max-q",
    type=float,
    help="Keep only the rows, and mute the heatmap's pairs, by this q [all; 0.05 with --tiled].",
)
@click.option("--against", metavar="FILE", help="Cross-correlate with this table's columns.")
@click.option("--heatmap", metavar="FILE", help="Also draw the matrix, as .png, .pdf or .svg.")
@click.option("--cluster", is_flag=True, help="Put similar variables side by side in the heatmap.")
@options.estimation
@click.option(
    "--tol", type=float, default=1e-6, help="The error allowed to auto and series [1e-6]."
)
@options.boundary
@click.option("--tiled", is_flag=True, help="Write the pointwise matrix to .h5 in resumable tiles.")
@click.option("--memory", metavar="SIZE", help="Working memory with --tiled [400MB].")
@options.scheduler
@options.reading
def estimate(
    file: str,
    out: str | None,
    form: str | None,
    pointwise: bool,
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

    FILE has samples in rows: text (- for stdin), Excel, Parquet, .npy, R, BIOM or .h5ad.
    """
    from gridlab.base.cluster import connected
    from gridlab.estimator import latent_correlation
    from gridlab.io.read.table import read_table
    from gridlab.io.write import write_table
    from gridlab.pipeline.evidence.pairs import check_levels
    from gridlab.pipeline.inverter import Inverter

    reading = options.take_read_options(settings)
    Inverter.of(**settings)
    out = None if out == "-" else out
    form = _form(out, form)
    if tiled and (form != "hdf5" or against or heatmap):
        raise InputError("--tiled needs --out FILE.h5, and takes neither --against nor --heatmap")
    if memory and not tiled:
        raise InputError("--memory goes with --tiled")
    if shrinkage == "adaptive" and (pointwise or against or tiled):
        raise InputError(
            "--shrinkage adaptive gives R, which --pointwise, --against and --tiled skip"
        )
    if not intervals and (confidence is not None or (max_q is not None and not heatmap)):
        raise InputError("--confidence goes with --intervals, and --max-q with that or --heatmap")
    check_levels(confidence := 0.95 if confidence is None else confidence, max_q)
    if heatmap:
        from gridlab.figures.style import check_picture_name, save

        check_picture_name(heatmap)
    options.check_outputs([file, against], out, heatmap)

    table = read_table(file, **reading)
    with connected(scheduler) as settings["client"]:
        fit: Any
        if against:
            reading.update(columns=None, exclude=())
            other = read_table(against, **reading)
            fit = _cross((file, against), table, other, types, settings)
        else:
            options.announce(file, table, types)
            if tiled and out:
                from gridlab.pipeline.on_disk import latent_correlation_to_file, pairs_from_file

                budget: dict[str, Any] = {"memory": memory} if memory else {}
                log.info(
                    "pairs: %s", latent_correlation_to_file(table, out, types, **budget, **settings)
                )
                if intervals:
                    level = 0.05 if max_q is None else max_q
                    log.info("the pairs with q <= %g follow (see --max-q)", level)
                    write_table(pairs_from_file(table, out, level, confidence, **budget), None)
                return
            fit = latent_correlation(
                table, types, nearest_pd=not pointwise, shrinkage=shrinkage, **settings
            )
    log.info("pairs: %s", fit.counts)
    repaired = not (pointwise or against)
    if repaired:
        log.info(
            "repair: smallest eigenvalue was %.5g; moved by %.5g",
            fit.min_eigenvalue,
            fit.repair_distance,
        )
    if form == "hdf5" or not intervals:
        _write(fit, repaired, out, form, symmetric=not against)
    if intervals:  # beside an HDF5 file, the table goes to standard output
        pairs = fit.pairs(confidence, max_q=max_q)
        write_table(pairs, None if form == "hdf5" else out, _delimiter(out, form))
    if heatmap:
        which = {"pointwise": True} if pointwise and not against else {}
        save(fit.heatmap(cluster=cluster, max_q=max_q, **which), heatmap)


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


def _cross(files: tuple[str, str], x: Any, y: Any, types: Any, settings: Any) -> Any:
    """`types` covers the columns of both tables, the first's first."""
    from gridlab.estimator import cross_correlation
    from gridlab.io.join import on_same_samples

    each = [types, types]
    if isinstance(types, list):
        each = [types[: x.shape[1]], types[x.shape[1] :]]
    elif isinstance(types, dict):
        each = [
            {k: v for k, v in types.items() if k in x or k not in y},
            {k: v for k, v in types.items() if k in y},
        ]
    x, y = on_same_samples([x, y], files)
    for file, table, own in zip(files, (x, y), each, strict=True):
        options.announce(file, table, own)
    return cross_correlation(x, y, *each, **settings)


def _write(fit: Any, repaired: bool, out: str | None, form: str, symmetric: bool) -> None:
    from gridlab.io.estimates import write_fit
    from gridlab.io.write import pair_table, write_matrix, write_table

    matrix = fit.R if repaired else fit.pointwise
    if form == "hdf5" and out:
        write_fit(fit, out, with_R=repaired)
    elif form == "long":
        write_table(pair_table(matrix, fit.tau, symmetric), out, _delimiter(out, form))
    else:
        write_matrix(matrix, out, _delimiter(out, form))
