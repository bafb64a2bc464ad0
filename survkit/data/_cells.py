"""Single cells: tidy text, marks for a missing value, and numbers in either notation."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, offenders
from survkit._support._types import Array, Floats, Ints
from survkit.data._fixes import fixable

# "None", "null", "-" and "unknown" are absent on purpose: each is a real level of some covariate.
MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "NaN", "nan", "NaT", "NULL", "<NA>", "#N/A", "'--"}
    | {"[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]", "[Discrepancy]"}
    | {"#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"}
)
_INVISIBLE = dict.fromkeys([0x00, 0x1A, 0xAD, 0x200B, 0x200E, 0x200F, 0xFEFF])
_THOUSANDS = {".": ", '’", ",": ". '’"}
_NUMBER = {
    mark: re.compile(
        rf"[+\-−]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{others}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|inf|infinity)",
        re.IGNORECASE,
    )
    for mark, others in _THOUSANDS.items()
}
_TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(others), mark: ".", "−": "-"})
    for mark, others in _THOUSANDS.items()
}
_BARE = {mark: re.compile(rf"[0-9eE+\-{mark}|]*") for mark in _THOUSANDS}
# What a column holds is judged on this many of its distinct values.
SAMPLE = 2000


def clean(text: str) -> str:
    """Trim text, collapse its spaces, drop invisible characters and normalise its Unicode."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def label(value: Any) -> str:
    """A cell as text, with 7.0 as "7"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return clean(str(value)).removesuffix(" 00:00:00")


def folded(value: Any) -> str:
    """A name in lower case, without spaces or underscores, for matching names loosely."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", label(value))).casefold()


def number(cell: Any, mark: str = ".") -> float:
    """A cell as a float, with `mark` as the decimal mark; NaN if it is not a number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, float | Real | Decimal | np.bool_) else math.nan
    return float(cell.translate(_TO_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan


def is_number(cell: Any) -> bool:
    """Whether a cell is a number, with either a decimal point or a decimal comma."""
    return not (math.isnan(number(cell)) and math.isnan(number(cell, ",")))


class Distinct(NamedTuple):
    """Each row's position among a column's distinct `values`, or -1 if it is missing."""

    codes: Ints
    values: Array


def distinct(column: pd.Series) -> Distinct:
    """A column's distinct values, in their order of appearance, and which one each row has."""
    try:
        codes, values = pd.factorize(column.to_numpy() if column.dtype == object else column)
    except TypeError:
        raise DataError(
            f"Column {column.name!r} holds lists or tables. Give one value a cell, or leave it out."
        ) from None
    return Distinct(codes, np.asarray(values.astype(object)))


def each(column: pd.Series, function: Callable[[Any], Any], missing: Any, dtype: Any) -> Array:
    """Map `function` over a column, calling it once for each distinct value.

    Return an array of `dtype` with one entry a row. Missing cells get the value `missing`.
    """
    codes, values = distinct(column)
    return np.fromiter([*map(function, values), missing], dtype=dtype)[codes]


def _joined(cells: Any) -> str | None:
    """The cells joined by "|", so that one check covers them all; None unless all are text."""
    try:
        return "|".join(cells)
    except TypeError:
        return None


def _is_clean(text: str | None) -> bool:
    """Whether `clean` would change none of the cells that `_joined` made this text from."""
    if text is None or not (text.isascii() and text.isprintable()):
        return False
    return " " not in text or not any(gap in f"|{text}|" for gap in ("  ", "| ", " |"))


def _numbers(cells: Array, mark: str) -> Floats:
    """`number` for many cells: at once where all are bare numbers, else one by one."""
    text = _joined(cells)
    if text and _BARE[mark].fullmatch(text):
        with suppress(ValueError):
            values = np.array(text.replace(",", ".").split("|"), dtype=object).astype(np.float64)
            if len(values) == len(cells):
                return values
    return np.array([number(cell, mark) for cell in cells], dtype=np.float64)


def numbers_in(column: pd.Series, mark: str = ".") -> Floats:
    """A column as floats, with `mark` as the decimal mark; NaN where a cell is not a number."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    codes, values = distinct(column)
    return np.append(_numbers(values, mark), np.nan)[codes]


def labels_in(column: pd.Series) -> Array:
    """A column's cells as trimmed text, with 7.0 as "7" and None where missing."""
    text = _joined(column.to_numpy()) if column.dtype == object else None
    if _is_clean(text) and " 00:00:00" not in str(text):
        return np.asarray(column.to_numpy())
    return each(column, label, None, object)


