"""Bridge functions τ = F(r), for every pair of kinds of variable."""

from gridlab.inverse.bridge.exact import R_MAX, derivative, forward, reach, solve, solve_one

__all__ = ["R_MAX", "derivative", "forward", "reach", "solve", "solve_one"]
