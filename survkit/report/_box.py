"""The report of bump hunting, which answers "Who is at extreme risk?"."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survkit._support._citations import CITE
from survkit._support._errors import counted
from survkit.bump._shape import shape_p
from survkit.report import _checks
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
    labelled,
    p_text,
    too_few,
    weakness,
    when,
    with_interval,
)
from survkit.report._smooth import SmoothModel

_DRAWS = 999
_FEWEST_DRAWS = 19
_SHAPE_METHOD = (
    "A threshold was tested by a scan of boxes against an additive Cox model with restricted cubic "
    f"splines, and each cut's range came from the likelihood ratio {CITE['hansen']}."
)


def find(case: Case) -> Finding:
    """The `Finding` of bump hunting, which seeks a group at extreme risk.

    The verdict is positive if the rule holds on held-out patients, and the permutation
    test, if one was run, rejects.
    """
    hunter = case.fit.last
    if case.p_value is None and case.fit.is_blind and hunter.p_value_ is not None:
        # The hunter's own P value stays valid in a pipeline whose steps never see the outcomes.
        settings = case.settings | {"n_permutations": hunter.n_permutations}
        case = replace(case, p_value=hunter.p_value_, settings=settings)
    box = _Box(case)
    p = case.p_value
    finding = Finding("Who is at extreme risk?", template="box", has_power=True)
    finding.methods.append(_method(case, box.side, box.allowing))
    doubt = weakness(p, case.draws) or when(box.is_unchecked, "it has no held-out interval")
    rejects = not doubt and p is not None and p <= LEVEL
    if box.rules and box.held_up and not doubt and (rejects or p is None):
        _affirm(finding, case, box)
    elif rejects and p is not None:
        finding.say(
            "inconclusive",
            [
                f"Inconclusive: risk does vary with the covariates ({p_text(p)}, allowing for all "
                f"the rules that were tried), {box.among}, but the search could not say reliably "
                "in whom.",
                box.held_out_sentence(", where 1 is no difference"),
            ],
            when(box.rules, "Its rule did not hold up on held-out patients: do not report it."),
            "To see which covariates carry the risk, ask which factors matter.",
        )
    else:
        finding.deny(
            f"No group at {box.side} risk was found, {box.among}",
            f"no group is shown to be at {box.side} risk, {box.among}",
            doubt or _why_not_negative(case, box),
            box.held_out_sentence(", where 1 is no difference"),
            box.tested,
            when(
                box.rules,
                "A search often finds a rule in noise: do not report the one that it gave.",
            ),
            "A small group, or a slight difference, could have been missed.",
        )
    if box.rules:
        finding.tables.insert(0, _table(case, box, finding.verdict == "positive"))
    finding.curves += _checks.held_out_curves(case, *_names(box.low))
    if box.allowing:
        finding.cautions.append("The survival curves do not allow for other factors.")
    _checks.add_performance(finding, case)
    return finding


class _Box:
    """The rules in the user's units, their hazard ratios, and the words for them.

    `held` is the held-out hazard ratio with its 95% limits, and `held_up` says whether those
    exclude 1 in the direction that was sought.
    """

    def __init__(self, case: Case) -> None:
        hunter = case.fit.last
        p = case.p_value
        self._case = case
        self.low = hunter.risk == "low"
        self.side = "lower" if self.low else "higher"
        self.rules = [case.fit.rule(rule) for rule in hunter.rules_]
        self.inside = hunter.predict(case.fit.X) == 1

        self.own_ratio, _, _ = case.ratio(self.inside)
        self.held = _checks.held_out_ratio(case, self.low)
        _, lower, upper = self.held
        self.held_up = upper < 1 if self.low else lower > 1
        _, lower_c, _ = _checks.held_out_c(case)
        if case.high is None:
            # A report that `analyse` did not make knows only the table of its check.
            self.held_up = lower_c > 0.5
        self.is_unchecked = case.high is None and np.isnan(lower_c)

        self.allowing = joined(case.fit.source(name) or name for name in adjusting(hunter))
        self.among = f"among {case.population}" + when(
            self.allowing, f", allowing for {self.allowing}"
        )
        self.tested = (
            "" if p is None else f"Allowing for all the rules that were tried, {p_text(p)}."
        )

    def held_out_sentence(self, ending: str = "") -> str:
        """The held-out hazard ratio or, if there is none, the held-out concordance."""
        if not np.isfinite(self.held).all():
            return _checks.concordance_sentence(self._case, "the search")
        return (
            "On held-out patients, the hazard ratio of the group that the search picks against "
            f"everyone else is {with_interval(self.held)}{ending}."
        )


def _why_not_negative(case: Case, box: _Box) -> str:
    """Why finding no group is inconclusive, as a clause to follow "because"; else ""."""
    was_tested = case.p_value is not None
    if was_tested and box.held_up:
        return "the test and the held-out patients disagree"
    few_events = too_few(case.events)
    if few_events:
        return few_events
    if not was_tested and not _rules_out(box.held, box.low):
        return "no permutation test was run"
    return ""


def _affirm(finding: Finding, case: Case, box: _Box) -> None:
    """Give a positive verdict, and add its tables and curves.

    The conclusion reports the rule's cuts, unless `_shape` finds no evidence against a smooth
    model. Then it leads with how risk changes along the rule's covariates, steadily or with a turn.
    """
    hunter = case.fit.last
    inside = box.inside
    cuts = Cuts(case)
    smooth = SmoothModel(case)
    rule = ", or ".join(filter(None, [cuts.in_words(), in_words(box.rules[1:])]))
    claim = f"with {rule} are at {box.side} risk than the rest"
    opening = f"Patients {claim}, {box.among}, and this held up on held-out patients."
    shape = []
    if smooth.curved:
        is_threshold, shape_sentence = _shape(case)
        finding.methods.append(_SHAPE_METHOD)
        finding.tables += cuts.tables()
        smooth.add_curves(finding)
        shape = [shape_sentence]
        if not is_threshold:
            opening = (
                f"Risk {smooth.in_words()}, {box.among}, with no sign of a threshold; the "
                "difference in risk held up on held-out patients."
            )
            shape = [f"As a convenience only: patients {claim}.", shape_sentence]
    finding.say(
        "positive",
        [opening, box.held_out_sentence()],
        *shape,
        cuts.doubt(),
        f"The group has {counted(inside.sum(), 'patient')} ({inside.mean():.0%}), with "
        f"{counted((inside & case.data.event).sum(), 'event')}.",
        f"On the data that the rule was fitted to, the ratio is {box.own_ratio:.2f}, which "
        "flatters.",
        box.tested or "No permutation test was run.",
        "The held-out patients are from this same study, so the finding needs confirming "
        "elsewhere.",
    )
    finding.split = labelled(inside, "Everyone else", "In the group")
    finding.curves = [Curves("On the data that the rule was fitted to", finding.split)]
    finding.found = case.fit.sources(name for each in hunter.rules_ for name in each.covariates)
    terms = case.beside_adjusting("being in the group", inside)
    finding.qualify(_checks.add_hazards_check(finding, case, terms))
    finding.cautions += [
        "The check is of the search as a whole, not of each condition in the rule.",
        _checks.SAME_STUDY,
    ]


def _shape(case: Case) -> tuple[bool, str]:
    """Whether the rule's covariates depart from a smooth model, and a sentence on the evidence."""
    hunter = case.fit.last
    rng = np.random.default_rng(case.settings.get("random_state", 0))
    p_shape = hunter.p_shape_ if hunter.n_permutations >= _FEWEST_DRAWS else None
    if p_shape is None:
        p_shape = shape_p(hunter._search, _DRAWS, rng)
    if p_shape > LEVEL:
        return False, (
            f"No box fits clearly better than a smooth curve ({p_text(p_shape)} for a threshold), "
            "so report the curve, and not the cut. That does not rule a threshold out."
        )
    # The box that stands out from the smooth model may have nothing to do with the rule.
    p_own = shape_p(hunter._search, _DRAWS, rng, only=hunter.rule_.covariates)
    if p_own > LEVEL:
        return False, (
            "No box on the rule's covariates fits clearly better than a smooth curve "
            f"({p_text(p_own)}), so report the curve, and not the cut. With the other covariates, "
            f"there are signs of a bend or an interaction ({p_text(p_shape)})."
        )
    return True, (
        f"Smooth curves that add up do not explain the risk ({p_text(p_shape)}): there is "
        "a threshold or a sharp bend, or covariates act together."
    )


