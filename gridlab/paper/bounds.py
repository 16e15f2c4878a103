"""The paper's theorems and lemmas on the interpolation error, beside what can be proved."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gridlab.figures.bounds import (
    bounds_figure,
    bounds_setting,
    convergence_figure,
    convergence_setting,
    proofs_figure,
)
from gridlab.figures.style import EXACT
from gridlab.inverse.grids.build import build_grid
from gridlab.inverse.grids.grid import table_of
from gridlab.inverse.grids.presets import load_grid
from gridlab.lab.bounds.checks import theorem_bound
from gridlab.lab.bounds.study import bounds_study
from gridlab.lab.proof.verdict import prove, rounded_up
from gridlab.reproduction.claims import Claim, Stable, statistic
from gridlab.reproduction.part import Part, Picture, Tables

_CAUSES = {
    "theorem3": "It rests on the two BC lemmas, and so is too small where |Δ| is large.",
    "lemma_bc_tau": "The derivation drops a square: the factor is exp(2z), not exp(z).",
    "lemma_bc_delta": "The derivation holds r fixed while Δ moves, which omits two terms.",
}
_PLACE = ("worst_tau", "worst_pi0_x", "worst_pi0_y", "worst_r")
_WORST = ("worst_cells", *_PLACE, *(f"grid_{name}" for name in _PLACE))


def _bounds(data: Path) -> Tables:
    study = bounds_study(load_grid("paper"), converging_on_its_nodes=False)
    return study.tables | {"proofs.csv": _proofs()}


def _proofs() -> pd.DataFrame:
    tuned = build_grid(Path(__file__).with_name("tuned.toml"))  # tuning again would double the time
    tables = []
    for name, grid in {"paper": load_grid("paper"), "tuned": tuned}.items():
        table = prove(grid).filter(["case", "found_error", "proved_error", "boxes"])
        table["proved_error"] = [rounded_up(bound, 4) for bound in table["proved_error"]]
        table.insert(0, "grid", name)
        table.insert(2, "nodes", [table_of(grid, case).values.size for case in grid.cases])
        tables.append(table.assign(theorem_bound=[theorem_bound(grid, c) for c in grid.cases]))
    return pd.concat(tables, ignore_index=True)


def _claims() -> Iterator[Claim]:
    tail = float(ndtr(-np.sqrt(2) * 1.64))
    cubed = "1 / Φ(−√2 M)³ at M = 1.64, which the paper takes from Φ rounded to 0.01019"
    yield Claim("3.2", cubed, 945099, "within 0.1%", None, lambda _: tail**-3)
    yield Claim("S4", "Φ(−√2 M) at M = 1.64", 0.01019, "within 0.1%", None, lambda _: tail)
    for section, name, bound in (
        ("3.2", "Theorem 2", "theorem2"),
        ("3.2", "Theorem 3", "theorem3"),
        ("3.2", "Theorem 4", "theorem4"),
        ("S5", "The BC lemma in τ", "lemma_bc_tau"),
        ("S5", "The BC lemma in Δ", "lemma_bc_delta"),
        ("S5", "The TC lemma in τ", "lemma_tc_tau"),
        ("S5", "The TC lemma in Δ", "lemma_tc_delta"),
    ):
        violations = statistic("violations", "sum", bound=bound)
        text = f"{name}: violations"
        cause = _CAUSES.get(bound, "")
        yield Claim(
            section, text, 0, "equal", "bounds.csv", violations, cause, "paper.md#theorem-3"
        )

    yield from _claims_on_abd()


def _claims_on_abd() -> Iterator[Claim]:
    """The paper calls it approximate, so a sample may pass it by its factor n / (n − 1)."""
    bounds = ["abd_exact", "abd_sample"]
    text = (
        "ABD, an approximate bound: the largest |τ| over it in TC, TT, BC and TB. Samples pass it "
        "by up to n / (n − 1), which bounds.csv counts as violations"
    )
    ours = statistic("max_ratio", bound=bounds, case=["TC", "TT", "BC", "TB"])
    yield Claim("3.3", text, 1, "within 2.5%", "bounds.csv", ours, page="paper.md#abd")
    text = "ABD: the largest |τ| over it in BB"
    ours = statistic("max_ratio", bound=bounds, case="BB")
    cause = (
        "With one rare and one common variable, a negative τ goes far beyond it. That costs time "
        "and no accuracy, as MLBD solves those pairs."
    )
    yield Claim("3.3", text, 1, "within 2.5%", "bounds.csv", ours, cause, "paper.md#abd")


def _headline(tables: Tables) -> str:
    violations = tables["bounds.csv"].groupby("bound")["violations"].sum()
    return (
        f"Theorems 2 and 4 fail at {violations['theorem2'] + violations['theorem4']} points. "
        f"Theorem 3 fails at {violations['theorem3']} as printed, and at "
        f"{violations['theorem3_corrected']} once corrected."
    )


def _by_bound(points: pd.DataFrame) -> pd.DataFrame:
    """Single ratios rest on finite differences, so their last digits are noise."""
    return points.groupby(["case", "bound"])["ratio"].agg(["size", "median"]).reset_index()


PART = Part(
    "bounds",
    "The error bounds",
    _bounds,
    (
        Picture(
            "bounds",
            "Each theorem at every point tried; above the line it fails.",
            bounds_figure,
            ("bounds_points.csv.gz",),
            setting=bounds_setting("The paper's grid"),
        ),
        Picture(
            "convergence",
            "The multilinear error against the grid's width.",
            convergence_figure,
            ("convergence.csv",),
            setting=convergence_setting(),
        ),
        Picture(
            "proofs",
            "MLBD's worst error: as found, as proved, and as the paper's theorems bound it.",
            proofs_figure,
            ("proofs.csv",),
            setting=f"{EXACT} The paper's grid has c = 0.9 of ABD, and the tuned one c = 0.64 "
            "to 0.9 of τ's exact reach.",
        ),
    ),
    {"grid": "paper"},
    place=50,
    grids=("paper",),
    headline=_headline,
    stable={
        "bounds.csv": Stable(0.02, ignore=_WORST),
        "bounds_points.csv.gz": Stable(0.02, 1e-6, select=_by_bound),
        "convergence.csv": Stable(0.02),
        "proofs.csv": Stable(0.05, ignore=("boxes",)),  # a bound is within 5% of what is found
    },
    claims=_claims,
)
