"""Kaplan-Meier and Aalen-Johansen curves, and survival predicted from a baseline hazard."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from survkit._support._errors import DataError, counted, listing, warn
from survkit._support._types import Array, Floats, Ints
from survkit.core._risk_sets import RiskSets, step_values
from survkit.core._rule import level_text


def collapse(sets: RiskSets) -> str:
    """A warning if late entry leaves so few at risk that a survival curve drops too far.

    That is an event among one or two at risk, while others have yet to enter. If there is
    none, the text is empty.
    """
    if "entry" not in sets.designs:
        return ""
    at_risk, ended, _ = sets.counts(follow_up=sets.any_event)
    entering = np.bincount(sets.first, minlength=len(ended))
    entered = sets.accumulate(np.add, entering)
    stratum_size = np.repeat(entered[sets.edges[1:] - 1], np.diff(sets.edges))
    to_come = stratum_size - entered
    thin = np.flatnonzero((ended > 0) & (at_risk <= 2) & (to_come > 0))
    if not len(thin):
        return ""
    g = thin[0]
    return (
        f"At time {sets.times[g]:g} an event falls among only {at_risk[g]:g} at risk, with "
        f"{counted(int(to_come[g]), 'row')} yet to enter, so the curve drops too far from there "
        f"on. Start later: keep those with time > {sets.times[thin].max():g}, and read the curve "
        "as conditional on reaching that time."
    )


def warn_of_collapse(sets: RiskSets) -> None:
    """Warn if, with late entry, an early event among one or two at risk distorts the curve."""
    message = collapse(sets)
    if message:
        warn(message)


def _incidence(n: Floats, d: Floats, alive: Floats, greenwood: Floats) -> tuple[Floats, Floats]:
    """Aalen and Johansen's cumulative incidence and its variance, from d events among n at risk.

    `alive` is the Kaplan-Meier curve for events of any cause, and `greenwood` holds the terms of
    Greenwood's sum for it.
    """
    before = np.append(1, alive[:-1])
    value = np.minimum(np.cumsum(before * d / n), 1)
    # The delta method's sum over earlier times, expanded in powers of the later value.
    cross = before * d / n**2
    own = before**2 * d * (n - d) / n**3
    variance = value**2 * np.cumsum(greenwood)
    variance -= 2 * value * np.cumsum(value * greenwood + cross)
    variance += np.cumsum(value**2 * greenwood + 2 * value * cross + own)
    return value, variance


def curve_table(sets: RiskSets, incidence: bool) -> pd.DataFrame:
    """One stratum's Kaplan-Meier curve or cumulative incidence, with log-log 95% limits."""
    warn_of_collapse(sets)
    n, d, _ = sets.counts()
    ended = sets.counts(follow_up=sets.any_event).events if incidence else d
    alive: Array = np.cumprod(1 - ended / n)
    greenwood = np.divide(ended, n * (n - ended), out=np.zeros(len(n)), where=n > ended)
    if incidence:
        value, variance = _incidence(n, d, alive, greenwood)
    else:
        value = alive
        variance = alive**2 * np.cumsum(greenwood)

    has_limits = (value > 0) & (value < 1 - 1e-12)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        power = np.exp(ndtri(0.975) * np.sqrt(np.maximum(variance, 0)) / (value * -np.log(value)))
        lower = np.where(has_limits, value**power, value)
        upper = np.where(has_limits, value ** (1 / power), value)
    # Once survival reaches 0, or incidence 1, there is no variance. The limit on the open side
    # keeps the value that it had just before.
    run_out = np.flatnonzero(~has_limits & (np.cumsum(d) > 0))
    if len(run_out):
        limit = lower if incidence else upper
        initial = 0.0 if incidence else 1.0
        limit[run_out] = limit[run_out[0] - 1] if run_out[0] else initial

    table = {"time": sets.times, "at_risk": n.astype(int), "events": d.astype(int)}
    estimate = {"incidence" if incidence else "survival": value, "lower": lower, "upper": upper}
    return pd.DataFrame(table | estimate)


@dataclass(frozen=True)
class Baseline:
    """The log cumulative hazard of a predictor of zero, at each stratum's distinct `times`.

    Stratum k has the entries ``edges[k]:edges[k + 1]``. `net` is set where competing events were
    censored, so that a curve is no absolute risk. `caution` is any warning from `collapse`.
    """

    times: Floats
    log_hazard: Floats
    edges: Ints
    labels: list[Any] = field(default_factory=list)
    net: bool = False
    caution: str = ""

    @classmethod
    def of(cls, sets: RiskSets, log_hazard: Floats) -> "Baseline":
        """Store a log cumulative hazard with the times and strata that predictions need."""
        labels = [label for label, _ in sets.strata()] if sets.labels else []
        net = "competing" in sets.designs and not sets.subdistribution
        return cls(sets.times, log_hazard, sets.edges, labels, net, collapse(sets))

    def find(self, strata: Array | None, n: int) -> Ints:
        """The position of each row's stratum; -1 for one that the fit never saw."""
        if strata is None and len(self.labels) > 1:
            raise DataError(
                f"Each stratum has a curve of its own. Pass strata=, with one of "
                f"{listing(self.labels)} for each row of X."
            )
        if strata is None:
            return np.zeros(n, dtype=np.int64)
        if not self.labels:
            raise DataError(
                "This fit had no strata. Leave strata out, or fit to a y that has them."
            )
        known = {level_text(label): k for k, label in enumerate(self.labels)}
        codes, given = pd.factorize(strata)
        return np.array([known.get(level_text(label), -1) for label in given])[codes]

    def survival(self, eta: Floats, times: Floats, strata: Ints) -> Floats:
        """Curves (row, time), flat after a stratum's follow-up ends; NaN where `strata` is -1."""
        return self.curves(times)(eta, strata)

    def curves(self, times: Floats) -> Callable[[Floats, Ints], Floats]:
        """A function from linear predictors and strata to survival curves at `times`.

        The baseline is looked up once, so the function is cheap to call for many sets of rows.
        """
        # A row for each stratum, and a last one of NaN, which stratum -1 reads.
        table = np.full((len(self.edges), len(times)), np.nan)
        for k in range(len(self.edges) - 1):
            own = slice(*self.edges[k : k + 2])
            table[k] = step_values(self.times[own], self.log_hazard[own], times, -np.inf)

        def survival(eta: Floats, strata: Ints) -> Floats:
            """Survival probabilities (row, time), given each row's predictor and stratum."""
            out: Floats = table[strata]
            out += eta[:, None]
            with np.errstate(over="ignore"):
                # exp(-exp(log hazard)), in place because the table may be large.
                np.exp(out, out=out)
                np.negative(out, out=out)
                return np.exp(out, out=out)

        return survival
