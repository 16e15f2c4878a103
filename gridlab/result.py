"""What the estimator returns."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridlab import compat
from gridlab.base.arrays import Bools
from gridlab.base.pickles import PlainPickle, State
from gridlab.core.nearest.linalg import smallest_eigenvalue
from gridlab.errors import InputError, number_in
from gridlab.pipeline.counts import PairCounts, pair_counts
from gridlab.pipeline.design import design_line
from gridlab.pipeline.evidence import Evidence, MatrixSide
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.pairs import pair_table, q_matrix
from gridlab.pipeline.repair import RepairRule, repaired, shrunk
from gridlab.pipeline.summary import sizes_in_words
from gridlab.pipeline.tiles import Blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# After a repair, R's smallest eigenvalue is the shrinkage. docs/estimate.md has the evidence.
_SAFE_SHRINKAGE = 0.1


class _Result(PlainPickle):
    """What both results can say of their pairs."""

    _FORMAT_VERSION = 3

    def __init__(self, fit: Fit, method: str) -> None:
        self.n = fit.x.columns.n
        self.method = method
        self.counts: PairCounts = pair_counts(fit.routes)  # pickles of 0.1.0 seek the class here
        self.design = dict(fit.x.design.record)
        self.notes = fit.notes
        self.tau = fit.x.columns.label(fit.evidence.tau, fit.y.columns)
        self.pointwise = fit.x.columns.label(fit.evidence.pointwise, fit.y.columns)
        # A fit pickled by 0.1.0 has none.
        self._evidence: Evidence | None = fit.evidence.detached(fit.evidence.sandwiches())

    def pairs(self, confidence: float = 0.95, *, max_q: float | None = None) -> pd.DataFrame:
        """A row for each pair, or with `max_q` for each pair whose q is at most that.

        `x` and `y` name it, and `n` counts its complete rows. `tau` and `r` are the pointwise
        estimates, and `low` and `high` bound r with the given confidence. `p` tests r = 0, and `q`
        is its false discovery rate among all pairs, after Benjamini and Hochberg.
        """
        return pair_table(self._known(), confidence, max_q)

    def _draw(self, matrix: Any, cluster: bool, max_q: float | None) -> "Figure":
        from gridlab.figures.heatmap import heatmap

        if max_q is None:
            return heatmap(pd.DataFrame(matrix), cluster)
        muted = q_matrix(self._known()) > number_in("max_q", max_q, 0, 1)
        return heatmap(pd.DataFrame(matrix), cluster, muted, f"grey: q > {max_q:g}")

    def _known(self) -> Evidence:
        if self._evidence is None:
            raise InputError("this fit was made by gridlab 0.1.0, which kept no ties; fit it again")
        return self._evidence

    def _to_plain(self, attributes: State) -> State:
        """Of the evidence, τ and r are not stored again: they are the result's own."""
        sides, sandwiches = [], []
        if evidence := attributes.pop("_evidence"):
            sides = [evidence.x] if evidence.symmetric else [evidence.x, evidence.y]
            sandwiches = [[*place, tile] for place, tile in evidence.sandwiches().items()]
        plain_sides = [side.to_plain() for side in sides]
        return attributes | {"_sides": plain_sides, "_sandwiches": sandwiches}

    def _old_to_plain(self, attributes: State) -> State:
        return compat.plain_fit(attributes)

    def _from_plain(self, stored: State) -> State:
        attributes = compat.with_later_attributes(compat.with_shrinkage_applied(stored))
        attributes = compat.with_later_evidence(attributes) | {"_evidence": None}
        sandwiches = {(a, b): tile for a, b, tile in attributes.pop("_sandwiches")}
        if sides := list(map(MatrixSide.from_plain, attributes.pop("_sides"))):
            matrices = np.asarray(stored["tau"]), np.asarray(stored["pointwise"])
            attributes["_evidence"] = Evidence(sides[0], sides[-1], *matrices).detached(sandwiches)
        return attributes


