"""The report of a multivariable Cox model, which answers "Which factors matter?"."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from survkit._support._citations import CITE
from survkit._support._errors import counted
from survkit._support._types import Bools, Floats
from survkit.classic._subgroups import holm
from survkit.core._terms import FEWEST_EVENTS_A_COLUMN
from survkit.report import _checks, _figures
from survkit.report._finding import (
    ASSOCIATION,
    LEVEL,
    P_ADJUSTED,
    RATIO,
    SUBDISTRIBUTION,
    Case,
    Finding,
    Table,
    above_one,
    joined,
    listed_ratios,
    p_text,
    too_few,
    when,
)
from survkit.report._methods import SPLINES
from survkit.report._terms import Contrast, TermModel

_MOST_CURVES = 9
_MOST_QUOTED = 5


@dataclass(frozen=True)
class _Results:
    """A Cox model's P value for each covariate, and its table of hazard ratios."""

    model: TermModel
    contrasts: list[Contrast]

    @cached_property
    def p(self) -> Floats:
        """Each term's likelihood-ratio P value, not adjusted for multiple testing."""
        return np.array([self.model.p(term) for term in self.model.terms])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each contrast: hazard ratio, 95% limits, P and Holm-adjusted P."""
        terms = [each.term for each in self.contrasts]
        labels = pd.Index([each.label for each in self.contrasts], name="Factor")
        ratios = self.model.cox.ratios(np.array([each.weights for each in self.contrasts]))
        tests = {"P": self.p[terms], P_ADJUSTED: holm(self.p)[terms]}
        return pd.DataFrame(ratios, labels, RATIO).assign(**tests)

    @property
    def factors(self) -> list[str]:
        """The covariate of each row of the table."""
        fit = self.model.fit
        names = self.model.columns.names
        return [fit.column(names[each.term]).covariate for each in self.contrasts]

    @cached_property
    def complete_cases(self) -> "_Results | None":
        """The results among the patients with no missing value.

        None if no value is missing, or if those patients have no more events than the model has
        coefficients.
        """
        complete = np.asarray(~self.model.gaps.any(axis=1))
        if complete.all() or self.model.sets.event[complete].sum() <= self.model.cox.fits[0].rank:
            return None
        return _Results(self.model.among(complete), self.contrasts)

    def rows_of(self, terms: list[int]) -> pd.DataFrame:
        """The table's rows for some terms; for a U-shaped spline, only its two ends."""
        rows = []
        for term in terms:
            own = [k for k, each in enumerate(self.contrasts) if each.term == term]
            rows += [k for k in own if self.contrasts[k].is_end] or own
        return self.table.iloc[rows]

    def with_status(self, status: str) -> list[int]:
        """The terms that have a column with this status in the fit, such as "infinite"."""
        return [term for term in self.model.terms if status in self.model.status(term)]

    @cached_property
    def uncompared(self) -> list[int]:
        """The terms that vary, but never within a risk set, such as age in matched pairs."""
        model = self.model
        return [
            term
            for term in model.terms
            if (model.status(term) == "constant").all()
            and term not in model.redundant
            and len(np.unique(model.observed(term))) > 1
        ]


def _kind(case: Case) -> str:
    """What the model's ratios are called."""
    fine_gray = case.fit.last.hazard == "subdistribution" and case.data.competing is not None
    return "Subdistribution hazard ratio" if fine_gray else "Hazard ratio"