def _table(case: Case, box: _Box, is_real: bool) -> Table:
    """The group's size and hazard ratio, as fitted and held out. `is_real` picks the title."""
    event = case.data.event
    inside = box.inside
    rows = {_checks.OWN: [inside.sum(), (inside & event).sum(), box.own_ratio, np.nan, np.nan]}
    if case.high is not None:
        placed = case.high == (not box.low)
        rows[_checks.HELD] = [placed.sum(), (placed & event).sum(), *box.held]
    table = pd.DataFrame.from_dict(rows, "index", columns=["Patients", "Events", *RATIO])
    note = (
        f"The rule: {in_words(box.rules)}. Each ratio is against everyone else. For the held-out "
        "row the search was run again without each fold, so its rule varied from fold to fold."
    )
    title = "The group" if is_real else "The rule that was tried, which is not a finding"
    return Table(title, table.rename_axis("Measured"), note)


def _rules_out(held: list[float], low: bool) -> bool:
    """Whether the held-out 95% interval excludes a hazard ratio of 2 or, if `low`, of 0.5."""
    _, lower, upper = held
    return lower > 0.5 if low else upper < 2


def _names(low: bool) -> list[str]:
    """The labels of the held-out curves: that of the lower risk, then that of the higher."""
    if low:
        return ["Put in the group", "Everyone else"]
    return ["Everyone else", "Put in the group"]


def _method(case: Case, side: str, allowing: str) -> str:
    """The search and its test, for the methods paragraph. `allowing` names adjusting columns."""
    hunter = case.fit.last
    text = (
        f"A group at {side} risk was sought by survival bump hunting {CITE['bump']}, peeling "
        f"{hunter.peel_fraction:.0%} of the patients at a step down to {hunter.min_support:.0%} of "
        f"the cohort"
        + when(allowing, f", allowing for {allowing}")
        + when(hunter.cv is not None, ", with the number of steps chosen by cross-validation")
        + "."
    )
    if case.p_value is None:
        return text
    test = "a scan of all boxes on one or two covariates"
    if hunter.primsrc_compatible or hunter.p_value_ != case.p_value:
        test = "repeating the whole procedure"
    return (
        f"{text} The search was tested by {test}, on {case.draws} draws of the outcomes under "
        "no effect."
    )
