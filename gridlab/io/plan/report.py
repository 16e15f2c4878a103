"""What a plan has to say: its notes, all its problems at once, and where a file departs from it."""

import shlex
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from gridlab.errors import InputError, listing, warn
from gridlab.io.conventions import codes
from gridlab.io.conventions.scales import folded
from gridlab.io.options import join
from gridlab.io.plan.apply import Applied, Misfit
from gridlab.io.plan.cells import Samples
from gridlab.io.plan.rules import LEFT_OUT, VARIABLE, Plan, Sureness
from gridlab.io.text.cells import MISSING

_MOST_PROBLEMS = 50  # in a message; a plan has them all
_FIRST_ROWS = 1000
_ANEW = "edit the plan, or make a new one with gridlab inspect"


def with_findings(plan: Plan, samples: Samples, applied: Applied) -> Plan:
    """A guessed plan, with what only applying it has shown."""
    columns, notes = dict(plan.columns), plan.notes
    for name, misfit in applied.problems.items():
        why, sureness = _in_words(misfit, samples), Sureness.PROBLEM
        if samples[name].is_a_factor and not columns[name].levels:  # it never claimed to be numeric
            why, sureness = f"left out, as it {why} (see --missing and --order)", Sureness.DOUBT
        columns[name] = replace(columns[name], role=LEFT_OUT, why=why, sureness=sureness)
    variables = [name for name in plan.named(VARIABLE) if name not in applied.problems]
    gaps = {folded(word) for name in variables for word in samples[name].words}
    are_settled = plan.zero or set(plan.missing) > MISSING
    has_blanks = gaps & codes.ZERO_WORDS and not are_settled
    # Most tables are cleared by their first rows, which saves copying them.
    parts = (applied.table.iloc[:rows][variables] for rows in (_FIRST_ROWS, None))
    if has_blanks and all(map(codes.gaps_may_be_zeros, parts)):
        notes += (
            "it looks like counts, with many blanks and no zero; they were read as missing, and "
            "if they mean zero, use --blank-as-zero",
        )
    return replace(plan, columns=columns, notes=notes)


def _in_words(misfit: Misfit, samples: Samples) -> str:
    return f"{misfit.before} {samples.place(misfit.row)} {misfit.after}".rstrip()


def give_notes(plan: Plan) -> None:
    for note in plan.notes:
        warn(note)
    names = defaultdict(list)
    for name, rule in plan.columns.items():
        if Sureness.PROBLEM < rule.sureness < Sureness.SURE:
            names[rule.why].append(name)
    for why, columns in names.items():
        warn(f"{why}: {listing(columns, 20)}")


def refuse_problems(plan: Plan, misfits: Mapping[str, Misfit]) -> None:
    """Of a guessed plan."""
    whys = {n: rule.why for n, rule in plan.columns.items() if rule.sureness == Sureness.PROBLEM}
    if not whys:
        return
    plain = all(name.isprintable() and "," not in name and '"' not in name for name in whys)
    names = shlex.quote(",".join(whys) if plain else join(whys))
    exclude = f"--exclude {names}" if len(whys) <= _MOST_PROBLEMS else "--exclude"
    raise InputError(
        f"{_problems(whys, misfits)}Correct that; or use --missing for each word that marks a "
        f"missing value; or {exclude}; or settle it all in a plan, from gridlab inspect FILE --out "
        "plan.toml"
    )


def refuse_misfits(misfits: Mapping[str, Misfit], samples: Samples) -> None:
    """Of a given plan."""
    if misfits:
        whys = {name: _in_words(misfit, samples) for name, misfit in misfits.items()}
        problems = _problems(whys, misfits).replace("its --order lacks", "its levels lack")
        raise InputError(f"it does not fit its plan: {problems}Correct the file, or {_ANEW}")


def _problems(whys: Mapping[str, str], misfits: Mapping[str, Misfit]) -> str:
    alike = defaultdict(list)
    for name in whys:
        alike[misfits[name]._replace(row=0) if name in misfits else name].append(name)
    lines = []
    for first, *others in list(alike.values())[:_MOST_PROBLEMS]:
        likewise = f"; likewise {listing(others, _MOST_PROBLEMS)}" if others else ""
        lines.append(f"column {first!r} {whys[first]}{likewise}")
    if len(alike) > _MOST_PROBLEMS:
        lines.append(f"and {len(alike) - _MOST_PROBLEMS:,} more")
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
