"""`gridlab network`, `cca` and `compare`."""

import logging
import math
from functools import partial
from typing import Any

import click

from gridlab.cli import options
from gridlab.cli.options import INPUT, option
from gridlab.errors import InputError, recording

log = logging.getLogger(__name__)


@options.command()
@click.argument("file", type=INPUT)
@options.folder
@option("--fdr", "Choose edges by tests at this false discovery rate, in place of StARS.", float)
@option("--lambdas", "Try this many lasso penalties.", click.IntRange(2), default=50)
@option("--lambda-min-ratio", "End at this share of the largest penalty.", default=0.01)
@option(
    "--lambda-range LOW HIGH",
    "Try penalties in this range [from the largest correlation down].",
    click.FloatRange(0, min_open=True),
    nargs=2,
)
@option("--subsamples", "Draw this many subsamples.", default=50)
@option(
    "--subsample-ratio",
    "Put this share of rows in each [0.8, or 10/sqrt(n) beyond 144 rows].",
    float,
)
@option("--threshold", "Allow this much instability.", default=0.1)
@options.shrinkage(0.01)
@option("--seed", "Draw the subsamples with this seed.", default=0)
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
    from gridlab.models.spring import spring
    from gridlab.output.write import write_graphml

    inputs = Inputs.take(file, settings)
    files = "edges.csv", "instability.csv", "network.graphml"
    figure_names = "network", "instability"
    unwritten = ["instability.csv", "instability"] if settings["fdr"] else []
    folder = options.output_folder(out, "network", files, figure_names, optional=unwritten)
    table, origins, _ = inputs.load()
    announce(inputs.files, table, settings["types"])
    if lambda_range:
        settings["lambdas"] = np.geomspace(*lambda_range, settings["lambdas"]).tolist()
    graph = spring(table, tables=origins, **settings)

    tables, figures = {"edges.csv": graph.edges}, {"network": graph.plot()}
    if not graph.fdr:
        tables["instability.csv"] = graph.path
        figures["instability"] = graph.plot_instability()
    settings |= inputs.preparation
    settings |= {name: getattr(graph, name) for name in ("selected_lambda", "notes", "design")}
    writers = {"network.graphml": partial(write_graphml, graph.to_networkx())}
    folder.write(tables, figures, settings, _grids(settings), writers)
    rule = f"q <= {graph.fdr:g}" if graph.fdr else f"lambda = {graph.selected_lambda:.4g}"
    log.info("%d edges at %s; written to %s", len(graph.edges), rule, out)


@options.command()
@click.argument("x_file", type=INPUT)
@click.argument("y_file", type=INPUT)
@options.folder
@option("--components", "Find this many pairs of weights.", default=1)
@option(
    "--criterion", "Choose penalties by bic1, or by bic2, which keeps more weights.", default="bic1"
)
@option("--penalties X Y", "Use these two lasso penalties instead.", float, nargs=2)
@option("--held-out", "Test the result on this share of the rows, or with 0 on none [0.3].", float)
@option("--seed", "Draw and permute those rows with this seed.", default=0)
@options.shrinkage(0.01)
@options.estimation
@options.design
@options.reading
def cca(x_file: str, y_file: str, out: str, types: Any, **settings: Any) -> None:
    """Find sparse canonical correlations between two tables, joined on their sample labels."""
    from gridlab.cli.inputs import Inputs, announce, types_of_each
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
    folder.write(tables, {"weights": result.plot()}, settings | outcome, _grids(settings))
    options.show(result.summary)


def _grids(settings: dict[str, Any]) -> list[dict[str, Any]]:
    from gridlab.inverse.methods import Inverter

    return Inverter.of(settings["method"], settings["grid"], for_a_table=True).grid_records()


@options.command()
@click.argument("file", type=INPUT)
@option(
    "--groups NAME",
    "This column holds each row's group; --order gives their order.",
    required=True,
    callback=options.named_columns,
)
@options.folder
@option("--max-q", "A pair has changed if its q is at most this.", default=0.1)
@option("--confidence", "Give the intervals this confidence.", default=0.95)
@option("--seed", "Thin the counts with this seed, for --within-depth [0].", click.IntRange(0))
@options.cluster
@options.types
@options.shrinkage(0.001)
@options.r_max
@options.threads
@options.design
@options.several_tables
@options.reading
def compare(
    file: str,
    out: str,
    max_q: float,
    confidence: float,
    seed: int | None,
    cluster: bool,
    **settings: Any,
) -> None:
    """Test which correlations differ between groups of rows. FILE is read as for estimate.

    With --within-depth, the counts are first thinned at random, until each group has the same
    depths.
    """
    from gridlab.cli.inputs import Inputs, announce
    from gridlab.models.groups import compare_groups
    from gridlab.output.write import write_graphml, write_matrix
    from gridlab.pipeline.design_arguments import as_columns, warn_of_repeated_labels
    from gridlab.pipeline.pairs import check_levels

    inputs = Inputs.take(file, settings)
    check_levels(confidence, max_q)
    if seed is not None and not inputs.within_depth:
        raise InputError("--seed goes with --within-depth, as nothing else here is random")
    seed = (seed or 0) if inputs.within_depth else None
    files = ["pairs.csv", "variables.csv", "changes.graphml"]
    files += [f"group_{'[0-9]' * digits}.csv" for digits in range(1, 5)]
    folder = options.output_folder(
        out, "compare", files, ["heatmap", "changes"], second_name="compare_groups"
    )
    with recording() as notes:
        gathered = inputs.gather(seed=seed or 0)
        if gathered.design["subjects"] is None:
            warn_of_repeated_labels(gathered.tables[0])
        (table,) = map(gathered.with_depths, as_columns(gathered.tables))
    announce(inputs.files, table, settings["types"])
    comparison = compare_groups(table.noting(notes), gathered.groups, **gathered.design, **settings)

    groups = []
    writers = {"changes.graphml": partial(write_graphml, comparison.to_networkx(max_q))}
    for number, (label, fit) in enumerate(comparison.fits.items(), 1):
        name = f"group_{number}.csv"  # labels are the user's text, and so make no file names
        groups.append({"label": str(label), "n": fit.n, "file": name, "design": fit.design})
        writers[name] = partial(write_matrix, fit.R)
    tables = {"pairs.csv": comparison.pairs(confidence)}
    tables["variables.csv"] = comparison.variables(max_q)
    figures = {"heatmap": comparison.heatmap(cluster=cluster, max_q=max_q)}
    figures["changes"] = comparison.plot(max_q)
    settings |= inputs.preparation | {"max_q": max_q, "confidence": confidence, "groups": groups}
    settings["seed"] = seed
    settings |= {"p": None if math.isnan(comparison.p) else comparison.p, "notes": comparison.notes}
    folder.write(tables, figures, settings, writers=writers)
    click.echo(comparison.summary(max_q))
    log.info("written to %s", out)
