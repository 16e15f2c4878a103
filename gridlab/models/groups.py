"""Whether groups of rows, such as cases and controls, have different latent correlations."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.limits import require_memory
from gridlab.base.pickles import PlainPickle
from gridlab.base.threads import parallel_map, showing_progress, track, using_threads
from gridlab.core.inference.differences import Curves, GroupEvidence, difference_limits, p_of_one_r
from gridlab.core.inference.trials import q_values
from gridlab.errors import InputError, about, listing, number_in, recording, warn, warned
from gridlab.estimator import fit_table
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.methods import Inverter
from gridlab.models.prevalence import prevalence_notes
from gridlab.pipeline.column_types import Types, declared_types
from gridlab.pipeline.depth import unequal_depth_note
from gridlab.pipeline.design import in_words, rows_by_code
from gridlab.pipeline.design_arguments import DesignArguments, design_of, on_rows
from gridlab.pipeline.evidence import Batch, Evidence, joined
from gridlab.pipeline.fit import Storage
from gridlab.pipeline.pairs import check_levels, r_at
from gridlab.pipeline.repair import RepairRule
from gridlab.pipeline.tiles import tile_places
from gridlab.result import LatentCorrelation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGED = 0.1  # the usual q of a changed pair
_NAMED = 5  # variables in the summary

FEWEST_ROWS = 10  # below it, the test's χ² no longer holds
_FEW_ROWS = 30  # below it, a difference of 0.5 is missed more often than found
_BYTES_A_PAIR, _BYTES_A_PAIR_AND_GROUP = 80, 32  # one repair's work; and τ, r and R

_WIDTH = 256  # of every group's blocks: a tile's series then take 17 MB a group


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison(PlainPickle):
    """How the latent correlations differ between groups.

    Attributes:
        fits: each group's own `LatentCorrelation`, by its label.
        p: of no difference in any pair, by Simes' rule.
        notes: all that was warned of, in words.
    """

    fits: dict[Hashable, LatentCorrelation]
    _p_values: Floats  # of the pairs above the diagonal, row by row
    notes: tuple[str, ...] = ()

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
        pairs["p"] = self._p_values
        pairs["q"] = q_values(self._p_values)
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
        from gridlab.figures.models import network_picture

        signs = [f"r is higher in {label}" for label in self.fits]
        legend = signs if len(signs) == 2 else ["r differs"]
        return network_picture(self._edges(max_q), len(self._labels), None, legend, "changed pairs")

    @property
    def _labels(self) -> pd.Index:
        return pd.DataFrame(next(iter(self.fits.values())).tau).index

    def _q_matrix(self) -> Floats:
        q = np.full((len(self._labels),) * 2, np.nan)
        i, j = np.triu_indices(len(self._labels), 1)
        q[i, j] = q[j, i] = q_values(self._p_values)
        return q

    def _changed(self, max_q: float) -> Bools:
        return self._q_matrix() <= number_in("max_q", max_q, 0, 1)

    def _edges(self, max_q: float) -> pd.DataFrame:
        """An edge's weight is the difference of two groups, or the range of r over more."""
        q = self._q_matrix()
        i, j = np.nonzero(np.triu(self._changed(max_q)))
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
        tested = np.count_nonzero(~np.isnan(self._p_values))
        most = self.variables(max_q)
        changed = most["changed_pairs"].sum() // 2
        lines.append(
            f"overall p = {self.p:.2g}; {changed:,} of {tested:,} pairs differ at q <= {max_q:g}"
        )
        if changed:
            most = most[most["changed_pairs"] > 0][:_NAMED]
            named = (f"{row.variable} ({row.changed_pairs})" for row in most.itertuples())
            lines.append(f"most changed: {', '.join(named)}")
        return "\n  ".join(lines)


