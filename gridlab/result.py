"""What the estimator returns."""

import math
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.errors import InputError, number_in
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.counts import PairCounts
from gridlab.pipeline.evidence.batches import Evidence
from gridlab.pipeline.evidence.pairs import pair_table, q_matrix
from gridlab.pipeline.repair import Repair
from gridlab.pipeline.tiles import Blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Fit:
    """What both results can say of their pairs."""

    _evidence: Evidence | None = None  # which a fit pickled by 0.1.0 lacks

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


class LatentCorrelation(_Fit):
    """The result of `latent_correlation`. Matrices are DataFrames if the table had column names.

    Attributes:
        pointwise: F⁻¹(τ) pair by pair, which need not be positive semidefinite.
        tau: Kendall's τ-a.
        types: what each column was taken to be.
        counts: how many pairs were interpolated, solved and clipped.
        repair_distance: how far the repair moved the defined pairs, in the Frobenius norm.
    """

    def __init__(
        self,
        columns: Columns,
        types: list[str],
        constant: Bools,
        method: str,
        evidence: Evidence,
        counts: PairCounts,
        repair: Repair | None,
        shrinkage: float,
    ) -> None:
        self.n, self.method, self.counts = columns.n, method, counts
        self.tau, self.pointwise = map(columns.label, (evidence.tau, evidence.pointwise))
        self.types = _labelled_types(columns, types)
        self.repair_distance = repair.distance if repair else 0.0
        self._repair = repair and (repair.matrix, repair.smallest_eigenvalue)
        self._evidence, self._shrinkage, self._constant = evidence, shrinkage, constant

    @cached_property
    def R(self) -> Any:
        """The estimate, repaired and shrunk. Made on first use, as it may be large."""
        matrix = self._repair[0].copy() if self._repair else self._filled()
        matrix *= 1 - self._shrinkage
        matrix[self._constant] = matrix[:, self._constant] = 0.0
        np.fill_diagonal(matrix, 1.0)
        if isinstance(self.tau, pd.DataFrame):
            return pd.DataFrame(matrix, self.tau.index, self.tau.columns, copy=False)
        return matrix

    @cached_property
    def min_eigenvalue(self) -> float:
        """The smallest eigenvalue of `pointwise`, with 0 for its undefined pairs."""
        if self._repair and not math.isnan(self._repair[1]):
            return self._repair[1]
        return float(np.linalg.eigvalsh(self._filled())[0])

    def heatmap(
        self, *, cluster: bool = False, pointwise: bool = False, max_q: float | None = None
    ) -> "Figure":
        """Draw R, or the pointwise matrix.

        `cluster` puts similar variables side by side, and pairs with a q above `max_q` are muted.
        """
        return self._draw(self.pointwise if pointwise else self.R, cluster, max_q)

    def _filled(self) -> Floats:
        return np.nan_to_num(np.asarray(self.pointwise))

    def __repr__(self) -> str:
        repair = "not requested"
        if self._repair:
            repair = (
                f"smallest eigenvalue was {self.min_eigenvalue:.5g}; "
                f"moved by {self.repair_distance:.5g}"
            )
        return (
            f"LatentCorrelation of {len(self.types):,} variables, {self.n:,} samples, "
            f"method {self.method}\n  types:  {count_types(self.types)}\n"
            f"  pairs:  {self.counts}\n  repair: {repair}"
        )


class CrossCorrelation(_Fit):
    """The result of `cross_correlation`: X's columns down, Y's across."""

    def __init__(
        self, x: Blocks, y: Blocks, method: str, evidence: Evidence, counts: PairCounts
    ) -> None:
        self.n, self.method, self.counts = x.columns.n, method, counts
        self.tau = x.columns.label(evidence.tau, y.columns)
        self.pointwise = x.columns.label(evidence.pointwise, y.columns)
        self._evidence = evidence
        self.types_x, self.types_y = (_labelled_types(side.columns, side.types) for side in (x, y))

    def heatmap(self, *, cluster: bool = False, max_q: float | None = None) -> "Figure":
        return self._draw(self.pointwise, cluster, max_q)

    def __repr__(self) -> str:
        return (
            f"CrossCorrelation of {len(self.types_x):,} × {len(self.types_y):,} variables, "
            f"{self.n:,} samples, method {self.method}\n"
            f"  types: {count_types(self.types_x)}; against {count_types(self.types_y)}\n"
            f"  pairs: {self.counts}"
        )


def count_types(types: Any) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(Counter(list(types)).items()))


def _labelled_types(columns: Columns, types: list[str]) -> Any:
    return pd.Series(types, columns.labels, name="type") if columns.named else types
