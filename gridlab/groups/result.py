"""What `compare_groups` returns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats
from gridlab.base.pickles import PlainPickle
from gridlab.core.evidence.differences import difference_limits
from gridlab.core.evidence.trials import q_values
from gridlab.errors import InputError, listing, number_in
from gridlab.pipeline.design.value import in_words
from gridlab.pipeline.evidence.pairs import check_levels
from gridlab.result import LatentCorrelation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGED = 0.1  # the usual q of a changed pair
_NAMED = 5  # variables in the summary


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison(PlainPickle):
    """How the latent correlations differ between groups.

    Attributes:
        fits: each group's own `LatentCorrelation`, by its label.
        p: of no difference in any pair, by Simes' rule.
    """

    fits: dict[Hashable, LatentCorrelation]
    _p_values: Floats  # of the pairs above the diagonal, row by row

    @property
    def p(self) -> float:
        return float(np.fmin.reduce(q_values(self._p_values)))

    def pairs(self, confidence: float = 0.95, *, max_q: float | None = None) -> pd.DataFrame:
        """A row for each pair, or with `max_q` for each pair whose q is at most that.

        `x` and `y` name it, and each group has its `n_LABEL` and `r_LABEL`. Of two groups,
        `difference` is the first's r less the second's, between `low` and `high`. `p` tests that
        all groups share one r, and `q` is its false discovery rate among all pairs.
        """
        check_levels(confidence, max_q)
        by_group = [fit.pairs(confidence) for fit in self.fits.values()]
        table = {"x": by_group[0]["x"], "y": by_group[0]["y"]}
        for label, group in zip(self.fits, by_group, strict=True):
            table |= {f"n_{label}": group["n"], f"r_{label}": group["r"]}
        pairs = pd.DataFrame(table)
        if len(by_group) == 2:
            first, second = (group[["r", "low", "high"]].to_numpy().T for group in by_group)
            pairs["difference"] = first[0] - second[0]
            pairs["low"], pairs["high"] = difference_limits(first, second)
        pairs["p"], pairs["q"] = self._p_values, q_values(self._p_values)
        return pairs if max_q is None else pairs[pairs["q"] <= max_q].reset_index(drop=True)

    def variables(self, max_q: float = CHANGED) -> pd.DataFrame:
        """Each variable's number of changed pairs and its least q; the most changed first."""
        q = self._q_matrix()
        counts = {"changed_pairs": self._changed(max_q).sum(axis=0), "q": np.fmin.reduce(q)}
        table = pd.DataFrame({"variable": self._labels, **counts})
        order: Any = {"by": ["changed_pairs", "q"], "ascending": [False, True]}
        return table.sort_values(**order, ignore_index=True)

    def heatmap(
        self, *, cluster: bool = False, max_q: float = CHANGED, groups: Any = None
    ) -> "Figure":
        """One group's r below the diagonal and another's above it, with the changed pairs marked.

        `groups` names the two; by default they are the first.
        """
        from gridlab.figures.heatmap import split_heatmap

        names = list(self.fits)[:2] if groups is None else list(np.ravel(np.array(groups, object)))
        if len(names) != 2 or any(name not in self.fits for name in names):
            raise InputError(f"groups must name two of {listing(self.fits)}, not {groups!r}")
        matrices = {name: pd.DataFrame(self.fits[name].pointwise) for name in names}
        return split_heatmap(matrices, self._changed(max_q), cluster, f"marked: q ≤ {max_q:g}")

    def to_networkx(self, max_q: float = CHANGED) -> Any:
        """The changed pairs as a graph, with the unchanged variables too."""
        import networkx

        graph = networkx.Graph()
        graph.add_nodes_from((name, {"name": str(name)}) for name in self._labels)
        for edge in self._edges(max_q).to_dict("records"):
            graph.add_edge(edge.pop("source"), edge.pop("target"), **edge)
        return graph

    def plot(self, max_q: float = CHANGED) -> "Figure":
        """The changed pairs as a network."""
        from gridlab.figures.network import network_picture

        signs = [f"r is higher in {label}" for label in self.fits]
        legend = signs if len(signs) == 2 else ["r differs"]
        return network_picture(self._edges(max_q), len(self._labels), None, legend, "changed pairs")

    @property
    def _labels(self) -> pd.Index:
        return pd.DataFrame(next(iter(self.fits.values())).tau).index

    def _q_matrix(self) -> Floats:
        q, (i, j) = np.full((len(self._labels),) * 2, np.nan), np.triu_indices(len(self._labels), 1)
        q[i, j] = q[j, i] = q_values(self._p_values)
        return q

    def _changed(self, max_q: float) -> Bools:
        return self._q_matrix() <= number_in("max_q", max_q, 0, 1)

    def _edges(self, max_q: float) -> pd.DataFrame:
        """An edge's weight is the difference of two groups, or the range of r over more."""
        q, (i, j) = self._q_matrix(), np.nonzero(np.triu(self._changed(max_q)))
        r = {f"r_{label}": np.asarray(fit.pointwise)[i, j] for label, fit in self.fits.items()}
        by_group = np.array(list(r.values()))
        weight = (
            by_group[0] - by_group[1]
            if len(r) == 2
            else np.fmax.reduce(by_group) - np.fmin.reduce(by_group)
        )
        ends = {"source": self._labels[i], "target": self._labels[j]}
        return pd.DataFrame({**ends, "weight": weight, **r, "q": q[i, j]})

    def __repr__(self) -> str:
        return self.summary()

    def summary(self, max_q: float = CHANGED) -> str:
        """The groups, the overall p, and the most changed variables, in words."""
        lines = [f"GroupComparison of {len(self._labels):,} variables"]
        for label, fit in self.fits.items():
            design = f"; {in_words(fit.design)}" if fit.design else ""
            lines.append(f"{label}: {fit.n:,} samples{design}")
        tested, most = np.count_nonzero(~np.isnan(self._p_values)), self.variables(max_q)
        changed = most["changed_pairs"].sum() // 2
        lines.append(
            f"overall p = {self.p:.2g}; {changed:,} of {tested:,} pairs differ at q <= {max_q:g}"
        )
        if changed:
            most = most[most["changed_pairs"] > 0][:_NAMED]
            named = (f"{row.variable} ({row.changed_pairs})" for row in most.itertuples())
            lines.append(f"most changed: {', '.join(named)}")
        return "\n  ".join(lines)
