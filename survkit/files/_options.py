"""The settings of a reading."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from survkit._support._errors import DataError, check_choice, check_number
from survkit.files._spans import DAYS


def several(value: Any) -> list[Any]:
    """A setting that takes one value or many, as a list."""
    if value is None:
        return []
    return list(value) if pd.api.types.is_list_like(value) else [value]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `SurvivalData.from_frame`."""

    time: Any
    event: Any
    event_value: Any = None
    censor_time: Any = None
    entry: Any = None
    strata: Any = None
    competing_value: Any = None
    treatment: Any = None
    treated_value: Any = None
    covariates: Any = None
    id: Any = None
    join: Any = None
    where: Any = None
    repeated: str = "raise"
    landmark: float | None = None
    missing: str = "raise"
    exclude: Any = None
    categorical: Any = None
    na_values: Any = None
    decimal: str | None = None
    dayfirst: bool | None = None
    time_unit: str = "days"

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "ReadOptions":
        """Pick these keywords out of a call's arguments."""
        return cls(**{entry.name: arguments[entry.name] for entry in fields(cls)})

    def __post_init__(self) -> None:
        """Refuse settings that are invalid, or that contradict each other."""
        check_choice("missing", self.missing, ("raise", "drop", "keep"))
        check_choice("repeated", self.repeated, ("raise", "first", "merge", "visits", "intervals"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("time_unit", self.time_unit, DAYS)
        if len(several(self.time)) not in (1, 2):
            raise DataError("time must name one column, or the columns of start and end dates.")
        for role in ("event", "censor_time", "entry", "treatment", "id"):
            if pd.api.types.is_list_like(getattr(self, role)):
                raise DataError(f"{role} must be the name of one column, not its values or a list.")
        if self.event is None:
            raise DataError("event must name a column. If no one is censored, add a column of 1s.")
        if self.treatment is None and self.treated_value is not None:
            raise DataError("treated_value was given without treatment. Name the treatment column.")
        for name in ("event_value", "treated_value", "competing_value"):
            if getattr(self, name) is not None and not several(getattr(self, name)):
                raise DataError(f"{name} is an empty list. Give one or more values.")
        if self.where is not None and not isinstance(self.where, Mapping):
            raise DataError(
                "where must map columns to the values to keep, as in where={'ARM': ['A', 'B']}."
            )
        if self.id is None and (self.join is not None or self.repeated != "raise"):
            setting = "join" if self.join is not None else f'repeated="{self.repeated}"'
            raise DataError(f"{setting} needs the column that identifies patients. Name it in id=.")
        if self.follows_rows and self.censor_time is not None:
            raise DataError(
                f'With repeated="{self.repeated}", patients are censored at their last visit or '
                "row. Leave censor_time out or, if each row repeats the outcome, pass "
                'repeated="first".'
            )
        if self.repeated == "intervals" and self.entry is None:
            raise DataError('repeated="intervals" needs the start of each row. Name it in entry=.')
        if self.landmark is not None:
            check_number("landmark", self.landmark, 0)
            if not self.follows_rows:
                raise DataError(
                    "landmark takes the covariates as they stood then, from several rows a "
                    'patient. Pass id= and repeated="intervals" or "visits".'
                )

    @property
    def follows_rows(self) -> bool:
        """Whether a patient's rows are successive visits or (start, stop] intervals."""
        return self.repeated in ("visits", "intervals")
