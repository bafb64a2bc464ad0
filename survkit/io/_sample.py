"""The edge: data are checked and sorted here, once, and kernels see plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError
from survkit.core._risk import RiskSets
from survkit.core._types import Floats
from survkit.io._columns import Columns
from survkit.io._log import warn
from survkit.io._outcome import check_same_rows, risk_sets


@dataclass(frozen=True)
class Sample:
    """Training data. `X` is a fresh C-ordered matrix whose rows are sorted like `sets`."""

    X: Floats
    sets: RiskSets
    columns: Columns
    names: pd.Index


def prepare(X: Any, y: Any, *, indicators: bool = True) -> Sample:
    """Check and sort training data. Categoricals become indicators, or else level numbers."""
    sets, columns = risk_sets(y), Columns.learn(X)
    if (n := np.shape(X)[0]) != len(sets):
        raise DataError(f"X has {n} rows but y has {len(sets)}. Give both one row a patient.")
    check_same_rows(X, y, "y")
    for name, outcome in (("time", sets.time), ("event", sets.event)):
        if name in columns.names and np.array_equal(X[name].to_numpy()[sets.order], outcome):
            warn(f"Column {name!r} of X is the outcome itself, so it leaks. Leave it out of X.")
    if indicators:
        return Sample(columns.design(X, sets.order), sets, columns, columns.design_names)
    return Sample(columns.codes(X, sets.order), sets, columns, columns.names)
