"""The source of an export: the solver, any evaluator of a grid's tables, and their test.

The solvers are the plain files solver.R and solver.py. An evaluator is a template around them, with
the formulas and errors of one grid.
"""

import json
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd

from gridlab.base.version import __version__
from gridlab.errors import warn
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.bridge.variables import Pairs
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.build import STEPS
from gridlab.inverse.grids.cases import case_of
from gridlab.inverse.grids.grid import Grid, table_of
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.lab.export.tables import FORMAT_VERSION, LANGUAGES, grid_id
from gridlab.lab.method import Outcome
from gridlab.lab.naming import method_of
from gridlab.lab.proof.verdict import answers_nothing, proved_again, rounded_up
from gridlab.lab.worst_case import worst_case

# From the notation of formulas to code on whole vectors.
_TRANSLATIONS = {
    "r": {r"\b(min|max)\(": r"p\1(", r"\b([dpq]norm)\b": r"stats::\1"},
    "python": {r"\b(min|max)\(": r"p\1(", r"\b(log|log1p|sqrt|pi)\b": r"np.\1", r"\^": "**"},
}
# Where the opening comment of each solver ends, and where its code begins after any imports.
_SOLVER_PARTS = {"r": ("\n\nR_MAX <-", "R_MAX <-"), "python": ("\n\nfrom __future__", "Array = ")}
# The terms of formulas that are level edges: of which variable, and which edge.
_SHARES = [("x", "x", 1), ("x1", "x", 2), ("y", "y", 1), ("y1", "y", 2)]

_EXPLANATION = """An error is the distance from the exact inverse once that is clamped at +-{r_max}.
So for a true |r| beyond that, up to {beyond:.2g} more is lost. The domain is the range of each
cumulative share. The worst error is the largest that a search found in these rounded tables, so
{claim}. The share solved is that of queries that the tables leave to the solver, with r uniform
and the shares uniform in the domain. The reach is the largest |tau| that the shares allow on tau's
side. The method is MLBD, of Yoon, Mueller and Gaynanova (2021), whose approximate bound on |tau| is
called ABD."""
_UNPROVED = "it is no proved bound"
_PROVED = """the true worst error may be larger. It is at most the proved bound, which includes the
rounding to 16 bits. That bound holds for the queries that the tables answer, which lie within the
domain and the boundary; the solver's accuracy on the others is measured, and not proved"""
_YOURS = "It is yours to change and to ship, under any licence."
_BOUNDARIES = {
    "abd": "|tau| <= {:g} ABD",
    "reach": "|tau| <= {:g} reach",
    "pi0": "each level's share <= {:g}",
}


def summary_of(grid: Grid) -> pd.DataFrame:
    """What an evaluator's header states, with a row for each case of a grid `as_exported`."""
    rows = []
    proofs = proved_again(grid)
    for measured in worst_case(None, grid, "mlbd").itertuples():
        spec = table_of(grid, measured.case).spec
        row = {"case": spec.case, "domain": spec.domain_in_words}
        row["boundary"] = _BOUNDARIES[spec.boundary_rule].format(spec.boundary)
        row["worst error"] = _two_digits(measured.max_abs_error)
        if proof := proofs.get(spec.case):
            row["worst error"] = _two_digits(max(measured.max_abs_error, proof["found_error"]))
            row["proved bound"] = _two_digits(proof["proved_error"])
        if measured.solver_share == 1:
            warn(answers_nothing(spec.case))
        rows.append(row | {"share solved": f"{measured.solver_share:.1%}"})
    return pd.DataFrame(rows).fillna("none")


def _two_digits(error: float) -> str:
    return f"{rounded_up(error, 2):.1e}"


class _Solver(NamedTuple):
    introduction: str  # its opening comment
    body: str  # after any imports


def solver_alone(language: str) -> str:
    source = _read(LANGUAGES[language].solver_file)
    return f"# gridlab {__version__} wrote this file. {_YOURS}\n\n{source}"


