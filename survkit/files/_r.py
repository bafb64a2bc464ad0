"""R's .rds and .rda. Only the table that is wanted is converted, a column at a time."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import DataError
from survkit.data._cells import folded
from survkit.files._formats import optional, pick
from survkit.files._log import Log
from survkit.files._table import Table, numbered

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
Convert = Callable[[Any], Any]


def read_r(
    content: bytes, suffix: str, sheet: Any, wanted: Collection[Any], encoding: str | None, log: Log
) -> Table:
    """Read a data frame, or a matrix with names."""
    rdata = optional("rdata", "rdata", "R's .rds and .rda")
    with warnings.catch_warnings():
        # It warns of each class for which it has no constructor, and here it is given none.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(content, extension=suffix)
        convert = rdata.conversion.SimpleConverter(
            {}, default_encoding=encoding or parsed.extra.encoding or "utf-8"
        ).convert
        tables = dict(_tables(parsed.object, "data", convert))
        names = set(map(folded, wanted))
        fitting = [
            name
            for name, table in tables.items()
            if names and names <= set(map(folded, _attribute(table, "names", convert)))
        ]
        table = tables[pick(list(tables), fitting, sheet, "data frame")]
        if table.info.type.name != "VEC":
            return numbered(_matrix(table, convert), log)
        labels: dict[Any, Any] = {}
        columns = list(_columns(table, "", convert, labels))
        rows = _attribute(table, "row.names", convert)
    frame = pd.concat(columns, axis=1)
    if rows.dtype.kind not in "iu":
        frame.index = pd.Index(rows)
    return numbered(frame, log, labels)


def _pairs(node: Any, convert: Convert) -> Iterator[tuple[str, Any]]:
    """The names and nodes of an R pairlist, which is how R stores attributes and workspaces."""
    while node is not None and node.info.type.name == "LIST":
        yield str(convert(node.tag)) if node.tag else "", node.value[0]
        node = node.value[1]


def _attribute(node: Any, name: str, convert: Convert) -> Any:
    """An attribute of an R object, or an empty array if it has none of that name."""
    found = dict(_pairs(node.attributes, convert)).get(name)
    return np.array([]) if found is None else convert(found)


def _tables(node: Any, name: str, convert: Convert) -> Iterator[tuple[str, Any]]:
    """Yield (name, node) for each data frame or named matrix in a parsed R object.

    Workspaces and plain lists are searched. Functions and fitted models are not.
    """
    kind = node.info.type.name
    if kind == "LIST":
        for own, child in _pairs(node, convert):
            yield from _tables(child, own, convert)
    elif kind in ("VEC", "REAL", "INT", "LGL", "STR"):
        classes = list(_attribute(node, "class", convert))
        if "data.frame" in classes:
            yield name, node
        elif kind == "VEC" and not classes:
            for own, child in zip(_attribute(node, "names", convert), node.value, strict=False):
                yield from _tables(child, str(own) if name == "data" else f"{name}${own}", convert)
        elif kind != "VEC" and not classes and len(_attribute(node, "dimnames", convert)) == 2:
            yield name, node


def _values(node: Any, convert: Convert) -> Any:
    """A vector or matrix as one flat array, with NaN or None for NA."""
    if node.info.type.name == "STR":
        return np.array([convert(cell) for cell in node.value], dtype=object)
    values: Any = np.ma.asarray(node.value)
    return values.astype(np.float64).filled(np.nan) if np.ma.is_masked(values) else values.data


def _matrix(node: Any, convert: Convert) -> pd.DataFrame:
    """An R matrix as a DataFrame, with its row and column names."""
    values = _values(node, convert).reshape(_attribute(node, "dim", convert), order="F")
    names = _attribute(node, "dimnames", convert)
    rows, columns = [*(names.values() if isinstance(names, Mapping) else names), None, None][:2]
    return pd.DataFrame(values, rows, columns)


def _columns(
    table: Any, prefix: str, convert: Convert, labels: dict[Any, Any]
) -> Iterator[pd.Series]:
    """The columns of an R data frame, with nested frames and matrices spread out.

    `prefix` goes before each name. Value labels are added to `labels`, by column.
    """
    for own, node in zip(_attribute(table, "names", convert), table.value, strict=True):
        name = prefix + str(own)
        classes = list(_attribute(node, "class", convert))
        if "Surv" in classes:
            raise DataError(
                "The file has a Surv column. In R, store the time and the status as two plain "
                "columns."
            )
        if "data.frame" in classes:
            yield from _columns(node, f"{name}.", convert, labels)
        elif node.info.type.name == "VEC":
            cells = [str(convert(cell)) for cell in node.value]
            if "POSIXlt" in classes:
                raise DataError(f"Column {name!r} is a POSIXlt. In R, convert it with as.POSIXct.")
            yield pd.Series(cells, name=name)
        elif len(_attribute(node, "dim", convert)) == 2:
            # scale() makes a matrix of one column.
            matrix = _matrix(node, convert).reset_index(drop=True)
            for part, column in matrix.items():
                part = part + 1 if isinstance(part, int) else part
                yield column.rename(name if matrix.shape[1] == 1 else f"{name}.{part}")
        else:
            codes = dict(_pairs(node.attributes, convert)).get("labels")
            if codes is not None:
                texts = _attribute(codes, "names", convert)
                labels[name] = dict(zip(_values(codes, convert), texts, strict=False))
            yield pd.Series(_vector(node, classes, convert), name=name)


def _vector(node: Any, classes: list[str], convert: Convert) -> Any:
    """An R vector as pandas would hold it, given its R `classes`."""
    values = _values(node, convert)
    if "factor" in classes:
        # addNA makes NA a level; it is still a missing value.
        levels = list(_attribute(node, "levels", convert))
        cells = np.array([None, *levels], dtype=object)[np.nan_to_num(values).astype(np.int64)]
        named = [str(level) for level in dict.fromkeys(levels) if level is not None]
        return pd.Categorical(cells, named, "ordered" in classes)
    if "integer64" in classes:
        whole = values.astype(np.float64).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if "difftime" in classes:
        return _clock(values * _SECONDS[str(_attribute(node, "units", convert)[0])], "m8[us]")
    if "Date" in classes or "POSIXct" in classes:
        return _clock(values * (86400.0 if "Date" in classes else 1.0), "M8[us]")
    if "haven_labelled_spss" in classes:
        low, high = [*_attribute(node, "na_range", convert), np.inf, np.inf][:2]
        column = pd.Series(values)
        absent = column.isin(list(_attribute(node, "na_values", convert)))
        return column.mask(absent | column.between(low, high) if low < np.inf else absent)
    return values


def _clock(seconds: Any, dtype: str) -> Any:
    """Seconds as numpy's dates or durations, in microseconds; NaT where missing."""
    # pandas's own conversion of floats fails now and then on NaN.
    known = np.isfinite(seconds)
    stamps = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).astype(dtype)
    return np.where(known, stamps, np.array("NaT", dtype))
