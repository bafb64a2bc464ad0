"""Do the factors still matter, if dropout is informative?"""

from functools import partial

import numpy as np
import pandas as pd

from survkit._support._citations import CITE
from survkit._support._errors import counted
from survkit._support._types import Floats
from survkit.classic._subgroups import holm
from survkit.core._cox import ratio_interval
from survkit.report import _checks, _figures
from survkit.report._finding import (
    ASSOCIATION,
    LEVEL,
    P_ADJUSTED,
    RATIO,
    Case,
    Curves,
    Finding,
    Table,
    joined,
    listed_ratios,
    too_few,
    when,
)

DROPOUT = "What if dropout is informative?"


def _steps(case: Case) -> pd.Series:
    """By design column's label, the step of the user's own units that its ratio is given for."""
    terms = [case.fit.term(j) for j in range(len(case.fit.last.coef_))]
    labels = pd.Index([term.label for term in terms], name="Factor")
    return pd.Series([term.step for term in terms], labels)


def _limits(steps: pd.Series, beta: Floats, se: Floats) -> Floats:
    return ratio_interval(beta * steps.to_numpy(), se * steps.abs().to_numpy())


def find(case: Case) -> Finding:
    """Each factor alone, from independent censoring to strongly dependent."""
    table = case.fit.last.sensitivity_
    finding = Finding(DROPOUT, template="dropout")
    width = len(case.fit.last.coef_)
    tau, beta, se, p = (
        table[name].to_numpy().reshape(-1, width) for name in ("tau", "coef", "se", "p")
    )
    steps = _steps(case)
    tau = tau[:, 0]
    limits = _limits(steps, beta, se)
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
            P_ADJUSTED: holm(p[0]),
            "Lowest limit at any dependence": np.fmin.reduce(limits[1]),
            "Highest limit at any dependence": np.fmax.reduce(limits[2]),
            reach: np.where(holds[0], tau[holds.sum(axis=0) - 1].round(2), np.nan),
        }
    )
    order = np.lexsort((p[0], ~anywhere.any(axis=0), -holds.sum(axis=0)))
    result = result.iloc[order]
    firm = int(holds[-1].sum())
    found = int(holds[0].sum())
    shaky = [f"{name} (to {row[reach]:.2g})" for name, row in result[firm:found].iterrows()]
    hidden = [
        f"{independent.index[j]} (from {tau[anywhere[:, j].argmax()]:.2g})"
        for j in order
        if anywhere[:, j].any() and not holds[0, j]
    ]
    among = f"among {case.population}"
    span = f"Kendall's tau from 0 to {tau[-1]:.2g}"
    lost = when(
        shaky,
        "Associated if dropout is independent, but only up to the dependence in brackets: "
        f"{joined(shaky, 5, '; ')}.",
    )
    shown = when(
        hidden,
        "Associated only if dropout is informative, from the dependence in brackets: "
        f"{joined(hidden, 5, '; ')}.",
    )
    sizes = f"Hazard ratios if dropout is independent: {listed_ratios(result[: firm or found], 3)}."
    if firm:
        finding.found = case.fit.covariates(order[:firm])
        finding.say(
            "positive",
            [
                f"{firm} of the {counted(width, 'factor')} {'stays' if firm == 1 else 'stay'} "
                "associated with the outcome at every dependence of dropout on it that was tried "
                f"({span}), {among}.",
                sizes,
            ],
            lost,
            shown,
        )
    elif found or hidden:
        finding.say(
            "inconclusive",
            [
                f"Inconclusive: {among}, the answer depends on how informative dropout is, which "
                "the data cannot show.",
                f"No factor holds over the whole range ({span}).",
                when(found, sizes),
            ],
            lost,
            shown,
        )
    else:
        finding.deny(
            f"No factor was found to matter, of the {width} tried, {among}",
            f"no factor is shown to matter, of the {width} tried, {among}",
            too_few(case.events) or when(np.isnan(se[0]).any(), "some factors have no estimate"),
            f"That is so at every dependence of dropout on the outcome ({span}).",
        )
    if not found:
        finding.qualify(_checks.concordance_sentence(case, "their combined score"))
    note = (
        "Each factor is taken alone. The hazard ratio and its P assume independent dropout. "
        "Dependence is Kendall's tau: at 0 leaving says nothing of the outcome, and near 1 those "
        "who leave were about to have the event. The last column is blank for a factor that is not "
        "associated even at 0."
    )
    factors = [case.fit.term(j).covariate for j in range(width)]
    in_order = result.iloc[np.argsort(order)]
    finding.tables = [Table("Hazard ratios", result, note, factors, in_order)]
    top = order[:4]
    finding.figures["Hazard ratios as dropout grows more informative"] = partial(
        _figures.sensitivity, tau, limits[:, :, top], independent.index[top]
    )
    finding.curves = [Curves("Everyone, if dropout is independent", None)]
    finding.cautions = [
        "Every censoring is treated as dropout, also the end of the study, and one dependence is "
        "taken to hold for everyone. Dropout of the healthiest is not covered.",
        f"{ASSOCIATION} Each number is taken to act in a straight line.",
    ]
    finding.methods.append(
        "Each covariate was given its own pair of Cox models, for the event and for censoring, "
        f"joined by a Clayton copula {CITE['copula']}, for {span}. An association was held robust "
        "if it kept its direction and its largest P value over that range, adjusted for the number "
        f"of covariates by Holm's method {CITE['holm']}, was at most 0.05."
    )
    _checks.add_performance(finding, case)
    return finding
