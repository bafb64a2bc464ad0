"""The report of a copula analysis: do the factors still matter if dropout is informative?"""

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
_REACH = "Holds up to a dependence of"


def _steps(case: Case) -> pd.Series:
    """By label, what each coefficient is multiplied by to give the log hazard ratio shown.

    For "age, per 10" on an untransformed column, that is 10.
    """
    terms = [case.fit.term(j) for j in range(len(case.fit.last.coef_))]
    labels = pd.Index([term.label for term in terms], name="Factor")
    return pd.Series([term.step for term in terms], labels)


def _limits(steps: pd.Series, beta: Floats, se: Floats) -> Floats:
    """Hazard ratios for one step of each factor, and their limits, shaped (3, tau, factor)."""
    return ratio_interval(beta * steps.to_numpy(), se * steps.abs().to_numpy())


class _Sensitivity:
    """Each factor's effect at each Kendall's tau between event time and censoring time.

    The arrays are shaped (tau, factor). `significant` marks a Holm-adjusted P of at most
    0.05 at that tau. `holds` marks an effect that is significant, with the same sign, at
    every tau up to that one.
    """

    def __init__(self, case: Case) -> None:
        table = case.fit.last.sensitivity_
        self.width = len(case.fit.last.coef_)
        tau, beta, se, p = (
            table[name].to_numpy().reshape(-1, self.width) for name in ("tau", "coef", "se", "p")
        )
        steps = _steps(case)
        self.labels = steps.index
        self.tau = tau[:, 0]
        self.span = f"Kendall's tau from 0 to {self.tau[-1]:.2g}"
        self.limits = _limits(steps, beta, se)
        self.lacks_estimates = np.isnan(se[0]).any()

        p_any_sign = np.nan_to_num(p, nan=1)
        self.p = np.where(np.sign(beta) == np.sign(beta[0]), p_any_sign, 1)
        # A factor may show itself only once dropout is allowed for.
        self.significant = np.array([holm(row) for row in p_any_sign]) <= LEVEL
        # An effect holds up to a tau if it does at each one on the way, so it takes the largest P.
        self.holds = np.array([holm(row) for row in np.maximum.accumulate(self.p)]) <= LEVEL
        # The factors that hold longest come first.
        self.order = np.lexsort((self.p[0], ~self.significant.any(axis=0), -self.holds.sum(axis=0)))

    def table(self) -> pd.DataFrame:
        """A row for each factor, in `order`: its ratio at independence, and how far that holds."""
        ratios, lower, upper = self.limits
        at_independence = np.column_stack([ratios[0], lower[0], upper[0]])
        last_tau = self.tau[self.holds.sum(axis=0) - 1].round(2)
        table = pd.DataFrame(at_independence, self.labels, RATIO)
        table[P_ADJUSTED] = holm(self.p[0])
        table["Lowest limit at any dependence"] = np.fmin.reduce(lower)
        table["Highest limit at any dependence"] = np.fmax.reduce(upper)
        table[_REACH] = np.where(self.holds[0], last_tau, np.nan)
        return table.iloc[self.order]


def _conclude(finding: Finding, case: Case, effects: _Sensitivity, result: pd.DataFrame) -> None:
    """Give the verdict: positive if a factor holds at every tau. `result` is `effects.table()`."""
    width = effects.width
    span = effects.span
    significant = effects.significant
    # How many factors hold at every tau, and how many at independence.
    firm = int(effects.holds[-1].sum())
    found = int(effects.holds[0].sum())
    shaky = [f"{name} (to {row[_REACH]:.2g})" for name, row in result[firm:found].iterrows()]
    hidden = [
        f"{effects.labels[j]} (from {effects.tau[significant[:, j].argmax()]:.2g})"
        for j in effects.order
        if significant[:, j].any() and not effects.holds[0, j]
    ]

    among = f"among {case.population}"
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
        finding.found = case.fit.covariates(effects.order[:firm])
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
            too_few(case.events) or when(effects.lacks_estimates, "some factors have no estimate"),
            f"That is so at every dependence of dropout on the outcome ({span}).",
        )
    if not found:
        finding.qualify(_checks.concordance_sentence(case, "their combined score"))


def find(case: Case) -> Finding:
    """The `Finding` of a copula sensitivity analysis for informative censoring.

    Each factor is tested alone, at each dependence from none to strong.
    """
    finding = Finding(DROPOUT, template="dropout")
    effects = _Sensitivity(case)
    result = effects.table()
    _conclude(finding, case, effects, result)

    note = (
        "Each factor is taken alone. The hazard ratio and its P assume independent dropout. "
        "Dependence is Kendall's tau: at 0 leaving says nothing of the outcome, and near 1 those "
        "who leave were about to have the event. The last column is blank for a factor that is not "
        "associated even at 0."
    )
    factors = [case.fit.term(j).covariate for j in range(effects.width)]
    in_order = result.iloc[np.argsort(effects.order)]
    finding.tables = [Table("Hazard ratios", result, note, factors, in_order)]
    top = effects.order[:4]
    finding.figures["Hazard ratios as dropout grows more informative"] = partial(
        _figures.sensitivity, effects.tau, effects.limits[:, :, top], effects.labels[top]
    )
    finding.curves = [Curves("Everyone, if dropout is independent", None)]
    finding.cautions = [
        "Every censoring is treated as dropout, also the end of the study, and one dependence is "
        "taken to hold for everyone. Dropout of the healthiest is not covered.",
        f"{ASSOCIATION} Each number is taken to act in a straight line.",
    ]
    finding.methods.append(
        "Each covariate was given its own pair of Cox models, for the event and for censoring, "
        f"joined by a Clayton copula {CITE['copula']}, for {effects.span}. An association was "
        "held robust if it kept its direction and its largest P value over that range, adjusted "
        f"for the number of covariates by Holm's method {CITE['holm']}, was at most 0.05."
    )
    _checks.add_performance(finding, case)
    return finding