def _second_tests(model: TermModel, term: int) -> Iterator[tuple[TermModel, str]]:
    """Yield stricter models in which to test a term again, each with a phrase describing it.

    A covariate can look significant by absorbing what the model misses of a correlated
    confounder. So the models, where they apply, give such confounders splines, keep only
    the patients in whom they were not imputed, or restore covariates that were dropped as
    nearly collinear.
    """
    names = model.names
    related = model.related(term)
    quick = model.quick()
    confounders = quick.with_splines(related).matter_without(term, related) if related else []
    followed = [other for other in confounders if model.could_absorb_curve_of(term, other)]
    curved = quick.with_splines(followed)
    added = sorted(set(curved.columns.knots) - set(model.columns.knots))
    if added:
        yield curved, f"when {joined(names[added])}, which it follows, may act in a curve"

    imputed = [other for other in confounders if model.gaps[:, other].any()]
    if imputed:
        measured = np.asarray(~model.gaps[:, imputed].any(axis=1))
        where = f"among the patients who have {joined(names[imputed])} measured, and not imputed"
        yield quick.among(measured), where

    copies = [other for other, twins in model.redundant.items() if term not in twins]
    if copies:
        yield quick.with_redundant(copies), f"when {joined(names[copies])} is kept in the model"


def _doubt(model: TermModel, term: int) -> str:
    """A sentence on the first of `_second_tests` that the term fails; "" if it passes all."""
    for other, where in _second_tests(model, term):
        p = other.p(term) if other.sets.event.any() else np.nan
        if np.isnan(p) or p > LEVEL:
            result = "cannot be tested" if np.isnan(p) else f"has only {p_text(p)}"
            return f"{model.names[term]} is not counted, since it {result} {where}."
    return ""


def _orders_perfectly(model: TermModel, term: int) -> bool:
    """Whether a numeric covariate with over two values has an infinite coefficient.

    That suggests a column that leaks the outcome, or a failed fit.
    """
    is_number = term not in model.columns.levels and len(np.unique(model.observed(term))) > 2
    return is_number and "infinite" in model.status(term)


def _why_not_negative(case: Case, results: _Results, drifts: bool) -> str:
    """Why the result is inconclusive rather than evidence that no factor matters; else "".

    The first reason that applies is returned, as a clause to follow "because". `drifts`
    says whether the test of proportional hazards rejected.
    """
    model = results.model
    complete = results.complete_cases
    width = model.cox.fits[0].rank
    _, lower_c, upper_c = _checks.held_out_c(case)
    passed = (holm(results.p) <= LEVEL).any()
    if "unconverged" in model.cox.status:
        return "the model did not converge"
    if passed and case.events < FEWEST_EVENTS_A_COLUMN * width:
        return (
            "with under five events a coefficient a small P counts only if the model is finite "
            "and predicts for held-out patients, and that is not shown"
        )
    reasons = [
        (results.with_status("infinite"), "a factor has no finite estimate"),
        (passed, "it is not borne out by a more careful one"),
        (results.uncompared, "a factor could not be tested"),
        (model.redundant or results.with_status("collinear"), "some factors overlap"),
        (complete and (holm(complete.p) <= LEVEL).any(), "one stands out in the complete cases"),
        (lower_c > 0.5, "the factors predict together, though none stands out"),
        (too_few(case.events), too_few(case.events)),
        (case.events < 10 * width, "there are too few events for so many factors"),
        (model.p_overall() <= LEVEL, "the factors matter together, though none alone"),
        (not upper_c < _checks.USEFUL_C, "a useful model is not ruled out"),
        (drifts, "an effect changes over time, which this model can miss"),
    ]
    return next((reason for holds, reason in reasons if holds), "")


