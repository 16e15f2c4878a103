"""Theorem 1 and Algorithm 1 as the paper prints them, on SciPy's normal CDFs."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from gridlab.grids.cases import case_of


def literal_bridge(case: str, r: float, pi0_x: float, pi0_y: float = 0.5) -> float:
    return float(case_of(case).theorem_1(r, ndtri(pi0_x), ndtri(pi0_y), _normal_cdf))


def _normal_cdf(upper: list[float], *above_diagonal: float) -> float:
    matrix = np.eye(len(upper)) / 2
    matrix[np.triu_indices(len(upper), 1)] = above_diagonal
    return float(multivariate_normal(cov=matrix + matrix.T, seed=0).cdf(upper))


def literal_inverse(case: str, tau: float, pi0_x: float, pi0_y: float) -> float:
    """Minimise (F(r) − τ)², to the default tolerance of R's `optimize`."""
    result = minimize_scalar(
        lambda r: (literal_bridge(case, r, pi0_x, pi0_y) - tau) ** 2,
        bounds=(-0.99, 0.99),
        method="bounded",
        options={"xatol": np.finfo(float).eps ** 0.25},
    )
    return float(result.x)
