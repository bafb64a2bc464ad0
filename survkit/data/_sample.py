"""The edge: data are checked and sorted here, once, and kernels see plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, warn
from survkit.core._risk_sets import RiskSets
from survkit.core._two_groups import log_hazard_ratio
from survkit.core._types import Bools, Floats, Ints
from survkit.data._columns import Columns
from survkit.data._outcome import check_same_rows, risk_sets


@dataclass(frozen=True)
class Sample:
    """Training data. `X` is a fresh C-ordered matrix whose rows are sorted like `sets`."""

    X: Floats
    sets: RiskSets
    columns: Columns
    names: pd.Index
    index: pd.Index | None  # of the rows, in the order given


def prepare(X: Any, y: Any, *, indicators: bool = True) -> Sample:
    """Check and sort training data. Categoricals become indicators, or else level numbers."""
    sets, columns = risk_sets(y), Columns.learn(X)
    if (n := np.shape(X)[0]) != len(sets):
        raise DataError(f"X has {n} rows but y has {len(sets)}. Give both one row a patient.")
    check_same_rows(X, y, "y")
    for name, outcome in (("time", sets.time), ("event", sets.event)):
        if name in columns.names and np.array_equal(X[name].to_numpy()[sets.order], outcome):
            warn(f"Column {name!r} of X is the outcome itself, so it leaks. Leave it out of X.")
    matrix = (columns.design if indicators else columns.codes)(X, sets.order)
    names = columns.design_names if indicators else columns.names
    return Sample(matrix, sets, columns, names, X.index if isinstance(X, pd.DataFrame) else None)


@dataclass(frozen=True)
class Trial:
    """Covariates and arms, sorted like `sets`. A resample or fold is `rows`, which may repeat."""

    X: Floats
    columns: Columns
    sets: RiskSets
    treated: Bools

    @property
    def everyone(self) -> Ints:
        """The `rows` of the whole trial."""
        return np.arange(len(self.treated))

    def subset(self, rows: Ints) -> "Trial":
        """The trial that some ascending rows make up."""
        return Trial(self.X[rows], self.columns, self.sets.subset(rows), self.treated[rows])

    def effects(self, inside: Bools, rows: Ints, efron: bool) -> Floats:
        """Log hazard ratios in a subgroup and its complement, above their standard errors."""
        parts, count = (rows[inside[rows]], rows[~inside[rows]]), self.sets.counts
        fits = [
            log_hazard_ratio(count(part[self.treated[part]]), count(part), efron) for part in parts
        ]
        return np.transpose(fits)
