"""`gridlab reproduce`, `bench` and `data`."""

import click

from gridlab.cli import options
from gridlab.cli.options import flag, option
from gridlab.errors import InputError


@options.command()
@option(
    "--out DIR", "Write results/ and paper_figures/ in this folder.", options.PLACE, default="."
)
@options.data
@options.only
@flag("--redraw", "Draw the figures from results/, and compute nothing.")
@flag("--verify", "Compare with the stored tables, and change no file.")
@options.caption
@options.threads
def reproduce(out: str, data: str | None, only: list[str], redraw: bool, verify: bool) -> int:
    """Regenerate the paper's figures and tables, and a report.

    --only takes parts, or a group of them. The group paper has the parts grids, sweep, bounds and
    pair-timing; and, if the authors' data are there, archive, real-data, spring and data-timing.
    The group studies has surfaces, tune, tune-samples, shipping, series, recovery, intervals,
    shrinkage, calibration and models; and, with those data, design, groups and cca. --only also
    takes the paper's figures and tables by number: figure1 to figure4, figureS1 to figureS5,
    table1 and table2.

    The exit status is 1 if a part failed, or with --verify if a stored table differs.
    """
    from gridlab.reproduction import run

    if verify and redraw:
        raise InputError("--verify computes and --redraw does not; give one of them")
    if verify and not options.has_captions():
        raise InputError(
            "--verify draws no figure, so --no-caption has no effect; give one of them"
        )
    if verify:
        verdicts, fine = run.verify(out, data, only)
    else:
        verdicts, fine = run.reproduce(out, data, only, redraw, options.has_captions())
    for verdict in verdicts:
        click.echo("{table:27}{verdict:19}{detail}".format(**verdict))
    return 0 if fine else 1


@options.command()
@option("--out DIR", "Also write the tables to this folder.", options.PLACE)
@options.data
@options.only
@option("--repeats", "Take the median of this many runs.", click.IntRange(1), default=5)
@flag("--quick", "Shrink the large jobs, and extrapolate R's times.")
@options.threads
def bench(out: str | None, data: str | None, only: list[str], repeats: int, quick: bool) -> int:
    """Time each stage beside R, SciPy, the AVX2 build and the last release.

    The parts are agp, tcga, design, files, builds, commands, lab, recommended, networks, wide,
    kernels, solver, large, growth and startup. Together they take about 40 minutes on two cores,
    much of it in lab and wide; with --quick they take minutes. The exit status is 1 if a part
    failed.
    """
    from gridlab.base.clock import machine
    from gridlab.reproduction.datasets import data_folder
    from gridlab.studies.bench import run

    folder = options.output_folder(out, "bench", ["bench.csv", "bench_ratios.csv"]) if out else None
    times, complete = run.bench(data_folder(data), only, repeats, quick)
    tables = {"bench.csv": times, "bench_ratios.csv": run.ratios(times)}
    if folder:
        folder.write(tables, {}, {"repeats": repeats, "quick": quick, **machine()})
    click.echo("{cpu}, {threads} thread(s), {system}".format(**machine()))
    for table in filter(len, tables.values()):
        click.echo()
        labels = table["extrapolated"].map({True: "extrapolated", False: ""})
        options.show(table.assign(extrapolated=labels))
    return 0 if complete else 1


@click.group(cls=options.Group)
def data() -> None:
    """Get the paper's data sets."""


@data.command()
@option("--out DIR", "Put the files in this folder [the user's cache].", options.PLACE)
@option("--mirror URL", "Download from this server, which has the paths of GitHub's raw files.")
def fetch(out: str | None, mirror: str | None) -> None:
    """Download the authors' files (6 MB) from their pinned commits, and verify them."""
    from gridlab.reproduction import datasets

    click.echo(datasets.fetch(out, mirror or datasets.HOST))
