"""Options that several commands share, and their translation into arguments."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridlab.base import shell
from gridlab.base.files.atomic import PathLike, check_writable, refuse_overlap
from gridlab.base.threads import using_threads
from gridlab.errors import InputError, listing
from gridlab.reader.options import split

if TYPE_CHECKING:
    from gridlab.output.folder import OutputFolder

Decorator = Callable[[Any], Any]

_IN_A_FILE = re.compile(r"\.(py|[Rr])(:[^/\\]*)?$")  # as in FILE.py:FUNCTION
_IN_A_PACKAGE = re.compile(r"[A-Za-z_][\w.]+:{1,3}[\w.]+")  # as in MODULE:FUNCTION, but not C:grid


class _FileName(click.types.StringParamType):
    """A file's name, which the run remembers among its "inputs", "outputs" or "others"."""

    def __init__(self, role: str) -> None:
        self.role = role

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if value == "" and self.role == "inputs":
            self.fail("give the name of a file", param, ctx)
        names = shell.files_matching(value) if self.role == "inputs" else [shell.with_home(value)]
        if len(names) > 1:
            self.fail(f"{value} matches {listing(names, 3)}; name one file", param, ctx)
        ctx.meta.setdefault(self.role, []).extend(names)
        return names[0]


INPUT, OUTPUT = _FileName("inputs"), _FileName("outputs")
PLACE = _FileName("others")  # a folder, or a file that its command checks itself


def several_inputs(context: Any, parameter: Any, names: Iterable[str]) -> tuple[str, ...]:
    files = [file for name in names for file in shell.files_matching(name)]
    return tuple(INPUT.convert(file, parameter, context) for file in files)


def input_files() -> list[str | int]:
    """All that the running command reads. Standard input is its descriptor, 0."""
    files = list(click.get_current_context().meta.get(INPUT.role, []))
    for matrix in [file for file in files if ".mtx" in file.lower() and os.path.isfile(file)]:
        from gridlab.reader.binary.counts import name_files

        files += map(str, filter(None, name_files(Path(matrix))))
    return [0 if file == "-" else file for file in files]


def check_outputs(outputs: Sequence[str]) -> None:
    refuse_overlap(input_files(), outputs)
    for output in outputs:
        check_writable(output)


def output_folder(
    path: PathLike, study: str, files: Sequence[str], figures: Sequence[str] = (), **more: Any
) -> "OutputFolder":
    from gridlab.output.folder import OutputFolder

    return OutputFolder(path, study, files, figures, input_files(), **more)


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


def option(usage: str, text: str, type: Any = None, name: str = "", **settings: Any) -> Decorator:
    """From its line in --help, such as "--table, --sheet NAME". The text gets any default."""
    spellings, _, metavar = usage.replace(", --", ",--").partition(" ")
    default = settings.get("default")
    if isinstance(default, int | float | str):
        text = f"{text.removesuffix('.')} [{default}]."
    names = [*spellings.split(","), name] if name else spellings.split(",")
    return click.option(*names, help=text, type=type, metavar=metavar or None, **settings)


flag = partial(option, is_flag=True)


