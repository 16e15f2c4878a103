"""What the estimator returns."""

from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.pipeline.counts import PairCounts
from gridlab.pipeline.tiles import Blocks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LatentCorrelation:
    """The result of `latent_correlation`. Matrices are DataFrames if the table had column names.

    Attributes:
        pointwise: F⁻¹(τ) pair by pair, which need not be positive semidefinite.
        tau: Kendall's τ-a.
        types: what each column was taken to be.
        counts: how many pairs were interpolated, solved and clipped.
        repair_distance: how far the repair moved `pointwise`, in the Frobenius norm.
    """

    def __init__(
        self,
        blocks: Blocks,
        method: str,
        tau: Floats,
        pointwise: Floats,
        counts: PairCounts,
        repair: tuple[Floats, float] | None,
        shrinkage: float,
    ) -> None:
        self.n, self.method, self.counts = blocks.columns.n, method, counts
        self.tau, self.pointwise = blocks.columns.label(tau), blocks.columns.label(pointwise)
        self.types = _labelled_types(blocks)
        self._repair, self._shrinkage, self._constant = repair, shrinkage, blocks.constant
        self.repair_distance = float(np.linalg.norm(repair[0] - self._filled())) if repair else 0.0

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
        """The smallest eigenvalue of `pointwise`, before any repair."""
        return self._repair[1] if self._repair else float(np.linalg.eigvalsh(self._filled())[0])

    def heatmap(self, *, cluster: bool = False, pointwise: bool = False) -> "Figure":
        """Draw R, or the pointwise matrix; `cluster` puts similar variables side by side."""
        from gridlab.figures.heatmap import heatmap

        return heatmap(pd.DataFrame(self.pointwise if pointwise else self.R), cluster)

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


class CrossCorrelation:
    """The result of `cross_correlation`: X's columns down, Y's across."""

    def __init__(
        self, x: Blocks, y: Blocks, method: str, tau: Floats, pointwise: Floats, counts: PairCounts
    ) -> None:
        self.n, self.method, self.counts = x.columns.n, method, counts
        self.tau, self.pointwise = (x.columns.label(m, y.columns) for m in (tau, pointwise))
        self.types_x, self.types_y = _labelled_types(x), _labelled_types(y)

    def heatmap(self, *, cluster: bool = False) -> "Figure":
        from gridlab.figures.heatmap import heatmap

        return heatmap(pd.DataFrame(self.pointwise), cluster)

    def __repr__(self) -> str:
        return (
            f"CrossCorrelation of {len(self.types_x):,} × {len(self.types_y):,} variables, "
            f"{self.n:,} samples, method {self.method}\n"
            f"  types: {count_types(self.types_x)}; against {count_types(self.types_y)}\n"
            f"  pairs: {self.counts}"
        )


def count_types(types: Any) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(Counter(list(types)).items()))


def _labelled_types(blocks: Blocks) -> Any:
    columns = blocks.columns
    return pd.Series(blocks.types, columns.labels, name="type") if columns.named else blocks.types
