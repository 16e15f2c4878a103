"""How many pairs took each way from τ to r, as a fit reports it."""

from dataclasses import dataclass

from gridlab.base.arrays import Ints
from gridlab.base.pickles import PlainPickle
from gridlab.inverse.routes import CLIPPED, Route


@dataclass(frozen=True)
class PairCounts(PlainPickle):
    """How the pairs were obtained. The first four add up to all pairs."""

    interpolated: int
    solved: int
    closed_form: int  # two continuous columns
    undefined: int
    clipped: int  # of the interpolated and solved pairs, those at ±r_max
    certified: int = 0  # of the solved pairs, those that the series proved to be within tol

    def __str__(self) -> str:
        certified = ""
        if self.certified:
            certified = f" ({self.certified:,} of them certified by the series)"
        return (
            f"{self.interpolated:,} interpolated, {self.solved:,} solved{certified}, "
            f"{self.closed_form:,} closed form, {self.undefined:,} undefined, "
            f"{self.clipped:,} clipped at r_max"
        )


def pair_counts(counts: Ints) -> PairCounts:
    of = counts.tolist()
    return PairCounts(
        interpolated=of[Route.INTERPOLATED] + of[Route.CLAMPED],
        solved=of[Route.SOLVED] + of[Route.NO_TABLE] + of[Route.CERTIFIED],
        closed_form=of[Route.CLOSED_FORM],
        undefined=of[Route.UNDEFINED],
        clipped=of[CLIPPED],
        certified=of[Route.CERTIFIED],
    )