def _all_of(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def words(context: Any, parameter: Any, texts: Iterable[str]) -> list[str]:
    return [word for text in texts for word in split(text)]


listed = partial(option, multiple=True, callback=words)  # words, with commas between


def named_columns(context: Any, parameter: Any, texts: Any) -> Any:
    """An empty name, as an unset variable of a script leaves, must not drop the design."""
    if any(not text.strip() for text in ([texts] if isinstance(texts, str) else texts or ())):
        raise click.BadParameter("give the name of a column")
    return words(context, parameter, texts) if parameter.multiple else texts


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


def _by_case(text: str) -> dict[str, float]:
    """As in TC=0.9,BC=0.7. Anything else is a ValueError."""
    return {case: float(number) for case, number in (word.split("=") for word in split(text))}


def _boundary(context: Any, parameter: Any, text: str | None) -> float | dict[str, float] | None:
    try:
        if text is None or "=" not in text:
            return text if text is None else float(text)
        return _by_case(text)
    except ValueError:
        raise click.BadParameter(f"write 0.9, or TC=0.9,BC=0.7, not {text!r}") from None


def densities(context: Any, parameter: Any, texts: Sequence[str]) -> list[Any]:
    """For each grid to be built: one factor, or one for each of some cases."""
    text = ",".join(texts)
    if "=" not in text:
        return numbers(context, parameter, texts)
    try:
        factors = _by_case(text)
    except ValueError:
        raise click.BadParameter(f"write 2, or 0.5,1,2, or TC=4,TT=0.5, not {text!r}") from None
    if len(factors) < len(split(text)):
        raise click.BadParameter(f"name each case once, not as in {text!r}")
    return [factors]


def _types(context: Any, parameter: Any, text: str | None) -> Any:
    if not text:
        return text
    names = split(text)
    if "=" not in text:
        return text if len(names) == 1 else names
    if not all("=" in name for name in names):
        raise click.BadParameter("write every entry as NAME=TYPE, or none")
    return dict(name.rsplit("=", 1) for name in names)


def with_functions(context: click.Context, texts: Iterable[str | None]) -> list[Any]:
    """Names as they are, and each reference such as FILE.py:FUNCTION as that function."""
    from gridlab.lab.audit.interpreter import function_named
    from gridlab.lab.audit.loading import Reference

    texts = [text and shell.with_home(text) for text in texts]
    references = {text: Reference.parse(text) for text in texts if text and _names_code(text)}
    python = context.meta["python"]
    if python and all(reference.is_in_r for reference in references.values()):
        raise InputError("--python goes with a function in Python; R is Rscript on the path")
    for reference in references.values():
        for file in reference.files:
            INPUT.convert(str(file), None, context)
    return [function_named(text, python) if text in references else text for text in texts]


def _names_code(text: str) -> bool:
    if _IN_A_FILE.search(text):
        return True
    return bool(_IN_A_PACKAGE.fullmatch(text)) and not os.path.exists(text)


def shrinkage(default: float) -> Decorator:
    def convert(context: Any, parameter: Any, text: str) -> float | str:
        try:
            return "adaptive" if text.strip().lower() == "adaptive" else float(text)
        except ValueError:
            raise click.BadParameter(f"write a number or adaptive, not {text!r}") from None

    words = (
        "Move the matrix this far towards the identity; or, with the word adaptive, shrink each "
        "pair by as much as its data are weak."
    )
    return option("--shrinkage S", words, str, default=default, callback=convert)


def pi0_range(text: str, default: tuple[float, float] | None = None) -> Decorator:
    return option("--pi0-range LOW HIGH", text, float, nargs=2, default=default)


threads = option(
    "--threads", "Use this many cores [all].", int, expose_value=False, callback=_set_threads
)
grid = option("--grid G", "Use this grid: paper, auto, or an HDF5 file.", INPUT)
boundary = option(
    "--boundary C",
    "Set the constant beyond which mlbd solves exactly, as 0.9 or as TC=0.9,BC=0.7.",
    callback=_boundary,
)
python = option(
    "--python PROGRAM",
    "Run a function of Python in this interpreter, which needs only NumPy.",
    INPUT,
    is_eager=True,
    expose_value=False,
    callback=lambda context, parameter, program: context.meta.update(python=program),
)
caption = flag(
    "--no-caption",
    "Leave the grey lines of settings off each figure, as for a journal.",
    expose_value=False,
    callback=lambda context, parameter, is_off: context.meta.update(no_caption=is_off),
)
scheduler = option("--scheduler ADDRESS", "Run on this Dask cluster.")
data = option("--data DIR", "Read the authors' data from this folder.", PLACE)
only = listed("--only PARTS", "Run these parts alone.")
cases = listed("--cases NAMES", "Take only these cases, such as TC,TT [all but the ordinal ones].")
folder = option("--out DIR", "Write to this folder.", PLACE, required=True)
cluster = flag("--cluster", "Put similar variables side by side in the heatmap.")

types = option(
    "--types T",
    "Declare columns continuous, binary, truncated, ordinal or tied. Give one type for all, "
    "a list, or NAME=TYPE,… [inferred].",
    callback=_types,
)
r_max = option("--r-max", "Report no larger |r|.", default=0.999)

estimation = _all_of(
    types,
    option(
        "--method M",
        "Turn tau into r by auto, series, org, ml or mlbd; see gridlab --help.",
        default="auto",
    ),
    grid,
    r_max,
    threads,
)

reading = _all_of(
    option(
        "--plan FILE",
        "Follow this plan from gridlab inspect. Repeat the option for each further file.",
        INPUT,
        name="plans",
        multiple=True,
    ),
    option("--transpose/--no-transpose", "The variables are in rows.", default=None),
    listed(
        "--long SAMPLE,VARIABLE,VALUE",
        "Each row holds one value, and these columns say of which sample and variable.",
        callback=named_columns,
    ),
    option("--frequencies NAME", "Each row stands for as many samples as this column says."),
    listed("--columns NAMES", "Use only these columns."),
    listed("--exclude NAMES", "Leave these columns out."),
    option("--header/--no-header", "The first row holds names.", default=None),
    option("--row-labels/--no-row-labels", "The first column holds labels.", default=None),
    option("--delimiter CHAR", 'Split cells at this character, or at "tab".'),
    option("--decimal CHAR", "The decimal mark is this point or comma."),
    option("--encoding NAME", "Read text in this encoding, such as cp1250."),
    option("--skip-rows", "Pass over this many lines at the top.", default=0),
    option(
        "--missing [NAMES=]WORD",
        "This word means missing, everywhere or in those columns. It may be repeated.",
        multiple=True,
    ),
    flag("--blank-as-zero", 'Blanks, "-" and "none" are counts of 0.'),
    option(
        "--order [NAMES=]LEVELS",
        "Order an answer scale from the lowest up, as in low,medium,high. It may be repeated.",
        multiple=True,
    ),
    option("--rank RANK", "Of nested taxa, keep this rank: genus, g or a depth [the deepest]."),
    option("--table, --sheet NAME", "Read this sheet, R object, layer, zipped file or quantity."),
)


def on_a_table(text: str) -> Decorator:
    """See `inputs.table_to_measure_on`."""
    return _all_of(option("--on TABLE", text, INPUT), types, reading)


design_columns = _all_of(
    listed(
        "--within NAMES",
        "Compare rows only within these columns' groups, or the quantiles of a number or a date.",
        callback=named_columns,
    ),
    option("--subjects NAME", "This column says whom each row came from.", callback=named_columns),
    option("--weights NAME", "This column holds sampling weights.", callback=named_columns),
)

design = _all_of(
    design_columns, flag("--within-depth", "Compare only rows whose counts have like totals.")
)

several_tables = _all_of(
    flag("--mclr", "First take the modified centred log-ratios of FILE's counts."),
    listed("--covariates NAMES", "Keep these columns out of the log-ratios and the row totals."),
    listed(
        "--keep NAMES", "Use only these columns, but select them after the log-ratios and joins."
    ),
    option(
        "--with FILE",
        "Join this file's variables to FILE's. It may be repeated.",
        INPUT,
        name="others",
        multiple=True,
    ),
    option(
        "--with-counts FILE",
        "Join this file's counts, after log-ratios of their own. It may be repeated.",
        INPUT,
        multiple=True,
    ),
    option(
        "--min-prevalence P",
        "After the log-ratios, drop columns that are non-zero in a smaller share of samples.",
        click.FloatRange(0, 1),
        default=0.0,
    ),
)


def has_captions() -> bool:
    return not click.get_current_context().meta["no_caption"]


def captioned(figure: Any, setting: str) -> Any:
    from gridlab.figures.style import stating

    return stating(figure, setting) if has_captions() else figure


def is_given(name: str) -> bool:
    """Whether the user typed that option, even with its default value."""
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def show(table: Any) -> None:
    click.echo(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
