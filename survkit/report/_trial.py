"""The report of a trial's subgroup search: does the treatment harm or help someone?"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from survkit._support._citations import CITE
from survkit._support._errors import is_efron
from survkit._support._types import Bools, Floats, Ints
from survkit.core._cox import ratio_interval, side_by_side
from survkit.core._splines import nonlinear_columns, place_knots
from survkit.core._terms import PooledCox
from survkit.forest._estimator import DRAWS
from survkit.report import _arms, _checks, _figures
from survkit.report._checklists import CONSORT
from survkit.report._cuts import Cuts
from survkit.report._finding import (
    LEVEL,
    RATIO,
    Case,
    Curves,
    Finding,
    Table,
    adjusting,
    in_words,
    joined,
    number,
    p_text,
    told_apart,
    too_few,
    weakness,
    when,
    with_interval,
)
from survkit.report._html import cell
from survkit.report._patients import group_outcomes, round_horizon

# An interaction takes about four times the events of a main effect.
_FEW_EVENTS = 100
_OWN = "The subgroup, as found"
_CORRECTED = "The subgroup, partly corrected for the search"
_BOUND_METHOD = (
    "The bound on the subgroup's hazard ratio holds for all the candidates at once, by multiplier "
    f"resampling, and each cut's range came from its interaction statistic {CITE['hansen']}."
)


def _effects(case: Case) -> pd.DataFrame:
    """Patients, events and the treatment's hazard ratio: overall, and in and out of any subgroup.

    A last row has the subgroup's ratio corrected for the search, if the method gives one.
    """
    search = case.fit.last
    trial = search._trial
    efron = is_efron(case.setting("ties", "efron"))
    inside = search._inside
    groups = {"Everyone": np.ones(len(inside), dtype=np.bool_)}
    if search.rule_ is not None:
        groups |= {_OWN: inside, "Everyone else": ~inside}
    rows = {
        name: [
            group.sum(),
            trial.sets.event[group].sum(),
            *ratio_interval(*trial.effect(np.flatnonzero(group), efron)),
        ]
        for name, group in groups.items()
    }
    corrected = search._corrected()
    if corrected is not None:
        rows[_CORRECTED] = [*rows[_OWN][:2], *corrected]
    table = pd.DataFrame.from_dict(rows, "index", columns=["Patients", "Events", *RATIO])
    return table.rename_axis("Patients in")


def _stands_out(effects: pd.DataFrame, harm: bool) -> bool:
    """Whether the subgroup's hazard ratio is above the other patients', at the 5% level.

    If `harm` is false, it must be below. `effects` is the table of `_effects`. The test of
    heterogeneity shows only that the effect varies, and not that it does in this subgroup.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        beta, _, upper = np.log(effects.loc[[_OWN, "Everyone else"], RATIO].to_numpy(np.float64)).T
        inside, outside = beta
        excess = inside - outside if harm else outside - inside
        # The half-widths of two independent intervals add in squares.
        return bool(excess > np.hypot(*(upper - beta)))


def _bound_sentence(bound: float, harm: bool) -> str:
    """A sentence on the search-adjusted 95% bound of the subgroup's hazard ratio, or ""."""
    if not np.isfinite(bound):
        return ""
    effect = "harm" if harm else "benefit"
    is_shown = bound > 1 if harm else bound < 1
    return (
        f"Allowing for the search, the subgroup's hazard ratio is at {'least' if harm else 'most'} "
        f"{number(bound)} (one-sided 95% bound), so {effect} there is "
        f"{when(not is_shown, 'not ')}shown."
    )


