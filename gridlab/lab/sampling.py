"""The sampling error of r, as a yardstick for the error of an approximation."""

from gridlab.base.arrays import Floats
from gridlab.core import bridge
from gridlab.core.bridge.variables import Pairs
from gridlab.core.evidence.margins import expected_room
from gridlab.core.evidence.trials import Trials

_ONE_SD = 0.6827


def sampling_error(pairs: Pairs, tau: Floats, n: int) -> Floats:
    """Half the width of the 68% interval for r, from n rows with these shares and this τ."""
    trials = Trials(expected_room(pairs, n), tau)
    low, high = (
        bridge.solve(pairs, position * bridge.reach(pairs, position), 1.0)
        for position in trials.interval(_ONE_SD)
    )
    return (high - low) / 2
