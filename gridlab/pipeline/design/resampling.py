"""Drawing and shuffling rows so that each subject's stay together."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridlab.base.arrays import Ints
from gridlab.pipeline.design.value import Design, rows_by_code


class Units:
    """What was sampled independently: the subjects, or else the rows."""

    def __init__(self, design: Design, n: int) -> None:
        self.noun = "rows" if design.subjects is None else "subjects"
        self._strata = np.zeros(n, np.int64) if design.strata is None else design.strata
        self._rows = (
            np.arange(n)[:, None] if design.subjects is None else rows_by_code(design.subjects)
        )

    def __len__(self) -> int:
        return len(self._rows)

    def rows_of(self, units: Ints) -> Ints:
        if isinstance(self._rows, np.ndarray):
            return units
        return np.concatenate([self._rows[unit] for unit in units])

    def shuffles(self, count: int, rng: np.random.Generator) -> Iterator[Ints]:
        """Orders of the rows in which units trade places: those of one size, in one stratum.

        Units that span strata trade among themselves, so shuffle ranks within strata, not values.
        """
        alike = defaultdict(list)
        for rows in self._rows:
            strata = set(self._strata[rows].tolist())
            alike[len(rows), strata.pop() if len(strata) == 1 else None].append(rows)
        kinds = [np.array(units) for units in alike.values()]
        for _ in range(count):
            order = np.empty(len(self._strata), np.int64)
            for units in kinds:
                order[units] = rng.permutation(units)
            yield order
