"""What `spring` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.pickles import PlainPickle, State
from gridlab.compat import with_later_attributes
from gridlab.errors import InputError
from gridlab.pipeline.design import Record, design_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Selection:
    """The edges that one rule chose, as symmetric matrices."""

    weights: Floats
    support: Floats  # each pair's stability, or its q
    penalty: float
    notes: list[str]
    path: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True, eq=False, repr=False)
class Network(PlainPickle):
    """A sparse graph of conditional dependence.

    Attributes:
        edges: source, target, weight and stability, strongest first.
        weights: p × p: of the two lasso coefficients of a pair, the larger in absolute value.
        stability: p × p: the share of subsamples that chose each pair at the selected λ.
        path: each λ with its instability and mean number of edges, and which was selected.
        correlation: the latent correlation matrix of all samples.
        notes: all that was warned of, in words.
        fdr: the false discovery rate, if tests chose the edges. Then `edges` has q in place of
            stability, weights are partial correlations, `stability` is None and `path` is empty.
        tables: the table that each variable came from, if there were several.
        design: the strata, subjects and weights that were honoured; empty if there were none.
    """

    edges: pd.DataFrame
    weights: Any
    stability: Any
    path: pd.DataFrame
    selected_lambda: float
    threshold: float
    correlation: Any
    types: Any
    notes: tuple[str, ...]
    fdr: float | None = None
    tables: dict[Any, str] | None = None
    design: Record = field(default_factory=dict)

    def _from_plain(self, stored: State) -> State:
        return with_later_attributes(stored)

    def to_networkx(self) -> Any:
        """The graph, with unconnected variables too."""
        import networkx

        graph = networkx.Graph()
        for name, kind in zip(pd.DataFrame(self.weights).index, self.types, strict=True):
            graph.add_node(name, name=str(name), type=kind)
        networkx.set_node_attributes(graph, self.tables or {}, "table")
        for edge in self.edges.to_dict("records"):
            graph.add_edge(edge.pop("source"), edge.pop("target"), **edge)
        return graph

    def plot(self) -> "Figure":
        from gridlab.figures.models import network_picture

        return network_picture(self.edges, len(self.types), self.tables)

    def plot_instability(self) -> "Figure":
        from gridlab.figures.models import instability_curve

        if self.fdr:
            raise InputError(
                "this network was chosen by tests (fdr), so it has no instability curve"
            )
        return instability_curve(self.path, self.threshold)

    def __repr__(self) -> str:
        summary = f"Network of {len(self.types):,} variables and {len(self.edges):,} edges"
        rule = f"q <= {self.fdr:g}" if self.fdr else f"lambda = {self.selected_lambda:.4g}"
        return "\n  ".join([f"{summary}, at {rule}{design_line(self.design)}", *self.notes])
