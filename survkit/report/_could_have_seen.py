"""For a report that shows nothing: what effect would the study have detected?"""

import copy
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import survkit
from survkit._base import Estimator
from survkit._power._simulation import Study
from survkit._support._errors import QUIET, DataError, counted, switched_on
from survkit.report._finding import Case, Finding, Table

# Hazard ratios to simulate: the first, then the next if its power is enough, and the next if not.
_RULE_RATIOS = (2, 1.5, 3)
_SCORE_RATIOS = (1.5, 1.25, 2)
_ENOUGH_POWER = 0.8
_SHARE = 0.2
# The number of simulated studies. Data that are slow to analyse get fewer, to save the reader time.
_SETS = 40
_FEWER_SETS = 20
_DRAWS = 59
_MANY_CELLS = 100_000
_MANY_FOR_A_RULE = 12


def add_power(finding: Finding, case: Case) -> None:
    """Simulate the study's power, and add it to the finding as a caveat, table and method.

    Does nothing if `_quick_estimator` has no estimator to simulate.
    """
    estimator, is_stand_in = _quick_estimator(case)
    if estimator is None:
        return
    try:
        with switched_on(QUIET):
            table, n_sets = _simulated(estimator, case)
    except DataError as error:
        finding.qualify(f"What this study could have detected was not simulated. {error}")
        return
    who = "this analysis"
    if is_stand_in:
        who = "a quicker stand-in for this method, a score of the strongest single covariates,"
    finding.qualify(_sentence(table, case, who))
    shown = (100 * table[["found", "lower", "upper"]]).rename_axis("Hazard ratio planted")
    shown.columns = ["Detected (%)", "Lower 95% limit", "Upper 95% limit"]
    note = (
        f"From {n_sets} simulated studies at each ratio, with these patients and as many events. "
        "The limits are for the simulation's own error. The effect was planted on covariates drawn "
        "at random, so one of another shape may be easier or harder to see."
    )
    printed = shown.map("{:.0f}".format).rename(index="{:g}".format)
    finding.performance.append(
        Table("What this study could have found", shown, note, shown=printed)
    )
    finding.methods.append(
        f"Power was estimated from {n_sets} simulated studies at each hazard ratio, in which the "
        "observed outcomes were reassigned to the patients under a planted effect."
    )


def _quick_estimator(case: Case) -> tuple[Any, bool]:
    """A fast estimator for the power simulation, or None, and whether it is a substitute.

    An estimator with its own test keeps that test, with faster settings. One that gives a risk
    score is simulated by a `CompoundCovariate` without tuning. Any other, and any from another
    library, gives None.
    """
    last = case.fit.last
    if not isinstance(last, Estimator):
        return None, False
    sought = last._sought()
    if sought.test is not None:
        return clone(last).set_params(**sought.faster_same_test), False
    if sought.kind != "score":
        return None, False
    if isinstance(last, survkit.CompoundCovariate) and np.size(last.threshold) == 1:
        return clone(last).set_params(cv=None, n_permutations=0), not case.fit.is_blind
    stand_in = survkit.CompoundCovariate(
        # About one unrelated covariate passes by chance or, if there are few, one in twenty.
        min(1 / case.data.X.shape[1], 0.05),
        weights="beta",
        cv=None,
        adjust=last._adjusting_names,
        hazard=case.setting("hazard", "cause"),
    )
    return stand_in, True


def _simulated(estimator: Any, case: Case) -> tuple[pd.DataFrame, int]:
    """The power at two simulated hazard ratios, and the number of studies simulated at each.

    The second ratio is smaller than the first if that had 80% power, and larger otherwise.
    """
    data = copy.copy(case.data)
    rng = np.random.default_rng(case.settings.get("random_state", 0))
    if case.fit.is_blind:
        data.X = case.fit.frame
    is_score = estimator._sought().kind == "score"
    is_slow = data.X.size > _MANY_CELLS or (not is_score and data.X.shape[1] > _MANY_FOR_A_RULE)
    n_sets = _FEWER_SETS if is_slow else _SETS
    study = Study.of(estimator, data, _SHARE, n_sets, rng)

    def at(ratio: float) -> pd.DataFrame:
        return study.table(np.array([ratio]), len(study.cohort.y), n_sets, _DRAWS, rng)

    usual, smaller, larger = _SCORE_RATIOS if is_score else _RULE_RATIOS
    first = at(usual)
    second = at(smaller if first["found"].iloc[0] >= _ENOUGH_POWER else larger)
    return pd.concat([first, second]).sort_index(), n_sets


def _sentence(table: pd.DataFrame, case: Case, who: str) -> str:
    """The two rows of `_simulated` in words. `who` names the method that was simulated."""
    about = table.attrs
    if about["kind"] == "score":
        effect = f"{counted(about['n_active'], 'covariate')} had a hazard ratio of"
        unit = " per standard deviation"
    elif about["kind"] == "box":
        effect = f"{about['share']:.0%} of the patients had a hazard ratio of"
        unit = " against the rest"
    else:
        effect = f"the treatment's hazard ratio in {about['share']:.0%} of the patients were"
        unit = " times that in the rest"
    sign = case.fit.last._sought().sign
    small, large = (f"{ratio**sign:.2g}" if sign < 0 else f"{ratio:g}" for ratio in table.index)
    tenths_small, tenths_large = (round(10 * found) for found in table["found"])
    return (
        f"What this study could have seen: if {effect} {small}{unit}, {who} would have detected it "
        f"in about {tenths_small} of 10 simulated tries, and with a ratio of {large} in "
        f"{tenths_large} of 10."
    )
