"""Options that several commands share, and their translation into arguments."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridlab.base.files.atomic import PathLike, check_writable, refuse_overlap
from gridlab.base.threads import using_threads
from gridlab.errors import InputError
from gridlab.io.options import split

if TYPE_CHECKING:
    from gridlab.io.output import OutputFolder

Decorator = Callable[[Any], Any]


class _File(click.types.StringParamType):
    """A file's name, which the run remembers among its "inputs" or its "outputs"."""

    def __init__(self, role: str) -> None:
        self.role = role

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        ctx.meta.setdefault(self.role, []).append(value)
        return value


INPUT, OUTPUT = _File("inputs"), _File("outputs")


def input_files() -> list[str]:
    """All that the running command reads."""
    files = list(click.get_current_context().meta.get(INPUT.role, []))
    for matrix in [file for file in files if ".mtx" in file.lower() and os.path.isfile(file)]:
        from gridlab.io.binary.counts import name_files

        files += map(str, filter(None, name_files(Path(matrix))))
    return ["/dev/stdin" if file == "-" else file for file in files]


def check_outputs(outputs: Sequence[str]) -> None:
    refuse_overlap(input_files(), outputs)
    for output in outputs:
        check_writable(output)


def output_folder(
    path: PathLike, study: str, files: Sequence[str], figures: Sequence[str] = ()
) -> "OutputFolder":
    from gridlab.io.output import OutputFolder

    return OutputFolder(path, study, files, figures, input_files())


class Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        check_outputs([file for file in ctx.meta.get(OUTPUT.role, []) if file != "-"])
        return super().invoke(ctx)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """click would take the last of two values in silence."""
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

    words = (
        "Move the matrix this far towards the identity; or, with the word adaptive, shrink each "
        f"pair by as much as its data are weak [{default}]."
    )
    return click.option(
        "--shrinkage", type=str, metavar="S", default=default, callback=convert, help=words
    )


def listed(*names: str, help: str, metavar: str = "NAMES") -> Decorator:
    """An option that takes words with commas between, and may be repeated."""
    return click.option(*names, metavar=metavar, multiple=True, callback=words, help=help)


def pi0_range(text: str, default: tuple[float, float] | None = None) -> Decorator:
    return click.option(
        "--pi0-range", type=float, nargs=2, default=default, metavar="LOW HIGH", help=text
    )


threads = click.option(
    "--threads",
    type=int,
    expose_value=False,
    callback=_set_threads,
    help="Use this many cores [all].",
)
grid = click.option(
    "--grid", type=INPUT, metavar="G", help="Use this grid: paper, auto, or an HDF5 file."
)
boundary = click.option(
    "--boundary",
    metavar="C",
    callback=_boundary,
    help="Set the constant beyond which mlbd solves exactly, as 0.9 or as TC=0.9,BC=0.7.",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
data = click.option("--data", metavar="DIR", help="Read the authors' data from this folder.")
only = listed("--only", metavar="PARTS", help="Run these parts alone.")
cases = listed("--cases", help="Take only these cases, such as TC,TT [all but the ordinal ones].")
folder = click.option("--out", metavar="DIR", required=True, help="Write to this folder.")
cluster = click.option(
    "--cluster", is_flag=True, help="Put similar variables side by side in the heatmap."
)

types = click.option(
    "--types",
    metavar="T",
    callback=_types,
    help="Declare columns continuous, binary, truncated, ordinal or tied. Give one type for all, "
    "a list, or NAME=TYPE,… [inferred].",
)
r_max = click.option("--r-max", type=float, default=0.999, help="Report no larger |r| [0.999].")

estimation = _all_of(
    types,
    click.option(
        "--method",
        default="auto",
        metavar="M",
        help="Turn tau into r by auto, series, org, ml or mlbd; see gridlab --help [auto].",
    ),
    grid,
    r_max,
    threads,
)

reading = _all_of(
    click.option(
        "--plan",
        "plans",
        type=INPUT,
        metavar="FILE",
        multiple=True,
        help="Follow this plan from gridlab inspect. Repeat the option for each further file.",
    ),
    click.option("--transpose/--no-transpose", default=None, help="The variables are in rows."),
    listed("--columns", help="Use only these columns."),
    listed("--exclude", help="Leave these columns out."),
    click.option("--header/--no-header", default=None, help="The first row holds names."),
    click.option(
        "--row-labels/--no-row-labels", default=None, help="The first column holds labels."
    ),
    click.option("--delimiter", metavar="CHAR", help='Split cells at this character, or at "tab".'),
    click.option("--decimal", metavar="CHAR", help="The decimal mark is this point or comma."),
    click.option("--encoding", metavar="NAME", help="Read text in this encoding, such as cp1250."),
    click.option("--skip-rows", type=int, default=0, help="Pass over this many lines at the top."),
    click.option(
        "--missing",
        metavar="[NAMES=]WORD",
        multiple=True,
        help="This word means missing, everywhere or in those columns. It may be repeated.",
    ),
    click.option("--blank-as-zero", is_flag=True, help='Blanks, "-" and "none" are counts of 0.'),
    click.option(
        "--order",
        metavar="[NAMES=]LEVELS",
        multiple=True,
        help="Order an answer scale from the lowest up, as in low,medium,high. It may be repeated.",
    ),
    click.option(
        "--rank",
        metavar="RANK",
        help="Of nested taxa, keep this rank: genus, g or a depth [the deepest].",
    ),
    click.option(
        "--table",
        "--sheet",
        metavar="NAME",
        help="Read this sheet, R object, layer or zipped file.",
    ),
)

design_columns = _all_of(
    listed(
        "--within", help="Compare rows only within these columns' groups, or a number's quantiles."
    ),
    click.option("--subjects", metavar="NAME", help="This column says whom each row came from."),
    click.option("--weights", metavar="NAME", help="This column holds sampling weights."),
)

design = _all_of(
    design_columns,
    click.option(
        "--within-depth", is_flag=True, help="Compare only rows whose counts have like totals."
    ),
)

several_tables = _all_of(
    click.option(
        "--mclr", is_flag=True, help="First take the modified centred log-ratios of FILE's counts."
    ),
    listed("--covariates", help="Keep these columns out of the log-ratios and the row totals."),
    listed(
        "--keep", help="Use only these columns, but select them after the log-ratios and joins."
    ),
    click.option(
        "--with",
        "others",
        type=INPUT,
        metavar="FILE",
        multiple=True,
        help="Join this file's variables to FILE's. It may be repeated.",
    ),
    click.option(
        "--with-counts",
        type=INPUT,
        metavar="FILE",
        multiple=True,
        help="Join this file's counts, after log-ratios of their own. It may be repeated.",
    ),
    click.option(
        "--min-prevalence",
        type=click.FloatRange(0, 1),
        default=0.0,
        metavar="P",
        help="After the log-ratios, drop columns that are non-zero in a smaller share of samples.",
    ),
)


def show(table: Any) -> None:
    click.echo(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
