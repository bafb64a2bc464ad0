"""A table of results as a journal prints it: levels under their factor, and limits in brackets."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit.report import _html
from survkit.report._finding import P_ADJUSTED, RATIO, Table, number, p_number

_LIMITS = RATIO[1:]
_HEADINGS = {
    P_ADJUSTED: "P, Holm-adjusted",
    "Lowest limit at any dependence": "Lowest limit at any dependence tried",
    "Highest limit at any dependence": "Highest limit at any dependence tried",
}
_WORDS = ("Reason", "Which")
# Spaces survive a paste into a word processor, where a style's indent does not.
_INDENT = "\xa0" * 4


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_p: bool = False


def same_decimals(values: Any) -> Callable[[float], str]:
    """A function that formats numbers with the same decimals, chosen to suit `values`.

    There are none if all are whole, and otherwise usually enough for three significant
    figures of the largest.
    """
    values = np.abs(np.asarray(values, dtype=np.float64))
    values = values[np.isfinite(values)]
    decimals = 0
    if (values % 1).any():
        decimals = int(np.clip(2 - np.floor(np.log10(values.max())), 0, 8))
        if values.max() < 1000 and not (2 * values % 1).any():
            # A median between two whole times.
            decimals = 1
    return lambda value: f"{value:,.{decimals}f}"


def _with_limits(block: pd.DataFrame) -> _Column:
    """Three columns, an estimate and its limits, as one of ``1.5 (1.1 to 2.0)``."""
    name = str(block.columns[0])
    style = number if name == RATIO[0] else same_decimals(block)
    lacking = "not reached" if name.startswith("Median") else ""

    def shown(value: float) -> str:
        return lacking if np.isnan(value) else style(value)

    cells = []
    for estimate, lower, upper in block.to_numpy(np.float64):
        if np.isnan(lower) or (np.isnan(estimate) and not lacking):
            cells.append(shown(estimate))
        else:
            cells.append(f"{shown(estimate)} ({shown(lower)} to {shown(upper)})")
    heading = f"{name[:-1]}; 95% CI)" if name.endswith(")") else f"{name} (95% CI)"
    return _Column(heading, cells)


def _alone(values: pd.Series) -> _Column:
    """A column that has no limits, in the format that its name calls for."""
    name = str(values.name)
    heading = _HEADINGS.get(name, name)
    if values.dtype.kind != "f" or name.startswith("Weight"):
        return _Column(heading, list(map(_html.cell, values)))
    is_p = name.split(",")[0] == "P"
    style: Callable[[float], str]
    if is_p:
        style = p_number
    elif "limit" in name:
        style = number
    else:
        style = same_decimals(values)
    lacking = "not reached" if name.startswith("Median") else ""
    cells = [lacking if np.isnan(v) else style(v).replace(" ", "\xa0") for v in values]
    return _Column(heading, cells, is_p)


def _columns(frame: pd.DataFrame) -> Iterator[_Column]:
    """The columns as they are printed, with each estimate and its limits merged."""
    j = 0
    while j < frame.shape[1]:
        if list(frame.columns[j + 1 : j + 3]) == _LIMITS:
            yield _with_limits(frame.iloc[:, j : j + 3])
            j += 3
        else:
            yield _alone(frame.iloc[:, j])
            j += 1


def _factor_rows(
    factor: str, labels: Sequence[str], cells: list[list[str]], columns: list[_Column]
) -> Iterator[list[str]]:
    """Yield one factor's printed rows: a heading, and then its levels, indented.

    `labels` are like "stage: II against I", and `cells` has a row for each. A P value that
    all levels share moves to the heading, and a shared reference level gets a row. If no
    label names a level, the rows are yielded as they are.
    """
    if not any(label.startswith(f"{factor}: ") for label in labels):
        yield from ([label, *row] for label, row in zip(labels, cells, strict=True))
        return
    heading = [""] * len(columns)
    if labels[0] == factor:
        heading = cells[0]
        labels = labels[1:]
        cells = cells[1:]
    for j, column in enumerate(columns):
        if column.is_p and len({row[j] for row in cells}) == 1:
            heading[j] = cells[0][j]
            for row in cells:
                row[j] = ""
    yield [factor, *heading]
    levels = [label.removeprefix(f"{factor}: ") for label in labels]
    references = {level.rpartition(" against ")[2] for level in levels}
    ratio = [column.heading.startswith(RATIO[0]) for column in columns]
    if any(ratio) and len(references) == 1 and all(" against " in level for level in levels):
        yield [_INDENT + references.pop(), *("Reference" if here else "" for here in ratio)]
        levels = [level.rpartition(" against ")[0] for level in levels]
    yield from ([_INDENT + level, *row] for level, row in zip(levels, cells, strict=True))


def as_html(table: Table) -> str:
    """The first rows of a table. `Report.tables` has them all, as numbers."""
    whole = table.frame if table.shown is None else table.shown
    frame = whole.head(_html.MAX_ROWS)
    columns = list(_columns(frame))
    labels = list(map(str, frame.index))
    factors = table.factors or labels
    rows: list[list[str]] = []
    for factor, run in groupby(range(len(frame)), key=lambda k: factors[k]):
        own = list(run)
        cells = [[column.cells[k] for column in columns] for k in own]
        rows += _factor_rows(factor, [labels[k] for k in own], cells, columns)
    headings = [str(frame.index.name or ""), *(column.heading for column in columns)]
    markup = _html.grid(headings, rows, [heading not in _WORDS for heading in headings[1:]])
    if len(whole) > len(frame):
        markup += _html.text(f"The first {len(frame)} of {len(whole):,} rows.")
    return markup
