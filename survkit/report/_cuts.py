"""A rule in words, with each cut's range and no more digits than that range deserves."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from survkit._support._types import Floats
from survkit.core._rule import Rule, level_text
from survkit.report._finding import Case, Table, in_words, joined

# Rounding a cut may move at most this share of the patients across it.
_MAY_MOVE = 0.01


class Cuts:
    """The cut-points of a fitted rule and their 95% ranges, in the user's columns and units.

    `unneeded` names the covariates whose range spans all the patients who meet the rule's
    other conditions.
    """

    def __init__(self, case: Case) -> None:
        fit = case.fit
        own = fit.last.rule_
        self.rule = fit.rule(own)
        edges = fit.last.edges_.itertuples()
        # By the condition's place in the rule: the range, and the covariate's values.
        self._ranges: dict[int, tuple[Floats, Floats]] = {}
        self.unneeded: list[Hashable] = []
        for k, (name, operator, _) in enumerate(own.conditions):
            if operator not in (">", "<="):
                continue
            edge = next(edges)
            x = fit.frame[name].to_numpy(np.float64)
            if len(np.unique(x)) < 3:
                continue
            limits = np.sort(fit.in_users_units(name, np.array([edge.lower, edge.upper])))
            self._ranges[k] = limits, fit.in_users_units(name, x)
            others = Rule(own.conditions[:k] + own.conditions[k + 1 :]).contains(fit.frame)
            if edge.lower <= x[others].min() and edge.upper >= x[others].max():
                self.unneeded.append(self.rule.conditions[k][0])

    def in_words(self) -> str:
        """The rule, with the range after each cut."""
        parts = []
        for k, (name, operator, cut) in enumerate(self.rule.conditions):
            if k not in self._ranges:
                parts.append(in_words([Rule([(name, operator, cut)])]))
                continue
            shown, lower, upper = _rounded(cut, *self._ranges[k])
            parts.append(f"{name} {operator} {shown} (95% range of the cut {lower} to {upper})")
        return " and ".join(parts)

    def doubt(self) -> str:
        """A caveat naming the covariates whose cut could be anywhere; "" if there are none."""
        if not self.unneeded:
            return ""
        names = joined(dict.fromkeys(self.unneeded))
        return f"The cut of {names} could be anywhere, so the rule may not need that condition."

    def tables(self) -> list[Table]:
        """A list with one table, of each exact cut and its 95% range; empty if none has a range."""
        rows = {
            in_words([Rule([self.rule.conditions[k]])]): list(limits)
            for k, (limits, _) in self._ranges.items()
        }
        table = pd.DataFrame.from_dict(rows, "index", columns=["From", "To"])
        note = (
            "If there is a true threshold, each range holds it with 95% confidence, given the "
            "rule's other conditions. Any cut in the range fits these patients nearly as well."
        )
        title = "How far each cut could move"
        return [Table(title, table.rename_axis("Condition"), note)] if rows else []


def _rounded(cut: float, limits: Floats, x: Floats) -> list[str]:
    """A cut and its two limits as text, rounded to a step of at most a third of their range.

    The cut keeps more digits if rounding would move over 1% of the values `x` across it.
    The limits round outwards.
    """
    lower, upper = limits
    decimals = -math.floor(math.log10((upper - lower) / 3 or 1))
    # Most patients may lie in a small part of a wide range.
    while np.mean((x <= cut) != (x <= round(cut, decimals))) > _MAY_MOVE:
        decimals += 1
    cut = round(cut, decimals)
    if decimals < 0 and min(abs(lower), abs(upper)) < 10.0**-decimals:
        # A small limit would round to zero.
        decimals = 0
    scale = 10.0**decimals
    lower = math.floor(lower * scale + 1e-9) / scale
    upper = math.ceil(upper * scale - 1e-9) / scale
    # Adding 0.0 turns -0.0 into 0.0.
    return [level_text(float(round(value, 15)) + 0.0) for value in (cut, lower, upper)]
