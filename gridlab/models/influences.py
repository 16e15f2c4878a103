"""How the independent units of a table move its pointwise matrix, for the variance of any sum."""

import numpy as np
from scipy.special import chdtrc

from gridlab.base.arrays import Bools, Floats, Ints, Singles
from gridlab.base.limits import require_memory
from gridlab.base.threads import chunks
from gridlab.core.inference.clustering import as_normal
from gridlab.core.inference.influence import Sample, write_influences
from gridlab.core.kendall.ranks import Strata
from gridlab.pipeline.design import effective_rows
from gridlab.pipeline.tiles import Blocks

_GROUPS = 256  # of units, whose influences are added up; more would hardly steady a variance
# A variance needs only a part of a long table: so many effective rows, and so many of them away
# from each column's commonest value, give it to about a tenth.
_ROWS, _UNCOMMON_ROWS = 1000, 50
_ROWS_A_STRATUM = 200  # in a stratum that is cut smaller, second-order noise passes for influence
_STRATA = 20  # if they are drawn whole, as they may differ
_VALUES_AT_ONCE = 4_000_000  # 16 MB of levels


class Influences:
    """On some entries of r. A unit is a subject, or else a row."""

    def __init__(self, blocks: Blocks, r: Floats, slopes: Floats, is_used: Bools) -> None:
        """`slopes` are those of the bridge functions at r."""
        i, j = np.nonzero(np.triu(is_used, 1))
        columns = np.union1d(i, j)
        sample, share = _sample(blocks, columns)
        groups = int(sample.groups.max()) + 1
        require_memory(f"testing {len(i):,} pairs", 4 * groups * len(i), "select fewer variables")
        # The last row stays 0, for the diagonal.
        self._by_pair = np.zeros((len(i) + 1, groups), np.float32)
        self._places = np.full(r.shape, -1, np.int32)
        self._places[i, j] = self._places[j, i] = np.arange(len(i))
        scales = np.sqrt(share) / slopes[i, j]
        pairs = np.searchsorted(columns, i), np.searchsorted(columns, j)
        write_influences(sample, *pairs, r[i, j], scales, self._by_pair)
        self._groups = max(effective_rows(np.bincount(sample.groups, sample.weights)), 2)

    def on(self, i: Ints, j: Ints) -> Singles:
        """On the entries r[i, j], with a last axis for the groups of units."""
        return self._by_pair[self._places[i, j]]

    @property
    def degrees(self) -> float:
        """Of freedom, of a variance."""
        return self._groups - 1

    def variances(self, by_group: Floats) -> Floats:
        """Of each sum of entries, from the influences on it."""
        return np.sum(by_group**2, axis=1) * self._groups / self.degrees

    def p_values(self, sums: Floats, by_group: Floats) -> Floats:
        """Student's test that each sum is 0."""
        variances = np.maximum(self.variances(by_group), 1e-200)
        return chdtrc(1, as_normal(sums**2 / variances, self.degrees))


def _drawn_rows(blocks: Blocks, columns: Ints, units: Ints) -> Bools:
    """Enough units; or whole strata, if those would be cut too small."""
    design = blocks.design
    n = blocks.columns.n
    worth = 1.0 if design.weights is None else effective_rows(design.weights) / n
    observed = n - blocks.missing[columns]
    uncommon = observed - blocks.commonest[columns]
    share = max(_ROWS / max(observed.min(), 1), _UNCOMMON_ROWS / max(uncommon.min(), 1)) / worth
    strata = design.stratum_count
    rng = np.random.default_rng(0)
    of_units = max(share, _GROUPS / (units.max() + 1), _ROWS_A_STRATUM * strata / (worth * n))
    of_strata = max(share, _STRATA / strata)
    if design.strata is not None and design.subjects is None and of_strata < of_units:
        return (rng.random(strata) < of_strata)[design.strata]
    return (rng.random(units.max() + 1) < of_units)[units]


def _sample(blocks: Blocks, columns: Ints) -> tuple[Sample, float]:
    """Of those columns; and the share of the rows that it has."""
    design = blocks.design
    n = blocks.columns.n
    units = np.arange(n) if design.subjects is None else design.subjects
    rows = np.flatnonzero(_drawn_rows(blocks, columns, units))
    by_block = []
    for index, span in enumerate(blocks.spans):
        inside = columns[(columns >= span.start) & (columns < span.stop)] - span.start
        ranks = blocks.block(index).ranks
        by_block += [
            ranks.levels_by_row(inside[part])[:, rows]
            for part in chunks(len(inside), _VALUES_AT_ONCE // n)
        ]
    strata = Strata.of(len(rows), design.rows(rows).strata)
    weights = np.ones(n) if design.weights is None else design.weights / design.weights.mean()
    groups = np.unique(units[rows], return_inverse=True)[1] % _GROUPS
    return Sample.of(np.vstack(by_block), strata, weights[rows], groups), len(rows) / n
