"""Who was analysed: the flow of patients, and the baseline table."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survkit._base import SubgroupEstimator
from survkit._imputer import Imputer
from survkit._support._errors import QUIET, counted, switched_on
from survkit._support._types import Array
from survkit.classic._summary import follow_up_quantile, summarise
from survkit.core._risk_sets import RiskSets
from survkit.core._rule import level_text
from survkit.data._outcome import sort_outcomes
from survkit.files._data import SurvivalData
from survkit.files._patients import LATER_ROW
from survkit.report._finding import Case, Finding, Table, joined, when
from survkit.report._html import cell
from survkit.report._tables import same_decimals

_MOST_COVARIATES = 40


def group_outcomes(y: Array, labels: pd.Categorical) -> dict[Any, RiskSets]:
    """The outcomes of each group that has patients, with the strata pooled."""
    sets = sort_outcomes(y)
    masks = {name: np.asarray(labels == name)[sets.order] for name in labels.categories}
    return {
        name: sets.subset(rows, stratum=None, labels=())
        for name, rows in masks.items()
        if rows.any()
    }


def round_horizon(groups: dict[Any, RiskSets], share: float = 0.9) -> float:
    """A round time near the earliest of the groups' `share` quantiles of observed time.

    It lies within their follow-up. Groups of under ten patients are ignored, unless every group is
    that small.
    """
    # A handful of patients must not cut everyone else's follow-up short.
    large = [group for group in groups.values() if len(group) >= 10] or list(groups.values())
    quantile = min(np.quantile(group.time, share) for group in large)
    end = min(group.end for group in large)
    start = min(0 if group.entry is None else group.entry.min() for group in large)
    for digits in (1, 2, 3):
        time = float(f"{quantile:.{digits}g}")
        if time <= end and abs(time - quantile) <= 0.2 * (quantile - start):
            return time
    return float(quantile)


def _flow(case: Case) -> list[Table]:
    """Tables of the counts after each step of reading the data, and of what was left out."""
    data = case.data
    steps = [(f"{noun.capitalize()}s {step}", n, events) for step, noun, n, events in data._flow]
    steps.append(("Patients analysed", len(data), case.events))
    table = pd.DataFrame(steps, columns=["Step", "Number", "Events"]).set_index("Step")
    design = [f"{title}: {text}." for title, text in data._facts() if title in ("Entry", "Strata")]
    tables = [Table("Patient flow", table, " ".join(design))]
    dropped = data.dropped
    if len(dropped):
        groups = dropped.groupby(["kind", "reason"], sort=False)["name"]
        rows = [
            (
                counted(len(names), kind),
                reason,
                ", ".join(map(str, names[:8])) + when(len(names) > 8, " …"),
            )
            for (kind, reason), names in groups
        ]
        table = pd.DataFrame(rows, columns=["Left out", "Reason", "Which"]).set_index("Left out")
        tables.append(
            Table(
                "Left out",
                table,
                "A file's rows are numbered as a spreadsheet shows them, with the header.",
            )
        )
    return tables


def _count(flags: Any) -> str:
    """How many of the flags are true, as ``12 (30%)``."""
    if not len(flags):
        return ""
    share = float(np.mean(flags))
    # One decimal keeps a rare value from reading as 0%, or a common one as 100%.
    decimals = 1 if 0 < min(share, 1 - share) < 0.01 else 0
    return f"{np.sum(flags):,} ({share:.{decimals}%})"


def _spread(values: Any, style: Callable[[float], str] = cell) -> str:
    """The median and quartiles, as ``5 [3, 8]``."""
    if not len(values):
        return ""
    quartiles = np.quantile(np.asarray(values, dtype=np.float64), [0.5, 0.25, 0.75])
    return "{} [{}, {}]".format(*map(style, quartiles))


def _reached(time: float) -> str:
    return "not reached" if np.isnan(time) else cell(time)


def _follow_up(y: Array) -> str:
    """The median and quartiles of follow-up, by the reverse Kaplan-Meier method."""
    if not len(y):
        return ""
    group = sort_outcomes(y).pooled
    median, lower, upper = (follow_up_quantile(group, share) for share in (0.5, 0.25, 0.75))
    if np.isnan(median):
        return "not reached"
    return f"{cell(median)} [{_reached(lower)}, {_reached(upper)}]"


def _survival(case: Case, split: Any) -> Table:
    """The table of median survival, median follow-up and restricted mean survival time.

    It has a row for each group in `split` if groups or arms were compared, or else one for
    everyone.
    """
    compared = case.model is None or isinstance(case.fit.last, SubgroupEstimator)
    labels = split if compared else pd.Categorical(["Everyone"] * len(case.data))
    groups = group_outcomes(case.data.y, labels)
    horizon = round_horizon(groups)
    # The curves give any warning of their own.
    with switched_on(QUIET):
        summary = summarise(groups, np.empty(0), horizon)
    headings = {
        "median": case.in_unit("Median time to the event"),
        "median_lower": "Lower 95% limit",
        "median_upper": "Upper 95% limit",
        "follow_up": case.in_unit("Median follow-up"),
        "rmst": f"Restricted mean to {case.moment(horizon)}",
        "rmst_se": "Its standard error",
    }
    table = summary[list(headings)].rename(columns=headings).rename_axis("Group")
    note = "The restricted mean is the mean time free of the event, up to the time shown."
    if case.data.competing is not None:
        note += " Here a patient with a competing event counts as free of the event from then on."
    if case.data.entry is not None:
        note += " Times count from the origin, and suppose survival to the first entry."
    return Table("Survival", table, note)


def _described(column: pd.Series, groups: list[Any]) -> list[list[str]]:
    """One covariate's rows of the baseline table, with a cell for each mask in `groups`."""
    name = column.name
    parts = [column[rows].dropna() for rows in groups]
    levels = column.dropna().drop_duplicates().sort_values()
    if column.dtype.kind in "biuf" and len(levels) > 4:
        style = same_decimals(np.quantile(column.dropna(), [0.25, 0.5, 0.75]))
        rows = [[f"{name}", *(_spread(part, style) for part in parts)]]
    else:
        rows = [
            [f"{name}: {level_text(level)}", *(_count(part == level) for part in parts)]
            for level in levels
        ]
    if column.isna().any():
        rows.append([f"{name}: missing", *(_count(column[each].isna()) for each in groups)])
    return rows


