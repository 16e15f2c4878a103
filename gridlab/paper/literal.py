"""Theorem 1 and Algorithm 1 as the paper prints them, on SciPy's normal CDFs."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

_S = np.sqrt(0.5)


def literal_bridge(case: str, r: float, pi0_x: float, pi0_y: float = 0.5) -> float:
    j, k = ndtri(pi0_x), ndtri(pi0_y)

    def cdf(upper: list[float], *above_diagonal: float) -> float:
        matrix = np.eye(len(upper)) / 2
        matrix[np.triu_indices(len(upper), 1)] = above_diagonal
        return float(multivariate_normal(cov=matrix + matrix.T, seed=0).cdf(upper))

    match case:
        case "BB":
            return float(2 * (cdf([j, k], r) - ndtr(j) * ndtr(k)))
        case "BC":
            return float(4 * cdf([j, 0], r * _S) - 2 * ndtr(j))
        case "TB":
            first, second = cdf([-j, k, 0], -r, _S, -r * _S), cdf([-j, k, 0], 0, -_S, -r * _S)
            return float(2 * (1 - ndtr(j)) * ndtr(k) - 2 * first - 2 * second)
        case "TC":
            return -2 * cdf([-j, 0], _S) + 4 * cdf([-j, 0, 0], _S, r * _S, r)
        case _:
            first = cdf([-j, -k, 0, 0], 0, _S, -r * _S, -r * _S, _S, -r)
            return -2 * first + 2 * cdf([-j, -k, 0, 0], r, _S, r * _S, r * _S, _S, r)


def literal_inverse(case: str, tau: float, pi0_x: float, pi0_y: float) -> float:
    """Minimise (F(r) − τ)², to the default tolerance of R's `optimize`."""
    result = minimize_scalar(
        lambda r: (literal_bridge(case, r, pi0_x, pi0_y) - tau) ** 2,
        bounds=(-0.99, 0.99),
        method="bounded",
        options={"xatol": np.finfo(float).eps ** 0.25},
    )
    return float(result.x)
