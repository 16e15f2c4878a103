"""Sparse CCA: two tables → their latent matrix → weights → a check against overfitting."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from gridlab.base.arrays import Floats
from gridlab.base.pickles import PlainPickle, State
from gridlab.base.threads import blas_threads, showing_progress, using_threads
from gridlab.compat import with_later_attributes
from gridlab.errors import InputError, number_in, one_of, warned, whole_number
from gridlab.estimator import fit_table
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.grids.presets import GridLike
from gridlab.inverse.methods import Inverter
from gridlab.models import cca_weights
from gridlab.pipeline.column_types import Types, declared_types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design import Record, Units, centred_ranks, design_line
from gridlab.pipeline.design_arguments import with_design
from gridlab.pipeline.fit import Fit, fit_pairs
from gridlab.pipeline.notes import copy_notes
from gridlab.pipeline.pairs import pair_table
from gridlab.pipeline.repair import RepairRule, definite_matrix, definite_repair
from gridlab.pipeline.tiles import Blocks, tau_matrix

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERMUTATIONS = 199
_FEWEST_UNITS = {"rows": 10, "subjects": 5}  # five can be shuffled in 120 ways
_LEVEL = 0.05
_SERIES = Inverter.of("series")


@dataclass(frozen=True, eq=False, repr=False)
class SparseCCA(PlainPickle):
    """Sparse weights whose latent scores, one for each table, correlate most.

    Attributes:
        weights_x, weights_y: a row a variable and a column a component; each score has variance 1.
        correlations: of each component, on the rows that it was fitted to. They are optimistic.
        summary: a row a component: its correlation, non-zero weights, penalties and whether it
            settled; and with `held_out`, `held_out_correlation` and its `p`.
        notes: all that was warned of, in words.
        design: the strata, subjects and weights that were honoured; empty if there were none.
    """

    weights_x: Any
    weights_y: Any
    correlations: Floats
    summary: pd.DataFrame
    notes: tuple[str, ...]
    design: Record = field(default_factory=dict)

    def _from_plain(self, stored: State) -> State:
        return with_later_attributes(stored)

    def plot(self) -> "Figure":
        from gridlab.figures.models import weights_figure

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


def sparse_cca(
    X: Any,
    Y: Any,
    types_x: Types = None,
    types_y: Types = None,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    components: int = 1,
    criterion: str = "bic1",
    penalties: tuple[float, float] | None = None,
    held_out: float = 0.0,
    seed: int = 0,
    shrinkage: float | str = 0.01,
    method: str = "auto",
    grid: GridLike | None = None,
    r_max: float = R_MAX,
    threads: int | None = None,
    progress: bool = False,
) -> SparseCCA:
    """Find a few variables in each table whose weighted latent sums correlate most.

    See `cross_correlation` for the arguments that it shares.

    Args:
        components: how many pairs of weights to find, each from what the earlier ones left.
        criterion: "bic1" or "bic2", which keeps more weights, chooses the lasso's penalties.
        penalties: one for X and one for Y, in place of the criterion.
        held_out: a share of rows, such as 0.3. The weights are fitted again without those rows, and
            are then tested on them by permutation. `seed` chooses the rows and the permutations.
            Both keep each subject's rows together.

    Returns:
        A `SparseCCA`, with `weights_x`, `weights_y`, their `correlations` and a `summary`.

    References:
        Yoon, Carroll and Gaynanova (2020), Sparse semiparametric canonical correlation analysis for
            data of mixed types.

    Example:
        >>> import gridlab
        >>> truth = [[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]]
        >>> X = gridlab.simulate(500, "truncated", truth, seed=1)
        >>> gridlab.sparse_cca(X[:, :2], X[:, 2:]).weights_x.round(2)
        array([[1.],
               [0.]])
    """
    x, y = with_design(X, Y, within=within, subjects=subjects, weights=weights)
    criterion = one_of("criterion", str(criterion).lower(), cca_weights.CRITERIA)
    if whole_number("components", components, 1) > min(len(x), len(y)):
        raise InputError(
            f"components must be at most {min(len(x), len(y))}, the smaller table's width"
        )
    if penalties is not None:
        if np.shape(penalties) != (2,):
            raise InputError(f"penalties must be two numbers, for X and for Y, not {penalties!r}")
        first, second = (number_in("each penalty", penalty, 0, 1) for penalty in penalties)
        penalties = first, second
    units = Units(x.design, x.n)
    tested = round(number_in("held_out", held_out, 0, 1) * len(units))
    if held_out and not can_hold_out(units, held_out):
        raise InputError(
            f"held_out = {held_out:g} sets {tested} of {len(units)} {units.noun} aside, but both "
            f"parts need {_FEWEST_UNITS[units.noun]}; choose another share, or 0 for no check"
        )
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    rule = RepairRule.of(shrinkage, usual=0.01, least=1e-6)
    inverter = Inverter.of(method, grid, r_max=r_max, for_a_table=True)
    both = x.beside(y)

    def components_of(fit: Fit, R: Floats) -> list[cca_weights.Component]:
        n = round(fit.effective_rows())
        with blas_threads(1):  # its products are small
            fitted = cca_weights.components(R, len(x), n, criterion, penalties)
            return list(islice(fitted, components))

    with using_threads(threads), showing_progress(progress):
        declared = declared_types(types_x, x) + declared_types(types_y, y)
        fit = fit_table([both.noting(x.notes)], [declared], inverter, rule)
        repair = definite_repair(fit, rule)
        fitted = components_of(fit, repair.matrix)
        types = fit.x.types_to_keep
        summary = pd.DataFrame([_describe(k, component) for k, component in enumerate(fitted, 1)])
        if held_out:
            aside, kept = map(units.rows_of, np.split(rng.permutation(len(units)), [tested]))
            rest = Blocks(both.rows(kept), types)
            of_rest = fit_pairs(rest, rest, inverter)
            again = components_of(of_rest, definite_matrix(of_rest, rule))
            checks = [_on_new_rows(component, both.rows(aside), types, rng) for component in again]
            summary[["held_out_correlation", "p"]] = checks
            doubtful = summary["p"] > _LEVEL
        else:
            doubtful = [not _has_a_clear_pair(component, both, types) for component in fitted]

    harm = "Within a table a copy takes its variable's weight, and across them it hides all else"
    notes = fit.notes + repair.notes
    notes += warned([*copy_notes(fit, harm), *_notes(summary, np.array(doubtful))])
    chosen: list[Any] = [
        np.column_stack([component.weights[k] for component in fitted]) for k in (0, 1)
    ]
    for k, side in enumerate((x, y)):
        if side.named:
            chosen[k] = pd.DataFrame(chosen[k], side.labels, summary["component"])
    correlations = summary["correlation"].to_numpy()
    return SparseCCA(chosen[0], chosen[1], correlations, summary, notes, dict(x.design.record))


def can_hold_out(units: Units, share: float) -> bool:
    tested = round(share * len(units))
    return min(tested, len(units) - tested) >= _FEWEST_UNITS[units.noun]


def _describe(number: int, component: cca_weights.Component) -> dict[str, Any]:
    return {
        "component": number,
        "correlation": component.correlation,
        "kept_x": np.count_nonzero(component.weights[0]),
        "kept_y": np.count_nonzero(component.weights[1]),
        "penalty_x": component.penalties[0],
        "penalty_y": component.penalties[1],
        "settled": component.settled,
    }


def _kept(component: cca_weights.Component, both: Columns, types: list[str]) -> list[Any]:
    """For each table: the weights that are not zero, their columns, and their types."""
    sides = []
    start = 0
    for weights in component.weights:
        some = start + np.flatnonzero(weights)
        sides.append(
            (weights[weights != 0], _like(both, both.values[:, some]), [types[k] for k in some])
        )
        start += len(weights)
    return sides


def _like(table: Columns, values: Floats) -> Columns:
    """Other columns on the same rows."""
    return replace(Columns.of(values), design=table.design)


def _has_a_clear_pair(component: cca_weights.Component, both: Columns, types: list[str]) -> bool:
    """Whether two kept variables correlate beyond chance, by Bonferroni's rule over all pairs."""
    if not component.correlation:
        return False
    (_, x, x_types), (_, y, y_types) = _kept(component, both, types)
    fit = fit_pairs(Blocks(x, x_types), Blocks(y, y_types), _SERIES)
    p = pair_table(fit.evidence, 1 - _LEVEL, None)["p"].min()
    return bool(p * len(component.weights[0]) * len(component.weights[1]) <= _LEVEL)


