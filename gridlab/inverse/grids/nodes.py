"""The nodes of one axis: from their description, or from other nodes whose spacing they keep."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from gridlab.base.arrays import Floats, Range
from gridlab.base.files.documents import check_keys
from gridlab.errors import InputError, number_in, one_of, whole_number
from gridlab.inverse.grids.scales import ShareScale


def _even_in(to: Callable[..., Any], back: Callable[..., Any]) -> Callable[..., Floats]:
    return lambda low, high, count: back(np.linspace(to(low), to(high), count))


SPACINGS: dict[str, Callable[[float, float, int], Floats]] = {
    "linear": np.linspace,
    "log": _even_in(lambda x: 10**x, np.log10),  # the paper's: denser towards the top
    "probit": _even_in(ndtri, ndtr),  # even in Δ
    "sinh": _even_in(lambda x: np.arcsinh(2 * x), lambda x: np.sinh(x) / 2),  # denser near 0
    "chebyshev": lambda low, high, count: (
        low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    ),
}


def _pieces(description: Any) -> list[Any]:
    return list(description) if isinstance(description, list | np.ndarray) else [description]


def count_nodes(where: str, description: Any) -> int:
    """The number of nodes, found without making them."""
    return sum(
        _run(where, piece)[2] if isinstance(piece, Mapping) else 1 for piece in _pieces(description)
    )


def make_nodes(where: str, description: Any) -> Floats:
    """Nodes from a run `{min, max, count, spacing}`, or from a list of numbers and runs."""
    parts = []
    for piece in _pieces(description):
        if isinstance(piece, Mapping):
            low, high, count, spacing = _run(where, piece)
            inner = np.round(SPACINGS[spacing](low, high, count)[1:-1], 14)
            parts.append([low, *inner, high])
        else:
            parts.append([number_in(f"each node of {where}", piece, -math.inf, math.inf)])
    nodes = np.concatenate([[], *parts])
    out_of_order = np.flatnonzero(np.diff(nodes) <= 0)
    if out_of_order.size:
        k = out_of_order[0]
        raise InputError(
            f"{where}: nodes must be sorted and strictly increasing, "
            f"but {nodes[k]:g} is followed by {nodes[k + 1]:g}"
        )
    return nodes


def _run(where: str, piece: Mapping[str, Any]) -> tuple[float, float, int, str]:
    check_keys(where, piece, ("min", "max", "count", "spacing"))
    low, high = (
        number_in(f"{where}.{end}", piece.get(end), -math.inf, math.inf) for end in ("min", "max")
    )
    spacing = one_of("spacing", piece.get("spacing", "linear"), SPACINGS)
    if spacing == "probit" and not (low > 0 and high < 1):
        raise InputError(f"{where}: probit spacing needs min and max strictly between 0 and 1")
    return low, high, whole_number(f"{where}.count", piece.get("count"), 2), spacing


def spread_alike(nodes: Floats, scale: ShareScale, ends: Range, count: int) -> Floats:
    """Even in the numbering of the given nodes, whose outer cells are repeated beyond them."""
    coordinates = scale.forward(nodes)
    numbers = np.arange(len(nodes), dtype=float)
    first, last = _extrapolated(scale.forward(np.array(ends)), coordinates, numbers)
    inner = _extrapolated(np.linspace(first, last, count)[1:-1], numbers, coordinates)
    return np.array([ends[0], *np.round(scale.back(inner), 14), ends[1]])


def _extrapolated(at: Floats, x: Floats, y: Floats) -> Floats:
    slopes = np.diff(y) / np.diff(x)
    below, above = np.minimum(at - x[0], 0), np.maximum(at - x[-1], 0)
    return np.interp(at, x, y) + slopes[0] * below + slopes[-1] * above
