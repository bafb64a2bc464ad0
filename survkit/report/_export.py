"""Writing files, never over one that exists unless asked."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from survkit.core._errors import DataError, check_choice


def write(path: Any, suffixes: tuple[str, ...], content: bytes, overwrite: bool) -> Path:
    """Write a new file. The fixed suffix keeps a slip from replacing the user's data."""
    check_choice("overwrite", overwrite, (True, False))
    file = Path(path).expanduser()
    if file.suffix.lower() not in suffixes:
        raise DataError(f"{str(path)!r} is not a name for this file. End it in {suffixes[0]}.")
    try:
        with file.open("wb" if overwrite else "xb") as stream:
            stream.write(content)
    except FileExistsError:
        raise DataError(
            f"{str(path)!r} already exists. Choose another name, or ask to overwrite it."
        ) from None
    except OSError as error:
        raise DataError(
            f"{str(path)!r} cannot be written ({error.strerror}). Choose a folder that exists "
            "and that you may write to."
        ) from error
    return file


def _inert(cell: Any) -> Any:
    if cell is None or isinstance(cell, int | float) or cell is pd.NA:
        return cell
    text = str(cell)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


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
    safe = pd.DataFrame(table).astype(object).map(_inert).rename(index=_inert, columns=_inert)
    safe.index.names = [_inert(name) for name in safe.index.names]
    safe.columns.names = [_inert(name) for name in safe.columns.names]
    return write(path, (".csv",), safe.to_csv().encode("utf-8-sig"), overwrite)
