"""What only applying a plan shows: doubts, problems, and where a file departs from it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from gridlab.base import shell
from gridlab.errors import Gravity, InputError, listing
from gridlab.reader.conventions import codes
from gridlab.reader.conventions.answers import folded
from gridlab.reader.options import as_typed
from gridlab.reader.plan.apply import Applied, Misfit
from gridlab.reader.plan.cells import Samples
from gridlab.reader.plan.rules import LEFT_OUT, VARIABLE, Plan, Sureness
from gridlab.reader.text.cells import MISSING, any_amount, any_number, is_a_spreadsheets_error

_LONGEST_LIST, _LONGEST_FLAG = 1000, 300  # letters in a message; a plan has all the problems
_REMEDIES = {
    "formula": "Open the workbook and save it, so that its formulas are computed.",
    "infinity": "If an infinity marks a missing value, use --missing Inf.",
    "level": "Add each level to --order, or use --missing for one that is no answer.",
    "name": "Give each variable a name of its own; or if the file was misread, see --no-header.",
}
_FIRST_ROWS = 1000
_ANEW = "edit the plan, or make a new one with gridlab inspect"

_SHOWN = 12  # words, or columns


def with_findings(plan: Plan, samples: Samples, applied: Applied) -> Plan:
    """A guessed plan, with what only applying it has shown."""
    columns = dict(plan.columns)
    for name, misfit in applied.problems.items():
        why = _in_words(misfit, samples)
        sureness = Sureness.PROBLEM
        is_text = samples[name].is_a_factor or samples.metadata(name).is_text
        if is_text and not columns[name].levels:  # it never claimed to be numeric
            why = f"left out, as it {why} (see --missing and --order, or use a plan)"
            sureness = Sureness.DOUBT
        columns[name] = replace(
            columns[name],
            role=LEFT_OUT,
            why=why,
            sureness=sureness,
            brief=(),
            gravity=Gravity.A_DETAIL,
        )
    plan = replace(plan, columns=columns)
    variables = [name for name in plan.named(VARIABLE) if name not in applied.problems]
    gaps = {folded(word) for name in variables for word in samples[name].words}
    are_settled = plan.zero or set(plan.missing) > MISSING
    has_blanks = gaps & codes.ZERO_WORDS and not are_settled
    # Most tables are cleared by their first rows, which saves copying them.
    parts = (applied.table.iloc[:rows][variables] for rows in (_FIRST_ROWS, None))
    if has_blanks and all(map(codes.gaps_may_be_zeros, parts)):
        warning = (
            "it looks like counts, with many blanks and hardly a zero. They were read as missing; "
            "if they mean zero, use --blank-as-zero"
        )
        return plan.doubting(warning, Gravity.WHOLE_TABLE)
    return plan


def _in_words(misfit: Misfit, samples: Samples) -> str:
    return f"{misfit.before} {samples.place(misfit.row)} {misfit.after}".rstrip()


def with_cost_of_limits(plan: Plan, applied: Applied) -> Plan:
    costs = sorted(((lost, name) for name, lost in applied.lost.items() if lost), reverse=True)
    if not costs:
        return plan
    most = ", ".join(f"{lost:,} in {listing([name])}" for lost, name in costs[:_SHOWN])
    warning = (
        f"{sum(applied.lost.values()):,} measured value(s) lie beyond another row's detection "
        f"limit, and are tied with it: {most}{', …' if costs[_SHOWN:] else ''}. If that is too "
        "many, remove the rows with the widest limits"
    )
    return plan.doubting(warning)


def with_unlisted_notes(plan: Plan, samples: Samples) -> Plan:
    titles = [title for title in samples.stored.note_rows if title not in plan.note_rows]
    if not titles:
        return plan
    warning = (
        f"the row(s) {listing(titles)} look like notes on the columns, but were read as data; if "
        "they are notes, list them under note_rows in the plan's [file]"
    )
    return plan.doubting(warning)


def refuse_problems(plan: Plan, misfits: Mapping[str, Misfit], samples: Samples) -> None:
    """Of a guessed plan."""
    whys = {n: rule.why for n, rule in plan.columns.items() if rule.sureness == Sureness.PROBLEM}
    if not whys:
        return
    names = as_typed(whys)
    exclude = f"--exclude {names}" if len(names) <= _LONGEST_FLAG else "--exclude"
    remedies = [_remedy(cause, names, misfits, samples) for cause, names in _causes(whys, misfits)]
    raise InputError(
        f"{_problems(whys, misfits)}{' '.join(remedies)} Or use {exclude}; or settle it all in a "
        "plan, from gridlab inspect FILE --out plan.toml"
    )


def refuse_misfits(misfits: Mapping[str, Misfit], samples: Samples) -> None:
    """Of a given plan."""
    if misfits:
        whys = {name: _in_words(misfit, samples) for name, misfit in misfits.items()}
        problems = _problems(whys, misfits).replace("its --order lacks", "its levels lack")
        raise InputError(f"it does not fit its plan: {problems}Correct the file, or {_ANEW}")


def _causes(names: Iterable[str], misfits: Mapping[str, Misfit]) -> list[tuple[str, list[str]]]:
    """Each with its columns, and the commonest first."""
    by_cause = defaultdict(list)
    for name in names:
        by_cause[misfits[name].cause if name in misfits else "name"].append(name)
    return sorted(by_cause.items(), key=lambda item: -len(item[1]))


def _remedy(cause: str, names: list[str], misfits: Mapping[str, Misfit], samples: Samples) -> str:
    if cause != "word":
        return _REMEDIES[cause]
    tally = Counter(word for name in names for word in misfits[name].words)
    words = [word for word, _ in tally.most_common(_SHOWN)]
    row, count = Counter(misfits[name].row for name in names).most_common(1)[0]
    amounts = list(map(any_amount, words))
    if errors := list(filter(is_a_spreadsheets_error, words)):
        return (
            f"A spreadsheet wrote {listing(errors, 3)} where a formula failed. Mend it there; or "
            f"if there is no value, use --missing {shell.quoted(errors[0])}."
        )
    if all(any_number(word) is not None for word in words):
        return "These are numbers with another decimal mark; see --decimal."
    if all(amounts):
        return "Write each column in one unit, and with one decimal mark."
    if count > max(2, len(samples.names) / 2) and (len(tally) > 1 or row == 0):
        return (
            f"Most begin in {samples.place(row)}. If that is no sample, remove it, or at an edge "
            "of the table list its first cell under note_rows in a plan."
        )
    unknown = listing((word for word, amount in zip(words, amounts, strict=True) if not amount), 3)
    return (
        f"If a word ({unknown}) stands for a value too low to detect, list it under below in a "
        "plan; only if nothing was measured, use --missing WORD."
    )


def _problems(whys: Mapping[str, str], misfits: Mapping[str, Misfit]) -> str:
    """A few examples of each cause."""
    causes = _causes(whys, misfits)
    lines = []
    for _, names in causes:
        alike = defaultdict(list)
        for name in names:
            alike[misfits[name]._replace(row=0) if name in misfits else name].append(name)
        room = _LONGEST_LIST / len(causes)
        shown = 0
        for first, *others in sorted(alike.values(), key=len, reverse=True):
            likewise = f"; likewise {listing(others, 3)}" if others else ""
            line = f"column {listing([first])} {whys[first]}{likewise}"
            if shown and len(line) > room:
                lines.append(f"and {len(names) - shown:,} more with that cause")
                break
            lines.append(line if len(line) <= room else f"{line[: int(room)]}…")
            room = room - len(line)
            shown = shown + 1 + len(others)
    if len(whys) == 1:
        return f"{lines[0]}. "
    return "\n  ".join([f"{len(whys):,} columns have problems:", *lines]) + "\n"


def check_fit(plan: Plan, samples: Samples) -> None:
    differences = {
        "it lacks the column(s)": [name for name in plan.columns if name not in samples],
        "the plan lacks its column(s)": [n for n in samples.names if n not in plan.columns],
        "the plan does not skip its row(s)": [
            first for first in samples.stored.skipped if first not in plan.skipped
        ],
        "no variable can be made of": [
            name
            for name in plan.named(VARIABLE)
            if name in samples and not samples.metadata(name).is_readable
        ],
    }
    if misfits := [f"{what} {listing(names, 20)}" for what, names in differences.items() if names]:
        raise InputError(f"it does not fit its plan: {'; '.join(misfits)}; {_ANEW}")