def _on_new_rows(
    component: cca_weights.Component, table: Columns, types: list[str], rng: np.random.Generator
) -> tuple[float, float]:
    """The scores' latent correlation, and how often shuffling Y's rows gives their covariance."""
    if not component.correlation:
        return 0.0, 1.0
    (u, x, x_types), (v, y, y_types) = _kept(component, table, types)
    both = Blocks(_like(table, np.hstack([x.values, y.values])), x_types + y_types)
    R = definite_matrix(fit_pairs(both, both, _SERIES), RepairRule(adaptive=False, weight=0.01))
    scores = block_diag(u, v)
    (x_variance, covariance), (_, y_variance) = scores @ R @ scores.T
    # τ is steadier than r on rare values, and is all that a permutation test needs.
    ranks = centred_ranks(y.fetch(slice(None)), y.design)
    orders = Units(table.design, table.n).shuffles(_PERMUTATIONS, rng)
    shuffles = np.hstack([ranks, *(ranks[order] for order in orders)])
    tau = tau_matrix(x, _like(table, shuffles))
    statistics = (u @ np.nan_to_num(tau)).reshape(-1, len(v)) @ v
    p = float(np.mean(statistics >= statistics[0]))
    return covariance / np.sqrt(x_variance * y_variance), p


def _notes(summary: pd.DataFrame, doubtful: Any) -> Iterator[str]:
    for row, in_doubt in zip(summary.itertuples(), doubtful, strict=True):
        name = f"component {row.component}"
        if not row.settled:
            yield f"{name} did not settle, so its weights are not final; try given penalties"
        if not row.correlation:
            yield f"{name} has no weights, as the penalties remove them all; lower them"
        elif in_doubt and "p" in summary:
            yield (
                f"{name} may be overfitting: its correlation of {row.correlation:.2f} is "
                f"{row.held_out_correlation:.2f} on held-out rows (p = {row.p:.2g})"
            )
        elif in_doubt:
            yield (
                f"{name} may be overfitting: no pair of its variables correlates beyond chance; "
                "held_out=0.3 (--held-out) tests it on other rows"
            )
