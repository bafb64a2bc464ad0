"""Null outcomes for a test under any design: the observed ones, reassigned among the patients.

The times are taken in order, and each event or censoring goes to one of those still at risk, in
proportion to her risk of it under the null model. With equal risks and no late entry, that is a
permutation within strata. Those at risk are kept in a Fenwick tree, so each choice takes O(log n).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from survkit._runtime._jit import inline_kernel, kernel
from survkit._runtime._resample import permutation_p, resample
from survkit._runtime._stopping import in_parts
from survkit._support._types import Bools, Floats, Ints
from survkit.core._counts import whole_risks
from survkit.core._cox import finite_fit, side_by_side, standardise
from survkit.core._likelihood import Likelihood
from survkit.core._risk_sets import RiskSets
from survkit.core._ties import tie_sums
from survkit.core._univariate import ColumnModels

# A null model takes at most one chosen column for this many events.
EVENTS_A_COLUMN = 10
_BATCH_CELLS = 10_000_000
# The columns of `_Outcomes.risks`, and of the tree that sums them.
_EVENT, _CENSORING = range(2)
# Takes residuals and events, both (draw, row), and gives one number or one row for each draw.
Statistic = Callable[[Floats, Bools], Floats]


class _Outcomes(NamedTuple):
    """The sorted outcomes to reassign, and each row's relative risks.

    Rows ``start[g]:start[g + 1]`` end in slot g, which is one distinct time of one stratum.
    `first` is the first slot in which each row is at risk.
    """

    start: Ints
    event: Bools
    first: Ints
    by_entry: Ints  # the rows, in the order of `first`
    risks: Floats  # (row, 2): of the event, and of censoring

    @classmethod
    def of(cls, sets: RiskSets, eta: Floats, censoring: Floats) -> "_Outcomes":
        """Gather the outcomes, given each row's log risks of the event and of censoring."""
        risks = np.column_stack([whole_risks(eta), whole_risks(censoring)])
        return cls(sets.start, sets.event, sets.first, np.argsort(sets.first), risks)


@kernel
def _change(tree: Floats, risks: Floats, row: int, sign: float) -> None:
    """Add a row's two risks to the Fenwick tree (`sign` 1), or remove them (-1).

    The risks are of the event and of censoring. ``tree[0]`` holds their totals.
    """
    event = sign * risks[row, _EVENT]
    censoring = sign * risks[row, _CENSORING]
    # Both columns are read before either is written, so that they can share one instruction.
    tree[0, 0], tree[0, 1] = tree[0, 0] + event, tree[0, 1] + censoring
    node = row + 1
    while node < len(tree):
        tree[node, 0], tree[node, 1] = tree[node, 0] + event, tree[node, 1] + censoring
        node += node & -node


@inline_kernel
def _draw_row(tree: Floats, kind: int, uniform: float) -> int:
    """Turn a uniform number into a row of the tree, with chances in proportion to one risk."""
    row = 0
    rest = uniform * tree[0, kind]
    step = len(tree) // 2
    while step:
        # Multiplying by `passes` avoids a branch that the processor could not predict.
        passes = tree[row + step, kind] <= rest
        rest -= tree[row + step, kind] * passes
        row += step * passes
        step //= 2
    return row


@kernel
def _residuals(outcomes: _Outcomes, uniforms: Floats, efron: bool) -> tuple[Floats, Bools, Ints]:
    """Simulate null data sets by reassigning the observed outcomes among those at risk.

    Returns the martingale residuals and event indicators (draw, row), and the row that got
    each outcome in the last draw. `uniforms` (draw, outcome) are the random numbers.
    """
    start, event, first, by_entry, risks = outcomes
    n = len(event)
    size = 1
    while size <= n:
        size *= 2
    tree = np.zeros((size, 2))
    residuals = np.zeros(uniforms.shape)
    events = np.empty(uniforms.shape, dtype=np.bool_)
    recipient = np.empty(n, dtype=np.int64)

    for draw in range(len(residuals)):
        hazard = 0.0
        entered = 0
        for g in range(len(start) - 1):
            # A row that enters now starts at the hazard so far times its risk, which cancels
            # that part of the cumulative hazard subtracted when it leaves.
            while entered < n and first[by_entry[entered]] <= g:
                row = by_entry[entered]
                _change(tree, risks, row, 1.0)
                residuals[draw, row] = hazard * risks[row, _EVENT]
                entered += 1

            # Give each of this slot's outcomes to someone at risk, who then leaves.
            total_risk = tree[0, _EVENT]
            dying_risk = 0.0
            tied = 0
            for k in range(start[g], start[g + 1]):
                row = _draw_row(tree, _EVENT if event[k] else _CENSORING, uniforms[draw, k])
                _change(tree, risks, row, -1.0)
                recipient[k] = row
                events[draw, row] = event[k]
                dying_risk += event[k] * risks[row, _EVENT]
                tied += event[k]

            ties = tie_sums(total_risk, dying_risk, float(tied), efron)
            hazard += ties.one_by_d
            for k in range(start[g], start[g + 1]):
                row = recipient[k]
                # Under Efron's rule, a tied event misses part of the hazard of its own time.
                own_hazard = hazard - ties.f_by_d * event[k]
                residuals[draw, row] += event[k] - own_hazard * risks[row, _EVENT]
    return residuals, events, recipient


