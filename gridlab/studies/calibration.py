"""Whether the stated level and coverage hold, for each design under each strain."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit, ndtri

from gridlab.base.arrays import Floats
from gridlab.base.threads import track
from gridlab.errors import expecting_weak_data
from gridlab.estimator import latent_correlation
from gridlab.figures.style import COLOURS, GREY, Figure, panels, shared_legend
from gridlab.inverse.bridge.variables import CASES
from gridlab.models.groups import compare_groups
from gridlab.models.partial import partial_correlation
from gridlab.models.thinning import thin_counts
from gridlab.pipeline.design import effective_rows
from gridlab.reproduction.part import GRID_FREE, Part, picture
from gridlab.studies import Rng

# Many small strata or groups are slow, and so have fewer seeds.
SETTINGS = {"seeds": 100, "slow_seeds": 12, "seed": 0}

MOST_LEVEL, LEAST_COVERAGE = 0.065, 0.93  # beyond these, a rate does not hold

# A table is two related columns for each case, twice over. All other pairs are unrelated.
_KINDS = "".join(CASES) * 2


@dataclass(frozen=True)
class Strain:
    r: float = 0.5
    pi0: float = 0.5
    size: float = 1.0  # the factor on the number of rows, strata, subjects or groups
    missing: float = 0.0

    def count(self, usual: int) -> int:
        return round(usual * self.size)

    def latent(self, rng: Rng, *shape: int) -> Floats:
        """Independent rows of standard normal columns."""
        z = rng.standard_normal((*shape, len(_KINDS)))
        z[..., 1::2] = self.r * z[..., ::2] + np.sqrt(1 - self.r**2) * z[..., 1::2]
        return z

    def observed(self, rng: Rng, latent: Floats) -> Floats:
        cuts = ndtri(np.linspace(self.pi0, 1, 4)[:-1])
        table = latent.copy()
        for z, kind in zip(table.T, _KINDS, strict=True):
            z[:] = {
                "C": z,
                "T": np.maximum(z - cuts[0], 0),
                "B": z > cuts[0],
                "O": np.digitize(z, cuts),
            }[kind]
        return np.where(rng.random(table.shape) < self.missing, np.nan, table)


STRAINS = {
    "r = 0.5, half tied": Strain(),
    "r = 0.9": Strain(r=0.9),
    "85% tied": Strain(pi0=0.85),
    "a third of the size": Strain(size=1 / 3),
    "30% missing": Strain(missing=0.3),
    "all four at once": Strain(r=0.9, pi0=0.85, size=1 / 3, missing=0.3),
}


class Drawn(NamedTuple):
    table: Floats
    design: dict[str, Any]
    groups: Any = None  # to compare; they share every r
    given: Any = None  # covariates; the true r is then the partial one


def plain(rng: Rng, strain: Strain) -> Drawn:
    return Drawn(strain.observed(rng, strain.latent(rng, strain.count(90))), {})


def selective_gaps(rng: Rng, strain: Strain) -> Drawn:
    """The second column of each related pair is mostly missing where the first is low."""
    latent = strain.latent(rng, strain.count(900))
    table = strain.observed(rng, latent)
    table[:, 1::2][rng.random(latent[:, ::2].shape) > expit(2 * latent[:, ::2])] = np.nan
    return Drawn(table, {})


def _skewed_weights(rng: Rng, log_sd: float, n: int) -> Floats:
    """Lognormal; but none that gridlab would refuse, because one row has most of the weight."""
    while effective_rows(weights := rng.lognormal(0, log_sd, n)) < 2:
        pass
    return weights


def in_strata(rng: Rng, strain: Strain, count: int, size: int, log_sd: float = 0.0) -> Drawn:
    """Each stratum shifts each column. The weights, if any, are lognormal."""
    stratum = np.arange(strain.count(count)).repeat(size)
    shifts = rng.normal(0, 0.3, (stratum.max() + 1, len(_KINDS)))[stratum]
    table = strain.observed(rng, strain.latent(rng, len(stratum)) + shifts)
    weights = _skewed_weights(rng, log_sd, len(stratum))
    return Drawn(table, {"within": stratum.astype(str), "weights": weights})


def weighted(rng: Rng, strain: Strain, log_sd: float) -> Drawn:
    n = strain.count(600)
    table = strain.observed(rng, strain.latent(rng, n))
    return Drawn(table, {"weights": _skewed_weights(rng, log_sd, n)})


def selected(rng: Rng, strain: Strain) -> Drawn:
    """Each row is kept with a chance that follows its first four columns, and weighted for it."""
    latent = strain.latent(rng, strain.count(1200))
    chance = 0.1 + 0.5 * expit(2 * latent[:, :4].sum(axis=1))
    is_kept = rng.random(len(latent)) < chance
    return Drawn(strain.observed(rng, latent[is_kept]), {"weights": 1 / chance[is_kept]})


def visits(rng: Rng, strain: Strain, subjects: int, times: int, course: str) -> Drawn:
    """Each subject's latent values are alike throughout, autoregressive, or on a line."""
    count = strain.count(subjects)
    latent, lasting = strain.latent(rng, count, times), strain.latent(rng, count, 1)
    if course == "autoregressive":
        latent = lfilter([0.6], [1, -0.8], latent, axis=1, zi=0.8 * lasting)[0]
    else:
        time = np.linspace(-1, 1, times)[:, None]
        path = time / time.std() if course == "trends" else 1.0
        latent = np.sqrt(0.6) * lasting * path + np.sqrt(0.4) * latent
    table = strain.observed(rng, latent.reshape(count * times, -1))
    return Drawn(table, {"subjects": np.arange(count).repeat(times)})


