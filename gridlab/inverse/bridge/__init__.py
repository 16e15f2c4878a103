"""Bridge functions τ = F(r), for every pair of kinds of variable, and their exact solver."""

from gridlab.inverse.bridge.exact import R_MAX, derivative, forward, reach, solve, solve_one

# Two limits on dF/dr, of which the first is about arithmetic and the second about data.
# Below this F is *flat*: even an exact τ does not fix r to six digits in double precision.
FLAT_SLOPE = 1e-5
# From this on τ *determines* r: a change of 0.1 in r moves τ by 0.001, as a large study can see.
DETERMINING_SLOPE = 0.01

__all__ = ["R_MAX", "derivative", "forward", "reach", "solve", "solve_one"]
