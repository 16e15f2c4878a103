"""An enclosure of a table's interpolation, for an enclosure of the τ coordinate.

A box lies within one cell of the shares, at the fractions u and v of its width, but may span many
cells of τ. Along τ the table is then a chord, to within the kinks at the nodes in between.
"""

from typing import NamedTuple

import numpy as np

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.inverse.grids.table import Table
from gridlab.lab.proof.enclosure import ROUNDING, Enclosure
from gridlab.lab.proof.stacks import MARGIN

_TERMS = 4  # a cell's interpolation is linear in 1, u, v and uv


class Interpolated(NamedTuple):
    r: Enclosure  # at those points of the box that are on the τ axis
    is_on_axis: Bools  # whether there may be any
    kink: Floats  # the coordinate at which the table is furthest from its chord


def enclose_interpolation(
    table: Table, cell: Ints, places: list[Enclosure], coordinate: Enclosure
) -> Interpolated:
    """`places` has the coordinate on each axis of shares."""
    nodes = table.coordinates("tau")
    coordinate = coordinate.widened(MARGIN)  # as an overhang is moved onto the axis
    is_on_axis = (coordinate.low <= nodes[-1]) & (coordinate.high >= nodes[0])
    coordinate = coordinate.restricted(nodes[0], nodes[-1])
    ends = np.clip([coordinate.low, coordinate.high], nodes[0], nodes[-1])

    fractions = []
    ranges = np.zeros((len(cell), 2, 2))
    for side, (axis, place) in enumerate(zip(table.spec.share_axes, places, strict=True)):
        left, right = (table.coordinates(axis)[cell[:, [side]] + step] for step in (0, 1))
        fraction = ((place.widened(MARGIN) - left) / (right - left)).restricted(0, 1)
        fractions.append(fraction)
        ranges[:, side] = np.hstack([fraction.low, fraction.high])
    if len(fractions) == 2:
        fractions.append(fractions[0] * fractions[1])

    def across_the_cell(coefficients: Floats) -> Enclosure:
        terms = [fraction * coefficients[k] for k, fraction in enumerate(fractions, 1)]
        return sum(terms[1:], terms[0] + coefficients[0])

    values = np.ascontiguousarray(table.values, float).reshape(len(table.values), -1, len(nodes))
    level, slope = np.empty((2, _TERMS, *is_on_axis.shape))
    below, above, kink = np.empty((3, *is_on_axis.shape))
    _chords(values, nodes, cell, ranges, ends, level, slope, below, above, kink)
    level[0] += (below + above) / 2
    chord = across_the_cell(level) + across_the_cell(slope) * (coordinate - ends[0])
    rounding = ROUNDING * max(values.max(), -values.min())
    return Interpolated(chord.widened((above - below) / 2 + rounding), is_on_axis, kink)


@inlined
def _at_node(values: Floats, i: int, j: int, node: int) -> tuple[float, float, float, float]:
    """A cell's interpolation at one node of τ, as the coefficients of 1, u, v and uv."""
    next_j = min(j + 1, values.shape[1] - 1)  # a continuous variable has one node
    first = values[i, j, node]
    along_x = values[i + 1, j, node] - values[i, j, node]
    far_along_x = values[i + 1, next_j, node] - values[i, next_j, node]
    return first, along_x, values[i, next_j, node] - first, far_along_x - along_x


@kernel
def _chords(
    values: Floats,
    nodes: Floats,
    cell: Ints,
    ranges: Floats,  # [stack, u or v, end]
    ends: Floats,  # [end, stack, box] of the τ coordinate
    level: Floats,  # [coefficient, stack, box]: the chord at the lower end
    slope: Floats,
    below: Floats,  # the table less its chord lies between these two
    above: Floats,
    kink: Floats,
) -> None:
    for stack in range(len(cell)):
        i, j = cell[stack, 0], cell[stack, 1]
        for box in range(ends.shape[2]):
            low, high = ends[0, stack, box], ends[1, stack, box]
            first, last = _cell_of(nodes, low), _cell_of(nodes, high)
            for term in range(_TERMS):
                start = _between_nodes(values, nodes, i, j, first, low, term)
                stop = _between_nodes(values, nodes, i, j, last, high, term)
                level[term, stack, box] = start
                slope[term, stack, box] = (stop - start) / (high - low) if high > low else 0.0
            least = most = 0.0
            kink[stack, box] = low
            for node in range(first + 1, last + 1):
                stored = _at_node(values, i, j, node)
                way = nodes[node] - low
                for corner in range(4):  # of the box's shares, as the distance is bilinear in them
                    u, v = ranges[stack, 0, corner // 2], ranges[stack, 1, corner % 2]
                    off = 0.0
                    for term, weight in enumerate((1.0, u, v, u * v)):
                        chord = level[term, stack, box] + slope[term, stack, box] * way
                        off += weight * (stored[term] - chord)
                    if abs(off) > max(most, -least):
                        kink[stack, box] = nodes[node]
                    least = min(least, off)
                    most = max(most, off)
            below[stack, box] = least
            above[stack, box] = most


@inlined
def _cell_of(nodes: Floats, coordinate: float) -> int:
    low = 0
    high = len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= coordinate else (low, middle)
    return low


@inlined
def _between_nodes(
    values: Floats, nodes: Floats, i: int, j: int, node: int, coordinate: float, term: int
) -> float:
    left, right = _at_node(values, i, j, node)[term], _at_node(values, i, j, node + 1)[term]
    return left + (right - left) * (coordinate - nodes[node]) / (nodes[node + 1] - nodes[node])
