"""A tree that gives, for any level, the weight of some rows below it less their weight above.

That is the level's *balance*. A node has eight branches and holds their balances among each other,
so that one vector operation adds a row to a tier, and one number answers for it.
"""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.jit.compiled import inlined
from gridlab.base.jit.simd import aligned_zeros, load, multiply_add, splat, store

_BRANCHES, _BITS = 8, 3  # of a node: a vector of floats
_UNROLLED = 5  # tiers, for 32,768 levels; the compiler unrolls a loop so short, which saves a third

# Row b: what a unit of weight in branch b adds to the balance of each branch of its node.
SIGNS = aligned_zeros(_BRANCHES**2, float).reshape(_BRANCHES, _BRANCHES)
SIGNS[:] = np.sign(np.arange(_BRANCHES) - np.arange(_BRANCHES)[:, None])

Tree = tuple[Floats, int, Floats]  # its nodes, how many tiers are in use, and `SIGNS`


def nodes(levels: int) -> Floats:
    """Room for a tree of up to so many levels, as [tier, branch] from the leaves up."""
    tiers = levels.bit_length() // _BITS + 1
    width = levels + -levels % _BRANCHES
    return aligned_zeros(tiers * width, float).reshape(tiers, width)


@inlined
def clear(nodes: Floats, levels: int) -> int:
    """Make an empty tree for so many levels, and return how many tiers it has."""
    tiers = 0
    while levels > 1 or not tiers:
        for branch in range(0, levels, _BRANCHES):
            store(nodes[tiers], branch, splat(0.0))
        tiers = tiers + 1
        levels = (levels + _BRANCHES - 1) >> _BITS
    return tiers


@inlined
def add(tree: Tree, level: int, weight: float) -> float:
    """Add a row, and return its balance."""
    tiers = tree[1]
    result = 0.0
    for tier in range(_UNROLLED):
        if tier == tiers:
            return result
        result += _add_to_tier(tree, tier, level, weight)
    for tier in range(_UNROLLED, tiers):
        result += _add_to_tier(tree, tier, level, weight)
    return result


@inlined
def _add_to_tier(tree: Tree, tier: int, level: int, weight: float) -> float:
    nodes, _, signs = tree
    branch = np.int64(level) >> (_BITS * tier)
    node = tier * nodes.shape[1] + (branch & -_BRANCHES)
    before = nodes[tier, np.uint64(branch)]
    change = load(signs, _BRANCHES * (branch & (_BRANCHES - 1)))
    store(nodes, node, multiply_add(change, weight, load(nodes, node)))
    return before


@inlined
def balance(tree: Tree, level: int) -> float:
    nodes, tiers, _ = tree
    result = 0.0
    for tier in range(_UNROLLED):
        if tier == tiers:
            return result
        result += nodes[tier, np.uint64(level >> (_BITS * tier))]
    for tier in range(_UNROLLED, tiers):
        result += nodes[tier, np.uint64(level >> (_BITS * tier))]
    return result
