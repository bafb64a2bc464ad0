"""What a column holds: numbers, categories, dates or identifiers."""

import re
from collections import Counter
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit._support._errors import DataError, counted, listing, offenders
from survkit.data._cells import (
    SAMPLE,
    distinct,
    each,
    is_number,
    label,
    number,
    numbers_in,
    tidy,
    to_numbers,
)
from survkit.data._dates import is_compact, is_date, is_serial

Kind = Literal["numbers", "categories", "dates", "identifier", "free text", "empty"]

MAX_LEVELS = 50
_PATIENT = re.compile(
    r"(bcr|unique|study)?(patient|pat|subject|subj|participant|person|case)"
    r"(id|identifier|no|nr|num|number|code|barcode)|patient|subject|participant"
    r"|(u?subj|pt|p|r|record)?id|identifier|pt(no|num)|pidnum|mrn|seqn"
)
_CENTRE = re.compile(r"inst(itution)?|cent(re|er)|site|hospital", re.IGNORECASE)
_ANY_ID = re.compile(
    r"(?i:(^|[\W_])(id|uuid|barcode)|^sample(id)?"
    r"|^(study|trial|hospital|record|registry|sample)[\W_]?(no|nr|num|number)\.?)$|[a-z]I[dD]$"
)
_DATE = re.compile(r"(?i:(^|[\W_])(date|dob|dt)([\W_]|$))|[a-z]Date$")
_UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?|\.\.\.\d+|__index_level_\d+__|")
_COUNTERS = frozenset(
    {"X", "V1", "#", "index", "level_0", "row", "rownames", "obs", "Obs", "No", "no"}
)
_WITH_UNIT = re.compile(r"([<>≤≥~$€£]?) ?-?\d[\d.,]* ?((?!/\d)[^\d\s][^\d]{0,9}[23]?)?")


def is_unnamed(name: Any) -> bool:
    """Whether a name is blank, or what pandas or R put in a blank's place."""
    return isinstance(name, str) and bool(_UNNAMED.fullmatch(name))


def names_patients(name: Any) -> bool:
    """Whether a name says that the column identifies patients, and not sites or samples."""
    return isinstance(name, str) and bool(_PATIENT.fullmatch(re.sub(r"[\W_]", "", name).lower()))


def names_codes(name: Any) -> bool:
    """Whether a name says that the column identifies something: a sample, a site or a study."""
    return isinstance(name, str) and bool(_ANY_ID.search(name))


def names_centres(name: Any) -> bool:
    """Whether a name says that the column is where patients were seen."""
    return isinstance(name, str) and bool(_CENTRE.fullmatch(name))


def may_identify(name: Any) -> bool:
    """Whether a column's name suggests an identifier or a row number."""
    if not isinstance(name, str):
        return False
    return name in _COUNTERS or is_unnamed(name) or names_patients(name) or names_codes(name)


def may_be_date(name: Any) -> bool:
    """Whether a name says that a column of numbers could be dates."""
    return isinstance(name, str) and bool(_DATE.search(name))


def counts_rows(column: pd.Series) -> bool:
    """Whether a column looks like row numbers: it goes up by 1 from 0 or 1.

    With 20 rows or more, it may also start above 100, as 1001, 1002, 1003 does.
    """
    first = number(column.iloc[0]) if len(column) > 1 else np.nan
    if not (first in (0, 1) or (len(column) >= 20 and first > 100)):
        return False
    return all((np.diff(numbers_in(part)) == 1).all() for part in (column.iloc[:20], column))


def is_identifier(column: pd.Series) -> bool:
    """Whether a tidy column's name and values together mark it as an identifier."""
    if not may_identify(column.name):
        return False
    if column.name in _COUNTERS:
        return counts_rows(column)
    codes, values = distinct(column)
    # A gene called ID or PID has fractions, and a diagnosis called PID has two values.
    if len(values) < 3 or any(number(value) % 1 > 0 for value in values[:SAMPLE]):
        return False
    return names_patients(column.name) or len(values) == (codes >= 0).sum()