def groups(rng: Rng, strain: Strain, count: int, size: int) -> Drawn:
    """Fewer groups where they are many, and smaller ones where they are few."""
    count, size = (strain.count(count), size) if count > 2 else (count, strain.count(size))
    table = strain.observed(rng, strain.latent(rng, count * size))
    return Drawn(table, {}, np.arange(count).repeat(size))


def groups_of_subjects(rng: Rng, strain: Strain) -> Drawn:
    drawn = visits(rng, strain, 30, 20, "autoregressive")
    return drawn._replace(groups=drawn.design["subjects"] % 2)


def groups_at_two_depths(rng: Rng, strain: Strain) -> Drawn:
    """Counts of reads, of which one group has a quarter as many; thinned, and within depth."""
    labels = np.arange(2).repeat(strain.count(300))
    depths = rng.lognormal(0, 0.4, (len(labels), 1)) * 4 ** labels[:, None]
    abundances = np.exp(1.5 * (strain.latent(rng, len(labels)) - ndtri(strain.pi0)))
    others = rng.poisson(500 * depths)  # the rest of the community
    counts = np.hstack([rng.poisson(depths * abundances), others]).astype(float)
    with expecting_weak_data():
        counts = thin_counts(counts, labels, seed=int(rng.integers(2**32)))
    table = np.where(rng.random(abundances.shape) < strain.missing, np.nan, counts[:, :-1])
    return Drawn(table, {"within": counts.sum(axis=1)}, labels)


def with_covariates(rng: Rng, strain: Strain, n: int, count: int, is_a_survey: bool) -> Drawn:
    """Correlated numbers explain half of each column, with either sign.

    A survey also has strata that shift the columns, subjects with three like rows, and weights.
    """
    n = strain.count(n)
    covariates = np.sqrt(0.7) * rng.standard_normal((n, count))
    covariates += np.sqrt(0.3) * rng.standard_normal((n, 1))
    effect = covariates.sum(axis=1, keepdims=True) / np.sqrt(count + 0.3 * count * (count - 1))
    signs = rng.choice([-1, 1], len(_KINDS))
    latent = strain.latent(rng, n)
    design = {}
    if is_a_survey:
        subjects, strata = np.arange(n) // 3, np.arange(n) // 60
        latent = np.sqrt(0.5) * (latent + strain.latent(rng, n)[subjects])
        latent += rng.normal(0, 0.3, latent.shape)[strata]
        weights = _skewed_weights(rng, 0.5, n)
        design = {"within": strata.astype(str), "subjects": subjects, "weights": weights}
    table = strain.observed(rng, np.sqrt(0.5) * (latent + signs * effect))
    return Drawn(table, design, given=covariates)


DESIGNS: dict[str, Callable[[Rng, Strain], Drawn]] = {
    "90 rows": plain,
    "gaps that follow a column": selective_gaps,
    "15 strata of 25": partial(in_strata, count=15, size=25),
    "600 rows, skewed weights": partial(weighted, log_sd=1.0),
    "weights for selection": selected,
    "15 strata of 25, skewed weights": partial(in_strata, count=15, size=25, log_sd=1.5),
    "30 strata of 4, skewed weights": partial(in_strata, count=30, size=4, log_sd=1.5),
    "30 subjects × 8 like visits": partial(visits, subjects=30, times=8, course="alike"),
    "15 × 60 serial visits": partial(visits, subjects=15, times=60, course="autoregressive"),
    "30 × 20 visits with trends": partial(visits, subjects=30, times=20, course="trends"),
    "2 groups of 90": partial(groups, count=2, size=90),
    "2 groups of 15 subjects": groups_of_subjects,
    "2 groups at unequal depths": groups_at_two_depths,
    "30 groups of 12": partial(groups, count=30, size=12),
    "300 rows, given 2 numbers": partial(with_covariates, n=300, count=2, is_a_survey=False),
    "a survey of 900, given 4": partial(with_covariates, n=900, count=4, is_a_survey=True),
}


_SLOW = ("30 strata of 4, skewed weights", "30 groups of 12")
_ON_RATES = ("may be too narrow", "intervals may miss")  # words of the notes that doubt a rate


