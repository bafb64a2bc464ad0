"""What the table of covariates says of each column: its kind, its gaps and the reader's doubts."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from survkit._support._errors import DataError
from survkit.data._cells import is_number, label, number
from survkit.data._kinds import MAX_LEVELS, kind_of
from survkit.files._log import Log
from survkit.widgets._workbench._tables import Column


def levels_of(cells: pd.Series) -> list[str]:
    """A column's distinct values as text: numbers first, in numerical order, and then the rest."""
    texts = set(map(label, cells.dropna().unique()))
    return sorted(texts, key=lambda text: (0, number(text)) if is_number(text) else (1, text))


def described(cells: Mapping[Any, pd.Series], log: Log) -> list[Column]:
    """Each column's kind, levels, missing count and any doubt about it as a covariate.

    The doubts come from `log`, the record of reading the file with all of them as
    covariates.
    """
    doubts = {name: reason for kind, name, reason in log.dropped if kind == "column"}
    doubts |= log.doubtful
    columns = []
    for name, column in cells.items():
        try:
            is_text = kind_of(column) == "categories"
            levels = levels_of(column) if column.nunique() <= MAX_LEVELS else []
        except (DataError, TypeError):
            is_text = False
            levels = []
        doubt = doubts.get(name, "has one value" if len(levels) == 1 else "")
        columns.append(Column(name, is_text, tuple(levels), int(column.isna().sum()), doubt))
    return columns