class LatentCorrelation(_Result):
    """The result of `latent_correlation`. Matrices are DataFrames if the table had column names.

    Attributes:
        pointwise: F⁻¹(τ) pair by pair, which need not be positive semidefinite.
        tau: Kendall's τ-a.
        types: what each column was taken to be.
        design: the strata, subjects and weights that were honoured; empty if there were none.
        counts: how many pairs were interpolated, solved and clipped.
        notes: all that was warned of, in words.
        repair_distance: how far the repair moved the defined pairs, in the Frobenius norm.
    """

    _identity_weight: float | None = None  # in R; a fit of 0.4.0 or earlier did not keep it

    def __init__(self, fit: Fit, method: str, rule: RepairRule) -> None:
        super().__init__(fit, method)
        self.types = _labelled_types(fit.x)
        repair = repaired(fit, rule)
        self.notes += repair.notes if repair else ()
        self.repair_distance = repair.distance if repair else 0.0
        self._repair = (repair.matrix, repair.smallest_eigenvalue) if repair else None
        self._shrinkage = 0.0 if repair else rule.weight  # what is still to apply
        self._identity_weight = rule.weight
        self._constant = fit.x.constant

    @cached_property
    def R(self) -> Any:
        """The estimate, repaired and shrunk. Without a repair it is made on first use."""
        if self._repair:
            matrix = self._repair[0]
        else:
            pointwise = np.nan_to_num(np.asarray(self.pointwise))
            matrix = shrunk(pointwise, self._shrinkage, self._constant)
        if isinstance(self.tau, pd.DataFrame):
            return pd.DataFrame(matrix, self.tau.index, self.tau.columns, copy=False)
        return matrix

    @cached_property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of `pointwise`, with 0 for its undefined pairs."""
        if self._repair and not math.isnan(self._repair[1]):
            return self._repair[1]
        return smallest_eigenvalue(np.asarray(self.pointwise))

    def heatmap(
        self, *, cluster: bool = False, pointwise: bool = False, max_q: float | None = None
    ) -> "Figure":
        """Draw R, or the pointwise matrix.

        `cluster` puts similar variables side by side, and pairs with a q above `max_q` are muted.
        """
        return self._draw(self.pointwise if pointwise else self.R, cluster, max_q)

    def __repr__(self) -> str:
        return (
            f"LatentCorrelation of {len(self.types):,} variables, {self.n:,} samples, "
            f"method {self.method}\n  types:  {count_types(self.types)}{design_line(self.design)}"
            f"{_indented(findings(self))}"
        )


class CrossCorrelation(_Result):
    """The result of `cross_correlation`: X's columns down, Y's across."""

    def __init__(self, fit: Fit, method: str) -> None:
        super().__init__(fit, method)
        self.types_x = _labelled_types(fit.x)
        self.types_y = _labelled_types(fit.y)

    def heatmap(self, *, cluster: bool = False, max_q: float | None = None) -> "Figure":
        return self._draw(self.pointwise, cluster, max_q)

    def __repr__(self) -> str:
        return (
            f"CrossCorrelation of {len(self.types_x):,} × {len(self.types_y):,} variables, "
            f"{self.n:,} samples, method {self.method}\n"
            f"  types:  {count_types(self.types_x)}; against {count_types(self.types_y)}"
            f"{design_line(self.design)}{_indented(findings(self))}"
        )


def findings(fit: LatentCorrelation | CrossCorrelation) -> list[str]:
    """The lines of its summary that say what was found, and last how."""
    r = np.asarray(fit.pointwise)
    is_symmetric = isinstance(fit, LatentCorrelation)
    lines = [f"|r|:    {sizes_in_words(r.__getitem__, fit.tau, is_symmetric)}"]
    if isinstance(fit, LatentCorrelation):
        lines += _on_the_repair(fit)
    if fit.notes:
        lines.append(f"notes:  {len(fit.notes)}")
    return [*lines, f"pairs:  {fit.counts}"]


def _on_the_repair(fit: LatentCorrelation) -> Iterator[str]:
    if fit._repair is None:
        yield "repair: not requested"
    elif fit.repair_distance == 0:
        yield "repair: no pair had to move"
    else:
        R, r = np.asarray(fit.R), np.asarray(fit.pointwise)
        moves = sizes_in_words(lambda rows: R[rows] - r[rows], fit.tau, is_symmetric=True)
        yield f"repair: R differs from r by {moves}"
        if fit._identity_weight is not None and fit._identity_weight < _SAFE_SHRINKAGE:
            yield (
                "        R is nearly singular, so a regression through it can have wrong signs; "
                f"for that, set shrinkage to {_SAFE_SHRINKAGE}"
            )


def _indented(lines: list[str]) -> str:
    return "".join(f"\n  {line}" for line in lines)


def zero_is_floor(fit: LatentCorrelation) -> Bools:
    """For each column of a fresh fit: whether it starts at 0, and was declared truncated."""
    side = fit._known().x
    blocks = (side.profile(index).typed.starts_at_zero for index in range(len(side.spans)))
    return np.concatenate([np.asarray(starts_at_zero).any(axis=1) for starts_at_zero in blocks])


def count_types(types: Any) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(Counter(list(types)).items()))


def _labelled_types(table: Blocks) -> Any:
    if not table.columns.named:
        return table.types
    return pd.Series(table.types, table.columns.labels, name="type")