def _pairs_and_notes(drawn: Drawn) -> tuple[pd.DataFrame, tuple[str, ...]]:
    with expecting_weak_data():
        if drawn.given is not None:
            pairs = partial_correlation(drawn.table, drawn.given, **drawn.design)
            return pairs, pairs.attrs["notes"]
        if drawn.groups is None:
            result: Any = latent_correlation(drawn.table, nearest_pd=False, **drawn.design)
        else:
            result = compare_groups(drawn.table, drawn.groups, **drawn.design)
    return result.pairs(), result.notes


def judge(drawn: Drawn, r: float) -> dict[str, float]:
    """Shares of the pairs that have a p-value. In a comparison, no pair differs."""
    pairs, notes = _pairs_and_notes(drawn)
    pairs = pairs.dropna(subset="p")
    is_related = (pairs["x"] % 2 == 0) & (pairs["y"] == pairs["x"] + 1)
    related, unrelated = pairs[is_related], pairs[~is_related]
    rates = {
        "level": np.mean(unrelated["p"] < 0.05),
        "level_at_0.001": np.mean(unrelated["p"] < 0.001),
        "level_of_related": np.nan if drawn.groups is None else np.mean(related["p"] < 0.05),
        "coverage": np.nan,
        "warned": any(words in note for note in notes for words in _ON_RATES),
    }
    if "low" in pairs:
        true = r if drawn.groups is None else 0.0
        rates["coverage"] = np.mean((related["low"] <= true) & (true <= related["high"]))
    return rates


def calibration() -> pd.DataFrame:
    cells = list(itertools.product(DESIGNS, STRAINS))
    return pd.DataFrame([rates_in(*cell) for cell in track(cells, "calibration")])


def rates_in(design: str, strain_name: str) -> dict[str, Any]:
    """Means over seeds. Each cell has a stream of its own, and so can be run again alone."""
    number = list(itertools.product(DESIGNS, STRAINS)).index((design, strain_name))
    rng = np.random.default_rng([SETTINGS["seed"], number])
    strain = STRAINS[strain_name]
    seeds = SETTINGS["slow_seeds" if design in _SLOW else "seeds"]
    runs = pd.DataFrame([judge(DESIGNS[design](rng, strain), strain.r) for _ in range(seeds)])
    return {"design": design, "strain": strain_name, "seeds": seeds} | runs.mean().to_dict()


@picture(
    "calibration",
    "Level and coverage for each design under each strain. The shaded bands are beyond what is "
    "allowed, and a hollow marker means that gridlab warned of the rate in most runs.",
    "calibration.csv",
    setting="n is as named, or else 900 with gaps, about 420 after selection, and 600 in two "
    f"groups. {SETTINGS['seeds']} replicates, and {SETTINGS['slow_seeds']} for 30 strata of 4 and "
    f"for 30 groups. {GRID_FREE}",
)
def calibration_figure(rates: pd.DataFrame) -> Figure:
    figure, ((level, coverage),) = panels(1, 2, (4.4, 9.0), sharey=True)
    designs, least = pd.Index(rates["design"].unique()), 85  # a lower coverage is written out
    rates = rates.assign(level=rates[["level", "level_of_related"]].max(axis=1))
    for k, (strain, table) in enumerate(rates.groupby("strain", sort=False)):
        places = designs.get_indexer(table["design"]) + 0.14 * (k - 2.5)
        style: Any = {"marker": "os^DvX"[k], "edgecolors": COLOURS[k], "s": 22, "zorder": 3}
        faces = ["white" if share > 0.5 else COLOURS[k] for share in table["warned"]]
        level.scatter([], [], facecolors=COLOURS[k], label=strain, **style)
        level.scatter(100 * table["level"], places, facecolors=faces, **style)
        covered = 100 * table["coverage"].to_numpy()
        coverage.scatter(np.maximum(covered, least + 0.3), places, facecolors=faces, **style)
        for percent, place in zip(covered[covered < least], places[covered < least], strict=True):
            coverage.text(
                least + 0.7 + 1.2 * (k % 2), place, f"{percent:.0f}%", size=7, va="center"
            )
    level.scatter([], [], facecolors="white", edgecolors=GREY, s=22, label="hollow: gridlab warned")
    most = max(100 * rates["level"].max() + 1, 8)
    for ax, stated, beyond in (
        (level, 5, (100 * MOST_LEVEL, most)),
        (coverage, 95, (least, 100 * LEAST_COVERAGE)),
    ):
        ax.axvline(stated, color=GREY, linewidth=1)
        ax.axvspan(*beyond, color=GREY, alpha=0.15, linewidth=0)
    level.set_yticks(range(len(designs)), designs)
    level.set(xlabel="true null hypotheses with p < 0.05 (%)", xlim=(0, most))
    coverage.set(xlabel="coverage of 95% intervals, for related pairs (%)", xlim=(least, 100.5))
    level.invert_yaxis()
    shared_legend(figure)
    return figure


PART = Part(
    "calibration",
    "Level and coverage, for each design under strain",
    lambda data: {"calibration.csv": calibration()},
    (calibration_figure,),
    SETTINGS,
    place=78,
)
