"""Options that several commands share, and their translation into arguments."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import click

from gridlab.base.threads import using_threads
from gridlab.errors import InputError
from gridlab.io.options import split

log = logging.getLogger(__name__)

Decorator = Callable[[Any], Any]


class Command(click.Command):
    """click would take the last of two values in silence."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, parameters = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(parameters).items():
            takes_one = isinstance(option, click.Option) and not (option.multiple or option.is_flag)
            if takes_one and times > 1:
                raise InputError(f"{option.opts[0]} is given {times} times, but takes one value")
        return super().parse_args(ctx, args)


class Group(click.Group):
    command_class = Command


def command() -> Decorator:
    return click.command(cls=Command)


def _all_of(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def words(context: Any, parameter: Any, texts: Iterable[str]) -> list[str]:
    return [word for text in texts for word in split(text)]


def numbers(context: Any, parameter: Any, texts: Iterable[str]) -> list[float]:
    numerals = words(context, parameter, texts)
    try:
        return list(dict.fromkeys(map(float, numerals)))
    except ValueError:
        raise click.BadParameter(
            f"write numbers, as in 0.5,1, not {','.join(numerals)!r}"
        ) from None


def _set_threads(context: click.Context, parameter: Any, count: int | None) -> None:
    context.with_resource(using_threads(count))


def _boundary(context: Any, parameter: Any, text: str | None) -> float | dict[str, float] | None:
    try:
        if text is None or "=" not in text:
            return text if text is None else float(text)
        return {case: float(c) for case, c in (word.split("=") for word in split(text))}
    except ValueError:
        raise click.BadParameter(f"write 0.9, or TC=0.9,BC=0.7, not {text!r}") from None


def _types(context: Any, parameter: Any, text: str | None) -> Any:
    if not text or (len(names := split(text)) == 1 and "=" not in text):
        return text
    if "=" not in text:
        return names
    if not all("=" in name for name in names):
        raise click.BadParameter("write every entry as NAME=TYPE, or none")
    return dict(name.rsplit("=", 1) for name in names)


def shrinkage(default: float) -> Decorator:
    def convert(context: Any, parameter: Any, text: str) -> float | str:
        try:
            return "adaptive" if text.strip().lower() == "adaptive" else float(text)
        except ValueError:
            raise click.BadParameter(f"write a number or adaptive, not {text!r}") from None

    words = f"Towards the identity; or adaptive, by each pair's evidence [{default}]."
    return click.option(
        "--shrinkage", type=str, metavar="S", default=default, callback=convert, help=words
    )


threads = click.option(
    "--threads", type=int, expose_value=False, callback=_set_threads, help="Cores to use [all]."
)
grid = click.option("--grid", metavar="G", help="A preset (paper, auto) or an HDF5 file.")
boundary = click.option(
    "--boundary", metavar="C", callback=_boundary, help="MLBD's constant: 0.9, or TC=0.9,BC=0.7."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
data = click.option("--data", metavar="DIR", help="The folder with the authors' data files.")
only = click.option(
    "--only", metavar="PARTS", multiple=True, callback=words, help="Run these parts alone."
)
cases = click.option(
    "--cases", multiple=True, callback=words, help="Such as TC,TT [all but the ordinal ones]."
)


def pi0_range(text: str, default: tuple[float, float] | None = None) -> Decorator:
    return click.option(
        "--pi0-range", type=float, nargs=2, default=default, metavar="LOW HIGH", help=text
    )


folder = click.option("--out", metavar="DIR", required=True, help="The folder to write to.")

types = click.option(
    "--types",
    metavar="T",
    callback=_types,
    help="continuous, binary, truncated, ordinal or tied: one for all, a list, or NAME=TYPE,… "
    "[inferred].",
)
r_max = click.option("--r-max", type=float, default=0.999, help="The largest |r| [0.999].")

estimation = _all_of(
    types,
    click.option(
        "--method", default="auto", metavar="M", help="auto, series, org, ml or mlbd [auto]."
    ),
    grid,
    r_max,
    threads,
)

reading = _all_of(
    click.option(
        "--plan",
        "plans",
        metavar="FILE",
        multiple=True,
        help="Follow this plan from gridlab inspect; repeat it for each further file.",
    ),
    click.option("--transpose/--no-transpose", default=None, help="Variables are in rows."),
    click.option(
        "--columns", metavar="NAMES", multiple=True, callback=words, help="Use only these."
    ),
    click.option("--exclude", metavar="NAMES", multiple=True, callback=words, help="Drop these."),
    click.option("--header/--no-header", default=None, help="The first row holds names."),
    click.option(
        "--row-labels/--no-row-labels", default=None, help="The first column holds labels."
    ),
    click.option("--delimiter", metavar="CHAR", help='Between cells; "tab" for a tab.'),
    click.option("--decimal", metavar="CHAR", help="The decimal mark, . or ,"),
    click.option("--encoding", metavar="NAME", help="Such as cp1250."),
    click.option("--skip-rows", type=int, default=0, help="Lines to pass over at the top."),
    click.option(
        "--missing",
        metavar="[NAMES=]WORD",
        multiple=True,
        help="Also means missing, everywhere or in those columns; repeatable.",
    ),
    click.option("--blank-as-zero", is_flag=True, help='Blanks, "-" and "none" are counts of 0.'),
    click.option(
        "--order",
        metavar="[NAMES=]LEVELS",
        multiple=True,
        help="Of an answer scale, lowest first, as in low,medium,high; repeatable.",
    ),
    click.option("--rank", metavar="RANK", help="Of nested taxa: genus, g or a depth [deepest]."),
    click.option(
        "--table", "--sheet", metavar="NAME", help="Sheet, R object, layer or zipped file."
    ),
)

design_columns = _all_of(
    click.option(
        "--within",
        metavar="NAMES",
        multiple=True,
        callback=words,
        help="Compare rows only within these columns' groups, or a number's quantiles.",
    ),
    click.option("--subjects", metavar="NAME", help="The column that says whose each row is."),
    click.option("--weights", metavar="NAME", help="The column of sampling weights."),
)

design = _all_of(
    design_columns,
    click.option("--within-depth", is_flag=True, help="As --within, for the row totals of counts."),
)

several_tables = _all_of(
    click.option("--mclr", is_flag=True, help="Transform FILE's compositional counts first."),
    click.option(
        "--covariates",
        metavar="NAMES",
        multiple=True,
        callback=words,
        help="Keep these out of mclr, and of the depth.",
    ),
    click.option(
        "--keep",
        metavar="NAMES",
        multiple=True,
        callback=words,
        help="Use only these, but select them after mclr and the joins.",
    ),
    click.option(
        "--with", "others", metavar="FILE", multiple=True, help="Join its variables; repeatable."
    ),
    click.option(
        "--with-counts", metavar="FILE", multiple=True, help="The same, with an mclr of its own."
    ),
    click.option(
        "--min-prevalence",
        type=click.FloatRange(0, 1),
        default=0.0,
        metavar="P",
        help="Drop columns that are non-zero in a smaller share of samples, after mclr.",
    ),
)


def check_outputs(inputs: Iterable[str | None], *outputs: str | None) -> None:
    from gridlab.base.files.atomic import check_writable

    existing = [path for path in inputs if path and os.path.isfile(path)]
    for output in filter(None, outputs):
        if os.path.exists(output) and any(os.path.samefile(output, path) for path in existing):
            raise InputError(f"{output} is the input file; choose another name for the output")
        check_writable(output)


def show(table: Any) -> None:
    click.echo(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
