"""Yoon, Müller and Gaynanova (2021), "Fast computation of latent correlations", in one file.

Behind each observed variable lies a standard normal one. A continuous variable (C) is an increasing
function of it. A binary one (B) is 1 where it exceeds a threshold Δ, and 0 elsewhere. A truncated
one (T) is 0 up to Δ, and continuous above. We want r, the correlation of two such normal variables.

Kendall's τ needs only the observed values, and its mean is a known *bridge function* F(r). So the
estimate is F⁻¹(τ). The paper's three algorithms are three ways to that inverse:

    ORG   searches for r, which is exact and slow;
    ML    interpolates between values of F⁻¹ that were computed once, on a grid;
    MLBD  interpolates while τ is well inside its range, and searches otherwise.

This file follows the paper's order and symbols, and uses nothing else of gridlab. It is written to
be read and to be tested against. `estimator.py` takes the same steps at full speed.
"""

import itertools
import json
import warnings
from collections.abc import Sequence
from os import PathLike
from typing import NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar
from scipy.special import ndtr as Φ
from scipy.special import ndtri as Φ_inverse
from scipy.stats import multivariate_normal

Array = NDArray[np.float64]

# Section 2.2. Kendall's τ, and the bridge function


def kendall_tau(x_j: Array, x_k: Array) -> float:
    """Equation (1): the mean over all pairs of rows of +1, −1, or 0 where either value is tied."""
    n = len(x_j)
    signs = np.sign(x_j[:, None] - x_j) * np.sign(x_k[:, None] - x_k)
    return float(signs.sum() / (n * (n - 1)))  # the square holds each pair twice


def Φ_d(upper: list[float], Σ: list[list[float]]) -> float:
    """The normal distribution function with the correlation matrix Σ, in any dimension.

    From three dimensions on SciPy integrates at random points, to about 1e-5; hence the seed,
    which SciPy 1.13 does not yet heed.
    """
    return float(multivariate_normal(cov=Σ, seed=0).cdf(upper))


def F(case: str, r: float, Δ_j: float, Δ_k: float) -> float:
    """Theorem 1: the mean of τ. `case` has the letters of j and k; a continuous k needs no Δ."""
    s = 1 / np.sqrt(2)  # so r*s is the paper's r / √2
    # fmt: off
    if case == "CC":
        return 2 / np.pi * np.arcsin(r)
    if case == "BB":
        return 2 * (Φ_d([Δ_j, Δ_k], [[1, r], [r, 1]]) - Φ(Δ_j) * Φ(Δ_k))
    if case == "BC":
        return 4 * Φ_d([Δ_j, 0], [[1, r*s], [r*s, 1]]) - 2 * Φ(Δ_j)
    if case == "TB":
        Σ_3a = [[ 1,   -r,    s  ],
                [-r,    1,   -r*s],
                [ s,   -r*s,  1  ]]
        Σ_3b = [[ 1,    0,   -s  ],
                [ 0,    1,   -r*s],
                [-s,   -r*s,  1  ]]
        return (2 * (1 - Φ(Δ_j)) * Φ(Δ_k)
                - 2 * Φ_d([-Δ_j, Δ_k, 0], Σ_3a)
                - 2 * Φ_d([-Δ_j, Δ_k, 0], Σ_3b))
    if case == "TC":
        Σ_3 =  [[ 1,    s,    r*s],
                [ s,    1,    r  ],
                [ r*s,  r,    1  ]]
        return -2 * Φ_d([-Δ_j, 0], [[1, s], [s, 1]]) + 4 * Φ_d([-Δ_j, 0, 0], Σ_3)
    if case == "TT":
        Σ_4a = [[ 1,    0,    s,   -r*s],
                [ 0,    1,   -r*s,  s  ],
                [ s,   -r*s,  1,   -r  ],
                [-r*s,  s,   -r,    1  ]]
        Σ_4b = [[ 1,    r,    s,    r*s],
                [ r,    1,    r*s,  s  ],
                [ s,    r*s,  1,    r  ],
                [ r*s,  s,    r,    1  ]]
        return -2 * Φ_d([-Δ_j, -Δ_k, 0, 0], Σ_4a) + 2 * Φ_d([-Δ_j, -Δ_k, 0, 0], Σ_4b)
    # fmt: on
    raise ValueError(f"Theorem 1 has no case {case!r}")


