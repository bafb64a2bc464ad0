"""A two-arm trial as sorted arrays, and the treatment effect in any part of it."""

from dataclasses import dataclass

import numpy as np

from survkit.core._risk import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.forest._bitsets import estimates, pack
from survkit.io._columns import Columns


@dataclass(frozen=True)
class Trial:
    """Covariates and arms, sorted like `sets`.

    A resample or fold is `rows`: ascending row numbers, which may repeat.
    """

    X: Floats
    columns: Columns
    sets: RiskSets
    treated: Bools

    @property
    def everyone(self) -> Ints:
        """The `rows` of the whole trial."""
        return np.arange(len(self.treated))

    def subset(self, rows: Ints) -> "Trial":
        """The trial that some rows make up."""
        return Trial(self.X[rows], self.columns, self.sets.subset(rows), self.treated[rows])

    def packed(self, masks: Bools, rows: Ints) -> tuple[Array, Array, Ints]:
        """The kernels' `bits`, `outcome` and `group`."""
        latest_first = rows[::-1].copy()
        outcome = pack(np.array([self.sets.event, self.treated]), latest_first)
        return pack(masks, latest_first), outcome, self.sets.group[latest_first]

    def effects(self, inside: Bools, rows: Ints, efron: bool) -> tuple[Floats, Floats]:
        """Log hazard ratios in a subgroup and its complement, then their standard errors."""
        beta, se = estimates(*self.packed(np.array([inside, ~inside]), rows), efron).T
        return beta, se
