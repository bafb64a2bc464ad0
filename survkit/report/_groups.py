"""The report that compares a few groups, which answers "Do these groups differ?"."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from survkit._support._citations import CITE
from survkit._support._errors import QUIET, DataError, counted, listing, switched_on
from survkit._support._types import Array
from survkit.classic._groups import gray_test, logrank
from survkit.classic._regression import cox_regression
from survkit.classic._summary import summarise
from survkit.core._risk_sets import RiskSets
from survkit.core._rule import level_text
from survkit.data._columns import Columns
from survkit.data._filled import with_gaps
from survkit.data._outcome import risk_sets
from survkit.data._sample import prepare
from survkit.files._data import SurvivalData
from survkit.report import _arms
from survkit.report._checklists import CONSORT, OR_CONSORT, REMARK
from survkit.report._checks import add_hazards_check
from survkit.report._finding import (
    LEVEL,
    RATIO,
    SUBDISTRIBUTION,
    Case,
    Curves,
    Finding,
    Table,
    above_one,
    listed_ratios,
    p_text,
    too_few,
    when,
)
from survkit.report._patients import group_outcomes, round_horizon
from survkit.report._terms import reference_first

# As many as a figure has colours for.
MOST_GROUPS = 6
_FEWEST_EVENTS = 10


def groups_of(data: SurvivalData, by: Hashable) -> pd.Series:
    """Each patient's group: the value of column `by`, or the treatment arm if `by` is None.

    The group is missing where the column's value is missing or was imputed.
    """
    if by is None:
        if data.treatment is None:
            raise DataError("There is no treatment to compare. Name the column of the groups.")
        return pd.Series(data.treatment, name="the treatment")
    (j,) = Columns(data.X.columns, {}, {}, True).positions([by], "by")
    column = with_gaps(data.X).iloc[:, j].reset_index(drop=True)
    count = column.nunique()
    if not 2 <= count <= MOST_GROUPS:
        raise DataError(
            f"Column {by!r} has {counted(count, 'value')} ({listing(column.dropna().unique())}), "
            f"but 2 to {MOST_GROUPS} groups can be compared. Merge its values, or ask which "
            "factors matter with Cox regression."
        )
    return column


def by_incidence(data: SurvivalData) -> bool:
    """Whether to compare the groups' cumulative incidences by Gray's test.

    That is done if events compete, unless there is delayed entry, which the test cannot handle.
    """
    designs = risk_sets(data.y).designs
    return "competing" in designs and "entry" not in designs


def p_between(y: Array, groups: pd.Series, incidence: bool) -> float:
    """The P value between all the groups: of Gray's test if `incidence`, or else the log-rank."""
    test = gray_test if incidence else logrank
    return float(test(y, pd.Categorical(groups).codes)["p"])


def _risks(case: Case, groups: dict[Any, RiskSets], at: float) -> pd.DataFrame:
    """Each group's counts, median time to the event, and % risk by time `at` with limits."""
    summary = summarise(groups, np.array([at]), at)
    survival, lower, upper = summary.iloc[:, -3:].to_numpy().T
    table = {
        "Patients": summary["n"],
        "Events": summary["events"],
        case.in_unit("Median time to the event"): summary["median"],
        f"Had the event by {case.moment(at)} (%)": 100 * (1 - survival),
        "Lower 95% limit": 100 * (1 - upper),
        "Upper 95% limit": 100 * (1 - lower),
    }
    return pd.DataFrame(table).rename_axis("Group")


def _mean_differences(case: Case, groups: dict[Any, RiskSets], reference: Any) -> Table:
    """Each group's restricted mean survival time minus the reference's, with 95% limits."""
    horizon = round_horizon(groups)
    # The table of risks has warned of any group that is not followed for long enough.
    with switched_on(QUIET):
        summary = summarise(groups, np.empty(0), horizon)
    others = summary.drop(index=[reference])
    base = summary.loc[reference]
    difference = others["rmst"] - base["rmst"]
    se = np.hypot(others["rmst_se"], base["rmst_se"])
    table = pd.DataFrame(
        {
            case.in_unit("Difference"): difference,
            "Lower 95% limit": difference - ndtri(0.975) * se,
            "Upper 95% limit": difference + ndtri(0.975) * se,
        }
    )
    table.index = pd.Index([f"{name} less {reference}" for name in others.index], name="Comparison")
    note = (
        f"The mean time free of the event, up to {case.moment(horizon)}. Unlike a hazard ratio, it "
        "keeps its meaning if the effect changes with time. It does not allow for any strata."
    )
    return Table("Differences in the restricted mean", table, note)


