"""Who was analysed: the flow of patients, and the baseline table."""

from typing import Any

import numpy as np
import pandas as pd

from survkit._imputer import Imputer
from survkit.core._errors import counted
from survkit.core._rule import level_text
from survkit.report._finding import Case, Table
from survkit.report._html import cell

_MOST_COVARIATES = 40


def _flow(case: Case) -> list[Table]:
    """The rows and events after each step of reading, and all that was left out."""
    data = case.data
    steps = [(f"{noun.capitalize()}s {step}", n, events) for step, noun, n, events in data._flow]
    steps.append(("Patients analysed", len(data), case.events))
    if (by := case.settings.get("by")) is not None and (gaps := data.X[by].isna()).any():
        steps[-1] = ("Patients kept", *steps[-1][1:])
        steps.append((f"Patients analysed, with a known {by}", sum(~gaps), data.event[~gaps].sum()))
    table = pd.DataFrame(steps, columns=["Step", "Number", "Events"]).set_index("Step")
    design = [f"{title}: {text}." for title, text in data._facts() if title in ("Entry", "Strata")]
    tables = [Table("Patient flow", table, " ".join(design))]
    if len(dropped := data.dropped):
        groups = dropped.groupby(["kind", "reason"], sort=False)["name"]
        rows = [
            (
                counted(len(names), kind),
                reason,
                ", ".join(map(str, names[:8])) + " …" * (len(names) > 8),
            )
            for (kind, reason), names in groups
        ]
        table = pd.DataFrame(rows, columns=["Left out", "Reason", "Which"]).set_index("Left out")
        tables.append(Table("Left out", table))
    return tables


def _count(flags: Any) -> str:
    if not len(flags):
        return ""
    share = float(np.mean(flags))
    return f"{np.sum(flags):,} ({share:.{int(0 < min(share, 1 - share) < 0.01)}%})"


def _spread(values: Any) -> str:
    if not len(values):
        return ""
    quartiles = np.quantile(np.asarray(values, dtype=np.float64), [0.5, 0.25, 0.75])
    return "{} [{}, {}]".format(*map(cell, quartiles))


def _described(column: pd.Series, groups: list[Any]) -> list[list[str]]:
    name, parts = column.name, [column[rows].dropna() for rows in groups]
    levels = column.dropna().drop_duplicates().sort_values()
    if column.dtype.kind in "biuf" and len(levels) > 4:
        rows = [[f"{name}", *map(_spread, parts)]]
    else:
        rows = [
            [f"{name}: {level_text(level)}", *(_count(part == level) for part in parts)]
            for level in (levels[1:] if set(levels) == {0, 1} else levels)
        ]
    if column.isna().any():
        rows.append([f"{name}: missing", *(_count(column[each].isna()) for each in groups)])
    return rows


def _baseline(case: Case, split: Any) -> Table:
    """The covariates and the follow-up, in everyone and in each part of `split`."""
    data = case.data
    X = data.X if case.gain is None else data.X[case.gain.attrs["clinical"]]
    # Beyond a page of them they are genes, of which a few show the scale.
    X = X if X.shape[1] <= _MOST_COVARIATES else X.iloc[:, :10]
    names, groups = ["Everyone"], [np.ones(len(data), dtype=np.bool_)]
    for label in () if split is None else split.categories:
        names, groups = [*names, label], [*groups, np.asarray(split == label)]
    rows = [["Patients", *(f"{each.sum():,}" for each in groups)]]
    rows.append(["Had the event", *(_count(data.event[each]) for each in groups)])
    if data.competing is not None:
        rows.append(["Had a competing event", *(_count(data.competing[each]) for each in groups)])
    if data.entry is not None:
        rows.append([f"Entry ({case.unit})", *(_spread(data.entry[each]) for each in groups)])
    title = f"Follow-up time ({case.unit})"
    rows.append([title, *(_spread(data.time[each]) for each in groups)])
    if data.strata is not None and len(set(data.strata)) <= 12:
        rows += _described(pd.Series(data.strata, dtype="category", name="Stratum"), groups)
    rows += [row for _, column in X.items() for row in _described(column, groups)]
    note = "Counts (share of those with a known value), or medians [quartiles]."
    if data.X.shape[1] > X.shape[1]:
        note += f" It shows {X.shape[1]} of the {data.X.shape[1]:,} covariates."
    index = pd.Index([row[0] for row in rows], name="Characteristic")
    return Table("Baseline table", pd.DataFrame([row[1:] for row in rows], index, names), note)


def account(case: Case, split: Any) -> list[Table]:
    """The flow, the baseline table, and any filling of gaps."""
    tables = [*_flow(case), _baseline(case, split)]
    for step in case.fit.steps if case.model is not None else ():
        if isinstance(step, Imputer) and len(filled := step.summary()):
            table = filled[["missing", "fill"]].set_axis(["Patients", "Filled with"], axis=1)
            tables.append(Table("Filled in", table.rename_axis("Covariate")))
    return tables
