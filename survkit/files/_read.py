"""Files in, checked data out."""

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, Literal

from survkit._support._types import Names
from survkit.files._data import SurvivalData
from survkit.files._frame import interpret
from survkit.files._options import ReadOptions, several
from survkit.files._origin import calls, changed, located
from survkit.files._source import MAX_MEGABYTES, FileSource


def read(
    path: str | os.PathLike[str],
    *,
    time: Names,
    event: Hashable,
    event_value: Any = None,
    censor_time: Hashable | None = None,
    entry: Hashable | None = None,
    strata: Names | None = None,
    competing_value: Any = None,
    treatment: Hashable | None = None,
    treated_value: Any = None,
    covariates: Names | None = None,
    id: Hashable | None = None,
    join: Any = None,
    where: Mapping[Any, Any] | None = None,
    repeated: Literal["raise", "first", "merge", "visits", "intervals"] = "raise",
    landmark: float | None = None,
    missing: Literal["raise", "drop", "keep"] = "raise",
    exclude: Names | None = None,
    categorical: Names | Mapping[Any, Any] | None = None,
    na_values: Any = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    time_unit: Literal["days", "weeks", "months", "years"] = "days",
    description: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> SurvivalData:
    """Read a file of patients. What is ambiguous is refused, never guessed.

    Delimited text, packed or not, needs nothing more. Workbooks, Parquet, and the files of SAS,
    SPSS, Stata and R each need a package of the ``formats`` extra, which the error names.
    Messages number the rows as the file does, so the first patient is usually row 2.

    Parameters
    ----------
    path : str or Path
    time, event, event_value, treatment, treated_value, covariates, id, missing
        As in `SurvivalData.from_frame`.
    censor_time, join, where, repeated, landmark
        As in `SurvivalData.from_frame`. `encoding` and `max_megabytes` apply to a joined file too.
    entry, strata, competing_value, exclude, categorical, na_values, decimal, dayfirst, time_unit
        As in `SurvivalData.from_frame`.
    description : str, optional
        By default the file's name.
    sheet : str, optional
        The sheet of a workbook, or the data frame in an .rda, if several could be meant.
    encoding : str, optional
        The code page of text that is neither UTF-8 nor marked, such as "cp1251".
    max_megabytes : float
        A file that is larger than this, once unpacked, is refused.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pathlib, tempfile, survkit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("Months;Status;Age\\n5,5;Dead;61\\n8;Alive;54\\n")
    ...     data = survkit.read(path, time="months", event="status", event_value="Dead")
    >>> data.time.tolist(), data.event.tolist()
    ([5.5, 8.0], [True, False])
    """
    given = dict(locals())
    options = ReadOptions.among(given)
    source = FileSource(
        sheet=sheet, encoding=encoding, decimal=decimal, max_megabytes=max_megabytes
    )
    # With a join, the outcome may be in the other table.
    wanted = [*several(time), event] if join is None else several(id)
    parts = interpret(source.open(path, wanted), options, source)
    data = SurvivalData._from_parts(parts, Path(path).name if description is None else description)
    keywords = changed(read, given | {"join": located(join)})
    data._origin = calls("read", located(path), **keywords)
    return data
