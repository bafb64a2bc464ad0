"""What a report is written from, what it finds, and the wording that its questions share."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from survkit._base import Estimator
from survkit._support._errors import counted, is_efron
from survkit._support._types import Array, Bools, Floats
from survkit.core._cox import fit_cox, ratio_interval
from survkit.core._rule import Rule, level_text
from survkit.data._sample import Sample, prepare
from survkit.files._data import SurvivalData
from survkit.report._checklists import REMARK, Checklist
from survkit.report._unwrap import Unwrapped

Verdict = Literal["positive", "provisional", "negative", "inconclusive"]
LEVEL = 0.05
# Below this many events, no search and no held-out check could show an effect of ordinary size.
_FEW_EVENTS = 50
RATIO = ["Hazard ratio", "Lower 95% limit", "Upper 95% limit"]
P_ADJUSTED = "P, allowing for the number of factors"
SUBDISTRIBUTION = (
    "These are subdistribution hazard ratios: above 1, the cumulative incidence is higher."
)
ASSOCIATION = "These are associations: a factor may only mark a cause that was not measured."
_DESCRIBED = re.compile(r"\b(days|weeks|months|years) (?:from [^.]+? )?to ([^.]+)\.")


class Table(NamedTuple):
    """One table of a report, with its title and a note on how to read it."""

    title: str
    frame: pd.DataFrame
    note: str = ""
    # The factor that each row belongs to, if rows are to be printed as levels under their factor.
    factors: Sequence[str] = ()
    # What the page prints, if that is not the frame.
    shown: pd.DataFrame | None = None


class Curves(NamedTuple):
    """A figure of survival curves to draw, for the patients in `rows`.

    `labels` gives each of those patients' group, or is None for a single curve.
    """

    title: str
    labels: Any
    rows: Any = slice(None)


@dataclass
class Finding:
    """All that a report says: its verdict, answer, caveats, tables and figures.

    The verdict is "positive" if an effect was found, "negative" if none was and the study
    could have shown one, and otherwise "inconclusive". A positive verdict becomes
    "provisional" if it rests on covariates that the user did not name. `answer` has at most
    three sentences, and `qualifiers` are the caveats listed beneath it.
    """

    question: str
    verdict: Verdict = "inconclusive"
    answer: list[str] = field(default_factory=list)
    qualifiers: list[str] = field(default_factory=list)
    # The user's covariates that a positive verdict rests on.
    found: tuple[Hashable, ...] = ()
    # Whether its tests come from multiple imputation, and not from a single imputation.
    imputed: bool = False
    tables: list[Table] = field(default_factory=list)
    curves: list[Curves] = field(default_factory=list)
    curve_note: str = ""
    # Other figures, by what they show.
    figures: dict[str, Callable[[], Any]] = field(default_factory=dict)
    performance: list[Table] = field(default_factory=list)
    hazards: Table | None = None
    cautions: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    # Each patient's group, if the baseline table is to have a column for each group.
    split: Any = None
    checklist: Checklist = REMARK
    # The name of its notebook's template.
    template: str = ""
    # Whether a negative or inconclusive verdict is followed by a simulation of the study's power.
    has_power: bool = False

    # The heading of a negative conclusion.
    nothing: str = "A negative result"
    # What a negative conclusion would say if it were inconclusive.
    unshown: str = ""

    def say(self, verdict: Verdict, answer: list[str], *qualifiers: str) -> None:
        """Set the verdict, the answer's sentences and the caveats, replacing earlier ones.

        Empty texts are skipped. A positive answer should have at most two sentences, since a
        third is added if it becomes provisional.
        """
        self.verdict = verdict
        self.answer = list(filter(None, answer))
        self.qualifiers = []
        self.qualify(*qualifiers)

    def qualify(self, *points: str) -> None:
        """Add points beneath the answer, skipping any that are empty."""
        self.qualifiers += filter(None, points)

    def doubt(self, unshown: str, reason: str, size: str, *qualifiers: str) -> None:
        """Set the verdict to "inconclusive", with the reason that an effect may be missed.

        `unshown` is a clause that says what was not established, `reason` a clause that follows
        "because", and `size` the sentence that gives the estimate.
        """
        why = f"This is not a negative result, because {reason}."
        self.say("inconclusive", [f"Inconclusive: {unshown}.", why, size], *qualifiers)

    def deny(self, negative: str, unshown: str, doubt: str, size: str, *qualifiers: str) -> None:
        """Conclude that nothing was found: "negative", or "inconclusive" given a `doubt`.

        `negative` opens the answer in the first case, and the clause `unshown` in the second.
        `doubt` is the reason that an effect may have been missed, or "". `size` is the sentence
        that gives the estimate, and ends the answer either way.
        """
        self.unshown = unshown
        if doubt:
            self.doubt(unshown, doubt, size, *qualifiers)
        else:
            self.say("negative", [f"{negative}.", size], *qualifiers)


@dataclass(frozen=True)
class Case:
    """The data, fitted model and validation results that a report is written from.

    `high` is 1 for a patient predicted to be at higher risk when held out, 0 for one at
    lower risk, and NaN for one never held out. `gain` compares the model with one of the
    clinical factors alone.
    """

    data: SurvivalData
    model: Any
    check: pd.DataFrame | None
    p_value: float | None
    settings: dict[str, Any]
    high: Array | None
    gain: pd.DataFrame | None

    @cached_property
    def fit(self) -> Unwrapped:
        """The model's final estimator, with the pipeline steps that come before it."""
        return Unwrapped.of(self.model, self.data.X)

    @cached_property
    def words(self) -> dict[str, str]:
        """What the user calls the time's ``unit``, the ``event``, and the two arms."""
        words = {"control": "Control", "treated": "Treated"}
        said = None if self.data._words else _DESCRIBED.search(self.data.description)
        if said:
            words |= {"unit": said[1], "event": said[2]}
        given = {"unit": self.settings.get("time_unit"), "event": self.settings.get("event_name")}
        return words | dict(self.data._words) | {key: word for key, word in given.items() if word}

    def in_unit(self, heading: str) -> str:
        """A heading with the unit of time, if that is known."""
        return f"{heading} ({self.words['unit']})" if "unit" in self.words else heading

    def moment(self, time: float) -> str:
        """``5 years`` or, with no unit known, ``time 5``."""
        shown = f"{time:,.0f}" if time >= 1000 else f"{time:.4g}"
        return f"{shown} {self.words['unit']}" if "unit" in self.words else f"time {shown}"

    @property
    def events(self) -> int:
        return int(self.data.event.sum())

    @property
    def draws(self) -> int:
        """The number of permutations behind the P value; 0 if none were asked for."""
        return int(self.settings.get("n_permutations", 0))

    @property
    def arms(self) -> pd.Categorical:
        """Each patient's treatment arm, under the user's names, with the control first."""
        names = [self.words["control"], self.words["treated"]]
        return pd.Categorical.from_codes(self.data.treatment, names)

    @property
    def population(self) -> str:
        """The sample in words, such as ``686 patients with 299 events (death)``."""
        event = f" ({self.words['event']})" if "event" in self.words else ""
        return f"{counted(len(self.data), 'patient')} with {counted(self.events, 'event')}{event}"

    def setting(self, name: str, default: Any) -> Any:
        """The last estimator's setting `name`; `default` if there is no such setting or model."""
        return getattr(self.fit.last, name, default) if self.model is not None else default

    def beside_adjusting(self, name: str, values: Any, rows: Any = slice(None)) -> Sample:
        """A Cox sample of `values`, called `name`, and then the columns adjusted for.

        Only the patients in `rows` are kept. Any splines have the fitted model's knots.
        """
        terms = self.fit.frame[adjusting(self.fit.last)].reset_index(drop=True)
        while name in terms:
            name += " "
        terms.insert(0, name, np.asarray(values, dtype=np.float64))
        hazard = self.setting("hazard", "cause")
        sample = prepare(terms[rows], self.data.y[rows], hazard=hazard)
        if terms.shape[1] == 1:
            return sample
        fitted = self.fit.last._columns
        knots = {terms.columns.get_loc(fitted.names[j]): own for j, own in fitted.knots.items()}
        return sample.with_knots(knots)

    def ratio(self, group: Bools, rows: Any = slice(None), inflation: float = 1) -> list[float]:
        """The hazard ratio of `group` against the rest of `rows`, and its 95% limits.

        The Cox model adjusts for what the fitted method does. `inflation` multiplies the
        variance. All three are NaN if there are no events, or either side is empty.
        """
        if not self.data.event[rows].any() or group[rows].all() or not group[rows].any():
            return [np.nan] * 3
        sample = self.beside_adjusting("the group", group, rows)
        # The group's column goes last, so it is the one dropped if it is collinear with the others.
        design = np.roll(sample.X, -1, axis=1)
        fit = fit_cox(sample.sets, design, is_efron(self.setting("ties", "efron")))
        limits = ratio_interval(fit.limits[-1], np.sqrt(inflation) * fit.se[-1])
        return [float(each) for each in limits]


