"""The closed-form inverse for TC that the paper's discussion suggests: a log-logistic sigmoid.

    gridlab surface --method experiments/log_logistic.py:inverse --out log_logistic
    python experiments/log_logistic.py    # fits the coefficients again

The odds (1 + r) / (1 − r) are a power of the odds of τ within its range, ±(1 − π₀²). The logarithm
of that power is a cubic in Δ = Φ⁻¹(π₀).
"""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtri

import gridlab

COEFFICIENTS = (0.3303, -0.197, -0.0609, 0.001)


def inverse(case, tau, pi0_x, pi0_y, coefficients=COEFFICIENTS):
    if case != "TC":
        return None
    power = np.exp(np.polynomial.polynomial.polyval(ndtri(pi0_x).clip(-3, 3), coefficients))
    place = np.clip(tau / (1 - pi0_x**2), -1, 1)
    above, below = (1 + place) ** power, (1 - place) ** power
    return (above - below) / (above + below)


def fit():
    """Least fourth powers, which is near to least maximum error, for π₀ from 0.01 to 0.99."""
    r, pi0 = np.meshgrid(np.linspace(0.01, 0.99, 50), np.linspace(0.01, 0.99, 50))
    tau = gridlab.bridge("TC", r, pi0)

    def squared_errors(coefficients):
        return 1e4 * (inverse("TC", tau, pi0, 0, coefficients) - r).ravel() ** 2

    return least_squares(squared_errors, np.zeros(4)).x


if __name__ == "__main__":
    print(fit().round(4))
    print(gridlab.worst_case(method=inverse).T)
