"""`gridlab reproduce`, `bench` and `data`."""

import click

from gridlab.cli import options
from gridlab.errors import InputError


@options.command()
@click.option("--out", metavar="DIR", default=".", help="Gets results/ and paper_figures/ [.].")
@options.data
@options.only
@click.option("--redraw", is_flag=True, help="Draw the figures from results/; compute nothing.")
@click.option("--verify", is_flag=True, help="Change no file; exit 1 if a stored table differs.")
@options.threads
def reproduce(out: str, data: str | None, only: list[str], redraw: bool, verify: bool) -> int:
    """Regenerate the paper's figures and tables, and a report.

    --only takes parts, or a group of them. paper: grids, sweep, bounds, pair-timing; and with the
    authors' data archive, real-data, spring, data-timing. studies: surfaces, tune, tune-samples,
    series, recovery, intervals, shrinkage, models; and with the data, design, groups, cca.

    Exits 1 if a part failed.
    """
    from gridlab.paper import run

    if verify and redraw:
        raise InputError("--verify computes and --redraw does not; give one of them")
    verdicts, fine = (
        run.verify(out, data, only) if verify else run.reproduce(out, data, only, redraw)
    )
    for verdict in verdicts:
        click.echo("{table:27}{verdict:19}{detail}".format(**verdict))
    return 0 if fine else 1


@options.command()
@click.option("--out", metavar="DIR", help="Also write the tables to this folder.")
@options.data
@options.only
@click.option("--repeats", type=click.IntRange(1), default=5, help="For each median [5].")
@click.option("--quick", is_flag=True, help="Shrink the large jobs, and extrapolate R's times.")
@options.threads
def bench(out: str | None, data: str | None, only: list[str], repeats: int, quick: bool) -> int:
    """Time each stage beside R, SciPy, the AVX2 build and the last release.

    Parts: agp, tcga, design, files, builds, commands, networks, wide, kernels, solver, large,
    growth, startup. All take about an hour on two cores, most of it in wide; --quick takes minutes.
    Exits 1 if a part failed.
    """
    from gridlab.bench import run
    from gridlab.io.output import write_results
    from gridlab.paper.datasets import data_folder
    from gridlab.paper.timing import machine

    options.check_outputs([], out and f"{out}/bench.csv")
    times, complete = run.bench(data_folder(data), only, repeats, quick)
    tables = {"bench.csv": times, "bench_ratios.csv": run.ratios(times)}
    if out:
        write_results(out, "bench", tables, {"repeats": repeats, "quick": quick, **machine()})
    click.echo("{cpu}, {threads} thread(s), {system}".format(**machine()))
    for table in filter(len, tables.values()):
        click.echo()
        labels = table["extrapolated"].map({True: "extrapolated", False: ""})
        options.show(table.assign(extrapolated=labels))
    return 0 if complete else 1


@click.group(cls=options.Group)
def data() -> None:
    """The paper's data sets."""


@data.command()
@click.option("--out", metavar="DIR", help="The folder to fill [the user's cache].")
@click.option("--mirror", metavar="URL", help="A server with the same paths as GitHub's raw files.")
def fetch(out: str | None, mirror: str | None) -> None:
    """Download the authors' files (6 MB) from their pinned commits, and verify them."""
    from gridlab.paper import datasets

    click.echo(datasets.fetch(out, mirror or datasets.HOST))
