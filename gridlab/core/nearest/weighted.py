"""The correlation matrix X with the least Σ wᵢⱼ (Xᵢⱼ − Aᵢⱼ)²: the H-norm of Higham (2002).

The weights may differ by a factor of a million, and splitting then needs thousands of steps. So it
works on D X D for a diagonal D, which is semidefinite if X is, and has the weights wᵢⱼ / dᵢ² dⱼ².
With dᵢ⁴ the mean weight of variable i, only the weights that no variable explains stay uneven.
"""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.base.limits import require_memory
from gridlab.base.threads import blas_threads, requested_threads
from gridlab.core.nearest.splitting import Stage, minimise, square, triangle

_TOLERANCE = 1e-6  # of a step. The weakest pairs are then within about 1e-4 of the optimum.
MOST_STEPS = 500  # 181 public tables took 58 at most, and simulated surveys about 150
_BYTES_A_PAIR = 150  # as for the completion, with the weights and the scales


def check_weighted_fits(variables: int) -> None:
    require_memory(
        f"the weighted repair of {variables:,} variables",
        _BYTES_A_PAIR * variables**2,
        "select fewer, or use the plain repair, nearest_pd=True (--repair nearest)",
    )


def weighted_nearest(matrix: Floats, weights: Floats) -> tuple[Floats, bool]:
    """A matrix that is semidefinite but for the tolerance, and whether the steps reached that.

    The weights are symmetric, positive off the diagonal, and 0 on it.
    """
    d = (weights.sum(axis=1) / (len(matrix) - 1)) ** 0.25
    scales = triangle(np.outer(d, d))
    target = triangle(matrix) * scales
    scaled_weights = triangle(weights) / scales**2
    penalty = float(np.exp(np.mean(np.log(scaled_weights[scaled_weights > 0]))))
    stage = Stage("the weighted repair", 0.0, penalty, MOST_STEPS, _TOLERANCE * scales)
    with blas_threads(requested_threads()):
        solution = minimise(target, scaled_weights, target, stage)
    nearest = square(np.clip(solution.close / scales, -1, 1))
    np.fill_diagonal(nearest, 1.0)
    return nearest, solution.has_converged