def _baseline(case: Case, split: Any) -> Table:
    """The table of baseline characteristics, for everyone and for each group in `split`."""
    data = case.data
    X = data.X if case.gain is None else data.X[case.gain.attrs["clinical"]]
    by = case.settings.get("by")
    if by is not None:
        X = X.drop(columns=[by])
    # So many covariates are probably genes, and the first ten are enough to show their scale.
    X = X if X.shape[1] <= _MOST_COVARIATES else X.iloc[:, :10]
    names = ["Everyone"]
    groups = [np.ones(len(data), dtype=np.bool_)]
    if split is not None:
        names += list(split.categories)
        groups += [np.asarray(split == label) for label in split.categories]

    rows = [["Patients", *(f"{each.sum():,}" for each in groups)]]
    rows.append(["Had the event", *(_count(data.event[each]) for each in groups)])
    if data.competing is not None:
        rows.append(["Had a competing event", *(_count(data.competing[each]) for each in groups)])
    if data.entry is not None:
        rows.append([case.in_unit("Entry"), *(_spread(data.entry[each]) for each in groups)])
    title = case.in_unit("Follow-up time")
    rows.append([title, *(_follow_up(data.y[each]) for each in groups)])
    factors = [row[0] for row in rows]
    described = [column for _, column in X.items()]
    if data.strata is not None and len(set(data.strata)) <= 12:
        described.insert(0, pd.Series(data.strata, dtype="category", name="Stratum"))
    for column in described:
        own = _described(column, groups)
        rows += own
        factors += [str(column.name)] * len(own)
    note = "n (% of those with a known value), or median [quartiles]; missing is a % of all."
    note += " Follow-up is by the reverse Kaplan-Meier method."
    n_available = data.X.shape[1] if by is None else data.X.shape[1] - 1
    if n_available > X.shape[1]:
        note += f" It shows {X.shape[1]} of the {data.X.shape[1]:,} covariates."
    index = pd.Index([row[0] for row in rows], name="Characteristic")
    frame = pd.DataFrame([row[1:] for row in rows], index, names)
    return Table("Baseline table", frame, note, factors)


def exclusions(data: SurvivalData) -> str:
    """Say who was left out on the way from the file to the analysis, if anyone was."""
    reasons = Counter(reason for kind, _, reason in data._dropped if kind == "row")
    reasons.pop(LATER_ROW, None)
    lacking = [reason for reason in reasons if reason.startswith("missing ")]
    if len(lacking) > 1:
        commonest = max(lacking, key=reasons.__getitem__).removeprefix("missing ")
        reasons[f"missing a value, most often {commonest}"] = sum(map(reasons.pop, lacking))
    # A row that a filter or a gap removed may have been one of a patient's several.
    were_patients = ("without missing values", "patient") in [step[:2] for step in data._flow]
    parts = []
    for reason, count in reasons.most_common():
        if reason.startswith("a patient, named by"):
            parts.append(f"{counted(count, 'patient')} (each {reason.rpartition(', who ')[2]})")
        else:
            is_gap = reason.startswith("missing ") and "where selects by" not in reason
            parts.append(
                f"{counted(count, 'patient' if is_gap and were_patients else 'row')} ({reason})"
            )
    return when(parts, f"Left out: {joined(parts, 4, '; ')}.")


def account(case: Case, finding: Finding) -> list[Table]:
    """The tables that describe the patients: flow, baseline, survival and any filled values."""
    split = finding.split
    tables = [*_flow(case), _baseline(case, split), _survival(case, split)]
    steps = [] if case.model is None else case.fit.steps
    for step in steps:
        if not isinstance(step, Imputer):
            continue
        filled = step.summary()
        if len(filled):
            table = filled[["missing", "fill"]].set_axis(["Patients", "Filled with"], axis=1)
            note = when(finding.imputed, "For prediction only. The tests use multiple imputation.")
            tables.append(Table("Filled in", table.rename_axis("Covariate"), note))
    return tables