def adjusting(estimator: Any) -> list[Any]:
    """The columns that an estimator adjusts for; none if it is another library's."""
    return estimator._adjusting_names if isinstance(estimator, Estimator) else []


def above_one(subdistribution: bool) -> str:
    """What a ratio above 1 means."""
    return "more patients come to have the event" if subdistribution else "the event comes sooner"


def when(condition: Any, text: str) -> str:
    """The text, or nothing."""
    return text if condition else ""


def weakness(p: float | None, draws: int) -> str:
    """Why a permutation test had too few draws to decide at 0.05; "" if it had enough.

    Either no P could reach 0.05, or `p` is above it by under two Monte Carlo standard
    errors.
    """
    if 0 < draws < 19:
        return f"with {counted(draws, 'random draw')}, no P value can reach 0.05"
    if p is not None and draws and LEVEL < p < LEVEL + 2 * np.sqrt(p * (1 - p) / draws):
        return f"{p_text(p)} is too close to 0.05 to decide from {draws} random draws"
    return ""


def too_few(events: int, needed: int = _FEW_EVENTS) -> str:
    """A clause saying that there are too few events, if under `needed`; otherwise ""."""
    return when(events < needed, f"there are too few events ({events}) for the check to show much")


def number(value: float) -> str:
    """A ratio as text, usually with two decimals.

    It has none from 100 up, two significant figures below 0.1, and three decimals where it would
    otherwise read as 1.
    """
    if abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) < 0.1:
        return f"{value:#.2g}"
    return f"{value:.3f}" if 0 < abs(value - 1) < 0.005 else f"{value:.2f}"


