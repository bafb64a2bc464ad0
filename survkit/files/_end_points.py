"""Columns that tell of the follow-up and not of the patient: other end points, and entry times.

Values decide wherever they can, since names differ from file to file. Each sign has to be far
beyond chance, or a true covariate would be lost.
"""

import os
import re
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from survkit._support._types import Bools, Floats
from survkit.data._kinds import MAX_LEVELS
from survkit.files._sheet import chunks

_MOST_ROWS = 5000
_UNITS = (7, 12, 30, 30.4375, 365.25)
_ABBREVIATION = r"os|pfs|dfs|dss|pfi|dfi|rfs|efs|ttp|dmfs|mfs|css|bcss|lrfs|ttf"
_SURVIVAL = r"(overall|\w+free|\w+specific)(survival|interval)"
_ENDING = r"death|relapse|recur(rence)?|progression|last(follow|contact|known|fu)\w*"
_PART = r"status|stat|event|ind|cnsr|cens(or(ed)?)?|time|days|weeks|months|mos|years"
# These names always mean an end point. Those of `_PERHAPS` may also be genes or medical history.
_PLAINLY = re.compile(
    rf"({_ABBREVIATION}|{_SURVIVAL})({_PART})+|({_PART})({_ABBREVIATION})|{_SURVIVAL}"
    rf"|(days|weeks|months|years|time)to({_ENDING})|vitalstatus|causeofdeath|deathcause"
    r"|(age|year)(at|of)death|dth(fl|caus)|evntdesc|cnsdtdsc|trtdurd?|eos(stt|dy)|dcs?reas\w*"
    r"|(duration|length)of(treatment|therapy)|(treatment|therapy)duration"
    r"|newtumou?revent\w*|personneoplasmcancerstatus"
)
_PERHAPS = re.compile(rf"({_ABBREVIATION}|{_ENDING}|dead|died|relapsed|progressed)({_PART})?")
_ENTRY = re.compile(r"(entry|enter|t?start|trunc(ation)?)(time|days?|months?|years?|age)?|t0")

COPIES = {"repeats the time", "repeats the event"}


def _spellings(name: Any) -> list[str]:
    """A name in lower case and without punctuation: all of it, and the part after any dot."""
    # A portal puts the table before the field, as in demographic.days_to_death.
    text = str(name).casefold()
    return [re.sub(r"[\W_]", "", part) for part in (text, text.rpartition(".")[2])]


def _named(pattern: re.Pattern[str], name: Any) -> bool:
    """Whether a column's name matches `pattern`, ignoring case, punctuation and any prefix.

    A prefix is what comes before the last dot.
    """
    return any(map(pattern.fullmatch, _spellings(name)))


