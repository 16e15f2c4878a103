"""`gridlab network`, `cca` and `compare`."""

import logging
import math
from typing import Any

import click

from gridlab.cli import options
from gridlab.errors import recording

log = logging.getLogger(__name__)


@options.command()
@click.argument("file", type=options.INPUT)
@options.folder
@click.option(
    "--fdr",
    type=float,
    help="Choose edges by tests at this false discovery rate, in place of StARS.",
)
@click.option(
    "--lambdas", type=click.IntRange(2), default=50, help="Try this many lasso penalties [50]."
)
@click.option(
    "--lambda-min-ratio",
    type=float,
    default=0.01,
    help="End at this share of the largest penalty [0.01].",
)
@click.option(
    "--lambda-range",
    type=click.FloatRange(0, min_open=True),
    nargs=2,
    metavar="LOW HIGH",
    help="Try penalties in this range [from the largest correlation down].",
)
@click.option("--subsamples", type=int, default=50, help="Draw this many subsamples [50].")
@click.option(
    "--subsample-ratio",
    type=float,
    help="Put this share of rows in each [0.8, or 10/sqrt(n) beyond 144 rows].",
)
@click.option("--threshold", type=float, default=0.1, help="Allow this much instability [0.1].")
@options.shrinkage(0.01)
@click.option("--seed", type=int, default=0, help="Draw the subsamples with this seed [0].")
@options.estimation
@options.design
@options.several_tables
@options.reading
def network(file: str, out: str, lambda_range: tuple[float, float] | None, **settings: Any) -> None:
    """Estimate a sparse network with SPRING. FILE is read as for estimate.

    SPRING regresses each variable on the others by the lasso. Its rule StARS takes the densest
    network on which subsamples of the rows agree; their disagreement is the instability.
    """
    import numpy as np

    from gridlab.cli.inputs import Inputs, announce
    from gridlab.figures.style import save_both
    from gridlab.io.write import write_graphml
    from gridlab.models.spring import spring

    inputs = Inputs.take(file, settings)
    files = "edges.csv", "instability.csv", "network.graphml"
    folder = options.output_folder(out, "network", files, ["network", "instability"])
    table, origins, _ = inputs.load()
    announce(inputs.files, table, settings["types"])
    if lambda_range:
        settings["lambdas"] = np.geomspace(*lambda_range, settings["lambdas"]).tolist()
    graph = spring(table, tables=origins, **settings)

    tables = {"edges.csv": graph.edges} | ({} if graph.fdr else {"instability.csv": graph.path})
    outcome = {name: getattr(graph, name) for name in ("selected_lambda", "notes", "design")}
    with folder.writing(tables, settings | inputs.preparation | outcome, _grids(settings)):
        write_graphml(graph.to_networkx(), folder.path / "network.graphml")
        save_both(graph.plot(), out, "network")
        if not graph.fdr:
            save_both(graph.plot_instability(), out, "instability")
    rule = f"q <= {graph.fdr:g}" if graph.fdr else f"lambda = {graph.selected_lambda:.4g}"
    log.info("%d edges at %s; written to %s", len(graph.edges), rule, out)


