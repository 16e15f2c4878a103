"""How many pairs took each way from τ to r."""

from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class PairCounts:
    """How the pairs were obtained. The first four add up to all pairs."""

    interpolated: int
    solved: int
    closed_form: int  # two continuous columns
    undefined: int
    clipped: int  # of the interpolated and solved pairs, those at ±r_max

    def __str__(self) -> str:
        counts = (f"{count:,} {name.replace('_', ' ')}" for name, count in asdict(self).items())
        return ", ".join(counts) + " at r_max"
