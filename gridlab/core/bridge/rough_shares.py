"""How much flatter a bridge function is, on average, for being drawn from a few rows' shares.

To first order F(r) = 2 a b r. With cumulative shares c, and Δ = Φ⁻¹(c) at each edge,

    a = Σ φ(Δ) · (high − low) over the jumps and their spans + Σ [Φ(√2 Δ)] / √π over the stretches.

It is concave in the shares, so n rows underestimate it by a term in 1 / n. For one sample that is
lost in the sampling error. Over many small strata it is not: the error falls, and the bias stays.
"""

import math

import numpy as np
from scipy.special import ndtr

from gridlab.base.arrays import Floats
from gridlab.core.bridge.variables import Variables


def small_sample_bias(variables: Variables) -> Floats:
    """[variable, stratum]: n times the relative bias of a, by Taylor's expansion in the shares."""
    c, smooth = variables.shares, variables.smooth
    after_stretch = np.roll(smooth, 1)  # a variable's last edge begins none
    change = 1.0 * smooth - after_stretch
    low, high = np.where(after_stretch, c, np.roll(c, 1)), np.where(smooth, c, np.roll(c, -1))
    is_jump = (c > 0) & (c < 1)
    delta = np.where(is_jump, variables.edges, 0.0)
    density = np.exp(-(delta**2) / 2) / math.sqrt(2 * math.pi)

    of_stretches = -change * ndtr(math.sqrt(2) * variables.edges) / math.sqrt(math.pi)
    slope = is_jump * density * (high - low) + of_stretches
    # n times the covariance of two cumulative shares u ≤ v is u (1 − v).
    variance, with_span = c * (1 - c), c * (1 - high) - low * (1 - c)
    lost = variance * (high - low) / (2 * density) + delta * (with_span - change * variance)
    slope, lost = np.add.reduceat([slope, is_jump * lost], variables.starts[:-1], axis=1)
    relative = np.divide(lost, slope, out=np.zeros(len(slope)), where=slope > 0)
    return relative.reshape(-1, variables.strata)
