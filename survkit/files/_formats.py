"""Workbooks, Parquet, and the files of SAS, SPSS, Stata and R, each through its own library."""

import importlib
import io
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survkit.core._errors import DataError, listing
from survkit.data._cells import clean, folded, label
from survkit.files._frame import Table
from survkit.files._grid import Row, head_of, row_naming, to_table
from survkit.files._log import Log

_READSTAT = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".dta": "read_dta",
}
STATISTICAL = tuple(_READSTAT)


def _optional(module: str, package: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DataError(
            f"Reading {purpose} needs the package {package}, which is not installed. "
            f"Run `pip install {package}`, or save the table as CSV."
        ) from error


def _pick(names: list[str], fitting: list[str], sheet: Any, noun: str) -> str:
    """The table that the user names, or the only one that could be meant."""
    if sheet is not None:
        found = [name for name in names if name == sheet]
        if not (found := found or [name for name in names if folded(name) == folded(sheet)]):
            raise DataError(f"There is no {noun} {sheet!r}. Use one of {listing(names, 20)}.")
        return found[0]
    if len(candidates := fitting or names) != 1:
        raise DataError(
            f"The file has {len(candidates)} {noun}s that could be meant: "
            f"{listing(candidates, 20)}. Name one with sheet=."
            if candidates
            else f"The file has no {noun} with data. Save the table again."
        )
    return candidates[0]


def _sheets(content: bytes, suffix: str) -> dict[str, Callable[[], Iterator[Any]]]:
    if suffix == ".xlsx":
        openpyxl = _optional("openpyxl", "openpyxl", "Excel's .xlsx")
        with warnings.catch_warnings():
            # It warns of styles and drawings that it does not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            # Some programs record a wrong size, which would cut the table short.
            sheet.reset_dimensions()
        return {sheet.title: sheet.values.__iter__ for sheet in book.worksheets}
    calamine = _optional("python_calamine", "python-calamine", ".xls and .ods workbooks")
    book = calamine.load_workbook(io.BytesIO(content))
    return {
        name: lambda name=name: iter(book.get_sheet_by_name(name).to_python(skip_empty_area=False))  # type: ignore[misc]
        for name in book.sheet_names
    }


def read_workbook(
    content: bytes, suffix: str, sheet: Any, wanted: Collection[Any], decimal: str | None, log: Log
) -> Table:
    """Read the sheet that is named, or that has the wanted columns."""
    sheets = _sheets(content, suffix)
    if sheet is not None:
        name = _pick(list(sheets), [], sheet, "sheet")
        sheets = {name: sheets[name]}
    grids = {name: _rectangle(list(rows())) for name, rows in sheets.items()}
    heads = {name: head for name, rows in grids.items() if (head := head_of(rows))}
    fitting = [name for name, head in heads.items() if row_naming(head, wanted) is not None]
    name = _pick(list(heads), fitting, None, "sheet")
    if len(heads) > 1:
        log.notes.append(f"The sheet {name!r} was read.")
    return to_table(heads[name], grids[name], wanted, log, decimal)


def _rectangle(rows: list[Any]) -> Iterator[Row]:
    """Number a sheet's rows and give them one width, without the empty margins."""
    used = {j for row in rows for j, cell in enumerate(row) if cell is not None and cell != ""}
    first, width = min(used, default=0), max(used, default=-1) + 1
    for line, row in enumerate(rows, 1):
        cells = ["" if cell is None else cell for cell in row[first:width]]
        yield line, cells + [""] * (width - first - len(cells))


def _numbered(frame: pd.DataFrame, log: Log, **known: Any) -> Table:
    """Index a frame by row number, from 1, keeping any row names as a first column."""
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        names = ["" if name is None else name for name in frame.index.names]
        frame = pd.concat([frame.index.to_frame().set_axis(names, axis=1), frame], axis=1)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, tuple(log.notes), from_file=True, **known)


def read_parquet(content: bytes, check_size: Callable[[float], None], log: Log) -> Table:
    """Read Parquet, once its stated size is known to be within the limit."""
    file = _optional("pyarrow.parquet", "pyarrow", "Parquet").ParquetFile(io.BytesIO(content))
    check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
    return _numbered(file.read().to_pandas(), log)


def read_statistical(content: bytes, suffix: str, encoding: str | None, log: Log) -> Table:
    """Read SAS, SPSS or Stata. A column whose every value has a label becomes categorical."""
    reader = getattr(
        _optional("pyreadstat", "pyreadstat", "SAS, SPSS and Stata"), _READSTAT[suffix]
    )
    frame, meta = reader(io.BytesIO(content), encoding=encoding)
    codes = {}
    for name, labels in meta.variable_value_labels.items():
        values = sorted(value for value in frame[name].dropna().unique() if value != "")
        texts = [clean(labels[value]) for value in values if value in labels]
        if texts and len(set(texts)) == len(values):
            codes[name] = dict(zip(texts, values, strict=True))
            frame[name] = pd.Categorical(frame[name], values).rename_categories(texts)
        elif texts:
            known = [f"{label(value)} = {labels[value]}" for value in values if value in labels]
            log.warn(
                f"Column {name!r} has labels for only some values ({listing(known)}), so it was "
                "read as it is coded. List any code for a missing value in na_values."
            )
    return _numbered(frame, log, codes=codes)


def _refuse_surv(value: Any, _attributes: Mapping[str, Any]) -> Any:
    raise DataError(
        "The file has a Surv column. In R, store the time and the status as two plain columns."
    )


def read_r(
    content: bytes, suffix: str, sheet: Any, wanted: Collection[Any], encoding: str | None, log: Log
) -> Table:
    """Read a data frame, or a matrix with names, from .rds or .rda."""
    rdata = _optional("rdata", "rdata", "R's .rds and .rda")

    def stamps(unit: str) -> Callable[[Any, Any], Any]:
        return lambda value, _: pd.to_datetime(np.ma.filled(value.astype(float), np.nan), unit=unit)

    def span(value: Any, attributes: Mapping[str, Any]) -> Any:
        unit = {"secs": "s", "mins": "min", "hours": "h", "days": "D", "weeks": "W"}
        numbers = np.ma.filled(value.astype(float), np.nan)
        return pd.to_timedelta(numbers, unit=unit[str(attributes["units"][0])])

    classes = {"Date": stamps("D"), "POSIXct": stamps("s"), "difftime": span, "Surv": _refuse_surv}
    with warnings.catch_warnings():
        # It warns of each class that it reads as the class below, as a tibble is a data frame.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(content, extension=suffix)
        objects = rdata.conversion.convert(
            parsed,
            constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **classes},
            default_encoding=encoding or parsed.extra.encoding or "utf-8",
        )
    objects = objects if isinstance(objects, dict) else {"data": objects}
    frames = {
        str(name): value if isinstance(value, pd.DataFrame) else value.to_pandas().rename_axis(None)
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame) or (hasattr(value, "to_pandas") and value.ndim == 2)
    }
    names = set(map(folded, wanted))
    fitting = [name for name, f in frames.items() if names and names <= set(map(folded, f.columns))]
    frame = frames[_pick(list(frames), fitting, sheet, "data frame")]
    return _numbered(frame, log)
