"""Which factors matter? And do they still, if dropout is informative?"""

from functools import partial

import numpy as np
import pandas as pd

from survkit.classic._regression import cox_regression
from survkit.classic._subgroups import holm
from survkit.core._cox import ratio_interval
from survkit.core._errors import counted
from survkit.core._types import Floats
from survkit.report import _checks, _figures
from survkit.report._finding import (
    LEVEL,
    RATIO,
    Case,
    Curves,
    Finding,
    Table,
    joined,
    p_text,
    too_few,
    when,
    with_interval,
)
from survkit.report._methods import CITE

DROPOUT = "What if dropout is informative?"
_ADJUSTED = "P, allowing for the number of factors"
_ASSOCIATION = "These are associations: a factor may only mark a cause that was not measured."
_NO_ESTIMATE = "A blank row has no estimate: it is constant, repeats others, or is infinite."


def _steps(case: Case) -> pd.Series:
    """By design column's label, the step of the user's own units that its ratio is given for."""
    terms = [case.fit.term(j) for j in range(len(case.fit.last.coef_))]
    labels = pd.Index([term.label for term in terms], name="Factor")
    return pd.Series([term.step for term in terms], labels)


def _limits(steps: pd.Series, beta: Floats, se: Floats) -> Floats:
    return ratio_interval(beta * steps.to_numpy(), se * steps.abs().to_numpy())


def _listed(table: pd.DataFrame, most: int = 5) -> str:
    parts = [f"{with_interval(row[RATIO])} for {name}" for name, row in table.iterrows()]
    return joined(parts, most, "; ")


def find(case: Case) -> Finding:
    """One Cox model, with each factor's P allowing for their number."""
    cox, X, finding = case.fit.last, case.fit.frame, Finding("Which factors matter?")
    fit = cox_regression(X, case.data.y, hazard=cox.hazard, ties=cox.ties)
    steps = _steps(case)
    infinite = list(steps.index[(fit["status"] == "infinite").to_numpy()])
    fit = fit[["beta", "se", "p"]].where(fit["status"] == "ok")
    limits = _limits(steps, fit["beta"].to_numpy(), fit["se"].to_numpy())
    table = pd.DataFrame(limits.T, steps.index, RATIO)
    table = table.assign(**{"P": fit["p"].to_numpy(), _ADJUSTED: holm(fit["p"].to_numpy())})
    ranked = table.dropna().sort_values("P", kind="stable")
    clear, crowded = ranked[ranked[_ADJUSTED] <= LEVEL], case.events < 10 * len(ranked)
    by_cause = cox.hazard == "cause"
    names = X.columns if not case.fit.transforms else _sources(case)
    drifts = by_cause and _checks.add_hazards_check(finding, case, X.set_axis(names, axis=1))
    _, lower, upper = _checks.held_out_c(case)
    together = _checks.concordance_sentence(case, "the whole model")
    among = f"among {case.population}"
    if len(clear) and (lower > 0.5 or case.events >= 5 * len(ranked)):
        finding.say(
            "positive",
            f"{len(clear)} of the {counted(len(table), 'factor')} "
            f"{'is' if len(clear) == 1 else 'are'} associated with the outcome, allowing for the "
            f"others and for their number, {among}.",
            f"Hazard ratios, where above 1 means that the event comes sooner: {_listed(clear)}.",
            together,
            when(lower <= 0.5, "So the model is not shown to predict for new patients."),
        )
    else:
        nearest = ranked[_ADJUSTED].min()
        finding.deny(
            f"No factor was found to matter, of the {len(table)} tried, {among}",
            f"no factor is shown to matter, of the {len(table)} tried, {among}",
            when(infinite, "a factor with no finite estimate could not be tested")
            or when(lower > 0.5, "the factors predict together, though none stands out")
            or too_few(case.events)
            or when(crowded, "there are too few events for so many factors")
            or when(not upper < _checks.USEFUL_C, "a useful model is not ruled out")
            or when(drifts, "an effect changes over time, which this model can miss"),
            when(len(ranked), f"Allowing for their number, the best has {p_text(nearest)}."),
            together,
        )
    if infinite:
        finding.sentences.append(
            f"There is no finite hazard ratio for {joined(infinite, 5, '; ')}, as happens when a "
            "group has no events. Such a factor may matter a great deal: compare its groups' "
            "curves."
        )
    finding.sentences += finding.cautions[:1] * drifts
    if crowded:
        finding.cautions.append(
            f"With {counted(case.events, 'event')} for {len(ranked)} factors, fewer than ten each, "
            "the hazard ratios tend to be too extreme and the P values too small."
        )
    finding.cautions.append(f"{_ASSOCIATION} Each number is taken to act in a straight line.")
    note = "Each ratio holds the other factors fixed. Judge a factor by the last column. "
    finding.tables = [
        Table("Hazard ratios", table, note + _NO_ESTIMATE * (len(ranked) < len(table)))
    ]
    shown = table if len(table) <= _figures.MOST_RATIOS else ranked[: _figures.MOST_RATIOS]
    finding.figures = {"Hazard ratios": partial(_figures.ratios, shown)} | finding.figures
    finding.curves = _checks.held_out_curves(case)
    model = f"Cox model {CITE['cox']}" if by_cause else f"Fine and Gray model {CITE['fine']}"
    finding.methods.insert(
        0,
        f"All covariates entered one {model}, with no selection. Wald P values were adjusted for "
        f"their number by Holm's method {CITE['holm']}.",
    )
    _checks.add_performance(finding, case)
    return finding