# Section 2.3. The original method


class Pair(NamedTuple):
    """All that the algorithms need to know of the variables j and k."""

    case: str
    τ: float
    π0_j: float  # the share of zeros, which gives the threshold Δ_j = Φ⁻¹(π0_j)
    π0_k: float  # not used if k is continuous


def summarise(case: str, x_j: Array, x_k: Array) -> Pair:
    """Steps 1 and 2, which all three algorithms share."""
    return Pair(case, kendall_tau(x_j, x_k), float(np.mean(x_j == 0)), float(np.mean(x_k == 0)))


def org(pair: Pair) -> float:
    """Algorithm 1: the r that minimises (F(r) − τ)², among the authors' |r| ≤ 0.99."""
    Δ_j, Δ_k = Φ_inverse([pair.π0_j, pair.π0_k])
    best = minimize_scalar(
        lambda r: (F(pair.case, r, Δ_j, Δ_k) - pair.τ) ** 2,
        bounds=(-0.99, 0.99),
        method="bounded",
        options={"xatol": np.finfo(float).eps ** 0.25},  # the default of R's `optimize`
    )
    return float(best.x)


# Section 3.1. Multilinear interpolation


def interpolate(axes: list[Array], f: Array, point: list[float]) -> float:
    """Definitions 4 and 5: a weighted mean of f at the 4 or 8 corners of the point's cell."""
    cell, fractions = [], []  # the fractions are the paper's α, β and γ
    for nodes, x in zip(axes, point, strict=True):
        x = min(max(x, nodes[0]), nodes[-1])  # a point off the grid moves to its edge
        low = int(np.searchsorted(nodes[1:-1], x))  # the node at which its cell begins
        cell.append(low)
        fractions.append((x - nodes[low]) / (nodes[low + 1] - nodes[low]))
    total = 0.0
    for corner in itertools.product([0, 1], repeat=len(axes)):
        weights = [α if is_high else 1 - α for α, is_high in zip(fractions, corner, strict=True)]
        total += np.prod(weights) * f[tuple(np.add(cell, corner))]
    return float(total)


class Grid(NamedTuple):
    """F⁻¹ of one case, computed beforehand by `gridlab grid build`."""

    axes: list[Array]  # the nodes of π0_j, of π0_k unless k is continuous, and of τ
    r: Array  # F⁻¹ at every combination of nodes
    is_in_Δ: bool  # the paper's text interpolates in Δ, and the authors' own grid in π0
    c: float  # Algorithm 3's constant, which is 0.9 in the paper

    def point(self, pair: Pair) -> list[float]:
        return [pair.π0_j, pair.τ] if pair.case[1] == "C" else [pair.π0_j, pair.π0_k, pair.τ]

    def holds(self, pair: Pair) -> bool:
        point = self.point(pair)
        return all(nodes[0] <= x <= nodes[-1] for nodes, x in zip(self.axes, point, strict=True))


def read_grid(path: str | PathLike[str], case: str) -> Grid:
    with h5py.File(path) as file:
        if case not in file:
            raise ValueError(f"{path} has no table for the case {case}")
        design = json.loads(file.attrs["specification"])["cases"][case]
        if (design["degree"], design["tau_scale"], design["boundary_rule"]) != (1, "raw", "abd"):
            raise ValueError(f"{path} is not multilinear in τ itself with ABD, as the paper's is")
        axes = [file[case][name][()] for name in ("pi0_x", "pi0_y", "tau") if name in file[case]]
        return Grid(axes, file[case]["r"][()], design["axis"] == "delta", design["boundary"])


# Section 3.3. The two fast methods


