"""What `sparse_cca` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridlab.base.arrays import Floats
from gridlab.base.pickles import PlainPickle, State
from gridlab.pipeline.design.value import Record, design_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SparseCCA(PlainPickle):
    """Sparse weights whose latent scores, one for each table, correlate most.

    Attributes:
        weights_x, weights_y: a row a variable and a column a component; each score has variance 1.
        correlations: of each component, on the rows that it was fitted to. They are optimistic.
        summary: a row a component: its correlation, non-zero weights, penalties and whether it
            settled; and with `held_out`, `held_out_correlation` and its `p`.
        notes: what was warned of, in words.
        design: the strata, subjects and weights that were honoured; empty if there were none.
    """

    weights_x: Any
    weights_y: Any
    correlations: Floats
    summary: pd.DataFrame
    notes: tuple[str, ...]
    design: Record = field(default_factory=dict)

    def _from_plain(self, stored: State) -> State:
        return {"design": {}} | stored

    def plot(self) -> "Figure":
        from gridlab.figures.cca import weights_figure

        return weights_figure(long_weights(self), self.summary)

    def __repr__(self) -> str:
        sizes = f"SparseCCA of {len(self.weights_x):,} against {len(self.weights_y):,} variables"
        table = self.summary.to_string(index=False, float_format="{:.3g}".format)
        return "\n".join([sizes + design_line(self.design), table, *self.notes])


def long_weights(fit: SparseCCA) -> pd.DataFrame:
    """The weights that are not zero, largest first: component, table, variable, weight."""
    rows = [
        (number, table, name, weight)
        for table, weights in (("x", fit.weights_x), ("y", fit.weights_y))
        for number, (_, column) in enumerate(pd.DataFrame(weights).items(), 1)
        for name, weight in column[column != 0].sort_values(key=abs, ascending=False).items()
    ]
    return pd.DataFrame(rows, columns=["component", "table", "variable", "weight"])
