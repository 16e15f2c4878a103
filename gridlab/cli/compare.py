"""`gridlab compare`."""

import logging
import math
from pathlib import Path
from typing import Any

import click

from gridlab.cli import options

log = logging.getLogger(__name__)


@options.command()
@click.argument("file")
@click.option("--groups", metavar="NAME", required=True, help="The column of group labels.")
@options.folder
@click.option("--max-q", type=float, default=0.1, help="Of a pair that counts as changed [0.1].")
@click.option("--confidence", type=float, default=0.95, help="Of a difference's interval [0.95].")
@click.option("--cluster", is_flag=True, help="Put similar variables side by side in the heatmap.")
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
    from gridlab.cli.tables import Inputs, announce
    from gridlab.figures.style import save_both
    from gridlab.groups.compare import compare_groups
    from gridlab.io.results import write_results
    from gridlab.io.write import write_graphml, write_matrix
    from gridlab.pipeline.design.given import as_columns, warn_of_repeated_labels
    from gridlab.pipeline.evidence.pairs import check_levels

    inputs, folder = Inputs.take(file, settings), Path(out)
    check_levels(confidence, max_q)
    options.check_outputs(inputs.files, str(folder / "pairs.csv"), str(folder / "variables.csv"))
    gathered = inputs.gather()
    if gathered.design["subjects"] is None:
        warn_of_repeated_labels(gathered.tables[0])
    (table,) = map(gathered.with_depths, as_columns(gathered.tables))
    announce(inputs.files, table, settings["types"])
    comparison = compare_groups(table, gathered.groups, **gathered.design, **settings)

    # Labels are the user's text, and so make no file names.
    fits = {f"group_{k}.csv": group for k, group in enumerate(comparison.fits.items(), 1)}
    options.check_outputs(inputs.files, *(str(folder / name) for name in fits))
    groups = []
    for name, (label, fit) in fits.items():
        write_matrix(fit.R, folder / name)
        groups.append({"label": str(label), "n": fit.n, "file": name, "design": fit.design})
    tables = {
        "pairs.csv": comparison.pairs(confidence),
        "variables.csv": comparison.variables(max_q),
    }
    outcome: dict[str, Any] = {"max_q": max_q, "confidence": confidence, "groups": groups}
    outcome["p"] = None if math.isnan(comparison.p) else comparison.p
    write_results(out, "compare", tables, settings | inputs.preparation | outcome)
    write_graphml(comparison.to_networkx(max_q), folder / "changes.graphml")
    save_both(comparison.heatmap(cluster=cluster, max_q=max_q), out, "heatmap")
    save_both(comparison.plot(max_q), out, "changes")
    click.echo(comparison.summary(max_q))
    log.info("written to %s", out)
