"""Which groups of tied values count as levels of a variable, and which stay in a stretch.

To first order F(r) = 2 a b r, where a = E[Z · sign(X − X′)] is 1 / √π for a continuous variable.
A group of ties takes a *loss* from a. Ignoring it scales r down by about loss / a: its *bias*.

These functions are plain arithmetic. So NumPy runs them on whole columns, and numba compiles them
for the rows that a pair shares.
"""

from typing import Any

MATTERS = 1e-3  # a bias to model unasked: it is the sampling error of r with a million rows
NEGLIGIBLE = 1e-7  # a tenth of the default `tol`; a group with less bias is left in its stretch
LEAST_SLOPE = 1e-12  # what the ties leave of a, where the column is constant


def one_end_is_enough(floor: Any, ceiling: Any, bias_elsewhere: Any) -> Any:
    """Whether the only ties that matter are those at the fuller end, as in a truncated variable.

    `floor` and `ceiling` count the values that are tied at either end.
    """
    return (floor != ceiling) & (bias_elsewhere <= MATTERS)


def is_a_level(bias: Any, is_the_fuller_end: Any, one_end_suffices: Any) -> Any:
    """Of a group of ties: that end alone if it is enough, or else any group with some bias."""
    return (one_end_suffices & is_the_fuller_end) | (~one_end_suffices & (bias > NEGLIGIBLE))
