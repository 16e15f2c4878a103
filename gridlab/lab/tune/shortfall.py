"""Why a tuned grid falls short, and what would do better."""

import math
from collections.abc import Iterator, Sequence

from gridlab.lab.tune.budget import WORTH_A_CHANGE
from gridlab.lab.tune.choice import Choice
from gridlab.lab.tune.designs import MOST_NODES, Row, Tuner


def falling_short(choice: Choice, budget: float) -> list[Row]:
    """The rows that miss a limit, or are stuck."""
    if choice.bytes > budget:  # which is no case's fault
        return []
    return [row for row in choice.chosen if not row["meets"] or row["case"] in choice.stuck]


def warnings_on(
    choice: Choice, tuners: Sequence[Tuner], budget: float, other_designs: list[Row]
) -> Iterator[str]:
    if choice.bytes > budget:
        yield (
            f"the budget is unreachable, as even the coarsest tables take {choice.bytes:,} bytes. "
            "No grid was written"
        )
        return
    by_case = {tuner.case: tuner for tuner in tuners}
    for row in falling_short(choice, budget):
        tuner = by_case[row["case"]]
        others = [other for other in other_designs if other["case"] == tuner.case]
        sentences = _cause(row, tuner, choice), _what_others_reach(row, others, tuner)
        yield ". ".join(filter(None, sentences))
    if not choice.meets:
        yield f"No grid was written. {_remedy(choice, tuners[0])}"


def _cause(row: Row, tuner: Tuner, choice: Choice) -> str:
    error = f"{max(row['confirmed_error'], row[tuner.metric]):.3g}"
    if tuner.samples:
        error += " of the sampling error"
    if row.get("proved_error", 0) > 0:
        error += f" (the proof reached only {row['proved_error']:.3g})"
    worst = f"{error}, at {choice.places[tuner.case]}"
    if row["solver_share"] > tuner.max_solver_share:
        queries = "the table's pairs" if tuner.on else "the queries"
        return (
            f"{tuner.case}: the cap on solving is unreachable, as c = {row['boundary']:g} still "
            f"solves {row['solver_share']:.1%} of {queries}; the worst error is {worst}"
        )
    opening = f"{tuner.case}:" if row["meets"] else f"{tuner.case}: the target is unreachable, as"
    if tuner.case in choice.stuck:
        densest = max(tried["density"] for tried in choice.tried if tried["case"] == tuner.case)
        return (
            f"{opening} the worst error hardly falls with density, up to {densest:g}; it is {worst}"
        )
    return f"{opening} the best table within the limits ({_price(row)}) errs by {worst}"


def _price(row: Row) -> str:
    return f"{row['bytes']:,} bytes, {row['solver_share']:.1%} solved"


def _what_others_reach(row: Row, others: list[Row], tuner: Tuner) -> str:
    """The best other rule, the best other scale, and both if that does better than either."""
    if not others:
        return ""

    def best(rows: list[Row]) -> Row:
        return min(rows, key=lambda other: other[tuner.metric])

    def in_words(other: Row) -> str:
        flags = {"rule": "--boundary-rule", "tau_scale": "--tau-scale"}
        changes = [f"{flags[key]} {other[key]}" for key in flags if other[key] != row[key]]
        price = f"c = {other['boundary']:g}, {_price(other)}"
        return f"{other[tuner.metric]:.2g} with {' '.join(changes)} ({price})"

    shown = [
        best([other for other in others if other["tau_scale"] == row["tau_scale"]]),
        best([other for other in others if other["rule"] == row["rule"]]),
    ]
    if best(others)[tuner.metric] < WORTH_A_CHANGE * best(shown)[tuner.metric]:
        shown.append(best(others))
    if best(shown)[tuner.metric] > WORTH_A_CHANGE * row[tuner.metric]:
        return "No other rule or scale of tau does much better with these nodes"
    reached = "; ".join(map(in_words, shown))
    return f"In gridlab grid build, as many nodes reach {reached}"


def _remedy(choice: Choice, tuner: Tuner) -> str:
    most_solved = max(row["solver_share"] for row in choice.chosen)
    if most_solved > tuner.max_solver_share:
        enough = math.ceil(100 * most_solved) / 100
        return f"Raise max_solver_share (--max-solver-share) to {enough:g} or more"
    if all(row["meets"] or row["case"] in choice.stuck for row in choice.chosen):
        return "Tune a grid with another rule or scale, or leave out --grid to have one designed"
    return (
        f"Allow more error or solving, or more bytes (for up to {MOST_NODES:,.0f} nodes a table), "
        "or narrow the range of pi0"
    )
