"""Piecewise polynomial interpolation on a rectangular grid; degree 1 is the paper's multilinear.

A point's *stencil* on an axis is the degree + 1 nodes around it, with their Lagrange weights.
The stencils of shares belong to a variable and are made once; only that of τ is made for each pair.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridlab.base.arrays import Bools, Floats, Ints
from gridlab.base.jit.compiled import inlined, kernel
from gridlab.base.jit.simd import Vector, load, multiply_add, splat, store, total

LANES = 8
OVERHANG = 1e-12  # a point this close to the last node is still on the grid


class Axis(NamedTuple):
    nodes: Floats
    first: Ints  # each cell's first stencil node
    others: Floats  # [cell, m, lane]: the m-th stencil node other than the lane's own
    scale: Floats  # [cell, lane]: 1 / Π (own − others), and 0 in unused lanes

    @classmethod
    def of(cls, nodes: Floats, degree: int) -> Self:
        cells = len(nodes) - 1
        first = np.clip(np.arange(cells) - degree // 2, 0, cells - degree)
        stencil = sliding_window_view(nodes, degree + 1)[first]
        others, scale = np.zeros((cells, degree, LANES)), np.zeros((cells, LANES))
        for lane in range(degree + 1):
            others[:, :, lane] = np.delete(stencil, lane, axis=1)
            scale[:, lane] = 1 / np.prod(stencil[:, [lane]] - others[:, :, lane], axis=1)
        return cls(np.array(nodes), first, others, scale)


class Stencils(NamedTuple):
    """Of variables, over all their axes, whose nodes and cells are counted through in C order."""

    cell: Ints
    first: Ints
    offsets: Ints  # of a stencil's nodes from its first
    weights: Floats  # [variable, node of the stencil]
    inside: Bools

    @classmethod
    def at(cls, axes: Sequence[Axis], points: Sequence[Floats], count: int) -> Self:
        """A continuous variable has no axis, and so one node of weight 1."""
        cell, first = np.zeros((2, count), np.int64)
        offsets = np.zeros(1, np.int64)
        weights = np.ones((count, 1))
        inside = np.ones(count, bool)
        for axis, coordinates in zip(axes, points, strict=True):
            nodes = len(axis.nodes)
            width = axis.others.shape[1] + 1
            its_cell, lanes = np.empty(count, np.int64), np.empty((count, LANES))
            _fill_stencils(axis, np.array(coordinates), its_cell, lanes, inside)
            cell = cell * (nodes - 1) + its_cell
            first = first * nodes + axis.first[its_cell]
            offsets = (offsets[:, None] * nodes + np.arange(width)).ravel()
            weights = (weights[:, :, None] * lanes[:, None, :width]).reshape(count, len(offsets))
        return cls(cell, first, offsets, weights, inside)


@inlined
def _stencil(axis: Axis, point: float) -> tuple[np.int64, Vector, bool]:
    """The cell and the weights of a point, clamped to the axis, and whether it was on it."""
    nodes = axis.nodes
    inside = nodes[0] - OVERHANG <= point <= nodes[-1] + OVERHANG
    point = min(point, nodes[-1]) if point > nodes[0] else nodes[0]
    cell, span = np.uint64(0), np.uint64(len(nodes) - 1)
    while span > 1:
        half = span >> np.uint64(1)
        cell += half * np.uint64(nodes[cell + half] <= point)
        span -= half
    degree = axis.others.shape[1]
    signed_cell = np.int64(cell)
    weights = load(axis.scale, signed_cell * LANES)
    for m in range(degree):
        weights = weights * (point - load(axis.others, (signed_cell * degree + m) * LANES))
    return signed_cell, weights, inside


@kernel
def _fill_stencils(axis: Axis, points: Floats, cell: Ints, weights: Floats, inside: Bools) -> None:
    for k in range(len(points)):
        cell[k], vector, is_on_axis = _stencil(axis, points[k])
        inside[k] &= is_on_axis
        store(weights, k * LANES, vector)


@kernel
def evaluate(
    values: Floats,  # [x, y, τ], with LANES spare numbers behind it
    errors: Floats,  # one for each cell, or empty
    tau_axis: Axis,
    x: Stencils,
    y: Stencils,
    i: Ints,
    j: Ints,
    tau: Floats,
    r: Floats,
    error: Floats,
) -> None:
    """Fill in r and its cell's error: 0 if none was measured, NaN outside the grid."""
    _, y_count, tau_count = values.shape
    for pair in range(len(tau)):
        a, b = np.uint64(i[pair]), np.uint64(j[pair])
        cell, tau_weights, inside = _stencil(tau_axis, tau[pair])
        corner = (x.first[a] * y_count + y.first[b]) * tau_count + tau_axis.first[cell]
        along_tau = splat(0.0)
        for m in range(len(x.offsets)):
            row = splat(0.0)
            for k in range(len(y.offsets)):
                line = load(values, corner + (x.offsets[m] * y_count + y.offsets[k]) * tau_count)
                row = multiply_add(line, y.weights[b, k], row)
            along_tau = multiply_add(row, x.weights[a, m], along_tau)
        r[pair] = total(along_tau * tau_weights)
        if not (inside and x.inside[a] and y.inside[b]):
            error[pair] = np.nan
        else:
            error[pair] = errors[x.cell[a], y.cell[b], cell] if errors.size else 0.0
