"""The report of a risk score: does it predict, and does it add to the clinical factors?"""

from typing import Any

import numpy as np
import pandas as pd

from survkit._base import Estimator
from survkit._gene_lists import ListNoise
from survkit._linear import Linear
from survkit._support._citations import CITE
from survkit._support._errors import counted
from survkit.data._sample import prepare
from survkit.report import _checks
from survkit.report._checklists import TRIPOD
from survkit.report._finding import (
    LEVEL,
    Case,
    Finding,
    Table,
    adjusting,
    joined,
    p_text,
    too_few,
    weakness,
    when,
    with_interval,
)

# A gain in concordance that would matter: an interval that includes it rules out little.
_USEFUL_GAIN = 0.03
# With fewer events, a screen selects nothing even if genes matter, so the gain's interval is
# misleadingly narrow around zero.
_EVENTS_FOR_GAIN = 100
# Standard deviations that differ by this factor are not those of genes on one platform.
_UNLIKE_SCALES = 10
_SLIGHT = "Covariates with a slight effect could have been missed."
_PER_SD = "Weight per standard deviation"
_STANDS_OUT = "Stands out"


def clinical_columns(estimator: Any) -> list[Any]:
    """The columns that a linear model always keeps, beside those that it selects."""
    return adjusting(estimator) if isinstance(estimator, Linear) else []


def _noise(estimator: Any) -> ListNoise | None:
    """How many of a linear model's selected covariates may be false positives, or None."""
    return estimator._noise() if isinstance(estimator, Linear) else None


def _chance_sentence(noise: ListNoise, table: pd.DataFrame, is_finding: bool) -> str:
    """Say how many of the selected covariates chance alone could have selected.

    If `is_finding`, also name those that pass a false discovery rate of 10%, as marked in
    `table`, the table of weights.
    """
    names = table.index[table[_STANDS_OUT] == "yes"]
    chance = f"Chance alone could give {noise.count_in_words} of the {len(noise.genes):,} selected"
    if not is_finding:
        return f"{chance}."
    if not len(names):
        return f"{chance}, and none of them stands out by itself."
    verb = "stands" if len(names) == 1 else "stand"
    return (
        f"{chance}. At a false discovery rate of 10%, {len(names):,} {verb} out: {joined(names)}."
    )


def _weights(case: Case) -> tuple[pd.DataFrame, list[int]] | None:
    """A table of the nonzero coefficients, and the design columns that were selected.

    The weights are in the user's units. Selected columns come before the clinical ones, and
    the largest per standard deviation first. None if the model has no usable ``coef_``.
    """
    last = case.fit.last
    frame = case.fit.frame
    # Another library's linear model has `coef_` too.
    coef = np.asarray(getattr(last, "coef_", ()))
    own = isinstance(last, Estimator)
    if coef.ndim != 1 or not len(coef) or not (own or len(coef) == frame.shape[1]):
        return None
    used = np.flatnonzero(coef)
    terms = [case.fit.term(int(j), rounded=False) for j in used]
    steps = np.array([term.step for term in terms])
    table = pd.DataFrame(
        {
            "Weight": coef[used] * steps,
            _PER_SD: coef[used] * np.sign(steps) * [term.sd for term in terms],
        },
        pd.Index([term.label for term in terms], name="Covariate"),
    )
    source = last._columns.design_source[used] if own else used
    kept = frame.columns[source].isin(clinical_columns(last))
    if kept.any():
        table["Role"] = np.where(kept, "Clinical", "Selected")
    noise = _noise(last)
    if noise is not None:
        genes = noise.genes.reindex(last.coef_.index[used])
        table[_STANDS_OUT] = np.where(genes["stands_out"].eq(True), "yes", "")
    order = np.lexsort((-table[_PER_SD].abs().to_numpy(), kept))
    return table.iloc[order], used[order][~kept[order]].tolist()


def _against_chance(finding: Finding, case: Case) -> None:
    """Give the verdict on whether the model predicts better than chance."""
    c, lower, upper = _checks.held_out_c(case)
    p = case.p_value
    among = f"among {case.population}"
    doubt = weakness(p, case.draws) or when(np.isnan(c), "it was not checked on held-out patients")
    size = _checks.concordance_sentence(case, "the model")
    tested = "" if p is None else f"Against shuffled outcomes, {p_text(p)}."
    if not doubt and (lower > 0.5 if p is None else p <= LEVEL):
        opening = f"The model predicts the outcome better than chance, {among}, and this held up"
        return finding.say("positive", [f"{opening} on held-out patients.", size], tested)
    finding.deny(
        f"No predictive value was found, {among}: the model failed on held-out patients",
        f"the model is not shown to predict, {among}",
        doubt
        or when(lower > 0.5, "the interval and the permutation test disagree")
        or too_few(case.events)
        or when(not upper < _checks.USEFUL_C, "a useful model is not ruled out"),
        size,
        tested,
        _SLIGHT,
    )