def _add_stability(finding: Finding, case: Case, effects: pd.DataFrame) -> None:
    """Add a table of how often the search found the subgroup again, if it was cross-validated."""
    if case.check is None or "found" not in case.check:
        return
    held = case.check.median()
    own = effects.reindex([_OWN, "Everyone else"])
    rows = {
        "Patients in the subgroup": [own["Patients"].iloc[0], held["n"]],
        "Hazard ratio in the subgroup": [own[RATIO[0]].iloc[0], held["hr"]],
        "Hazard ratio in everyone else": [own[RATIO[0]].iloc[1], held["hr_complement"]],
        "Folds that found a subgroup (%)": [np.nan, 100 * held["found"]],
        "Subgroup's patients found again (%)": [np.nan, 100 * held["sensitivity"]],
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=[_checks.OWN, _checks.HELD])
    note = (
        "The search was run again without each fold, and its rule applied to that fold. This shows "
        "how stable the subgroup is, and is not a test. One that is due to chance is seldom found "
        "again, and its ratio may even reverse."
    )
    table = table.rename_axis("Measure")
    finding.performance.append(Table("Stability", table, note, shown=table.map(cell)))
    finding.methods.append("The subgroup's stability was assessed by cross-validating the search.")


def _add_slope(finding: Finding, case: Case, j: int) -> str:
    """Add a table and a figure of the treatment's hazard ratio along covariate j.

    They come from a Cox model in which the treatment interacts linearly with the
    covariate's rank. Returns a sentence with the ratios at its 10th and 90th percentiles.
    """
    trial = case.fit.last._trial
    name = case.fit.frame.columns[j]
    x = trial.X[:, j]
    # As in the test, the line runs through the covariate's ranks.
    rank = rankdata(x) / len(x) - 0.5
    knots = place_knots(x, case.events)
    main = side_by_side(trial.adjusting, x, nonlinear_columns(x, knots), rank)
    design = side_by_side(trial.treated, trial.treated * rank, main)
    model = PooledCox.fit(trial.sets, [design], is_efron(case.setting("ties", "efron")))

    def ratios(rows: Ints) -> Floats:
        """The treatment's hazard ratio and 95% limits at these rows' covariate values."""
        weights = np.zeros((len(rows), design.shape[1]))
        weights[:, 0] = 1
        weights[:, 1] = rank[rows]
        return model.ratios(weights)

    ascending = np.argsort(x)
    tenth = len(x) // 10
    rows = ascending[[tenth, len(x) // 2, -1 - tenth]]
    labels = [f"{name} = {value}" for value in told_apart(x[rows])]
    table = pd.DataFrame(ratios(rows), pd.Index(labels, name="Patients with"), RATIO)
    note = (
        "At the 10th, 50th and 90th percentiles. The steepest of all the covariates' lines was "
        "kept, so it looks steeper than the truth. The line is straight in the patients' ranks, "
        "so its picture is steepest where they are most crowded."
    )
    finding.tables.append(Table(f"The treatment's effect along {name}", table, note))
    shown = ascending[len(x) // 50 : len(x) - len(x) // 50]
    curve = _figures.RatioCurve(str(name), x[shown], ratios(shown), x)
    meaning = f"{case.words['treated']} against {case.words['control']}"
    finding.figures[f"The treatment's hazard ratio along {name}"] = partial(
        _figures.ratio_curves, [curve], f"Hazard ratio, {meaning}"
    )
    return (
        f"The hazard ratio of {meaning} runs from {with_interval(table.iloc[0])} at {labels[0]} to "
        f"{with_interval(table.iloc[2])} at {labels[2]}, its 10th and 90th percentiles; above 1 "
        f"favours {case.words['control']}."
    )


def _absolute_differences(case: Case, parts: dict[str, Bools]) -> Table:
    """The table of treated minus control risk, in everyone and within each mask in `parts`."""
    y = case.data.y
    arms = case.arms
    rows = {}
    time = round_horizon(group_outcomes(y, arms), 0.75)
    for name, inside in ({"Everyone": np.ones(len(y), dtype=np.bool_)} | parts).items():
        control, treated = group_outcomes(y[inside], arms[inside]).values()
        rows[name] = _arms.risk_difference(treated, control, time)
    note = f"Each is {case.words['treated']} less {case.words['control']}."
    note += when(parts, " The search flatters the subgroup's.")
    return _arms.differences_table(case, rows, time, note)


class _Result:
    """What the search shows, and the words that its possible conclusions share."""

    def __init__(self, case: Case) -> None:
        search = case.fit.last
        self.effects = _effects(case)
        self.p = search._heterogeneity
        self.draws = case.draws or DRAWS
        self.harm = case.setting("direction", "harm") == "harm"
        self.rule = "" if search.rule_ is None else in_words([search.rule_])

        self.differs = self.p is not None and self.p <= LEVEL
        # The position of a covariate along which a line explains the difference best, if any.
        self.steady = search._steady if self.differs else None
        self.has_subgroup = (
            self.differs
            and self.steady is None
            and bool(self.rule)
            and _stands_out(self.effects, self.harm)
        )

        self.sought = "less well or does harm" if self.harm else "better"
        self.allowing = joined(adjusting(search))
        self.among = f"among {case.population}"
        self.among += when(self.allowing, f", allowing for {self.allowing}")
        self.overall = _overall_sentence(case, self.effects)

    def difference(self) -> str:
        """The clause that opens a conclusion if the test rejects, less its first word, "the"."""
        return (
            f"treatment's effect differs between patients ({p_text(self.p)}, allowing for the "
            f"whole search), {self.among}"
        )


def _overall_sentence(case: Case, effects: pd.DataFrame) -> str:
    """The treatment's hazard ratio in everyone, and which arm it favours."""
    words = case.words
    overall = effects.loc["Everyone", RATIO]
    _, lower, upper = overall
    favours = "shows no clear difference between the arms"
    if lower > 1 or upper < 1:
        favours = f"favours {words['control' if lower > 1 else 'treated']}"
    return (
        f"In the trial as a whole, the hazard ratio of {words['treated']} against "
        f"{words['control']} is {with_interval(overall)}, which {favours}."
    )


def _affirm_slope(finding: Finding, case: Case, result: _Result, j: int) -> None:
    """Give a positive verdict: the treatment's effect changes steadily with covariate j."""
    finding.found = case.fit.sources([case.fit.frame.columns[j]])
    finding.say(
        "positive",
        [
            f"The {result.difference()}, and seems to change steadily with {finding.found[0]}.",
            _add_slope(finding, case, j),
        ],
        result.overall,
        "The evidence is stronger for a line than for any subgroup that was searched, so a cut "
        "would be only a convenience. This is a hypothesis for the next trial.",
    )


def _affirm_subgroup(finding: Finding, case: Case, result: _Result) -> None:
    """Give a positive verdict that names the subgroup and its hazard ratio."""
    search = case.fit.last
    effects = result.effects
    cuts = Cuts(case)
    finding.found = case.fit.sources(search.rule_.covariates)
    size = f"{with_interval(effects.loc[_OWN, RATIO])}, which the search flatters"
    if _CORRECTED in effects.index:
        corrected = with_interval(effects.loc[_CORRECTED, RATIO])
        size += f", or {corrected} after a partial correction"
    finding.say(
        "positive",
        [
            f"The {result.difference()}, and it seems that the treatment works {result.sought} in "
            f"patients with {cuts.in_words()}.",
            f"In these {effects['Patients'][_OWN]} patients, with {effects['Events'][_OWN]} "
            f"events, the hazard ratio is {size}; in everyone else it is "
            f"{with_interval(effects.loc['Everyone else', RATIO])}, where above 1 favours "
            f"{case.words['control']}.",
        ],
        _bound_sentence(search.hr_bound_, result.harm),
        cuts.doubt(),
        result.overall,
        "The test does not vouch for this exact rule: it is a hypothesis for the next trial.",
    )


def _deny(finding: Finding, case: Case, result: _Result) -> None:
    """Conclude that no subgroup was found.

    The verdict is "inconclusive", not "negative", if there was no candidate subgroup, the test was
    not run or had too few draws to decide, or there are under 100 events.
    """
    p = result.p
    target = f"in which the treatment works {result.sought}, {result.among}"
    tested = ""
    if p is not None:
        tested = f"The test of whether the effect differs between patients gives {p_text(p)}."
    finding.deny(
        f"No evidence was found of a subgroup {target}",
        f"no subgroup is shown {target}",
        when(not case.fit.last._had_candidates(), "no subgroup was large enough to search")
        or when(p is None, "whether the effect differs was not tested")
        or weakness(p, result.draws)
        or too_few(case.events, _FEW_EVENTS),
        result.overall,
        tested,
        when(
            result.rule,
            "A search often finds a subgroup by chance: do not report the one that it gave.",
        ),
        "A trial is seldom large enough to rule out a modest difference between patients.",
    )


def _conclude(finding: Finding, case: Case, result: _Result) -> None:
    """Give the verdict. The check of proportional hazards must be in the finding already."""
    if not result.differs:
        _deny(finding, case, result)
        return
    if result.steady is not None:
        _affirm_slope(finding, case, result, result.steady)
    elif result.has_subgroup:
        _affirm_subgroup(finding, case, result)
    else:
        finding.say(
            "inconclusive",
            [
                f"Inconclusive: the {result.difference()}, but the search did not show in whom.",
                result.overall,
            ],
            when(result.rule, "The search's own subgroup does not stand out: do not report it."),
        )
    drifts = finding.hazards is not None and finding.hazards.frame["P"].iloc[0] <= LEVEL
    if drifts and not case.fit.last._trial.sets.can_divide:
        finding.qualify(
            "The effect also changes over time, which in strata this small makes the test err more "
            "often."
        )


def _add_effects(finding: Finding, case: Case, result: _Result) -> None:
    """Add tables and curves of the treatment's effect: overall, and in and out of any subgroup."""
    words = case.words
    effects = result.effects
    rule = result.rule
    is_real = result.has_subgroup
    note = f"Each ratio is {words['treated']} against {words['control']}."
    finding.tables.insert(0, Table("The treatment's effect", effects[:1], note))
    finding.curves = [Curves("Everyone", case.arms)]
    if rule:
        note = (
            f"The rule: {rule}. The search kept its most extreme subgroup, so that ratio and its "
            "interval look more extreme than the truth."
        )
        title = "The subgroup" if is_real else "The subgroup that was tried, which is not a finding"
        finding.tables.append(Table(title, effects[1:], note))
    parts = {}
    if is_real:
        inside = case.fit.last.predict(case.fit.X) == 1
        finding.tables += Cuts(case).tables()
        finding.methods.append(_BOUND_METHOD)
        parts = {"The subgroup": inside, "Everyone else": ~inside}
        finding.curves += [Curves(name, case.arms[rows], rows) for name, rows in parts.items()]
    finding.tables.append(_absolute_differences(case, parts))


def find(case: Case) -> Finding:
    """The `Finding` of a search for a subgroup in which the treatment's effect differs.

    The test of heterogeneity decides the verdict, since a search often returns a subgroup
    by chance.
    """
    result = _Result(case)
    finding = Finding("Does the treatment harm or help someone?", template="trial", split=case.arms)
    finding.nothing = "No subgroup found"
    finding.checklist = CONSORT
    finding.has_power = True

    terms = case.beside_adjusting("the treatment", case.data.treatment)
    _checks.add_hazards_check(finding, case, terms)
    _conclude(finding, case, result)
    _add_effects(finding, case, result)
    _arms.add_subgroups(finding, case)
    finding.cautions.append(
        "The arms are taken to be randomised, and the covariates to be measured before treatment. "
        "If the baseline table shows them to differ in something that matters, allow for it. "
        f"Only a subgroup with {'less' if result.harm else 'more'} benefit was sought."
    )
    draws = 0 if result.p is None else result.draws
    finding.methods.insert(0, _method(case, draws, result.allowing))
    _add_stability(finding, case, result.effects)
    return finding


def _method(case: Case, draws: int, allowing: str) -> str:
    """Describe the search and its test, for the methods paragraph.

    `draws` is the test's number of null draws, or 0 if there was no test. `allowing` names
    the columns adjusted for.
    """
    search = case.fit.last
    text = (
        f"The treatment's hazard ratio was estimated by a Cox model {CITE['cox']}"
        f"{when(allowing, f', allowing for {allowing}')}. "
    )
    text += search._method_sentence()
    if draws:
        text += (
            " Heterogeneity was tested by the largest standardised interaction score over the "
            "candidates and over a trend in each number's ranks, against "
            f"{draws} sets of outcomes drawn under one effect for all"
            f"{when(search._trial.sets.can_divide, ', which could change with time')}."
        )
    if search._corrected() is not None:
        text += f" The subgroup's ratio was corrected by {search.n_bootstrap} bootstrap searches."
    return text
