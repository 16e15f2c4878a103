"""The coefficients of `TAIL_SERIES` in gridlab/inverse/bridge/normal.py, on mpmath.

python tests/reference/make_normal_tail.py
"""

from mpmath import chebyfit, exp, mp, ncdf

SCALE, TERMS = 5, 23


@mp.workdps(40)
def coefficients():
    """Of P, the highest first, where Φ(−z) = exp(−z² / 2) · y · P(2y − 1) and y = 5 / (5 + z)."""

    def polynomial(t):
        y = (t + 1) / 2
        z = SCALE / y - SCALE
        return ncdf(-z) * exp(z * z / 2) / y

    lowest_first = chebyfit(polynomial, [-1, 1], TERMS, asc=True)
    return [float(coefficient) for coefficient in reversed(lowest_first)]


if __name__ == "__main__":
    print(*coefficients(), sep=",\n")