def _sources(case: Case) -> pd.Index:
    """A distinct name in the user's words for each column that the model saw."""
    first = np.unique(case.fit.last._columns.design_source, return_index=True)[1]
    terms = [case.fit.term(j) for j in first]
    for kind in ("covariate", "label"):
        if (names := pd.Index([getattr(term, kind) for term in terms])).is_unique:
            return names
    return pd.Index([f"{name} ({k})" for k, name in enumerate(names, 1)])


def find_under_dropout(case: Case) -> Finding:
    """Each factor alone, from independent censoring to strongly dependent."""
    table, finding = case.fit.last.sensitivity_, Finding(DROPOUT)
    width = len(case.fit.last.coef_)
    tau, beta, se, p = (
        table[name].to_numpy().reshape(-1, width) for name in ("tau", "coef", "se", "p")
    )
    steps = _steps(case)
    tau, limits = tau[:, 0], _limits(steps, beta, se)
    independent = pd.DataFrame(limits[:, 0].T, steps.index, RATIO)
    # An effect holds up to a tau if it does at each one on the way, so it takes the largest P.
    either = np.nan_to_num(p, nan=1)
    p = np.where(np.sign(beta) == np.sign(beta[0]), either, 1)
    # A factor may also show itself only once dropout is allowed for.
    anywhere = np.array([holm(row) for row in either]) <= LEVEL
    holds = np.array([holm(row) for row in np.maximum.accumulate(p)]) <= LEVEL
    reach = "Holds up to a dependence of"
    result = independent.assign(
        **{
            _ADJUSTED: holm(p[0]),
            "Lowest limit at any dependence": np.fmin.reduce(limits[1]),
            "Highest limit at any dependence": np.fmax.reduce(limits[2]),
            reach: np.where(holds[0], tau[holds.sum(axis=0) - 1].round(2), np.nan),
        }
    )
    order = np.lexsort((p[0], ~anywhere.any(axis=0), -holds.sum(axis=0)))
    result, firm, found = result.iloc[order], int(holds[-1].sum()), int(holds[0].sum())
    shaky = [f"{name} (to {row[reach]:.2g})" for name, row in result[firm:found].iterrows()]
    hidden = [
        f"{independent.index[j]} (from {tau[anywhere[:, j].argmax()]:.2g})"
        for j in order
        if anywhere[:, j].any() and not holds[0, j]
    ]
    among, span = f"among {case.population}", f"Kendall's tau from 0 to {tau[-1]:.2g}"
    lost = (
        "Associated if dropout is independent, but only up to the dependence in brackets: "
        f"{joined(shaky, 5, '; ')}."
    ) * bool(shaky)
    shown = when(
        hidden,
        "Associated only if dropout is informative, from the dependence in brackets: "
        f"{joined(hidden, 5, '; ')}.",
    )
    sizes = f"Hazard ratios if dropout is independent: {_listed(result[: firm or found], 3)}."
    if firm:
        finding.say(
            "positive",
            f"{firm} of the {counted(width, 'factor')} {'stays' if firm == 1 else 'stay'} "
            f"associated with the outcome however strongly dropout depends on it ({span}), "
            f"{among}.",
            sizes,
            lost,
            shown,
        )
    elif found or hidden:
        finding.say(
            "inconclusive",
            f"Inconclusive: {among}, the answer depends on how informative dropout is, which the "
            f"data cannot show. No factor holds over the whole range ({span}).",
            lost,
            shown,
            when(found, sizes),
        )
    else:
        finding.deny(
            f"No factor was found to matter, of the {width} tried, {among}",
            f"no factor is shown to matter, of the {width} tried, {among}",
            too_few(case.events) or when(np.isnan(se[0]).any(), "some factors have no estimate"),
            f"That is so at every dependence of dropout on the outcome ({span}).",
        )
    if not found:
        finding.sentences.append(_checks.concordance_sentence(case, "their combined score"))
    note = (
        "Each factor is taken alone. The first four columns assume independent dropout. "
        "Dependence is Kendall's tau: at 0 leaving says nothing of the outcome, and near 1 those "
        "who leave were about to have the event. The last column is blank for a factor that is not "
        "associated even at 0."
    )
    finding.tables = [Table("Hazard ratios", result, note)]
    top = order[:4]
    finding.figures["Hazard ratios as dropout grows more informative"] = partial(
        _figures.sensitivity, tau, limits[:, :, top], independent.index[top]
    )
    finding.curves = [Curves("Everyone, if dropout is independent", None)]
    finding.cautions = [
        "Every censoring is treated as dropout, also the end of the study, and one dependence is "
        "taken to hold for everyone. Dropout of the healthiest is not covered.",
        _ASSOCIATION,
    ]
    finding.methods.append(
        "Each covariate was given its own pair of Cox models, for the event and for censoring, "
        f"joined by a Clayton copula {CITE['copula']}, for {span}. An association was held robust "
        "if it kept its direction and its largest P value over that range, adjusted for the number "
        f"of covariates by Holm's method {CITE['holm']}, was at most 0.05."
    )
    _checks.add_performance(finding, case)
    return finding