def told_apart(values: Floats) -> list[str]:
    """A covariate's values as text, with enough decimals for two figures of their range."""
    decimals = max(1 - int(np.floor(np.log10(np.ptp(values) or 1))), 0)
    # A small value keeps two figures of its own, unless it is nearly zero beside the others.
    own = [max(1 - int(np.floor(np.log10(abs(value) or 1))), 0) for value in values]
    places = np.clip(own, decimals, decimals + 1)
    return [
        level_text(round(float(value), int(k)) + 0.0)
        for value, k in zip(values, places, strict=True)
    ]


def p_number(p: float) -> str:
    """A P value as text, with enough figures to show on which side of 0.05 it lies."""
    if p < 0.001:
        return "< 0.001"
    return f"{p:.3g}" if abs(p - LEVEL) < 0.001 else f"{p:#.2g}"


def p_text(p: float) -> str:
    """``P = 0.03`` or ``P < 0.001``."""
    return "P " + when(p >= 0.001, "= ") + p_number(p)


def with_interval(values: Iterable[float], style: Callable[[float], str] = number) -> str:
    """An estimate and its limits as ``1.50 (95% CI 1.10 to 2.00)``, or "not estimable"."""
    estimate, lower, upper = values
    if not np.isfinite([estimate, lower, upper]).all():
        return "not estimable"
    return f"{style(estimate)} (95% CI {style(lower)} to {style(upper)})"


def listed_ratios(table: pd.DataFrame, most: int = 5) -> str:
    """The first `most` rows of a table of hazard ratios, as a list within a sentence."""
    parts = [f"{with_interval(row[RATIO])} for {name}" for name, row in table.iterrows()]
    return joined(parts, most, "; ")


def joined(items: Iterable[Any], most: int = 5, comma: str = ", ") -> str:
    """The items as ``a, b and c``. Any beyond the first `most` are counted: ``and 3 more``."""
    texts = list(map(str, items))
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    last = " and " if comma == ", " else f"{comma}and "
    return last.join(filter(None, [comma.join(texts[:-1]), *texts[-1:]]))


def in_words(rules: Iterable[Rule]) -> str:
    """Rules as plain text, such as ``age > 60 and sex is male``, joined by "or"."""
    words = {"==": "is", "!=": "is not", "in": "is one of", "not in": "is none of"}

    def condition(name: Any, op: str, value: Any) -> str:
        """One condition as text, with words in place of ``==``, ``!=`` and ``in``."""
        # A rule with no name prints as " op value", which gives the value as rules write it.
        written = str(Rule([("", op, value)]))[len(op) + 2 :]
        return f"{name} {words.get(op, op)} {written}"

    return ", or ".join(" and ".join(condition(*c) for c in rule.conditions) for rule in rules)


def labelled(flags: Array, no: str, yes: str) -> pd.Categorical:
    """A categorical that has the label `yes` where a flag is set, and `no` elsewhere."""
    return pd.Categorical.from_codes(np.asarray(flags, dtype=np.int64), [no, yes])
