"""The slope of every bridge function, from Price's theorem.

`x` and `y` are latent edges as `variables` describes them. The slope is a sum over each part of x
(a jump, or the continuous stretch) with each part of y, and needs only Φ₂.
"""

import math

from gridlab.base.arrays import Floats
from gridlab.base.jit.compiled import helper
from gridlab.core.bridge.normal import cdf2, pdf2

_SQRT2 = math.sqrt(2)


@helper
def _stretch_with_stretch(s: float, t: float, r: float, root: float) -> float:
    return 2 / (math.pi * root) * cdf2(-_SQRT2 * s, -_SQRT2 * t, r, root)


@helper
def _stretch_with_jumps(s: float, y: Floats, r: float, root: float) -> float:
    if s == math.inf:
        return 0.0
    rho, rho_root = r / _SQRT2, math.sqrt(1 - r * r / 2)
    spread = root / (_SQRT2 * rho_root)
    result = 0.0
    for k in range(1, len(y) - 1):
        if math.isfinite(y[k]):
            mean = r * y[k] / (2 - r * r)
            above = (mean - s) / spread
            low = (y[k - 1] - r * mean) / (_SQRT2 * spread)
            high = (y[k + 1] - r * mean) / (_SQRT2 * spread)
            box = cdf2(above, high, -rho, rho_root) - cdf2(above, low, -rho, rho_root)
            result += pdf2(0.0, y[k], rho, rho_root) * box
    return 2 * _SQRT2 * result


@helper
def _jumps_with_jumps(x: Floats, y: Floats, r: float, root: float, corners: Floats) -> float:
    if len(x) == 2 or len(y) == 2:
        return 0.0
    # Neighbouring boxes share corners. With one jump, the jump itself is no corner.
    for j in range(0, len(x), 2 if len(x) == 3 else 1):
        for k in range(0, len(y), 2 if len(y) == 3 else 1):
            corners[j, k] = cdf2(x[j], y[k], r, root)
    result = 0.0
    for j in range(1, len(x) - 1):
        for k in range(1, len(y) - 1):
            if math.isfinite(x[j]) and math.isfinite(y[k]):
                upper = corners[j + 1, k + 1] - corners[j + 1, k - 1]
                lower = corners[j - 1, k + 1] - corners[j - 1, k - 1]
                result += pdf2(x[j], y[k], r, root) * (upper - lower)
    return 2 * result


@helper
def slope(x: Floats, y: Floats, r: float, root: float, scratch: Floats) -> float:
    """dF/dr at r, given root = √(1 − r²) and len(x) × len(y) of scratch space."""
    return (
        _stretch_with_stretch(x[-1], y[-1], r, root)
        + _stretch_with_jumps(x[-1], y, r, root)
        + _stretch_with_jumps(y[-1], x, r, root)
        + _jumps_with_jumps(x, y, r, root, scratch)
    )
