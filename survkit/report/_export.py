"""Tables as CSV files in which names stay text."""

import os
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from survkit._support._write import write


def _inert(cell: Any) -> Any:
    """The cell, with an apostrophe before any text that a spreadsheet would run as a formula."""
    if cell is None or isinstance(cell, Real) or cell is pd.NA:
        return cell
    text = str(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(table: pd.DataFrame | pd.Series) -> bytes:
    """The content of `save_table`'s file."""
    safe = pd.DataFrame(table).astype(object).map(_inert).rename(index=_inert, columns=_inert)
    safe.index.names = [_inert(name) for name in safe.index.names]
    safe.columns.names = [_inert(name) for name in safe.columns.names]
    return bytes(safe.to_csv().encode("utf-8-sig", "replace"))


def save_table(
    table: pd.DataFrame | pd.Series, path: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Save a table as a CSV file in which names stay text when a spreadsheet opens it.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe before it, since it would
    otherwise run as a formula. The file is UTF-8, with the mark that Excel needs.

    Parameters
    ----------
    table : DataFrame or Series
    path : str or Path
        Ends in ``.csv``.
    overwrite : bool
        Without it, a file that exists is refused.

    Returns
    -------
    Path

    Examples
    --------
    >>> import tempfile, pandas as pd, survkit
    >>> table = pd.DataFrame({"coef": [-1.5]}, index=["=cmd()"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = survkit.report.save_table(table, f"{folder}/weights.csv")
    ...     print(path.read_text("utf-8-sig"))
    ,coef
    '=cmd(),-1.5
    """
    return write(path, (".csv",), as_csv(table), overwrite)
