"""The source of an exported evaluator: a template, with the formulas and errors of one grid."""

import json
import re
import textwrap
from collections.abc import Callable
from pathlib import Path

import jinja2
import pandas as pd

from gridlab.base.version import __version__
from gridlab.inverse.grids.boundary import RULES
from gridlab.inverse.grids.build import STEPS
from gridlab.inverse.grids.cases import case_of
from gridlab.inverse.grids.grid import Grid, table_of
from gridlab.inverse.grids.scales import TAU_SCALES
from gridlab.inverse.grids.spec import CaseSpec
from gridlab.lab.export.tables import FORMAT_VERSION, LANGUAGES, grid_id
from gridlab.lab.proof.verdict import proved_again, rounded_up
from gridlab.lab.worst_case import worst_case

# From the notation of formulas to code on whole vectors.
_TRANSLATIONS = {
    "r": {r"\b(min|max)\(": r"p\1(", r"\b([dpq]norm)\b": r"stats::\1"},
    "python": {r"\b(min|max)\(": r"p\1(", r"\b(log|log1p|sqrt|pi)\b": r"np.\1", r"\^": "**"},
}
# The terms of formulas that are level edges: of which variable, and which edge.
_SHARES = [("x", "x", 1), ("x1", "x", 2), ("y", "y", 1), ("y1", "y", 2)]

_EXPLANATION = """The domain is the range of each cumulative share. The worst error is the largest
that a search found in these rounded tables, so {}. The share solved is that of
queries with r and the shares uniform. The reach is the largest |tau| that the shares allow on tau's
side. The method is MLBD, of Yoon, Mueller and Gaynanova (2021), whose approximate bound on |tau| is
called ABD."""
_UNPROVED = "it is no proved bound"
_PROVED = """the true worst error may be larger. It is at most the proved bound, which holds for
every query that gets an answer, and includes the rounding to 16 bits"""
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
        ranges = dict.fromkeys(f"{low:g} to {high:g}" for low, high in spec.share_ranges)
        row = {"case": spec.case, "domain": " by ".join(ranges)}
        row["boundary"] = _BOUNDARIES[spec.boundary_rule].format(spec.boundary)
        row["worst error"] = _two_digits(measured.max_abs_error)
        if proof := proofs.get(spec.case):
            row["worst error"] = _two_digits(max(measured.max_abs_error, proof["found_error"]))
            row["proved bound"] = _two_digits(proof["proved_error"])
        rows.append(row | {"share solved": f"{measured.solver_share:.1%}"})
    return pd.DataFrame(rows).fillna("none")


def _two_digits(error: float) -> str:
    return f"{rounded_up(error, 2):.1e}"


def source_of(grid: Grid, summary: pd.DataFrame, language: str) -> str:
    specs = [table_of(grid, case).spec for case in grid.cases]
    conditions, coordinates = (_cases_by_formula(specs, of) for of in (_condition, _coordinate))

    def translated(cases_by_formula: dict[str, list[str]]) -> dict[str, list[str]]:
        return {_translated(text, language): cases for text, cases in cases_by_formula.items()}

    # As JSON, the user's name for the grid is one line of ASCII.
    origin = f"gridlab {__version__} wrote this file for the grid {json.dumps(grid.name)}."
    origin += " It is yours to change and to ship, under any licence."
    header = [*summary.to_string(index=False).splitlines(), ""]
    explanation = _EXPLANATION.format(_PROVED if "proved bound" in summary else _UNPROVED)
    header += [*textwrap.wrap(explanation, 98), "", *textwrap.wrap(origin, 98)]
    template = Path(__file__).with_name(f"{LANGUAGES[language].evaluator_file}.jinja")
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    return environment.from_string(template.read_text("utf-8")).render(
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
        return "abs(tau) <= boundary*reach"
    return RULES[spec.boundary_rule].formula(case_of(spec.case))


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
