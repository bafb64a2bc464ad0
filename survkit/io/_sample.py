"""The edge: data are checked and sorted here, once, and kernels see plain arrays."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from survkit.core._errors import DataError
from survkit.core._risk import RiskSets
from survkit.core._types import Floats
from survkit.io._columns import Columns
from survkit.io._outcome import risk_sets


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
    if len(X) != len(sets):
        raise DataError(f"X has {len(X)} rows but y has {len(sets)}. Give both one row a patient.")
    if indicators:
        return Sample(columns.design(X, sets.order), sets, columns, columns.design_names)
    return Sample(columns.codes(X, sets.order), sets, columns, columns.names)