def reassign_outcomes(
    sets: RiskSets, eta: Floats, censoring: Floats, rng: np.random.Generator
) -> Ints:
    """Reassign the observed outcomes at random; return the row that gets each sorted one.

    In time order, each goes to a row still at risk, with chance proportional to exp(`eta`)
    for an event and to exp(`censoring`) for a censoring.
    """
    outcomes = _Outcomes.of(sets, eta, censoring)
    _, _, recipient = _residuals(outcomes, rng.random((1, len(sets))), False)
    return recipient


def with_strongest(sets: RiskSets, known: Floats, X: Floats, efron: bool) -> Floats:
    """The `known` columns, joined by the columns of X with the largest absolute score statistics.

    Columns are added only up to a total of one for every `EVENTS_A_COLUMN` events.
    """
    most = max(int(sets.event.sum()) // EVENTS_A_COLUMN - known.shape[1], 0)
    chosen = np.sort(ColumnModels(sets, X, efron, None, known).strongest()[:most])
    return np.column_stack([known, X[:, chosen]])


class NullModel:
    """A Cox model on the columns Z, from which a test simulates martingale residuals.

    `residual` holds the observed ones. Censoring has a Cox model too: on Z, the entry time,
    and those columns of `others` that clearly affect it.
    """

    def __init__(self, sets: RiskSets, Z: Floats, others: Floats, efron: bool) -> None:
        fit = finite_fit(sets, Z, efron)
        self.sets = sets
        self.others = others
        self.efron = efron
        self.eta = Z @ fit.beta
        self.Z = (Z - Z.mean(axis=0))[:, fit.status == "ok"]

        state = Likelihood(sets, self.eta, efron)
        self._state = state
        self.residual = state.residual
        # Refitting the model lowers residuals r by about ``r @ Z @ _refit``. Likewise,
        # ``_refit @ x`` gives the coefficients of a column x regressed on Z.
        self._refit = np.linalg.pinv(state.information(self.Z)) @ state.curvature(self.Z).T

    def score_p(self, terms: Floats) -> float:
        """The P value of the score test for adding the columns `terms` to the model.

        Combinations of them that Z already explains are left out; NaN if none remains.
        """
        terms, _, _ = standardise(terms)
        new = terms - self.Z @ (self._refit @ terms)
        variances, directions = np.linalg.eigh(self._state.information(new))
        used = variances > 1e-8 * self.sets.event.sum()
        chi2 = np.sum((self.residual @ new @ directions[:, used]) ** 2 / variances[used])
        return float(chdtrc(used.sum(), chi2)) if used.any() else np.nan

    def share_left(self, terms: Floats) -> Floats:
        """The share of each column's score variance left after fitting Z and the baselines."""
        new = terms - self.Z @ (self._refit @ terms)
        left = np.einsum("ij,ij->j", new, self._state.curvature(new))
        return np.asarray(left / np.maximum(self._state.expected @ terms**2, 1e-12))

    def censoring(self) -> Floats:
        """Each row's log relative risk of censoring, from a Cox model of the censorings.

        It is zero for all if there are too few censorings to fit one.
        """
        sets = self.sets
        censored = ~self.sets.event
        most = int(censored.sum()) // EVENTS_A_COLUMN
        if most == 0:
            return np.zeros(len(sets))
        # Slot numbers serve as times, shifted so that an event comes before a tied censoring.
        clock = {"time": sets.slot + 0.5 * censored, "entry": sets.first - 0.25}
        reverse = sets.subset(event=censored, competing=None, **clock)
        z = np.abs(ColumnModels(reverse, self.others[reverse.order], self.efron).score_z())
        n_significant = np.sum(z > -ndtri(0.025 / len(z)))  # by Bonferroni's rule
        clear = np.argsort(-z)[: min(n_significant, most)]
        entry = sets.entry if "entry" in sets.designs else None
        terms = side_by_side(self.Z, self.others[:, clear], entry)
        return np.asarray(terms @ finite_fit(reverse, terms[reverse.order], self.efron).beta)

    def _batch(
        self, outcomes: _Outcomes, statistic: Statistic, size: int, rng: np.random.Generator
    ) -> Floats:
        """The statistic of `size` null draws."""
        n = len(self.sets)
        residuals = np.empty((size, n))
        events = np.empty((size, n), np.bool_)
        for part in in_parts(size, 20 * n):
            uniforms = rng.random(residuals[part].shape)
            residuals[part], events[part], _ = _residuals(outcomes, uniforms, self.efron)
        return statistic(residuals - residuals @ self.Z @ self._refit, events)

    def draw(
        self, statistic: Statistic, count: int, rng: np.random.Generator, **options: Any
    ) -> tuple[Any, Floats]:
        """The statistic of the data, and of `count` data sets simulated under the model.

        `statistic` takes martingale residuals and event indicators, both (draw, row). Simulated
        residuals are corrected for refitting the model by one Newton step.
        """
        sets = self.sets
        fitting_memory = max(_BATCH_CELLS // len(sets) // (1 + self.Z.shape[1]), 1)
        size = min(fitting_memory, 250, count)
        outcomes = _Outcomes.of(sets, self.eta, self.censoring())
        observed = statistic(self.residual[None], sets.event[None])[0]
        task = partial(self._batch, outcomes, statistic, size)
        drawn = resample(task, math.ceil(count / size), rng, label="Null draws", **options)
        return observed, np.concatenate(drawn)[:count]

    def test(
        self, statistic: Statistic, count: int, rng: np.random.Generator, **options: Any
    ) -> float:
        """The Monte Carlo P value of `statistic` from `count` null draws; large is extreme."""
        return float(permutation_p(*self.draw(statistic, count, rng, **options)))