def compare_groups(
    X: Any,
    groups: Any,
    types: Types = None,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    shrinkage: float | str = 0.001,
    r_max: float = R_MAX,
    threads: int | None = None,
    progress: bool = False,
) -> GroupComparison:
    """Test whether each pair's latent correlation differs between groups of rows.

    See `latent_correlation` for the arguments that it shares. Each group is fitted on its own, so
    that in the model a change of prevalence, scale or size alone is no difference. Real counts may
    depart from it, and a note says when the pairs that differ are those whose prevalence does.

    Args:
        groups: one label a row (a Series is aligned on its index), or the name of a column of X.
            They come in sorted order, or in that of a categorical.

    Returns:
        A `GroupComparison`, with each pair's test in `pairs()`, the overall `p`, and each group's
        fit in `fits`.

    References:
        Zou (2007), Toward using confidence intervals to compare correlations.
        Simes (1986), An improved Bonferroni procedure for multiple tests of significance.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(400, ["truncated", "continuous"], 0.5, seed=1)
        >>> X[200:, 1] *= -1
        >>> gridlab.compare_groups(X, ["a"] * 200 + ["b"] * 200).p < 0.001
        True
    """
    inverter = Inverter.of("auto", r_max=r_max, for_a_table=True)
    rule = RepairRule.of(shrinkage, usual=0.001)
    with recording() as notes:
        arguments = DesignArguments([X])
        labels = arguments.one("groups", groups)
        factors = arguments.of_design(within, subjects, weights)
        (columns,) = arguments.variables()
        if len(columns) < 2:
            raise InputError("a comparison needs at least 2 variables beside the groups")
        declared = declared_types(types, columns)
        members = _members(labels)
        for whose in factors.get("subjects", ()):
            _note_shared_subjects(whose, members)
        if on_depth := unequal_depth_note(columns, members):
            warn(on_depth)
    size = len(columns) ** 2 * (_BYTES_A_PAIR + _BYTES_A_PAIR_AND_GROUP * len(members))
    require_memory(f"a comparison of {len(columns):,} variables", size, "select fewer")

    results = {}
    evidence = []
    with using_threads(threads), showing_progress(progress):
        for label, rows in members.items():
            topic = f"in group {listing([label])}"
            with about(topic):
                with recording() as on_design:
                    design, usable = design_of(factors, rows)
                    _check_size(len(usable))
                group = replace(on_rows(columns, usable, design), notes=tuple(on_design))
                fit = fit_table([group], [declared], inverter, rule, storage=Storage(_WIDTH))
                results[label] = LatentCorrelation(fit, inverter.method, rule)
            evidence.append(fit.evidence)
            notes += [f"{topic}: {note}" for note in results[label].notes]
        p = _p_matrix(evidence)
    comparison = GroupComparison(results, p[np.triu_indices(len(p), 1)])
    notes += warned(prevalence_notes(columns, members.values(), comparison._changed(CHANGED)))
    return replace(comparison, notes=(*columns.notes, *notes))


def _members(labels: pd.Series) -> dict[Hashable, Ints]:
    """The rows of each group that is large enough."""
    if gaps := labels.isna().sum():
        warn(f"{gaps:,} row(s) are left out, as they have no group")
    codes, names = pd.factorize(labels, sort=True)
    if labels.dtype.kind == "f" and np.all(names % 1 == 0):
        names = names.astype(np.int64)  # a gap had made floats of them
    sizes = np.bincount(codes[codes >= 0], minlength=len(names))
    is_large = sizes >= FEWEST_ROWS
    if len(names) < 2:
        raise InputError(
            f"a comparison needs 2 groups, but there is only {listing(names) or 'NaN'}"
        )
    small = f"{listing(names[~is_large])} (with {', '.join(map(str, sizes[~is_large][:8]))})"
    if np.count_nonzero(is_large) < 2 or sizes[~is_large].sum() > sizes[is_large].sum():
        raise InputError(
            f"too small: a group needs at least {FEWEST_ROWS} rows, unlike {small}; merge "
            "groups, and cut a number such as age into a few"
        )
    if not is_large.all():
        warn(f"left out as too small, with fewer than {FEWEST_ROWS} rows: the group(s) {small}")
    members = (rows for rows in rows_by_code(codes) if codes[rows[0]] >= 0)
    named = zip(names.tolist(), members, strict=True)
    return {name: rows for name, rows in named if len(rows) >= FEWEST_ROWS}


def _check_size(rows: int) -> None:
    if rows < FEWEST_ROWS:
        raise InputError(f"too small: {rows} rows are left, and a group needs {FEWEST_ROWS}")
    if rows < _FEW_ROWS:
        warn(
            f"{rows} rows are few, so only very large differences can be found; judge the others "
            "by their intervals, and not as equal"
        )


def _note_shared_subjects(subjects: pd.Series, members: Mapping[Hashable, Ints]) -> None:
    in_each = pd.concat(
        [subjects.iloc[rows].dropna().drop_duplicates() for rows in members.values()]
    )
    if shared := in_each[in_each.duplicated()].nunique():
        warn(
            f"{shared:,} subject(s) are in several groups, which are still taken to be "
            "independent. If a subject is alike in both, the tests are cautious, and the "
            "intervals wide"
        )


def _p_matrix(groups: Sequence[Evidence]) -> Floats:
    """Above the diagonal; NaN elsewhere, and where fewer than two groups have an r."""
    side = groups[0].x
    p = np.full(groups[0].tau.shape, np.nan)
    for a, b in track(tile_places(side, side), "differences"):
        tile = p[side.spans[a], side.spans[b]]
        batches = [batch for group in groups for batch in group.batches(a, b)]
        batches = joined(parallel_map(_defined, batches))
        samples = parallel_map(partial(_sample, width=tile.shape[1]), batches)
        tile[:] = p_of_one_r(samples, tile.size).reshape(tile.shape)
    return p


def _defined(batch: Batch) -> Batch:
    batch = batch[~np.isnan(batch.r)]
    return batch[batch.trials.count > 0]


def _sample(batch: Batch, width: int) -> GroupEvidence:
    # Which of a pair's columns comes first depends on their types, which groups need not share.
    top, left = batch.crossing.origin
    ones = np.ones(len(batch.r))
    row = np.minimum(batch.i, batch.j) - top
    column = np.maximum(batch.i, batch.j) - left
    below, above = -batch.tau_at(-ones), batch.tau_at(ones)
    (peak,) = r_at(batch, batch.trials.position)
    return GroupEvidence(
        row * width + column, batch.trials, Curves(batch.pairs), below, above, peak
    )
