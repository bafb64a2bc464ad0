"""Who is at extreme risk?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from survkit.core._errors import counted
from survkit.report import _checks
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
from survkit.report._methods import CITE


def find(case: Case) -> Finding:
    """A box is a finding if the test rejects and the rule holds on held-out patients."""
    if case.p_value is None and case.fit.is_blind and case.fit.last.p_value_ is not None:
        # Inside a pipeline whose steps never see the outcomes, the hunter's own test stands.
        settings = case.settings | {"n_permutations": case.fit.last.n_permutations}
        case = replace(case, p_value=case.fit.last.p_value_, settings=settings)
    hunter, event, p = case.fit.last, case.data.event, case.p_value
    low, rules = hunter.risk == "low", [case.fit.rule(rule) for rule in hunter.rules_]
    inside, side = hunter.predict(case.fit.X) == 1, "lower" if low else "higher"
    own, held = case.ratio(inside), _checks.held_out_ratio(case, low)
    held_up, lower_c = held[2] < 1 if low else held[1] > 1, _checks.held_out_c(case)[1]
    # A report that `analyse` did not make knows only the table of its check.
    held_up = lower_c > 0.5 if case.high is None else held_up
    allowing = joined(case.fit.source(name) or name for name in adjusting(hunter, "adjust"))
    among = f"among {case.population}" + f", allowing for {allowing}" * bool(allowing)
    tested = "" if p is None else f"Allowing for all the rules that were tried, {p_text(p)}."
    size = when(
        np.isfinite(held).all(),
        "On held-out patients, the hazard ratio of the group that the search picks against "
        f"everyone else is {with_interval(held)}",
    )
    finding, doubt = Finding("Who is at extreme risk?", template="box"), weakness(p, case.draws)
    doubt = doubt or when(case.high is None and np.isnan(lower_c), "it has no held-out interval")
    rejects = doubt == "" and p is not None and p <= LEVEL
    no_gain = f"{size}, where 1 is no difference."
    if not size:
        no_gain = _checks.concordance_sentence(case, "the search")
    if rules and held_up and not doubt and (rejects or p is None):
        finding.say(
            "positive",
            [
                f"Patients with {in_words(rules)} are at {side} risk than the rest, {among}, and "
                "this held up on held-out patients.",
                f"{size}." if size else _checks.concordance_sentence(case, "the search"),
            ],
            f"They are {counted(inside.sum(), 'patient')} ({inside.mean():.0%}), with "
            f"{counted((inside & event).sum(), 'event')}.",
            f"On the data that the rule was fitted to, the ratio is {own[0]:.2f}, which flatters.",
            tested or "No permutation test was run.",
            "The held-out patients are from this same study, so the cuts need confirming "
            "elsewhere.",
        )
        finding.split = labelled(inside, "Everyone else", "In the group")
        finding.curves = [Curves("On the data that the rule was fitted to", finding.split)]
        finding.found = case.fit.sources(name for rule in hunter.rules_ for name in rule.covariates)
        terms = case.beside_adjusting("being in the group", inside)
        finding.qualify(_checks.add_hazards_check(finding, case, terms))
    elif rejects and p is not None:
        finding.say(
            "inconclusive",
            [
                f"Inconclusive: risk does vary with the covariates ({p_text(p)}, allowing for all "
                f"the rules that were tried), {among}, but the search could not say reliably in "
                "whom.",
                no_gain,
            ],
            when(rules, "Its rule did not hold up on held-out patients: do not report it."),
            "To see which covariates carry the risk, ask which factors matter.",
        )
    else:
        finding.deny(
            f"No group at {side} risk was found, {among}",
            f"no group is shown to be at {side} risk, {among}",
            doubt
            or when(held_up and p is not None, "the test and the held-out patients disagree")
            or too_few(case.events)
            or when(p is None and not _rules_out(held, low), "no permutation test was run"),
            no_gain,
            tested,
            when(
                rules, "A search often finds a rule in noise: do not report the one that it gave."
            ),
            "A small group, or a slight difference, could have been missed.",
        )
    if rules:
        rows = {_checks.OWN: [inside.sum(), (inside & event).sum(), own[0], np.nan, np.nan]}
        if case.high is not None:
            placed = case.high == (not low)
            rows[_checks.HELD] = [placed.sum(), (placed & event).sum(), *held]
        table = pd.DataFrame.from_dict(rows, "index", columns=["Patients", "Events", *RATIO])
        real = finding.verdict == "positive"
        note = (
            f"The rule: {in_words(rules)}. Each ratio is against everyone else. For the held-out "
            "row the search was run again without each fold, so its rule varied from fold to fold."
        )
        title = "The group" if real else "The rule that was tried, which is not a finding"
        finding.tables = [Table(title, table.rename_axis("Measured"), note)]
        finding.cautions += [
            "The cuts are approximate, and risk may rise smoothly across them. The check is of the "
            "search as a whole, not of each condition in the rule.",
            _checks.SAME_STUDY,
        ] * real
    finding.curves += _checks.held_out_curves(case, *_names(low))
    finding.cautions += ["The curves do not allow for other factors."] * bool(allowing)
    finding.methods.insert(0, _method(case, side, allowing))
    _checks.add_performance(finding, case)
    return finding


def _rules_out(held: list[float], low: bool) -> bool:
    """Whether the held-out interval leaves out a doubling, or a halving, of the hazard."""
    return held[1] > 0.5 if low else held[2] < 2


def _names(low: bool) -> list[str]:
    return ["Everyone else", "Put in the group"][:: -1 if low else 1]


def _method(case: Case, side: str, allowing: str) -> str:
    hunter = case.fit.last
    text = (
        f"A group at {side} risk was sought by survival bump hunting {CITE['bump']}, peeling "
        f"{hunter.peel_fraction:.0%} of the patients at a step down to {hunter.min_support:.0%} of "
        f"the cohort{f', allowing for {allowing}' * bool(allowing)}"
        f"{', with the number of steps chosen by cross-validation' * (hunter.cv is not None)}."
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
