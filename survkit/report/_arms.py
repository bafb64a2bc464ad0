"""What a report of a trial's arms adds: absolute differences, and the forest plot of subgroups."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survkit._support._errors import QUIET, DataError, switched_on
from survkit.classic._subgroups import holm, subgroup_effects
from survkit.classic._summary import summarise
from survkit.core._risk_sets import RiskSets
from survkit.data._filled import with_gaps
from survkit.report import _figures
from survkit.report._finding import (
    LEVEL,
    P_ADJUSTED,
    RATIO,
    Case,
    Finding,
    Table,
    adjusting,
    joined,
    when,
)

# With more covariates or levels than these, a forest plot is too long to read.
_MOST_VARIABLES = 20
_MOST_LEVELS = 8


def risk_difference(group: RiskSets, reference: RiskSets, time: float) -> list[float]:
    """The group's risk by `time` minus the reference's, in percentage points, and 95% limits.

    The limits combine those of the two curves, by Newcombe's (1998) square-and-add method.
    All three are NaN if either group's follow-up ends before `time`.
    """
    if min(group.end, reference.end) < time:
        return [np.nan] * 3
    with switched_on(QUIET):
        summary = summarise({0: group, 1: reference}, np.array([time]), time)
    # Each row is a survival with its limits. A risk is one minus that.
    of_group, of_reference = summary.iloc[:, -3:].to_numpy()
    own, own_low, own_high = of_group
    base, base_low, base_high = of_reference
    difference = base - own
    if {own, base} & {0.0, 1.0}:
        # A survival of exactly 1 or 0 has no confidence limits to combine.
        return [100 * difference, np.nan, np.nan]
    below = np.hypot(base - base_low, own_high - own)
    above = np.hypot(base_high - base, own - own_low)
    return [100 * difference, 100 * (difference - below), 100 * (difference + above)]


def differences_table(case: Case, rows: dict[str, list[float]], time: float, note: str) -> Table:
    """Differences in risk, each from `risk_difference`."""
    heading = f"Difference in risk by {case.moment(time)}, per 100"
    frame = pd.DataFrame.from_dict(rows, "index", columns=[heading, *RATIO[1:]])
    note += " Above 0, more have had the event. Nothing is adjusted for, and any strata are pooled."
    return Table("Absolute differences", frame.rename_axis("Comparison"), note)


def _effects_by(case: Case, X: pd.DataFrame, name: Any, adjust: list[Any]) -> pd.DataFrame:
    """The rows of `subgroup_effects` for covariate `name`.

    Patients with a missing value in it, or in a column of `adjust`, are left out.
    """
    used = X[list(dict.fromkeys([name, *adjust]))]
    known = used.notna().all(axis=1).to_numpy()
    treatment = np.asarray(case.data.treatment)[known]
    table = subgroup_effects(used[known], case.data.y[known], treatment, adjust=adjust)
    # The first row is for everyone.
    subgroups = table.iloc[1:]
    return subgroups[[variable == name for variable, _ in subgroups.index]]


def _effects_by_each(
    case: Case, X: pd.DataFrame, adjust: list[Any]
) -> tuple[list[pd.DataFrame], list[Any]]:
    """A table of subgroup effects for each covariate, and the names of those skipped.

    A covariate is skipped if it is a category with too many levels, or if its effects cannot be
    estimated. A constant covariate is in neither list.
    """
    parts = []
    passed_over = []
    for name, column in X.items():
        try:
            if column.dtype.kind not in "biuf" and column.nunique() > _MOST_LEVELS:
                passed_over.append(name)
            elif column.nunique() > 1:
                with switched_on(QUIET):
                    parts.append(_effects_by(case, X, name, adjust))
        except DataError:
            passed_over.append(name)
    return parts, passed_over


def _under_everyone(case: Case, parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Stack the covariates' tables under a row for everyone, and Holm-adjust the interaction Ps."""
    overall = case.ratio(np.asarray(case.data.treatment) == 1)
    everyone = pd.DataFrame(
        [[len(case.data), case.events, *overall, np.nan, np.nan]],
        index=pd.MultiIndex.from_tuples([("Everyone", "")]),
        columns=parts[0].columns,
    )
    adjusted = holm(np.array([part["p_interaction"].iloc[0] for part in parts]))
    parts = [part.assign(p_adjusted=p) for part, p in zip(parts, adjusted, strict=True)]
    return pd.concat([everyone, *parts])


def add_subgroups(finding: Finding, case: Case) -> None:
    """Add a table and a forest plot of the treatment's effect in each covariate's subgroups."""
    X = with_gaps(case.data.X)
    adjust = [] if case.model is None else adjusting(case.fit.last)
    if X.shape[1] > _MOST_VARIABLES:
        finding.cautions.append(
            f"With over {_MOST_VARIABLES} covariates, their subgroups were not drawn. Name fewer."
        )
        return
    parts, passed_over = _effects_by_each(case, X, adjust)
    if not parts:
        return

    table = _under_everyone(case, parts)
    labels = [f"{name}: {level}" if level else name for name, level in table.index]
    frame = table.set_axis(["Patients", "Events", *RATIO, "P, interaction", P_ADJUSTED], axis=1)
    note = (
        f"Each ratio is {case.words['treated']} against {case.words['control']}, among those who "
        "have the variable. A number is cut at its median, but tested for a trend. Judge a "
        "subgroup by the last column, and not by whether its interval leaves out 1. These "
        "subgroups count as planned only if the protocol names them."
        + when(case.data.competing is not None, " These ratios are cause-specific.")
        + when(passed_over, f" Not shown, for too many or too small levels: {joined(passed_over)}.")
    )
    factors = [str(name) for name, _ in table.index]
    frame = frame.set_axis(pd.Index(labels, name="Subgroup"))
    finding.tables.append(Table("The treatment's effect by subgroup", frame, note, factors))
    differing = table.index[table["p_adjusted"] <= LEVEL].get_level_values(0).unique()
    if len(differing) and not finding.found:
        finding.qualify(
            "In a separate test of each covariate, the effect seems to differ by "
            f"{joined(differing)}: see the subgroups. That is a hypothesis, unless the protocol "
            "planned it."
        )
    finding.figures["Forest plot of the subgroups"] = partial(_figures.subgroups, table)
    finding.methods.append(
        "The effect was also estimated within subgroups of each covariate, with score tests of "
        "interaction adjusted by Holm's method."
    )
