"""What `spring` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A sparse graph of conditional dependence.

    Attributes:
        edges: source, target, weight and stability, strongest first.
        weights: p × p: of the two lasso coefficients of a pair, the larger in absolute value.
        stability: p × p: the share of subsamples that chose each pair at the selected λ.
        path: each λ with its instability and mean number of edges, and which was selected.
        correlation: the latent correlation matrix of all samples.
        notes: all that was warned of, in words.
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

    def to_networkx(self) -> Any:
        """The graph, with unconnected variables too."""
        import networkx

        graph = networkx.Graph()
        for name, kind in zip(pd.DataFrame(self.weights).index, self.types, strict=True):
            graph.add_node(name, name=str(name), type=kind)
        for source, target, weight, stability in self.edges.itertuples(index=False):
            graph.add_edge(source, target, weight=weight, stability=stability)
        return graph

    def plot(self) -> "Figure":
        from gridlab.figures.network import network_picture

        return network_picture(self.edges, len(self.types))

    def plot_instability(self) -> "Figure":
        from gridlab.figures.network import instability_curve

        return instability_curve(self.path, self.threshold)

    def __repr__(self) -> str:
        summary = f"Network of {len(self.types):,} variables and {len(self.edges):,} edges"
        return "\n  ".join([f"{summary}, at lambda = {self.selected_lambda:.4g}", *self.notes])