@options.command()
@click.argument("x_file", type=options.INPUT)
@click.argument("y_file", type=options.INPUT)
@options.folder
@click.option("--components", type=int, default=1, help="Find this many pairs of weights [1].")
@click.option(
    "--criterion",
    default="bic1",
    help="Choose penalties by bic1, or by bic2, which keeps more weights [bic1].",
)
@click.option(
    "--penalties", type=float, nargs=2, metavar="X Y", help="Use these two lasso penalties instead."
)
@click.option(
    "--held-out",
    type=float,
    help="Test the result on this share of the rows, or with 0 on none [0.3].",
)
@click.option("--seed", type=int, default=0, help="Draw and permute those rows with this seed [0].")
@options.shrinkage(0.01)
@options.estimation
@options.design
@options.reading
def cca(x_file: str, y_file: str, out: str, types: Any, **settings: Any) -> None:
    """Find sparse canonical correlations between two tables, joined on their sample labels."""
    from gridlab.cli.inputs import Inputs, announce, types_of_each
    from gridlab.figures.style import save_both
    from gridlab.models.cca import can_hold_out, long_weights, sparse_cca
    from gridlab.pipeline.design import Units

    inputs = Inputs.take(x_file, settings)
    folder = options.output_folder(out, "cca", ["weights.csv", "components.csv"], ["weights"])
    x, _, y = inputs.load(against=y_file)
    types_by_table = types_of_each(types, x, y)
    announce([x_file], x, types_by_table[0])
    announce([y_file], y, types_by_table[1])
    if settings["held_out"] is None:
        settings["held_out"] = 0.3 if can_hold_out(Units(x.design, x.n), 0.3) else 0.0
    result = sparse_cca(x, y, *types_by_table, **settings)
    tables = {"weights.csv": long_weights(result), "components.csv": result.summary}
    outcome = {"types": types, "notes": result.notes, "design": result.design}
    with folder.writing(tables, settings | outcome, _grids(settings)):
        save_both(result.plot(), out, "weights")
    options.show(result.summary)


def _grids(settings: dict[str, Any]) -> list[dict[str, Any]]:
    from gridlab.pipeline.inverter import Inverter

    return Inverter.of(settings["method"], settings["grid"], for_a_table=True).grid_records()


@options.command()
@click.argument("file", type=options.INPUT)
@click.option("--groups", metavar="NAME", required=True, help="This column holds each row's group.")
@options.folder
@click.option(
    "--max-q", type=float, default=0.1, help="A pair has changed if its q is at most this [0.1]."
)
@click.option(
    "--confidence", type=float, default=0.95, help="Give the intervals this confidence [0.95]."
)
@options.cluster
@options.types
@options.shrinkage(0.001)
@options.r_max
@options.threads
@options.design
@options.several_tables
@options.reading
def compare(
    file: str, out: str, max_q: float, confidence: float, cluster: bool, **settings: Any
) -> None:
    """Test which correlations differ between groups of rows. FILE is read as for estimate."""
    from gridlab.cli.inputs import Inputs, announce
    from gridlab.figures.style import save_both
    from gridlab.io.write import write_graphml, write_matrix
    from gridlab.models.groups import compare_groups
    from gridlab.pipeline.design_arguments import as_columns, warn_of_repeated_labels
    from gridlab.pipeline.pairs import check_levels

    inputs = Inputs.take(file, settings)
    check_levels(confidence, max_q)
    files = ["pairs.csv", "variables.csv", "changes.graphml"]
    files += [f"group_{'[0-9]' * digits}.csv" for digits in range(1, 5)]
    folder = options.output_folder(out, "compare", files, ["heatmap", "changes"])
    with recording() as notes:
        gathered = inputs.gather()
        if gathered.design["subjects"] is None:
            warn_of_repeated_labels(gathered.tables[0])
        (table,) = map(gathered.with_depths, as_columns(gathered.tables))
    announce(inputs.files, table, settings["types"])
    comparison = compare_groups(table.noting(notes), gathered.groups, **gathered.design, **settings)

    # Labels are the user's text, and so make no file names.
    groups = [
        {"label": str(label), "n": fit.n, "file": f"group_{number}.csv", "design": fit.design}
        for number, (label, fit) in enumerate(comparison.fits.items(), 1)
    ]
    tables = {
        "pairs.csv": comparison.pairs(confidence),
        "variables.csv": comparison.variables(max_q),
    }
    outcome: dict[str, Any] = {"max_q": max_q, "confidence": confidence, "groups": groups}
    outcome |= {"p": None if math.isnan(comparison.p) else comparison.p, "notes": comparison.notes}
    with folder.writing(tables, settings | inputs.preparation | outcome):
        for group, fit in zip(groups, comparison.fits.values(), strict=True):
            write_matrix(fit.R, folder.path / str(group["file"]))
        write_graphml(comparison.to_networkx(max_q), folder.path / "changes.graphml")
        save_both(comparison.heatmap(cluster=cluster, max_q=max_q), out, "heatmap")
        save_both(comparison.plot(max_q), out, "changes")
    click.echo(comparison.summary(max_q))
    log.info("written to %s", out)
