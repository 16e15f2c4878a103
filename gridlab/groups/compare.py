"""A table and its groups → each group's fit → a test of every pair's difference."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridlab.base.arrays import Ints
from gridlab.base.limits import require_memory
from gridlab.base.progress import showing_progress
from gridlab.base.threads import using_threads
from gridlab.core.bridge import R_MAX
from gridlab.errors import InputError, about, listing, warn
from gridlab.estimator import result_of
from gridlab.groups.differences import WIDTH, p_matrix
from gridlab.groups.result import GroupComparison
from gridlab.pipeline.column_types import Types, declared_types
from gridlab.pipeline.design.given import DesignArguments, design_of, on_rows
from gridlab.pipeline.fit import fit_pairs
from gridlab.pipeline.inverter import Inverter
from gridlab.pipeline.repair import Shrinkage
from gridlab.pipeline.tiles import Blocks

_FEWEST_ROWS = 10  # below it, the test's χ² no longer holds
_FEW_ROWS = 30  # below it, a difference of 0.5 is missed more often than found
_BYTES_A_PAIR, _BYTES_A_PAIR_AND_GROUP = 80, 32  # one repair's work; and τ, r and R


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
    that a change of prevalence, scale or size alone is no difference.

    Args:
        groups: one label a row (a Series is aligned on its index), or the name of a column of X.
            They come in sorted order, or in that of a categorical.
    """
    inverter = Inverter.of("auto", r_max=r_max, for_a_table=True)
    shrink = Shrinkage.of(shrinkage, usual=0.001)
    arguments = DesignArguments([X])
    labels = arguments.one("groups", groups)
    factors = arguments.of_design(within, subjects, weights)
    (columns,) = arguments.variables()
    if len(columns) < 2:
        raise InputError("a comparison needs at least 2 variables beside the groups")
    declared, members = declared_types(types, columns), _members(labels)
    for whose in factors.get("subjects", ()):
        _note_shared_subjects(whose, members)
    size = len(columns) ** 2 * (_BYTES_A_PAIR + _BYTES_A_PAIR_AND_GROUP * len(members))
    require_memory(f"a comparison of {len(columns):,} variables", size, "select fewer")

    results, evidence = {}, []
    with using_threads(threads), showing_progress(progress):
        for label, rows in members.items():
            with about(f"in group {listing([label])}"):
                design, usable = design_of(factors, rows)
                _check_size(len(usable))
                blocks = Blocks(on_rows(columns, usable, design), declared, width=WIDTH)
                fit = fit_pairs(blocks, blocks, inverter)
                results[label] = result_of(fit, inverter, shrink, nearest_pd=True)
            evidence.append(fit.evidence)
        p = p_matrix(evidence)
    return GroupComparison(results, p[np.triu_indices(len(p), 1)])


def _members(labels: pd.Series) -> dict[Hashable, Ints]:
    """The rows of each group that is large enough."""
    if gaps := labels.isna().sum():
        warn(f"{gaps:,} row(s) are left out, as they have no group")
    codes, names = pd.factorize(labels, sort=True)
    if labels.dtype.kind == "f" and np.all(names % 1 == 0):
        names = names.astype(np.int64)  # a gap had made floats of them
    sizes = np.bincount(codes[codes >= 0], minlength=len(names))
    is_large = sizes >= _FEWEST_ROWS
    if len(names) < 2:
        raise InputError(
            f"a comparison needs 2 groups, but there is only {listing(names) or 'NaN'}"
        )
    small = f"{listing(names[~is_large])} (with {', '.join(map(str, sizes[~is_large][:8]))})"
    if np.count_nonzero(is_large) < 2 or sizes[~is_large].sum() > sizes[is_large].sum():
        raise InputError(
            f"too small: a group needs at least {_FEWEST_ROWS} rows, unlike {small}; merge "
            "groups, and cut a number such as age into a few"
        )
    if not is_large.all():
        warn(f"left out as too small, with fewer than {_FEWEST_ROWS} rows: the group(s) {small}")
    return {
        name: np.flatnonzero(codes == k) for k, name in enumerate(names.tolist()) if is_large[k]
    }


def _check_size(rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise InputError(f"too small: {rows} rows are left, and a group needs {_FEWEST_ROWS}")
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