def ml(pair: Pair, grid: Grid) -> float:
    """Algorithm 2: interpolate F⁻¹ on the grid."""
    if not grid.holds(pair):
        warnings.warn("a pair lies off the grid, so ML takes its edge; use MLBD", stacklevel=2)
    axes, point = grid.axes, grid.point(pair)
    if grid.is_in_Δ:
        axes = [*map(Φ_inverse, axes[:-1]), axes[-1]]
        point = [*Φ_inverse(point[:-1]), pair.τ]
    return interpolate(axes, grid.r, point)


def ABD(pair: Pair) -> float:
    """The approximate bound on |τ|: two rows that are tied in either variable add nothing to τ.

    It ignores the sign of τ, and so can be far off; docs/paper.md says where.
    """
    x, y = pair.π0_j, pair.π0_k
    return {
        "TC": 1 - x**2,
        "TT": 1 - max(x, y) ** 2,
        "BC": 2 * x * (1 - x),
        "BB": 2 * min(x, y) * (1 - max(x, y)),
        "TB": 2 * max(y, 1 - y) * (1 - max(y, 1 - y, x)),
    }[pair.case]


def mlbd(pair: Pair, grid: Grid) -> float:
    """Algorithm 3: ML within the boundary, and ORG beyond it or off the grid."""
    if abs(pair.τ) <= grid.c * ABD(pair) and grid.holds(pair):
        return ml(pair, grid)
    return org(pair)


# The matrix of Theorem 1


def latent_correlation(
    X: ArrayLike,
    types: str | Sequence[str],
    method: str = "org",
    grid: str | PathLike[str] | None = None,
) -> Array:
    """F⁻¹(τ) for each pair of columns of X. The matrix need not be positive definite.

    `types` is "continuous", "binary" or "truncated", once or for each column. `method` is "org",
    or else "ml" or "mlbd" with the HDF5 file `grid`.

    >>> import gridlab
    >>> gridlab.load_grid("paper").save("paper.h5")
    >>> X = gridlab.simulate(500, ["truncated", "truncated"], 0.6, seed=1)
    >>> gridlab.reference.latent_correlation(X, "truncated", "mlbd", "paper.h5").round(1)
    array([[1. , 0.6],
           [0.6, 1. ]])
    """
    X = np.asarray(X, float)
    letters = _letters(X, types)
    if method not in ("org", "ml", "mlbd") or (method != "org" and grid is None):
        raise ValueError('method must be "org", or else "ml" or "mlbd" with the file of a grid')
    grids: dict[str, Grid] = {}
    R = np.eye(len(letters))
    # Theorem 1 names a truncated variable first, and a continuous one last.
    columns = sorted(range(len(letters)), key=lambda j: "TBC".index(letters[j]))
    for j, k in itertools.combinations(columns, 2):
        pair = summarise(letters[j] + letters[k], X[:, j], X[:, k])
        if pair.case == "CC":
            r = np.sin(np.pi / 2 * pair.τ)
        elif method == "org" or grid is None:
            r = org(pair)
        else:
            if pair.case not in grids:
                grids[pair.case] = read_grid(grid, pair.case)
            r = (ml if method == "ml" else mlbd)(pair, grids[pair.case])
        R[j, k] = R[k, j] = r
    return R


def _letters(X: Array, types: str | Sequence[str]) -> list[str]:
    """Each column's letter, if the table is one that the paper's model describes."""
    if X.ndim != 2 or not np.isfinite(X).all():
        raise ValueError("X must be a matrix of samples by variables, with no missing value")
    names = [types] * X.shape[1] if isinstance(types, str) else list(types)
    known = {"continuous", "binary", "truncated", "con", "bin", "tru"}
    if len(names) != X.shape[1] or not known.issuperset(names):
        raise ValueError('types must be "continuous", "binary" or "truncated" for each column')
    letters = [name[0].upper() for name in names]
    for j, (letter, x) in enumerate(zip(letters, X.T, strict=True)):
        fits = {"C": True, "T": (x >= 0).all(), "B": np.isin(x, [0, 1]).all()}[letter]
        if not fits or len(set(x)) < 2:
            raise ValueError(f"column {j} must vary, as 0 and 1 if binary, and from 0 if truncated")
    return letters