class _Comparison:
    """Each patient's group, the reference group, and the others' hazard ratios against it."""

    def __init__(self, case: Case) -> None:
        y = case.data.y
        self.by = case.settings["by"]
        self.p = np.nan if case.p_value is None else float(case.p_value)
        self.incidence = by_incidence(case.data)
        self.stratified = "strata" in risk_sets(y).designs
        self.test = "Gray's test" if self.incidence else "log-rank test"
        self.kind = "subdistribution hazard ratio" if self.incidence else "hazard ratio"

        groups = groups_of(case.data, self.by)
        values = pd.Categorical(groups).remove_unused_categories()
        if self.by is None:
            self.labels = case.arms
        else:
            # A bare number would not say what it is a value of.
            prefix = when(groups.dtype.kind in "biuf", f"{self.by} ")
            self.labels = values.rename_categories(lambda level: prefix + level_text(level))
        positions = values.categories.get_indexer(reference_first(groups, y["event"]))
        first, *others = self.labels.categories[positions]
        self.first = first
        self.others = others

        self.X = pd.DataFrame({"the group": self.labels.reorder_categories([first, *others])})
        with switched_on(QUIET):
            fit = cox_regression(self.X, y, hazard="subdistribution" if self.incidence else "cause")
        ratios = fit.where(fit["status"] == "ok")[["hr", "lower", "upper"]]
        ratios = ratios.set_axis([f"{each} against {first}" for each in others])
        self.ratios = ratios.set_axis(RATIO, axis=1).rename_axis("Comparison")


def _conclude(finding: Finding, case: Case, groups: _Comparison, drifts: str) -> None:
    """Set the finding's verdict and its sentences from the test between the groups.

    `drifts` is the caution that hazards are not proportional, or "" if there is none.
    """
    p = groups.p
    ratios = groups.ratios
    events = case.events

    between = f"the groups of {groups.by}"
    if groups.by is None:
        between = f"{groups.others[0]} and {groups.first}"
    between += when(groups.stratified, ", compared within each stratum")
    tested = f"({groups.test}, {p_text(p)}), among {case.population}"
    size = f"The {groups.kind} is {listed_ratios(ratios)}; above 1, {above_one(groups.incidence)}."
    narrow = (ratios[RATIO[1]] > 0.5).all() and (ratios[RATIO[2]] < 2).all()
    if p <= LEVEL and events >= _FEWEST_EVENTS:
        finding.say("positive", [f"The outcome differs between {between} {tested}.", size])
    elif p <= LEVEL:
        opening = f"Inconclusive: the outcome seems to differ between {between} {tested}"
        finding.say(
            "inconclusive", [f"{opening}, but that is too few events to trust the test.", size]
        )
    else:
        finding.deny(
            f"No difference was found between {between} {tested}",
            f"no difference is established between {between} {tested}",
            too_few(events, _FEWEST_EVENTS)
            or when(drifts, "the difference changes over time, which this test can miss")
            or when(not narrow, "a doubling or a halving of the hazard is not ruled out"),
            size,
        )
    finding.qualify(
        drifts,
        when(
            len(groups.others) > 1,
            "The P is for all the groups; the intervals do not allow for their number.",
        ),
    )


def _add_tables(finding: Finding, case: Case, groups: _Comparison) -> None:
    """Add tables of the groups' risks, ratios and differences, with their cautions."""
    first = groups.first
    stratified = groups.stratified
    parts = group_outcomes(case.data.y, groups.labels)
    at = round_horizon(parts, 0.75)
    risks = _risks(case, parts, at)
    if (risks["Events"] < 5).any():
        finding.cautions.append(
            "A group has fewer than five events, so the P value and the intervals are rough."
        )
    finding.cautions.append(
        f"Nothing {'but the strata' if stratified else 'else'} was allowed for. Unless the groups "
        "were randomised, a difference may come from other ways in which they differ: see the "
        "baseline table."
    )
    finding.curve_note = when(
        stratified, "The strata are pooled here, so the picture can differ from the test's."
    )
    differences = {
        f"{name} less {first}": _arms.risk_difference(parts[name], parts[first], at)
        for name in groups.others
    }
    apart = any(lower > 0 or upper < 0 for _, lower, upper in differences.values())
    if apart and groups.p > LEVEL:
        finding.qualify(
            f"The risks by {case.moment(at)} do seem to differ, but that is one time of many, and "
            "the test is of the whole follow-up."
        )
    finding.tables = [
        Table("The groups", risks, finding.curve_note),
        Table("Hazard ratios", groups.ratios, when(groups.incidence, SUBDISTRIBUTION)),
        _arms.differences_table(
            case,
            differences,
            at,
            "From the curves, at a round time near the upper quartile of the observed times.",
        ),
        _mean_differences(case, parts, first),
    ]


def _method(groups: _Comparison) -> str:
    """The test and the model, for the methods paragraph."""
    if groups.incidence:
        test = f"{groups.test} {CITE['gray']}"
        model = f"Fine and Gray's model {CITE['fine']}"
    else:
        test = f"the {groups.test}"
        model = f"a Cox model {CITE['cox']}"
    return f"Groups were compared by {test}, and {groups.kind}s were estimated by {model}."


def find(case: Case) -> Finding:
    """Compare the groups of the setting ``by``, or else the arms, and return the `Finding`."""
    groups = _Comparison(case)
    by = groups.by
    finding = Finding("Do these groups differ?", template="groups", split=groups.labels)
    finding.found = () if by is None else (by,)

    drifts = ""
    if not groups.incidence:
        drifts = add_hazards_check(finding, case, prepare(groups.X, case.data.y))
    _conclude(finding, case, groups, drifts)
    _add_tables(finding, case, groups)
    finding.curves = [Curves("", groups.labels)]
    if by is None:
        finding.checklist = CONSORT
        _arms.add_subgroups(finding, case)
    else:
        finding.checklist = REMARK._replace(points=(*REMARK.points, OR_CONSORT))
    finding.methods.insert(0, _method(groups))
    return finding
