"""Type aliases."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
Ties = Literal["efron", "breslow"]
Seed = int | np.random.Generator | np.random.RandomState | None
# A fitted estimator. Plots and checks cannot name its class, since estimators import them.
Fitted = Any
Hazard = Literal["cause", "subdistribution"]
Names = Hashable | Sequence[Hashable]
