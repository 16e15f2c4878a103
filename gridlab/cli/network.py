"""`gridlab network`."""

import logging
from pathlib import Path
from typing import Any

import click

from gridlab.cli import options

log = logging.getLogger(__name__)


@click.command()
@click.argument("file")
@options.folder
@click.option("--mclr", is_flag=True, help="Transform compositional counts first.")
@click.option("--lambdas", type=click.IntRange(2), default=50, help="How many penalties [50].")
@click.option("--lambda-min-ratio", type=float, default=0.01, help="Smallest over largest [0.01].")
@click.option(
    "--lambda-range",
    type=click.FloatRange(0, min_open=True),
    nargs=2,
    metavar="LOW HIGH",
    help="A fixed path [from the largest correlation down].",
)
@click.option("--subsamples", type=int, default=50, help="For StARS [50].")
@click.option("--subsample-ratio", type=float, help="[0.8, or 10/sqrt(n) beyond 144 rows]")
@click.option("--threshold", type=float, default=0.1, help="The instability allowed [0.1].")
@options.shrinkage(0.01)
@click.option("--seed", type=int, default=0, help="Of the subsamples [0].")
@options.estimation
@options.reading
def network(file: str, out: str, lambda_range: tuple[float, float] | None, **settings: Any) -> None:
    """Estimate a sparse network with SPRING. FILE is read as for estimate."""
    import numpy as np

    from gridlab.figures.style import save_both
    from gridlab.io.read.table import read_table
    from gridlab.io.results import write_results
    from gridlab.io.write import write_graphml
    from gridlab.network.spring import spring

    options.check_outputs([file], str(Path(out) / "edges.csv"))
    table = read_table(file, **options.take_read_options(settings))
    options.announce(file, table, settings["types"])
    if lambda_range:
        settings["lambdas"] = np.geomspace(*lambda_range, settings["lambdas"]).tolist()
    found = spring(table, **settings)

    record = settings | {"selected_lambda": found.selected_lambda, "notes": found.notes}
    write_results(out, "network", {"edges.csv": found.edges, "instability.csv": found.path}, record)
    write_graphml(found.to_networkx(), Path(out) / "network.graphml")
    save_both(found.plot(), out, "network")
    save_both(found.plot_instability(), out, "instability")
    log.info(
        "%d edges at lambda = %.4g; written to %s", len(found.edges), found.selected_lambda, out
    )
