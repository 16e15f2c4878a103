"""The sampling error of r, as a yardstick for the error of an approximation."""

import numpy as np

from gridlab.base.arrays import Floats
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.core.evidence.margins import Room, expected_room
from gridlab.core.evidence.trials import Trials

_ONE_SD = 0.6827


def sampling_error(pairs: Pairs, tau: Floats, n: int) -> Floats:
    """Half the width of the 68% interval for r, from n rows with these shares and this τ.

    `tau` holds one value a pair, or one ascending row a pair.
    """
    rows = tau.reshape(len(pairs), -1) if len(pairs) else tau[:, None]
    room = Room(*(np.repeat(values, rows.shape[1]) for values in expected_room(pairs, n)))
    limits = []
    for position in Trials(room, rows.ravel()).interval(_ONE_SD):
        at = position * np.where(position > 0, room.above, room.below) / (1 - 1 / n)
        limits.append(bridge.solve(pairs, np.maximum.accumulate(at.reshape(rows.shape), 1), 1.0))
    return np.maximum((limits[1] - limits[0]) / 2, 1e-12).reshape(tau.shape)