class Evidence:
    """Finds covariates that are really another end point, or the time of entry.

    It compares each column with the time and the event, in a random sample of at most
    `_MOST_ROWS` rows whose outcome is known.
    """

    def __init__(
        self, names: pd.Index, X: Floats, numeric: Bools, time: Floats, event: Floats
    ) -> None:
        rng = np.random.default_rng(0)
        rows = rng.permutation(np.flatnonzero(~np.isnan(time + event)))[:_MOST_ROWS]
        self.names = names
        self.X = X
        self.numeric = numeric
        self.rows = rows
        self.time = time[rows]
        self.event = event[rows].astype(np.int64)
        # Each patient gets a random other patient's time, to show how much agreement is chance.
        self.other_time = np.roll(self.time, 1)

        # For each column: its range, and its correlation with the time.
        self.low, self.high, self.corr = np.full((3, len(names)), np.nan)
        # For each column: whether it could be a status, and whether it could be a time.
        self.coded, self.timed = np.zeros((2, len(names)), dtype=np.bool_)
        if len(rows) >= 20:
            for part in chunks(len(names), 4 * len(rows)):
                self._screen(part)

    def _screen(self, part: slice) -> None:
        """For a slice of columns, record their range and their correlation with the time.

        Also set `coded` for those that could be a status, and `timed` for those that could be a
        time.
        """
        X = self.X[self.rows, part]
        time = self.time[:, None]
        low, high = np.fmin.reduce(X), np.fmax.reduce(X)
        self.low[part] = low
        self.high[part] = high
        gaps = np.isnan(X)
        whole = ((np.round(X) == X) | gaps).all(axis=0) & (high - low <= MAX_LEVELS)
        two_valued = ((low == X) | (high == X) | gaps).all(axis=0)
        self.coded[part] = (low < high) & (whole | two_valued)

        # Each column's correlation with the time, over the rows where the column is known.
        with np.errstate(all="ignore"):
            x, t = (np.where(gaps, 0, values) for values in (X, time))
            x, t = (np.where(gaps, 0, v - v.sum(axis=0) / (~gaps).sum(axis=0)) for v in (x, t))
            corr = (x * t).sum(axis=0) / np.sqrt((x * x).sum(axis=0) * (t * t).sum(axis=0))
        self.corr[part] = np.where((~gaps).sum(axis=0) >= 20, corr, np.nan)
        near = (np.abs(X - time) <= 1e-3 * time).sum(axis=0) >= 5
        positive = (X < 0).mean(axis=0) <= 0.02
        self.timed[part] = self.numeric[part] & positive & (low < high) & (near | (corr > 0.2))

    def _column(self, k: int) -> Floats:
        return np.asarray(self.X[self.rows, k])

    def end_points(self) -> dict[int, str]:
        """Map the position of each column that seems to be an end point to the reason why."""
        found = {}
        differences = {}
        for k in np.flatnonzero(self.timed).tolist():
            difference = self._beside_time(k)
            if difference is not None:
                found[k] = "often equals the time, as another end point's does"
                differences[k] = difference
        found |= dict.fromkeys(self._copies_of_time(), "repeats the time")
        for k in np.flatnonzero(self.coded).tolist():
            reason = self._beside_event(k)
            if reason:
                found.setdefault(k, reason)
        for k, difference in differences.items():
            if found[k] in COPIES:
                continue
            for status in self._statuses(k, difference):
                found.setdefault(status, f"is the status that goes with {self.names[k]!r}")
        for k, name in enumerate(self.names):
            if _named(_PLAINLY, name) or (_named(_PERHAPS, name) and self._is_related(k)):
                found.setdefault(k, "is named like another end point")
        return dict(sorted(found.items()))

    def _copies_of_time(self) -> list[int]:
        """The columns that are the time in another unit, or from another origin."""
        copies: list[int] = np.flatnonzero(np.abs(self.corr) > 0.9999).tolist()
        steps = np.diff(np.sort(self.time))
        if copies and np.allclose(steps, steps[0]):
            # Times that count up evenly lie on a line with any other column that does.
            return [k for k in copies if self._beside_time(k) is not None]
        return copies

    def _beside_time(self, k: int) -> Floats | None:
        """Test whether column `k` looks like the time of another end point.

        It must equal the follow-up time, in some unit, far more often than by chance. It must
        also do so in most rows, or else differ nearly always in one direction. If so, return 1
        where it differs, 0 where it is equal and NaN where missing; otherwise None.
        """
        x = self._column(k)
        known = ~np.isnan(x)
        units = [1, *_UNITS, *(1 / unit for unit in _UNITS)] if self.corr[k] > 0.2 else [1]
        x_step = _step(x[known])
        time_step = _step(self.time)
        for unit in units:
            # A change of unit is rounded, and not all months have the same length.
            share = 1e-3 if unit == 1 else 4e-3
            slack = 0.0 if unit == 1 else max(x_step * unit, time_step) / 2
            same, chance = (
                (np.abs(x * unit - time) <= share * time + slack) & (time > 0)
                for time in (self.time, self.other_time)
            )
            count = same.sum()
            expected = chance.sum() + 1
            least = (0.05 if unit == 1 else 0.2) * known.sum()
            if count < max(least, 2 * expected, expected + 5 * np.sqrt(expected)):
                continue
            later = (x * unit > self.time)[known & ~same]
            one_side = min(later.sum(), (~later).sum()) <= 0.03 * known.sum()
            if len(np.unique(x[same])) >= 4 and (one_side or 2 * count > known.sum()):
                return np.where(known, ~same, np.nan)
        return None

    def _table(self, k: int) -> Floats:
        """Count the censorings and events at each value of column `k`, with one row a value."""
        codes = pd.factorize(self._column(k))[0]
        cells = (2 * codes + self.event)[codes >= 0]
        return np.bincount(cells, minlength=2 * codes.max() + 2).reshape(-1, 2).astype(np.float64)

    def _beside_event(self, k: int) -> str:
        """Say in words how the discrete column `k` gives away the event; "" if it does not."""
        table = self._table(k)
        totals = table.sum(axis=0)
        astray = table.min(axis=1).sum()
        pure = (table.min(axis=1) == 0).any()
        if not totals.all() or 5 * len(table) > totals.sum():
            return ""
        if astray <= 0.03 * totals.min() and _p_value(table) < 1e-4 / len(self.names):
            return "repeats the event" if len(table) == 2 and not astray else "fixes the event"
        if len(table) > 2 or not pure or _p_value(table) > 1e-8 / len(self.names):
            return ""
        # One event implies the other, as a death from the disease does a death.
        level = table.min(axis=1).argmin()
        flag = table[level].argmax()
        if 2 * table[level, flag] < totals[flag]:
            return ""
        # A risk factor so strong that it spares nobody would also bring the events forward.
        codes = pd.factorize(self._column(k))[0]
        had = self.event == 1
        ranks = pd.Series(self.time[had]).rank(pct=True)[codes[had] == level]
        early = flag == 1 and (0.5 - ranks.mean()) > 0.15 * (1 - len(ranks) / had.sum()) + 0.01
        return "" if early else "fixes the event for one of its two values"

    def _is_related(self, k: int) -> bool:
        """Whether column `k` has at most four codes, associated with the event at P < 0.001."""
        if not self.coded[k]:
            return False
        table = self._table(k)
        return len(table) <= 4 and _p_value(table) < 1e-3

    def _statuses(self, k: int, differs: Floats) -> list[int]:
        """The binary columns that seem to be the status for the end point timed by column `k`.

        `differs` is 1 where that time is not the follow-up time. Return the best match,
        favouring an adjacent or similarly named column, and any whose correlation with
        `differs` exceeds 0.8 in size.
        """
        best = 0.0
        found = []
        twins = []
        for j in np.flatnonzero(self.coded).tolist():
            if len(self._table(j)) != 2:
                continue
            x = pd.Series(self._column(j))
            with np.errstate(all="ignore"):
                with_difference = np.abs(x.corr(pd.Series(differs)))
                with_event = np.abs(x.corr(pd.Series(self.event)))
            strongest = np.fmax(with_difference, with_event)
            stem = os.path.commonprefix([_spellings(self.names[i])[0] for i in (j, k)])
            close = abs(j - k) == 1 or len(stem) >= 3
            merit = strongest / 0.3 if close else with_difference / 0.55
            if merit > max(best, 1) and strongest**2 * x.count() > 12:
                best = merit
                found = [j]
            if with_difference > 0.8 and x.count() >= 20:
                twins.append(j)
        return found + twins

    def entries(self) -> list[int]:
        """The columns that look like entry times: almost always before the follow-up time."""
        found = []
        for k in np.flatnonzero(self.numeric & (self.low >= 0) & (self.low < self.high)).tolist():
            if self.high[k] <= self.time.max() and is_entry(
                self.names[k], self._column(k), self.time, self.other_time
            ):
                found.append(k)
        return found


