"""The checked data set that loaders and readers return."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from survkit.io._outcome import check_treatment, make_y


class SurvivalData:
    """Covariates, follow-up times and events, one row a patient."""

    def __init__(
        self,
        X: pd.DataFrame,
        time: Any,
        event: Any,
        treatment: Any = None,
        description: str = "",
        truth: Mapping[str, Any] | None = None,
    ) -> None:
        self.X, self.y = X, make_y(time, event)
        self.time, self.event = self.y["time"], self.y["event"]
        self.treatment = None if treatment is None else check_treatment(treatment, len(X))
        self.description = description
        self.truth = dict(truth or {})