def _conclude(finding: Finding, case: Case, results: _Results, drifts: bool) -> None:
    """Set the finding's verdict and its sentences from the covariates' tests.

    A covariate counts if its Holm-adjusted P is at most 0.05, it passes `_second_tests`, and it is
    not a many-valued number with an infinite coefficient. With under five events a coefficient,
    none counts unless the held-out c-index is clearly above 0.5 and no coefficient is infinite.
    `drifts` says whether the test of proportional hazards rejected.
    """
    model = results.model
    adjusted = holm(results.p)
    names = model.names
    width = model.cox.fits[0].rank
    _, lower_c, _ = _checks.held_out_c(case)
    infinite = results.with_status("infinite")
    ranked = np.argsort(results.p, kind="stable").tolist()
    clear = [k for k in ranked if adjusted[k] <= LEVEL and not _orders_perfectly(model, k)]
    if case.events < FEWEST_EVENTS_A_COLUMN * width:
        # The tests reject too often here, so the model must also predict, with finite coefficients.
        clear = clear if lower_c > 0.5 and not infinite else []
    doubts = {term: _doubt(model, term) for term in clear}
    found = [term for term in clear if not doubts[term]]

    straight = set(model.columns.knots) - set(case.fit.last._columns.knots)
    subject = "the model with straight lines" if straight else "the whole model"
    together = _checks.concordance_sentence(case, subject)
    among = f"among {case.population}"
    if found:
        _affirm(finding, case, results, found, together)
    elif (adjusted <= LEVEL).any():
        passed = [k for k in ranked if adjusted[k] <= LEVEL]
        finding.say(
            "inconclusive",
            [
                f"Inconclusive: {joined(names[passed], 8)} may be associated with the outcome, "
                f"{among}.",
                f"The first test gives {p_text(adjusted[passed[0]])} at best, but cannot be relied "
                f"on, because {_why_not_negative(case, results, drifts)}.",
            ],
            together,
        )
    else:
        finding.deny(
            f"No factor was found to matter, of the {len(names)} tried, {among}",
            f"no factor is shown to matter, of the {len(names)} tried, {among}",
            _why_not_negative(case, results, drifts),
            when(
                np.isfinite(adjusted).any(),
                f"Allowing for their number, the best has {p_text(np.fmin.reduce(adjusted))}.",
            ),
            together,
        )
    finding.qualify(*doubts.values())
    if straight:
        finding.cautions.append(
            "The held-out check is of the model as it was given, with a straight line in "
            f'{joined(names[sorted(straight)])}. To predict with the curves, set splines="auto".'
        )


def _affirm(
    finding: Finding, case: Case, results: _Results, found: list[int], together: str
) -> None:
    """Give a positive verdict that names the `found` terms, strongest first.

    `together` is the sentence on how well the whole model predicts for held-out patients.
    """
    model = results.model
    names = model.names
    finding.found = case.fit.sources(model.columns.names[sorted(found)])
    if len(names) == 1:
        opening = "The one factor is associated with the outcome"
    else:
        opening = (
            f"{len(found)} of the {len(names)} factors {'is' if len(found) == 1 else 'are'} "
            "associated with the outcome, allowing for the others and for their number"
        )
    whose = "The weakest of these has" if len(found) > 1 else "Its test gives"
    weakest_p = holm(results.p)[found].max()
    _, lower_c, _ = _checks.held_out_c(case)
    finding.say(
        "positive",
        [
            f"{opening}, among {case.population}: {joined(names[found], 8)}.",
            f"{_kind(case)}s, where above 1 means that "
            f"{above_one(_kind(case) != 'Hazard ratio')}: {_sizes(results, found)}.",
        ],
        f"{whose} {p_text(weakest_p)}{when(len(names) > 1, ', Holm-adjusted')}.",
        _shapes(model, [k for k in found if k in model.columns.knots]),
        together,
        when(lower_c <= 0.5, "So that model is not shown to predict for new patients."),
    )


def _sizes(results: _Results, terms: list[int]) -> str:
    """The terms' hazard ratios in words. If too many, only each term's furthest from 1 is given."""
    rows = results.rows_of(terms)
    if len(rows) <= _MOST_QUOTED or len(rows) == len(terms):
        return listed_ratios(rows, _MOST_QUOTED)
    extremes = []
    for term in terms:
        table = results.rows_of([term])
        distance = np.nan_to_num(np.abs(np.log(table[RATIO[0]].to_numpy())))
        extremes.append(table.iloc[[distance.argmax()]])
    rows = pd.concat(extremes)
    return f"{listed_ratios(rows, _MOST_QUOTED)}, taking each factor's most extreme"


def _shapes(model: TermModel, splines: list[int]) -> str:
    """Say how to read the ratios of the terms in `splines`, which are curves."""
    turning = [term for term in splines if model.turns(term)]
    one_way = [term for term in splines if term not in turning]
    parts = []
    if turning:
        parts.append(
            f"Risk does not run one way with {joined(model.names[turning])}: the curve turns, so "
            "each end is set against the median."
        )
    if one_way:
        parts.append(
            f"The effect of {joined(model.names[one_way])} is a curve, so its ratio is between "
            "two of its values, and not for any step of that size."
        )
    return " ".join(parts)


