"""`gridlab inspect`."""

import logging
from dataclasses import replace
from typing import Any

import click

from gridlab.cli import options
from gridlab.errors import InputError, listing

log = logging.getLogger(__name__)


@options.command()
@click.argument("file", type=options.INPUT)
@click.option(
    "--out",
    type=options.OUTPUT,
    metavar="FILE",
    help="Write the plan as TOML, to edit and pass to --plan.",
)
@click.option("--all", "in_full", is_flag=True, help="List each column of a wide table too.")
@options.design_columns
@options.reading
def inspect(file: str, out: str | None, in_full: bool, **settings: Any) -> None:
    """Show how FILE is read: each column's role, type, levels and missing values, and why."""
    from gridlab.cli.inputs import Inputs
    from gridlab.io.plan.document import save
    from gridlab.io.plan.summary import summary
    from gridlab.io.read import examine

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