def is_entry(name: Any, x: Floats, time: Floats, other_time: Floats | None = None) -> bool:
    """Whether column `x` looks like a time of entry.

    Its positive values may reach `time` in at most 1% of rows. It must also be named like an
    entry time, or far more often reach `other_time`, which is the same times shuffled.
    """
    late = int(np.sum((x >= time) & (x > 0)))
    if late > 0.01 * len(x) or not (x > 0).any():
        return False
    chance = 0 if other_time is None else int(np.sum((x >= other_time) & (x > 0)))
    return names_entry(name) or bool(chance >= max(12, 0.03 * len(x), 15 * late))


def names_entry(name: Any) -> bool:
    """Whether a name is one of those that entry times go by."""
    return _named(_ENTRY, name)


def _step(values: Floats) -> float:
    """The precision that the values are rounded to: 1, 0.1, 0.01 or 0.001; else 0."""
    for digits in range(4):
        if np.allclose(values, values.round(digits), rtol=0, atol=1e-9):
            return 10.0**-digits
    return 0


def _p_value(table: Floats) -> float:
    """The P value of the likelihood-ratio test of independence in a two-column table."""
    rows = table.sum(axis=1)
    columns = table.sum(axis=0)
    total = table.sum()
    statistic = sum(
        sign * xlogy(n, n).sum() for sign, n in ((1, table), (-1, rows), (-1, columns), (1, total))
    )
    return float(chdtrc(max(len(table) - 1, 1), max(2 * statistic, 0)))
