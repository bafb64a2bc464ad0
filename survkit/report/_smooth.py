"""A spline model of a rule's covariates, to report if risk shows no sign of a threshold."""

from dataclasses import replace
from functools import partial

import numpy as np

from survkit._support._errors import is_efron
from survkit.core._splines import place_knots
from survkit.data._columns import Columns
from survkit.data._outcome import risk_sets
from survkit.report import _figures
from survkit.report._finding import Case, Finding, joined
from survkit.report._terms import TermModel


class SmoothModel:
    """The smooth alternative to a rule's cuts: a Cox model of the rule's covariates.

    Numeric covariates enter as splines. The model also has the columns that were adjusted
    for.
    """

    def __init__(self, case: Case) -> None:
        hunter = case.fit.last
        sets = risk_sets(case.data.y)
        names = hunter.rule_.covariates
        frame = case.fit.frame[[*names, *hunter._adjusting_names]]
        columns = Columns.learn(frame)
        codes = columns.codes(frame, sets.order)
        numbers = [j for j in range(len(names)) if j not in columns.levels]
        knots = {j: place_knots(codes[:, j], case.events) for j in numbers}
        knots = {j: own for j, own in knots.items() if len(own)}
        # The positions of the rule's numeric covariates for which a spline could be fitted.
        self.curved = list(knots)
        for j, own in hunter._columns.knots.items():
            knots[frame.columns.get_loc(hunter._columns.names[j])] = own
        self._model = TermModel(
            case.fit,
            sets,
            [codes],
            gaps=np.zeros(codes.shape, dtype=np.bool_),
            columns=replace(columns, knots=knots),
            efron=is_efron(hunter.ties),
            redundant={},
            forced=frozenset(),
        )

    def in_words(self) -> str:
        """How risk goes with each covariate, as in ``rises steadily as cd4 falls``."""
        model = self._model
        trends = []
        turning = []
        for term in self.curved:
            name = model.columns.names[term]
            shown = model.fit.plain_name(name)
            ends = model.percentiles(term, [0.05, 0.95])
            if model.turns(term):
                turning.append(shown)
                continue
            change = model.between(term, ends[1:], ends[0])[0] @ model.cox.beta
            low, high = model.fit.in_users_units(name, ends)
            trends.append(f"as {shown} {'rises' if change * (high - low) >= 0 else 'falls'}")
        parts = [f"rises steadily {joined(trends)}"] if trends else []
        if turning:
            parts.append(f"follows a smooth curve in {joined(turning)}, which turns")
        return ", and ".join(parts)

    def add_curves(self, finding: Finding) -> None:
        """Add a figure of the hazard ratio along each of the rule's spline covariates."""
        curves = [self._model.curve(term) for term in self.curved]
        draw = partial(_figures.ratio_curves, curves, "Hazard ratio against the median")
        finding.figures["The smooth curve of risk"] = draw
