"""The Cox model behind a report: each covariate as one term, with one test and its ratios."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from survkit._support._errors import is_efron
from survkit._support._types import Array, Bools, Floats
from survkit.core._cox import fit_cox, standardise
from survkit.core._risk_sets import RiskSets
from survkit.core._splines import nonlinear_columns, place_knots
from survkit.core._terms import (
    FEWEST_EVENTS_A_COLUMN,
    PooledCox,
    correlates_with_curve,
    p_after_choice,
    redundant_terms,
)
from survkit.data._columns import Columns, typed
from survkit.data._imputation import imputations
from survkit.data._outcome import risk_sets
from survkit.data._sample import Sample
from survkit.data._shapes import is_auto, with_named_splines, with_needed_splines
from survkit.report._figures import RatioCurve
from survkit.report._finding import LEVEL, Case, told_apart
from survkit.report._unwrap import Unwrapped

# A reference level needs this many events, or every comparison with it has a wide interval.
_ENOUGH_EVENTS = 10
# One covariate can stand in for another if their columns correlate by this much.
_RELATED = 0.2
# Only this many imputations are used to choose splines and to retest terms, since all would be
# slow.
_QUICK_IMPUTATIONS = 7


class Contrast(NamedTuple):
    """One hazard ratio to report for a term: its log is `weights` times the coefficients."""

    term: int
    label: str
    weights: Floats
    # A spline that turns has a ratio for each end, as well as one between its quartiles.
    is_end: bool = False


def reference_first(column: pd.Series, event: Bools) -> list[Any]:
    """A factor's levels, with the reference moved to the front.

    The reference is the first level if that has enough events, and otherwise the level with the
    most events. One event is enough if the user chose the order or there are only two levels;
    otherwise it takes ten.
    """
    values = pd.Categorical(column).remove_unused_categories()
    levels = list(values.categories)
    events = np.bincount(values.codes[event & (values.codes >= 0)], minlength=len(levels))
    chosen = values.ordered or not values.categories.is_monotonic_increasing
    needed = 1 if chosen or len(levels) == 2 else _ENOUGH_EVENTS
    if len(levels) and events[0] < needed:
        levels.insert(0, levels.pop(int(events.argmax())))
    return levels


def _without(table: Floats, terms: Collection[int]) -> Floats:
    """The table with some covariates made constant, so that they take no part in a fit."""
    return table * ~np.isin(np.arange(table.shape[1]), list(terms))


@dataclass(frozen=True)
class TermModel:
    """A Cox model over multiple imputations, in which each covariate is one term.

    A term is all of a covariate's design columns, and is known by its position in
    `columns`. `tables` holds the coded covariates of each imputation, sorted like `sets`,
    and `gaps` marks the imputed cells. Terms in `redundant` are left out as nearly
    collinear with others. The splines in `forced` were chosen by the user, and not by a
    test.
    """

    fit: Unwrapped
    sets: RiskSets
    tables: list[Floats]
    gaps: Bools
    columns: Columns
    efron: bool
    redundant: dict[int, list[int]]
    forced: frozenset[int]

    @classmethod
    def of(cls, case: Case) -> "TermModel":
        """Impute missing values, choose reference levels, and choose which terms are splines."""
        data = case.data
        cox = case.fit.last
        fit = case.fit
        sets = risk_sets(data.y)
        efron = is_efron(cox.ties)
        rng = np.random.default_rng(case.settings.get("random_state", 0))
        frames = [fit.passed(each) for each in imputations(data.X, sets, data.treatment, rng)]
        if cox.hazard == "subdistribution":
            sets = sets.with_subdistribution()
        gaps = fit.gaps()
        columns = Columns.learn(frames[0])
        seen = typed(frames[0])
        levels = {
            j: reference_first(seen.iloc[:, j].mask(gaps[:, j]), data.event) or own
            for j, own in columns.levels.items()
        }
        columns = replace(columns, levels=levels)
        tables = [columns.codes(frame, sets.order) for frame in frames]
        redundant = redundant_terms(sets, columns.expand(tables[0]), columns.design_source)
        used = [_without(table, redundant) for table in tables]
        if not is_auto(cox.splines):
            named = columns.positions(cox.splines, "splines")
            kept = columns.names[[j for j in named if j not in redundant]]
            columns = with_named_splines(columns, sets, np.vstack(used), kept)
        forced = frozenset(columns.knots)
        columns = with_needed_splines(columns, sets, used[:_QUICK_IMPUTATIONS], efron)
        return cls(fit, sets, tables, gaps[sets.order], columns, efron, redundant, forced)

    def among(self, rows: Bools) -> "TermModel":
        """The same terms, fitted to some of the sorted rows."""
        tables = self.tables if self.gaps[rows].any() else self.tables[:1]
        tables = [table[rows] for table in tables]
        return replace(self, sets=self.sets.subset(rows), tables=tables, gaps=self.gaps[rows])

    @cached_property
    def cox(self) -> PooledCox:
        """The Cox fit of all but the redundant terms, pooled over the imputations."""
        designs = [self.columns.expand(_without(table, self.redundant)) for table in self.tables]
        return PooledCox.fit(self.sets, designs, self.efron)

    @property
    def terms(self) -> range:
        return range(len(self.columns.names))

    def status(self, term: int) -> Array:
        """The fit's status for each of the term's columns, such as "ok" or "infinite"."""
        return np.asarray(self.cox.status[self.columns.design_source == term])

    def p(self, term: int) -> float:
        """The likelihood-ratio P of a whole term, adjusted for the others; NaN if untestable.

        For a spline that was chosen from the data, the P allows for that choice.
        """
        own = self.columns.design_source == term
        if np.isin(self.status(term), ("constant", "collinear")).all():
            return np.nan
        if not self.cox.shrinkage:
            # With no more events than columns, any model fits perfectly.
            return np.nan
        without = self.cox.without(own)
        if term not in self.columns.knots or term in self.forced:
            return self.cox.p_against(without)
        as_line = self.cox.without(own & self.columns.nonlinear)
        return p_after_choice(as_line.p_against(without), self.cox.p_against(as_line))

    def p_overall(self) -> float:
        """The likelihood-ratio P of all the terms together, without the nonlinear columns."""
        lines = self.cox.without(self.columns.nonlinear)
        return lines.p_against(lines.without(np.ones(len(lines.beta), dtype=np.bool_)))

    def related(self, term: int) -> list[int]:
        """The other terms with a column that correlates with this term's, at |r| >= 0.2."""
        design = self.cox.designs[0]
        source = self.columns.design_source
        unit, *_ = standardise(design)
        correlation = np.abs(unit.T @ unit[:, source == term]).max(axis=1) / len(unit)
        return [k for k in self.terms if k != term and correlation[source == k].max() >= _RELATED]

    def with_splines(self, terms: list[int]) -> "TermModel":
        """The model with these linear terms made splines, as far as there are enough events."""
        n_events = int(self.sets.event.sum())
        knots = dict(self.columns.knots)
        width = len(self.columns.design_source)
        for term in terms:
            if term in knots or term in self.columns.levels:
                continue
            own = place_knots(self.tables[0][:, term], n_events)
            if len(own) and n_events >= FEWEST_EVENTS_A_COLUMN * (width + len(own) - 2):
                knots[term] = own
                width += len(own) - 2
        return replace(self, columns=replace(self.columns, knots=knots))

    def could_absorb_curve_of(self, term: int, other: int) -> bool:
        """Whether `term` could absorb a nonlinear effect of `other`, now fitted as linear.

        It could if it clearly correlates with the nonlinear columns of a spline in `other`,
        given the rest of the design.
        """
        if other in self.columns.knots or other in self.columns.levels:
            return False
        values = self.tables[0][:, other]
        knots = place_knots(values, int(self.sets.event.sum()))
        if not len(knots):
            return False
        design = self.cox.designs[0]
        own = self.columns.design_source == term
        nonlinear = nonlinear_columns(values, knots)
        return correlates_with_curve(design[:, own], nonlinear, design[:, ~own])

    def quick(self) -> "TermModel":
        """The model on fewer of the imputations."""
        return replace(self, tables=self.tables[:_QUICK_IMPUTATIONS])

    def with_redundant(self, terms: list[int]) -> "TermModel":
        """The model with these terms put back, which had been left out as redundant."""
        return replace(self, redundant={k: v for k, v in self.redundant.items() if k not in terms})

    def matter_without(self, term: int, others: list[int]) -> list[int]:
        """Those of `others` with a Wald P <= 0.05 once `term` is dropped, in one imputation."""
        source = self.columns.design_source
        design = self.columns.expand(_without(self.tables[0], self.redundant))
        fit = fit_cox(self.sets, design * (source != term), self.efron)

        def wald_p(other: int) -> float:
            """The Wald P of all of a term's estimable columns; 0 if it has none."""
            own = (source == other) & (fit.status == "ok")
            if not own.any():
                # One without an estimate may matter too.
                return 0.0
            chi2 = fit.beta[own] @ np.linalg.solve(fit.covariance[np.ix_(own, own)], fit.beta[own])
            return float(chdtrc(own.sum(), chi2))

        return [other for other in others if wald_p(other) <= LEVEL]

    def sample(self) -> Sample:
        """The first imputation's terms that have an estimate, under the user's names."""
        used = np.array([(self.status(term) == "ok").any() for term in self.terms])
        columns = replace(self.columns, names=self.names).only(used)
        design = columns.expand(self.tables[0][:, used])
        return Sample(design, self.sets, columns, columns.design_names, None, True, False)

    @cached_property
    def names(self) -> pd.Index:
        """A distinct name in the user's words for each term."""
        described = [self.fit.column(name) for name in self.columns.names]
        for kind in ("covariate", "label"):
            names = pd.Index([getattr(each, kind) for each in described])
            if names.is_unique:
                return names
        return pd.Index([f"{name} ({k})" for k, name in enumerate(names, 1)])

    def observed(self, term: int) -> Floats:
        """A term's values that were not imputed, in ascending order."""
        return np.sort(self.tables[0][~self.gaps[:, term], term])

    def between(self, term: int, values: Floats, reference: float) -> Floats:
        """Contrast weights for a spline term: a row for each value against `reference`.

        A row times the model's coefficients is that log hazard ratio.
        """
        x = np.append(values, reference)
        basis = np.column_stack([x, nonlinear_columns(x, self.columns.knots[term])])
        weights = np.zeros((len(values), len(self.cox.beta)))
        weights[:, self.columns.design_source == term] = basis[:-1] - basis[-1]
        return weights

    def percentiles(self, term: int, shares: list[float]) -> Floats:
        """Quantiles of a term's observed values, at `shares` between 0 and 1."""
        return np.asarray(np.quantile(self.observed(term), shares, method="nearest"))

    def curve(self, term: int) -> RatioCurve:
        """A spline's hazard ratios against the median, in the user's units."""
        name = self.columns.names[term]
        low, median, high = self.percentiles(term, [0.02, 0.5, 0.98])
        grid = np.linspace(low, high, 100)
        ratios = self.cox.ratios(self.between(term, grid, median))
        x = self.fit.in_users_units(name, grid)
        patients = self.fit.in_users_units(name, self.observed(term))
        return RatioCurve(self.fit.plain_name(name), x, ratios, patients)

    def turns(self, term: int) -> bool:
        """Whether a spline's effect is clearly U-shaped, or an inverted U.

        It is if the hazard at both the 5th and the 95th percentile is significantly above its
        lowest point, or below its highest.
        """
        grid = self.percentiles(term, np.linspace(0.05, 0.95, 19).tolist())
        curve = self.between(term, grid, grid[0]) @ self.cox.beta
        for extreme in (grid[curve.argmin()], grid[curve.argmax()]):
            _, lower, upper = self.cox.ratios(self.between(term, grid[[0, -1]], extreme)).T
            if (lower > 1 + 1e-9).all() or (upper < 1 - 1e-9).all():
                return True
        return False

    def _spline_contrasts(self, term: int) -> list[Contrast]:
        """A spline's contrasts: the upper quartile against the lower, and more if it is U-shaped.

        Those others are the 5th and the 95th percentile, each against the median. If the quartiles
        are equal, a wider pair of values takes their place.
        """
        name = self.columns.names[term]

        def contrast(value: float, reference: float, is_end: bool) -> Contrast:
            """The contrast of `value` against `reference`, labelled in the user's units."""
            shown = self.fit.in_users_units(name, np.array([value, reference]))
            high, low = told_apart(shown)
            weights = self.between(term, np.array([value]), reference)[0]
            return Contrast(
                term, f"{self.fit.plain_name(name)}: {high} against {low}", weights, is_end
            )

        lowest, lower, median, upper, highest = self.percentiles(
            term, [0.05, 0.25, 0.5, 0.75, 0.95]
        )
        if lower == upper:
            values = np.unique(self.observed(term))
            lower, upper = (lowest, highest) if lowest < highest else values[[0, -1]]
        found = [contrast(upper, lower, is_end=False)]
        if self.turns(term):
            ends = [end for end in (lowest, highest) if end != median]
            found += [contrast(end, median, is_end=True) for end in ends]
        # With few distinct values, an end can be a quartile too.
        return list({each.label: each for each in found}.values())

    def contrasts(self, term: int) -> list[Contrast]:
        """The hazard ratios to report for a term.

        A linear term has one, per round step. A spline has that between its quartiles, and more
        if it is U-shaped. A categorical has one for each level against the reference.
        """
        if term in self.columns.knots:
            return self._spline_contrasts(term)
        name = self.columns.names[term]
        unit = np.eye(len(self.cox.beta))[self.columns.design_source == term]
        if term not in self.columns.levels:
            line = self.fit.column(name)
            return [Contrast(term, line.label, line.step * unit[0])]
        first, *others = self.columns.levels[term]
        shown = self.fit.column(name).covariate
        return [
            Contrast(term, f"{shown}: {level} against {first}", weights)
            for level, weights in zip(others or [first], unit, strict=True)
        ]