def tidy(column: pd.Series, na_values: Collection[Any] = ()) -> pd.Series:
    """Trim a column's text, and make missing the cells in `MISSING` or `na_values`.

    Other functions call the result a tidy column.
    """
    numeric = [value for value in map(number, na_values) if not math.isnan(value)]
    if column.dtype.kind in "biuf":
        return column.mask(column.isin(numeric)) if numeric else column
    if column.dtype.kind in "mM":
        return column
    marks = MISSING | {label(value) for value in na_values}

    def tidied(cells: Array) -> Array:
        """Trim the cells, put None for missing ones, and append a None for the code -1."""
        if not _is_clean(_joined(cells)):
            cells = np.fromiter((clean(c) if isinstance(c, str) else c for c in cells), object)
        blank = np.fromiter(map(marks.__contains__, cells), np.bool_, len(cells))
        if numeric:
            blank[~blank] = np.isin(_numbers(cells[~blank], "."), numeric)
        return np.append(np.where(blank, np.array(None), cells), np.array([None]))

    codes, values = distinct(column)
    result = pd.Series(tidied(values)[codes], column.index, object, column.name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [c for c in tidied(column.cat.categories.to_numpy(object)) if c is not None]
        return result.astype(pd.CategoricalDtype(list(dict.fromkeys(levels)), column.cat.ordered))
    return result


def to_numbers(column: pd.Series, mark: str, fix: str = "") -> Floats:
    """Convert a column from `tidy` to floats, NaN where missing. Refuse any other text.

    `mark` is the decimal mark, and `fix` the advice that ends the error message.
    """
    values = numbers_in(column, mark)
    stray = np.isnan(values)
    if stray.any():
        stray &= column.notna().to_numpy()
    if stray.any():
        words = list(map(label, column[stray].unique()[:4]))
        # A cell with a digit, such as "<5" or "12 kg", is data and not a missing-value code.
        may_mark_gaps = len(words) < 4 and not re.search(r"\d", "".join(words))
        candidates = [{"na_values": words}] if may_mark_gaps else []
        if is_number(column[stray].iloc[0]):
            fix = f"The decimal mark was taken to be {mark!r}: use one mark throughout."
        raise fixable(
            f"Column {column.name!r} should hold numbers, but has "
            f"{counted(stray.sum(), 'other value')}: {offenders(column, stray)}. "
            f"{fix or 'Correct the cells.'}",
            *candidates,
        )
    return values


def decimal_mark(columns: Iterable[pd.Series], semicolons: bool = False) -> str:
    """Infer whether a table's decimal mark is "." or ",", from its numbers written as text.

    Raise DataError if a cell such as 1,234 could be read either way and no other cell
    settles it. `semicolons` says that the file's separator is a semicolon.
    """
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[pd.Series, str]] = {}
    grouped = False
    for column in columns:
        cells = column.unique() if column.dtype.kind == "O" else ()
        text = _joined(cells)
        for sign in (sign for sign in ".," if text is None or sign in text):
            enough = votes.total() + 20
            for cell in (cell for cell in cells if isinstance(cell, str) and sign in cell):
                fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(fits) == 2:
                    doubtful.setdefault(sign, (column, cell))
                elif fits:
                    votes[fits[0]] += 1
                    grouped |= _THOUSANDS[fits[0]][0] in cell
                # Stop early only at a cell in which `sign` must be the decimal mark. Where it
                # may separate thousands, a later cell could still settle the question.
                if votes.total() >= enough and fits == [sign]:
                    break
    mark = "," if votes[","] > votes["."] else "."
    if semicolons and not votes:
        # Files with semicolons mostly come from places that write one thousand as 1.000.
        ambiguous_signs = ",."
    elif grouped:
        ambiguous_signs = ""
    else:
        ambiguous_signs = _THOUSANDS[mark][0]
    for sign in ambiguous_signs:
        if sign not in doubtful:
            continue
        column, cell = doubtful[sign]
        raise fixable(
            f"Column {column.name!r} is ambiguous: {offenders(column, column.isin([cell]))} "
            f"is {number(cell):g} with a decimal point and {number(cell, ','):g} with a decimal "
            'comma. Say which with decimal="." or decimal=",".',
            {"decimal": "."},
            {"decimal": ","},
        )
    return mark