def kind_of(column: pd.Series) -> Kind:
    """Classify a tidy column by its name and values.

    Text that is mostly numbers, or has more than ten distinct ones, counts as "numbers", so
    that its stray cells are refused later.
    """
    if not (column.iloc[:SAMPLE].count() or column.count()):
        return "empty"
    if is_identifier(column):
        return "identifier"
    if may_be_date(column.name) and (is_serial(column) or is_compact(column)):
        return "dates"
    if column.dtype.kind in "biufc":
        return "numbers"
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return "dates"
    codes, values = distinct(column)
    step = 1 + len(values) // SAMPLE
    values = values[::step]
    counts = np.bincount(codes[codes >= 0])[::step]
    numeric = np.array([is_number(value) for value in values])
    if isinstance(column.dtype, pd.CategoricalDtype):
        # R makes a factor of a number column that holds one stray word.
        if numeric.sum() > 10 and not numeric.all():
            return "numbers"
    elif numeric.sum() > 10 or 2 * counts[numeric].sum() >= counts.sum():
        return "numbers"
    elif 2 * counts[[is_date(value) for value in values]].sum() > counts.sum():
        return "dates"
    elif len(counts) > min(10, counts.sum() / 2) and _have_units(values):
        return "numbers"
    nearly_unique = len(counts) >= max(5, 0.9 * counts.sum())
    return "free text" if nearly_unique or len(counts) > MAX_LEVELS else "categories"


def _have_units(values: Any) -> bool:
    """Whether most values are a number with one same unit or sign, such as "12 kg" or "<5"."""
    matches = (_WITH_UNIT.fullmatch(str(value)) for value in values)
    units = Counter(match.groups() for match in matches if match)
    return 2 * max(units.values(), default=0) > len(values) > 2


def to_categories(column: pd.Series) -> pd.Categorical:
    """Make a categorical, with sorted levels unless the column already declares its own.

    More than `MAX_LEVELS` distinct values are refused.
    """
    codes, values = distinct(column)
    if len(values) > MAX_LEVELS:
        raise unusable(column, "free text")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column)
    labels = [label(value) for value in values]
    levels = sorted(set(labels))
    levels = sorted(levels, key=number) if all(map(is_number, levels)) else levels
    return pd.Categorical([*labels, None], levels)[codes]


def unusable(column: pd.Series, kind: Kind) -> DataError:
    """The DataError to raise for a column whose `kind` cannot be a covariate."""
    examples = offenders(column, column.notna().to_numpy())
    cause = {
        "empty": "is empty. Leave it out",
        "dates": f"holds dates or durations: {examples}. Turn them into a number, such as an age, "
        "or leave the column out",
        "identifier": f"is an identifier, not a covariate: {examples}. Leave it out, or rename it "
        "if it is a measurement",
        "free text": f"has {column.nunique()} different values in {counted(len(column), 'row')}, "
        f"like an identifier or free text: {examples}. Leave it out, or merge its values into "
        f"fewer categories (at most {MAX_LEVELS})",
    }[kind]
    return DataError(f"Column {column.name!r} {cause}.")


def as_covariate(column: pd.Series) -> Any:
    """Turn a non-numeric column of X into numbers or a categorical, or refuse it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.nunique() <= MAX_LEVELS:
            return column.array
        column = column.astype(object)
        tidied = tidy(column)
        if kind_of(tidied) == "numbers":
            to_numbers(tidied, ".")
        raise unusable(column, "free text")
    tidied = tidy(column)
    kind = kind_of(tidied)
    if kind == "numbers":
        commas = each(tidied, lambda cell: "," in str(cell), False, bool)
        if commas.any():
            raise DataError(
                f"Column {column.name!r} has numbers written with commas: "
                f"{offenders(column, commas)}. Read the table with SurvivalData.from_frame."
            )
        fix = 'Correct the cells or, if the column holds categories, use astype("category").'
        return to_numbers(tidied, ".", fix)
    if kind != "categories":
        raise unusable(column, kind)
    # The levels keep their spelling, since rules are later applied to the user's own table.
    result = pd.Categorical(column.astype(object).mask(tidied.isna()))
    if len(result.categories) > tidied.nunique():
        raise DataError(
            f"Column {column.name!r} has values that differ only in spaces or accents: "
            f"{listing(result.categories, 10)}. Read the table with SurvivalData.from_frame."
        )
    return result