def _against_clinic(finding: Finding, case: Case, gain: pd.DataFrame) -> None:
    """Give the verdict on whether the model adds to the clinical factors.

    `gain` has a row for the clinical factors alone, and then one for the whole model.
    """
    change = list(gain[["difference", "lower", "upper"]].iloc[1])
    _, lower, upper = change
    clinical = f"the clinical factors ({joined(gain.attrs['clinical'], 8)})"
    alone, together = gain["c_index"]
    size = (
        f"On held-out patients the concordance is {alone:.2f} with the clinical factors alone and "
        f"{together:.2f} with the other covariates too, where 0.5 is chance and 1 is perfect: a "
        f"change of {with_interval(change, '{:+.3f}'.format)}."
    )
    among = f"among {case.population}"
    if lower > 0:
        opening = f"The other covariates improve prediction beyond {clinical}, {among}"
        finding.say("positive", [f"{opening}, and this held up on held-out patients.", size])
    else:
        finding.deny(
            f"No gain was found from adding the other covariates to {clinical}, {among}",
            f"the other covariates are not shown to add to {clinical}, {among}",
            too_few(case.events, _EVENTS_FOR_GAIN)
            or when(not upper < _USEFUL_GAIN, "a useful gain is not ruled out"),
            size,
            _SLIGHT,
        )
    names = {"c_index": "Concordance", "difference": "Gain"}
    names |= {"lower": "Lower 95% limit", "upper": "Upper 95% limit"}
    table = gain[list(names)].rename(columns=names).rename_axis("Model")
    table.iloc[0, 1:] = np.nan
    note = "Both models were judged on the same held-out patients."
    if case.p_value is not None:
        note += (
            f" Against shuffled outcomes the whole model has {p_text(case.p_value)}, but that "
            "gives credit for the clinical factors too."
        )
    finding.performance.append(Table("What the other covariates add", table, note))
    finding.methods.append(
        "The gain in held-out concordance over a model of the clinical factors alone was "
        "estimated on the same folds."
    )


def _doubt_scales(finding: Finding, case: Case) -> None:
    """Add a caveat if the weights ignore units and the covariates' SDs differ over tenfold.

    With test statistics as weights, the column with the largest numbers swamps the score.
    So a verdict that nothing predicts also becomes inconclusive.
    """
    last = case.fit.last
    if not (isinstance(last, Linear) and last._weights_ignore_units()):
        return
    weights = _weights(case)
    if weights is None:
        return
    _, columns = weights
    spreads = [case.fit.term(j).sd for j in columns]
    if not spreads or max(spreads) <= _UNLIKE_SCALES * min(spreads):
        return
    if finding.verdict == "negative":
        reason = "the covariates' units decided their weights"
        finding.doubt(finding.unshown, reason, finding.answer[-1], *finding.qualifiers)
    finding.qualify(
        "The selected covariates are on very different scales, so those with the largest numbers "
        'swamp the score. Run it again with weights="beta".'
    )


def _add_weights(finding: Finding, case: Case, table: pd.DataFrame, columns: list[int]) -> None:
    """Add the table of the score's weights, and say which covariates were selected.

    `columns` are the selected design columns. After a positive verdict on a linear model of the
    cause-specific hazard, the score is also tested for proportional hazards.
    """
    last = case.fit.last
    is_real = finding.verdict == "positive"
    selected = list(dict.fromkeys(case.fit.term(j).covariate for j in columns))
    finding.found = case.fit.covariates(columns)
    if not selected:
        finding.qualify("The method selected no covariate.")
    elif is_real:
        finding.qualifiers.insert(
            0,
            f"The score uses {counted(len(selected), 'selected covariate')}, by weight: "
            f"{joined(selected)}. The check is of the score as a whole, not of each of them.",
        )
    else:
        finding.qualify(
            "Such a method selects covariates even from noise, so do not report its list as a "
            "finding."
        )

    note = (
        "A patient's score is the sum of each value times its weight, and a higher score is "
        "meant to be a higher risk. The weights are not hazard ratios, and another sample "
        "would give another list."
    )
    noise = _noise(last) if selected else None
    if noise is not None:
        place = 1 if is_real else len(finding.qualifiers)
        finding.qualifiers.insert(place, _chance_sentence(noise, table, is_real))
        note += (
            " Of those that stand out, at most one in ten is expected to be unrelated to the "
            "outcome. Any of them may still only follow a covariate that matters."
        )
        finding.methods.append(
            "The number of unrelated covariates that would be as strong as each was estimated from "
            f"shuffled martingale residuals {CITE['miller']}."
        )
    if case.fit.columns is not None and case.fit.columns.knots:
        note += " The parts of a spline cannot be used by hand: predict with the saved model."
    if len(table):
        title = "The score" if is_real else "The score that was tried, which is not a finding"
        finding.tables.append(Table(title, table, note))

    if is_real and isinstance(last, Linear) and case.setting("hazard", "cause") == "cause":
        score = pd.DataFrame({"the score": last.predict(case.fit.X)})
        _checks.add_hazards_check(finding, case, prepare(score, case.data.y))


def find(case: Case) -> Finding:
    """The `Finding` for any prognostic model, judged by its held-out concordance."""
    last = case.fit.last
    finding = Finding("Do these covariates predict the outcome?", template="score")
    finding.checklist = TRIPOD
    finding.has_power = True
    if isinstance(last, Estimator):
        finding.methods.append(last._method_sentence())
    else:
        finding.methods.append(f"A prognostic model was fitted by {type(last).__name__}.")
    _checks.add_performance(finding, case)
    if case.gain is not None:
        finding.question = "Which genes predict, beyond what the clinic knows?"
        _against_clinic(finding, case, case.gain)
    else:
        _against_chance(finding, case)
        if case.p_value is not None:
            finding.methods.append(
                f"The held-out concordance was tested by repeating all of this on {case.draws} "
                "shuffles of the outcomes."
            )
        if finding.verdict == "positive":
            finding.qualify(
                "It was not compared with a model of clinical factors alone, so it may add nothing "
                "to them."
            )
    _doubt_scales(finding, case)

    # A model without weights, such as a forest, may use any column.
    finding.found = tuple(case.data.X.columns)
    weights = _weights(case)
    if weights is not None:
        _add_weights(finding, case, *weights)

    finding.curves = _checks.held_out_curves(case)
    if finding.verdict == "negative" and case.gain is None:
        finding.curve_note = _checks.BY_CHANCE
    finding.cautions.append(_checks.SAME_STUDY)
    return finding
