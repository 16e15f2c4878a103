"""Each pair's latent correlation given some covariates, with an interval and a test.

The covariates join the table as further latent normal variables, and each pair is regressed on
them. Two things say how far the result may be off, and on each side the wider counts.

- Student's interval on Fisher's scale, from the rows' influences on the partial correlation.
- The pair's own interval for r, carried over by the ratio of the two standard errors. Influences
  alone would trust rare values too far: a level of 13% was measured, with 15% of values non-zero.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from gridlab.base.arrays import Floats, Ints
from gridlab.base.threads import blas_threads, parallel_map, showing_progress, using_threads
from gridlab.core.inference.trials import q_values
from gridlab.errors import InputError, listing, recording, warn, warned
from gridlab.estimator import fit_table
from gridlab.inverse.bridge import R_MAX
from gridlab.inverse.methods import Inverter
from gridlab.models.influences import Influences
from gridlab.models.residuals import LEAST_VARIANCE, Residuals, pair_by_pair
from gridlab.pipeline.column_types import Types, declared_types
from gridlab.pipeline.columns import Columns
from gridlab.pipeline.design_arguments import DesignArguments, design_of, on_rows
from gridlab.pipeline.fit import Fit
from gridlab.pipeline.pairs import check_levels, pair_table
from gridlab.pipeline.strata import dates_as_numbers, is_named_like_labels

_OF_THE_TEST = 0.95  # the confidence of the pair's interval from which p is carried over
_FISHERS_LOSS = 3  # on his scale, r from n rows and k covariates has the variance 1 / (n − k − 3)
_FEWEST_SPARE = _FISHERS_LOSS + 1


def partial_correlation(
    X: Any,
    given: Any,
    types: Types = None,
    *,
    within: Any = None,
    subjects: Any = None,
    weights: Any = None,
    confidence: float = 0.95,
    threads: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """The latent correlation of each pair of columns, given some numeric covariates.

    Each covariate must act monotonically: the effect of one that raises a variable at both of its
    ends is not removed. Groupings, such as sex or site, belong in `within`. See
    `latent_correlation` for the arguments that it shares.

    Args:
        given: the covariates, as `within` takes them: names of columns, or values for each row.
            Rows that lack one are left out.
        types: of the other columns. A mapping may name covariates too.

    Returns:
        A table like that of a fit's `pairs()`, without `tau`: `x`, `y`, `n`, the partial `r`
        between `low` and `high`, `p` and `q`. Its `attrs` hold `given`, `design` and `notes`.

    References:
        Barber and Kolar (2018), ROCKET: robust confidence intervals via Kendall's tau for
        transelliptical graphical models.

    Example:
        >>> import gridlab
        >>> X = gridlab.simulate(8000, ["truncated", "binary", "continuous"], 0.5, seed=1)
        >>> gridlab.partial_correlation(X[:, :2], given=X[:, 2])["r"].round(1).tolist()
        [0.3]
    """
    check_levels(confidence, None)
    with recording() as on_the_table:
        arguments = DesignArguments([X])
        factors = arguments.of_design(within, subjects, weights)
        factors["given"] = arguments.several("given", given)
        (variables,) = arguments.variables()
        if len(variables) < 2:
            raise InputError("a partial correlation needs at least 2 variables beside those given")
        design, rows = design_of(factors, np.arange(variables.n))
        covariates = _covariates(factors["given"])
    both = replace(variables.beside(covariates), named=True, planned_types=variables.planned_types)
    declared = declared_types(types, both if isinstance(types, Mapping) else variables)
    declared += [None] * (len(both) - len(declared))
    table = on_rows(both, rows, design).noting(on_the_table)

    with using_threads(threads), showing_progress(progress), blas_threads(1):
        fit = fit_table([table], [declared], Inverter.of("auto", for_a_table=True))
        if len(constant := covariates.labels[fit.x.constant[len(variables) :]]):
            raise InputError(f"given has {listing(constant)}, which does not vary; leave that out")
        pairs = _pairs(fit, len(variables), confidence)
    pairs["q"] = q_values(pairs["p"].to_numpy())
    notes = fit.notes + warned(_unanswered(pairs, fit))
    pairs = pairs.assign(x=variables.labels[pairs["x"]], y=variables.labels[pairs["y"]])
    pairs.attrs = {"given": list(covariates.labels), "design": dict(design.record), "notes": notes}
    return pairs


def _covariates(given: list[pd.Series]) -> Columns:
    numbers = {}
    for place, factor in enumerate(map(dates_as_numbers, given), 1):
        name = f"covariate {place}" if factor.name is None else factor.name
        numbers[name] = factor.rank() if factor.dtype.kind in "mM" else factor
        if factor.nunique() == 2 or is_named_like_labels(factor):
            warn(
                f"the covariate {listing([name])} is taken for a cut of a normal variable. If it "
                "is a real grouping, that adjusts wrongly; give it as within (--within)"
            )
    if len(numbers) < len(given):
        raise InputError("given names a covariate twice")
    return Columns.of(pd.DataFrame(numbers))


def _pairs(fit: Fit, variables: int, confidence: float) -> pd.DataFrame:
    """The covariates are the fit's last columns. `x` and `y` are positions."""
    alone = pair_by_pair(fit.evidence)
    r = np.nan_to_num(alone.r)
    covariates = np.arange(variables, len(r))
    influences = Influences(fit.x, r, alone.slope, np.ones(r.shape, bool))

    def of_x(x: int) -> Floats:
        ys = np.arange(x + 1, variables)
        residuals = Residuals.of(r, x, ys, covariates)
        partial = np.clip(residuals.correlations(), -R_MAX, R_MAX)
        variance = influences.variances(residuals.influences_on_correlations(influences, partial))
        variance_of_r = influences.variances(influences.on(np.array(x), ys).astype(float))
        left_of_x, left_of_y = residuals.variances()
        # At most what it would be if the covariates' part in r were known.
        ratio = np.minimum(variance / np.maximum(variance_of_r, 1e-30), 1 / (left_of_x * left_of_y))
        is_known = np.minimum(left_of_x, left_of_y) > LEAST_VARIANCE
        is_known &= ~np.isnan(alone.r[x, ys] + alone.r[x, covariates].sum())
        is_known &= ~np.isnan(alone.r[ys][:, covariates].sum(axis=1))
        return np.array([np.where(is_known, partial, np.nan), np.sqrt(variance), np.sqrt(ratio)])

    partial, error, ratio = np.hstack(parallel_map(of_x, range(variables - 1), "pairs"))
    i, j = np.triu_indices(variables, 1)
    own = {level: _own_pairs(fit, variables, level) for level in {confidence, _OF_THE_TEST}}
    # As in a regression, each covariate takes up one of the independent rows.
    subjects = fit.x.columns.design.record.get("subject_count", np.inf)
    units = np.minimum(own[confidence]["n"].to_numpy(), subjects)
    is_enough = units - len(covariates) >= _FEWEST_SPARE
    spare = np.where(is_enough, units - len(covariates), np.nan)
    widening = np.sqrt((units - _FISHERS_LOSS) / (spare - _FISHERS_LOSS))
    partial = np.where(is_enough, partial, np.nan)
    error, ratio = widening * error, widening * ratio

    def carried_over(level: float) -> Floats:
        """How far the interval reaches below the estimate, and above it."""
        arms = [r[i, j] - own[level]["low"], own[level]["high"] - r[i, j]]
        return ratio * np.maximum(arms, 1e-12)

    z, z_error = np.arctanh(partial), np.maximum(error, 1e-12) / (1 - partial**2)
    arm = z_error * stdtrit(influences.degrees, (1 + confidence) / 2)
    below, above = carried_over(confidence)
    towards_0 = np.where(partial > 0, *carried_over(_OF_THE_TEST))
    normal_z = ndtri((1 + _OF_THE_TEST) / 2) * np.abs(partial) / np.maximum(towards_0, 1e-12)
    return pd.DataFrame(
        {
            **{"x": i, "y": j, "n": own[confidence]["n"], "r": partial},
            "low": np.clip(partial - below, -1, np.tanh(z - arm)),
            "high": np.clip(partial + above, np.tanh(z + arm), 1),
            "p": 2 * np.maximum(stdtr(influences.degrees, -np.abs(z) / z_error), ndtr(-normal_z)),
        }
    )


def _own_pairs(fit: Fit, variables: int, confidence: float) -> pd.DataFrame:
    """Those that have no covariate in them."""
    _, j = np.triu_indices(len(fit.x.columns), 1)
    return pair_table(fit.evidence, confidence, None)[j < variables].reset_index(drop=True)


def _unanswered(pairs: pd.DataFrame, fit: Fit) -> Iterator[str]:
    """Beyond the pairs that have no r at all, of which the fit has told."""
    is_lost = pairs["r"].isna() & ~np.isnan(fit.evidence.pointwise[pairs["x"], pairs["y"]])
    if is_lost.any():
        ends: Ints = pairs.loc[is_lost, ["x", "y"]].to_numpy().ravel()
        times = np.bincount(ends)
        causes = fit.x.columns.labels[np.flatnonzero(times > times.max() / 2)]
        yield (
            f"{is_lost.sum():,} pair(s) have no partial correlation (NaN), as the covariates seem "
            f"to explain all of {listing(causes)}, or the rows are too few to tell; give fewer "
            "covariates, or leave those variables out"
        )