def _solver_behind_tables(language: str, r_max: float) -> _Solver:
    """The plain solver, at the grid's r_max and with the tables asked first."""
    source = _read(LANGUAGES[language].solver_file)
    for pattern, replacement in (
        (r"^(R_MAX (?:<-|=) )[\d.]+", rf"\g<1>{r_max!r}"),
        (r"(r\[inside\] (?:<-|=) )solve_bridge", r"\1interpolate_or_solve"),
    ):
        source, count = re.subn(pattern, replacement, source, flags=re.MULTILINE)
        assert count == 1, pattern
    introduction_ends, body_begins = _SOLVER_PARTS[language]
    return _Solver(source[: source.index(introduction_ends)], source[source.index(body_begins) :])


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _rendered(file: str, **values: Any) -> str:
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    return environment.from_string(_read(f"{file}.jinja")).render(values)


def tests_of(grid: Grid | None, language: str) -> str:
    """For the maintainer's own CI: of a grid `as_exported`, or of the solver alone."""
    known = pd.read_csv(Path(__file__).with_name("known_values.csv"), dtype=str).fillna("")
    if grid:
        known["answer"] = [f"{_answer(grid, row):.9f}" for row in known.itertuples()]
    return _rendered(
        LANGUAGES[language].test_file,
        known=known.to_csv(index=False, lineterminator="\n"),
        has_tables=grid is not None,
        r_max=grid.r_max if grid else R_MAX,
    )


def _answer(grid: Grid, known: Any) -> float:
    """What MLBD interpolates on the grid, or else the known r."""
    if known.case == "CC":
        return float(known.r)
    x, y = (np.array([text.split() or [0]], float) for text in (known.pi0_x, known.pi0_y))
    pairs = Pairs.of(known.case, x, y)
    answers = method_of(grid, "mlbd").answer(pairs, np.array([float(known.tau)]))
    if answers.outcome[0] == Outcome.ANSWERED:
        return float(answers.r[0])
    return float(np.clip(float(known.r), -grid.r_max, grid.r_max))


def source_of(grid: Grid, summary: pd.DataFrame, language: str) -> str:
    specs = [table_of(grid, case).spec for case in grid.cases]
    conditions, coordinates = (_cases_by_formula(specs, of) for of in (_condition, _coordinate))

    def translated(cases_by_formula: dict[str, list[str]]) -> dict[str, list[str]]:
        return {_translated(text, language): cases for text, cases in cases_by_formula.items()}

    # As JSON, the user's name for the grid is one line of ASCII.
    origin = f"gridlab {__version__} wrote this file for the grid {json.dumps(grid.name)}."
    origin += f" {_YOURS}"
    header = [*summary.to_string(index=False).splitlines(), ""]
    claim = _PROVED if "proved bound" in summary else _UNPROVED
    explanation = _EXPLANATION.format(r_max=grid.r_max, beyond=1 - grid.r_max, claim=claim)
    header += [*textwrap.wrap(explanation, 98), "", *textwrap.wrap(origin, 98)]
    return _rendered(
        LANGUAGES[language].evaluator_file,
        solver=_solver_behind_tables(language, grid.r_max),
        header=header,
        cases=grid.cases,
        conditions=translated(conditions),
        coordinates=translated(coordinates),
        terms=set(re.findall(r"\w+", " ".join([*conditions, *coordinates]))),
        shares=_SHARES,
        steps=STEPS,
        format_version=FORMAT_VERSION,
        grid_id=grid_id(grid),
    )


def _condition(spec: CaseSpec) -> str:
    if spec.boundary_rule == "reach":  # an evaluator has one function for the reach of all cases
        return spec.with_its_domain("abs(tau) <= boundary*reach")
    return spec.with_its_domain(RULES[spec.boundary_rule].formula(case_of(spec.case)))


def _coordinate(spec: CaseSpec) -> str:
    return TAU_SCALES[spec.tau_scale].formula(case_of(spec.case))


def _cases_by_formula(
    specs: list[CaseSpec], formula_of: Callable[[CaseSpec], str]
) -> dict[str, list[str]]:
    cases: dict[str, list[str]] = {}
    for spec in specs:
        cases.setdefault(formula_of(spec), []).append(spec.case)
    return cases


def _translated(formula: str, language: str) -> str:
    formula = re.sub(r"([*/])", r" \1 ", formula)
    for pattern, replacement in _TRANSLATIONS[language].items():
        formula = re.sub(pattern, replacement, formula)
    return formula