def _failures(results: _Results) -> list[str]:
    """Say which terms have no estimate of their own, and why."""
    model = results.model
    sentences = []
    infinite = results.with_status("infinite")
    if infinite:
        rows = results.rows_of(infinite)
        labels = rows.index[rows[RATIO[0]].isna()]
        sentences.append(
            f"There is no finite hazard ratio for {joined(labels, 5, '; ')}, as happens when a "
            "group has no events, or a column gives the outcome away. Such a factor may matter a "
            "great deal: compare its groups' curves."
        )
    if results.uncompared:
        sentences.append(
            f"There is no test of {joined(model.names[results.uncompared])}: patients who are "
            "compared with each other, as those of one stratum are, never differ in that."
        )
    repeats = [
        f"{model.names[term]}, which all but repeats {joined(model.names[others])}"
        for term, others in sorted(model.redundant.items())
    ]
    if repeats:
        sentences.append(
            f"Left out, since their effects cannot be told apart: {joined(repeats, 5, '; ')}."
        )
    overlapping = results.with_status("collinear")
    if overlapping:
        sentences.append(
            f"Part of {joined(model.names[overlapping])} is fixed by other factors, so a level "
            "has no ratio, and the ratios of the factors that fix it include its effect."
        )
    return sentences


def _moved_references(case: Case, model: TermModel) -> list[str]:
    """A caution for each factor whose reference is not its first level."""
    first = {j: levels[0] for j, levels in case.fit.last._columns.levels.items() if levels}
    return [
        f"The levels of {model.names[j]} are compared with {levels[0]}, since its first level, "
        f"{first[j]}, has too few events. To choose the reference, read it with categorical=."
        for j, levels in model.columns.levels.items()
        if j in first and levels[0] != first[j]
    ]


def _add_imputation(finding: Finding, case: Case, results: _Results) -> None:
    """Say what was imputed, and set the complete cases beside it."""
    model = results.model
    gaps = case.data.X.isna()
    finding.imputed = True
    finding.qualify(
        f"Gaps in {counted(gaps.any().sum(), 'covariate')}, for "
        f"{counted(gaps.any(axis=1).sum(), 'patient')}, were imputed {len(model.tables)} times, "
        "and the tests and intervals allow for that."
    )
    finding.methods.append(
        f"For tests and intervals, missing covariates were imputed {len(model.tables)} times by "
        "chained equations, from the other covariates and the outcome's likelihood under a Cox "
        f"model with splines {CITE['bartlett']}. Estimates were pooled by Rubin's rules, and "
        f"likelihood-ratio tests by the method of Meng and Rubin {CITE['meng']}."
    )
    finding.cautions.append(
        "Imputation assumes that a gap does not depend on the missing value itself, once the rest "
        "is known. The complete cases assume instead "
        "that gaps do not depend on the outcome. Trust most what both tables show."
    )
    if results.complete_cases is None:
        finding.cautions.append("The complete cases are too few for a model of their own.")
        return
    sets = results.complete_cases.model.sets
    note = (
        f"The same model, in those who lack nothing: {counted(len(sets), 'patient')}, with "
        f"{counted(int(sets.event.sum()), 'event')}."
    )
    table = results.complete_cases.table
    finding.tables.append(
        Table("Hazard ratios in the complete cases", table, note, results.factors)
    )
    imputed = results.table[RATIO].to_numpy().T
    measured = table[RATIO].to_numpy().T
    apart = _outside(imputed, measured) & _outside(measured, imputed)
    apart = apart & (results.table[P_ADJUSTED] <= LEVEL)
    if apart.any():
        finding.qualify(
            "The complete cases give clearly other ratios, so these depend on what is assumed of "
            f"the gaps: {listed_ratios(table[apart], 3)}."
        )


