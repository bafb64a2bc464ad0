"""The checks that several questions share: held-out performance and proportional hazards."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from survkit._support._citations import CITE
from survkit._support._errors import QUIET, DataError, is_efron, switched_on
from survkit.classic._regression import TimeTrends
from survkit.data._outcome import risk_sets
from survkit.data._sample import Sample
from survkit.evaluate._predictions import default_horizon
from survkit.evaluate._validate import FOLD_INFLATION
from survkit.report import _figures
from survkit.report._finding import (
    LEVEL,
    Case,
    Curves,
    Finding,
    Table,
    joined,
    labelled,
    p_text,
    when,
    with_interval,
)

# About what established clinical models reach: an interval that includes it rules out little.
USEFUL_C = 0.65
OWN = "On the patients it learned from"
HELD = "On held-out patients"
SAME_STUDY = (
    "Held-out patients come from this same study: each part was set aside in turn, and judged by a "
    "fit to the rest. That does not replace another study, and it is void if the covariates were "
    "picked beforehand by looking at these outcomes."
)
BY_CHANCE = "Curves can part by chance, in either direction: go by the conclusion."
_MEASURES = {
    "c_index": "Concordance (c-index)",
    "c_lower": "Concordance, lower 95% limit",
    "c_upper": "Concordance, upper 95% limit",
    "auc": "Area under the ROC curve",
    "ibs": "Integrated Brier score",
    "calibration_slope": "Calibration slope",
}


def held_out_c(case: Case) -> list[float]:
    """The held-out c-index and its limits; NaN where there are none."""
    if case.check is None or "c_index" not in case.check:
        return [np.nan] * 3
    return list(case.check.reindex(columns=["c_index", "c_lower", "c_upper"]).iloc[1])


def concordance_sentence(case: Case, subject: str) -> str:
    """A sentence with the held-out c-index of `subject`, such as "the model"; "" if none."""
    limits = held_out_c(case)
    c, lower, _ = limits
    if case.check is None or np.isnan(c):
        return ""
    shown = f"{c:.2f}" if np.isnan(lower) else with_interval(limits, "{:.2f}".format)
    return (
        f"On held-out patients the concordance of {subject} is {shown}, where 0.5 is chance and 1 "
        "is perfect."
    )


def held_out_ratio(case: Case, lower_risk: bool = False) -> list[float]:
    """The hazard ratio and 95% limits of the predicted high-risk group against the rest.

    Each patient was classed by a fit that had not seen them. With `lower_risk`, it is the
    ratio of the low-risk group. All three are NaN if there are no such predictions.

    Its variance is multiplied by `FOLD_INFLATION`, since the folds train on each other's patients.
    """
    if case.high is None:
        return [np.nan] * 3
    return case.ratio(case.high == (not lower_risk), ~np.isnan(case.high), FOLD_INFLATION)


def _with_horizons(case: Case) -> pd.DataFrame:
    """`validate`'s measures as text, each with the time that it runs to."""
    horizon = case.moment(default_horizon(risk_sets(case.data.y)))
    check = cast(pd.DataFrame, case.check).iloc[:2].reindex(columns=list(_MEASURES))
    concordances = [
        f"{c:.3f}" + when(np.isfinite(lower), f" ({lower:.3f} to {upper:.3f})")
        for c, lower, upper in check[["c_index", "c_lower", "c_upper"]].to_numpy()
    ]
    rows = {"Concordance (c-index; 95% CI), over all follow-up": concordances}
    for name, ending in (
        ("auc", f", at {horizon}"),
        ("ibs", f", to {horizon}"),
        ("calibration_slope", ""),
    ):
        if check[name].notna().any():
            rows[_MEASURES[name] + ending] = [when(np.isfinite(v), f"{v:.3f}") for v in check[name]]
    return pd.DataFrame.from_dict(rows, "index", columns=[OWN, HELD]).rename_axis("Measure")


def add_performance(finding: Finding, case: Case) -> None:
    """Add the table of apparent and held-out performance, and its sentence of methods."""
    if case.check is None or "c_index" not in case.check:
        return
    table = case.check.iloc[:2].reindex(columns=list(_MEASURES)).dropna(axis=1, how="all")
    table = table.rename(columns=_MEASURES).set_axis([OWN, HELD]).T
    note = (
        "Believe the held-out column: each patient there was judged by a model built without "
        "them. A concordance or area of 0.5 is chance, and 1 is perfect. The Brier score is an "
        "error, to be compared only with another model's. The horizon is the time by which "
        "nine patients in ten have had the event or left. A calibration slope below 1, where there "
        "is one, means that the predicted risks are too far apart."
    )
    table = table.rename_axis("Measure")
    finding.performance.append(Table("Prediction", table, note, shown=_with_horizons(case)))
    folds = case.settings["cv"]
    k_fold = when(isinstance(folds, int), f"{folds}-fold ")
    finding.methods.append(
        f"The whole procedure was repeated in {k_fold}"
        f"cross-validation, and the held-out predictions were pooled to give the concordance "
        f"{CITE['harrell']}; the variance of held-out estimates was doubled, since folds share "
        "training patients."
    )


def add_hazards_check(finding: Finding, case: Case, sample: Sample) -> str:
    """Test proportional hazards for the sample's terms, and add the result to the finding.

    Returns the caution that a hazard ratio changes over time, or "" if none is shown to.
    """
    try:
        with switched_on(QUIET):
            trends = TimeTrends.of(sample, is_efron(case.setting("ties", "efron")))
    except DataError as error:
        finding.cautions.append(f"Proportional hazards could not be checked. {error}")
        return ""
    tests = trends.table()
    names = sample.columns.names
    p = tests["p"].iloc[-1]
    several = len(names) > 1
    table = tests.set_axis([*map(str, names), "All together"])
    if not several:
        table = table.iloc[:1]
    table.columns = ["Chi-square", "Degrees of freedom", "P"]
    finding.methods.append(
        f"Proportional hazards were tested on scaled Schoenfeld residuals {CITE['grambsch']}."
    )
    caution = ""
    if p <= LEVEL:
        own = tests["p"].iloc[:-1]
        whose = when(several, f" of {joined(own.index[own <= max(own.min(), LEVEL)])}")
        caution = (
            f"The hazard ratio{whose} changes over time ({p_text(p)} for proportional hazards"
            f"{when(several, ' in all the factors together')}), so one ratio is only an average "
            "over the follow-up."
        )
        finding.cautions.append(caution)
        finding.figures["The hazard ratio over time"] = partial(
            _figures.drift, trends, case.in_unit("Time")
        )
    note = (
        f"The test{when(several, ' of all together')} does not show that a hazard ratio changes "
        "over time, though it cannot rule that out."
        + when(
            several and (tests["p"] <= LEVEL).any(),
            " The other P values do not allow for their number.",
        )
    )
    finding.hazards = Table("Proportional hazards", table.rename_axis("Effect of"), caution or note)
    return caution


def held_out_curves(
    case: Case, low: str = "Predicted lower risk", high: str = "Predicted higher risk"
) -> list[Curves]:
    """The curves to draw: by held-out risk group, or of everyone if there are not two groups."""
    if case.high is None or not {0, 1} <= set(case.high):
        return [Curves("Everyone", None)]
    tested = ~np.isnan(case.high)
    title = "Held out: each patient classed by a model built without them"
    return [Curves(title, labelled(case.high[tested], low, high), tested)]