def _outside(first: Floats, second: Floats) -> Bools:
    """Which of the first hazard ratios lie outside the second's confidence limits.

    Each array has three rows: the ratios, their lower limits and their upper limits.
    """
    ratios, _, _ = first
    _, lower, upper = second
    return np.asarray((ratios < lower) | (ratios > upper))


def _add_curves(finding: Finding, case: Case, results: _Results) -> None:
    """Draw the hazard ratio along the splines with the smallest P values."""
    model = results.model
    clearest = sorted(model.columns.knots, key=lambda k: results.p[k])[:_MOST_CURVES]
    curves = [model.curve(term) for term in clearest]
    if curves:
        draw = partial(_figures.ratio_curves, curves, f"{_kind(case)} against the median")
        finding.figures["The effects that are not straight lines"] = draw


def _method(case: Case, model: TermModel) -> str:
    """The model and its tests, for the methods paragraph."""
    by_cause = case.fit.last.hazard == "cause"
    kind = f"Cox model {CITE['cox']}" if by_cause else f"Fine and Gray model {CITE['fine']}"
    text = f"All covariates entered one {kind}, with no selection. {SPLINES}"
    if model.columns.knots:
        text += f" Splines were used for {joined(model.names[sorted(model.columns.knots)], 20)}."
    text += " Each covariate had one likelihood-ratio test, which allowed for that choice."
    if model.cox.shrinkage < 1:
        text += (
            " With so few events for each coefficient, each statistic was multiplied by one minus "
            "the ratio of coefficients to events."
        )
    measured = when(model.gaps.any(), ", and among the patients in whom those were measured")
    return (
        f"{text} P values were adjusted for their number by Holm's method {CITE['holm']}. A "
        "covariate was counted only if its P was also at most 0.05 with splines in the covariates "
        f"that predict the outcome and whose curves it could stand in for{measured}."
    )


def find(case: Case) -> Finding:
    """The `Finding` of a multivariable Cox model, with a Holm-adjusted test of each covariate."""
    model = TermModel.of(case)
    finding = Finding("Which factors matter?", template="factors")
    results = _Results(model, [each for term in model.terms for each in model.contrasts(term)])
    table = results.table
    note = (
        "Each ratio holds the other factors fixed. A factor has one P, for all its levels or its "
        "whole curve: judge it by the last column, and by any second test in the conclusion."
    )
    if table[RATIO[0]].isna().any():
        note += " A blank row has no estimate: it is constant, repeats others, or is infinite."
    if _kind(case) != "Hazard ratio":
        note += f" {SUBDISTRIBUTION}"
    finding.tables = [Table("Hazard ratios", table, note, results.factors)]
    finding.methods.append(_method(case, model))
    if len(table) > _figures.MOST_RATIOS:
        table = table.sort_values("P", kind="stable")[: _figures.MOST_RATIOS]
    kind = _kind(case) + when(len(model.tables) > 1, ", with gaps imputed")
    finding.figures["Hazard ratios"] = partial(_figures.ratios, table, kind)
    _add_curves(finding, case, results)

    by_cause = case.fit.last.hazard == "cause"
    drift = _checks.add_hazards_check(finding, case, model.sample()) if by_cause else ""
    _conclude(finding, case, results, bool(drift))
    finding.qualify(*_failures(results), drift)
    if len(model.tables) > 1:
        _add_imputation(finding, case, results)
    width = model.cox.fits[0].rank
    if case.events < 10 * width:
        finding.cautions.append(
            f"With {counted(case.events, 'event')} for {counted(width, 'coefficient')}, fewer than "
            "ten each, the hazard ratios tend to be too extreme and the P values too small."
            + when(
                case.events < FEWEST_EVENTS_A_COLUMN * (width + 1),
                " There were too few to look for more curves, so other numbers act in lines.",
            )
        )
    finding.cautions += _moved_references(case, model)
    finding.cautions.append(ASSOCIATION)
    finding.curves = _checks.held_out_curves(case)
    _checks.add_performance(finding, case)
    return finding
