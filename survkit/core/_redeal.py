"""Null outcomes for a test under any design: the observed ones, dealt again among the patients.

The times are taken in order, and each event or censoring goes to one of those still at risk, in
proportion to her risk of it under the null model. With equal risks and no late entry, that is a
permutation within strata.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from survkit._runtime._jit import kernel
from survkit._runtime._resample import permutation_p, resample
from survkit._runtime._stopping import in_parts
from survkit._support._types import Bools, Floats, Ints
from survkit.core._counts import whole_risks
from survkit.core._cox import finite_fit, side_by_side, standardise
from survkit.core._likelihood import Likelihood, tie_fraction
from survkit.core._risk_sets import RiskSets
from survkit.core._univariate import ColumnModels

# A null model takes at most one chosen column for this many events.
EVENTS_A_COLUMN = 10
_BATCH_CELLS = 10_000_000
# From residuals and events (draw, row) to one number, or one row, a draw.
Statistic = Callable[[Floats, Bools], Floats]


class _Deck(NamedTuple):
    start: Ints
    event: Bools
    first: Ints
    by_entry: Ints
    risks: Floats  # (row, 2): of the event, and of censoring

    @classmethod
    def of(cls, sets: RiskSets, eta: Floats, censoring: Floats) -> "_Deck":
        risks = np.column_stack([whole_risks(eta), whole_risks(censoring)])
        return cls(sets.start, sets.event, sets.first, np.argsort(sets.first), risks)


@kernel
def _change(tree: Floats, risks: Floats, row: int, sign: float) -> None:
    """Add a row to, or take it from, a Fenwick tree of each risk, whose totals are in row 0."""
    event = sign * risks[row, 0]
    censoring = sign * risks[row, 1]
    node = row + 1
    tree[0, 0], tree[0, 1] = tree[0, 0] + event, tree[0, 1] + censoring
    while node < len(tree):
        tree[node, 0], tree[node, 1] = tree[node, 0] + event, tree[node, 1] + censoring
        node += node & -node


@kernel
def _residuals(deck: _Deck, uniforms: Floats, efron: bool) -> tuple[Floats, Bools, Ints]:
    """Martingale residuals and events (draw, row), and who got each outcome in the last draw.

    Each deal makes its own risk sets.
    """
    n = len(deck.event)
    size = 1
    while size <= n:
        size *= 2
    out = np.zeros(uniforms.shape)
    tree = np.zeros((size, 2))
    dealt = np.empty(n, dtype=np.int64)
    events = np.empty(uniforms.shape, dtype=np.bool_)
    for draw in range(len(out)):
        hazard = 0.0
        entered = 0
        for g in range(len(deck.start) - 1):
            while entered < n and deck.first[deck.by_entry[entered]] <= g:
                row = deck.by_entry[entered]
                _change(tree, deck.risks, row, 1.0)
                out[draw, row] = hazard * deck.risks[row, 0]
                entered = entered + 1
            total = tree[0, 0]
            dying = 0.0
            tied = 0
            spared = 0.0
            for k in range(deck.start[g], deck.start[g + 1]):
                kind = 0 if deck.event[k] else 1
                row = 0
                rest = uniforms[draw, k] * tree[0, kind]
                step = size // 2
                while step:
                    passes = tree[row + step, kind] <= rest
                    rest -= tree[row + step, kind] * passes
                    row = row + step * passes
                    step = step // 2
                _change(tree, deck.risks, row, -1.0)
                dealt[k] = row
                events[draw, row] = deck.event[k]
                dying = dying + deck.event[k] * deck.risks[row, 0]
                tied = tied + deck.event[k]
            for k in range(tied):
                fraction = tie_fraction(k, float(tied), efron)
                hazard += 1 / (total - fraction * dying)
                spared += fraction / (total - fraction * dying)
            for k in range(deck.start[g], deck.start[g + 1]):
                own = hazard - spared * deck.event[k]
                out[draw, dealt[k]] += deck.event[k] - own * deck.risks[dealt[k], 0]
    return out, events, dealt


def redeal(sets: RiskSets, eta: Floats, censoring: Floats, rng: np.random.Generator) -> Ints:
    """The row that gets each sorted outcome, given log risks of the event and of censoring."""
    return _residuals(_Deck.of(sets, eta, censoring), rng.random((1, len(sets))), False)[2]


def with_strongest(sets: RiskSets, known: Floats, X: Floats, efron: bool) -> Floats:
    """Some known columns, and as many of the most prognostic of X as the events leave room for."""
    room = max(int(sets.event.sum()) // EVENTS_A_COLUMN - known.shape[1], 0)
    chosen = np.sort(ColumnModels(sets, X, efron, None, known).strongest()[:room])
    return np.column_stack([known, X[:, chosen]])


class NullModel:
    """A Cox model on the columns Z, its martingale `residual`s, and draws of them if it holds.

    Censoring has a Cox model too: on Z, the entry, and those of `others` that clearly affect it.
    """

    def __init__(self, sets: RiskSets, Z: Floats, others: Floats, efron: bool) -> None:
        fit = finite_fit(sets, Z, efron)
        self.sets = sets
        self.others = others
        self.efron = efron
        self.eta = Z @ fit.beta
        self.Z = (Z - Z.mean(axis=0))[:, fit.status == "ok"]
        self._state = state = Likelihood(sets, self.eta, efron)
        self.residual = state.residual
        # What a score of Z takes from each residual when Z is fitted again.
        self._refit = np.linalg.pinv(state.information(self.Z)) @ state.curvature(self.Z).T

    def score_p(self, terms: Floats) -> float:
        """The score test for adding some columns, with the directions that are new; NaN if none."""
        terms = standardise(terms)[0]
        new = terms - self.Z @ (self._refit @ terms)
        variances, directions = np.linalg.eigh(self._state.information(new))
        used = variances > 1e-8 * self.sets.event.sum()
        chi2 = np.sum((self.residual @ new @ directions[:, used]) ** 2 / variances[used])
        return float(chdtrc(used.sum(), chi2)) if used.any() else np.nan

    def share_left(self, terms: Floats) -> Floats:
        """The share of each column's score variance that fitting Z and the baselines leaves."""
        new = terms - self.Z @ (self._refit @ terms)
        left = np.einsum("ij,ij->j", new, self._state.curvature(new))
        return np.asarray(left / np.maximum(self._state.expected @ terms**2, 1e-12))

    def censoring(self) -> Floats:
        """Each row's log risk of censoring."""
        sets = self.sets
        censored = ~self.sets.event
        if (most := int(censored.sum()) // EVENTS_A_COLUMN) == 0:
            return np.zeros(len(sets))
        # On a clock of slots, in which an event leaves before a censoring at the same time.
        clock = {"time": sets.slot + 0.5 * censored, "entry": sets.first - 0.25}
        reverse = sets.subset(event=censored, competing=None, **clock)
        z = np.abs(ColumnModels(reverse, self.others[reverse.order], self.efron).score_z())
        clear = np.argsort(-z)[: min(np.sum(z > -ndtri(0.025 / len(z))), most)]
        entry = sets.entry if "entry" in sets.designs else None
        terms = side_by_side(self.Z, self.others[:, clear], entry)
        return np.asarray(terms @ finite_fit(reverse, terms[reverse.order], self.efron).beta)

    def _batch(
        self, deck: _Deck, statistic: Statistic, size: int, rng: np.random.Generator
    ) -> Floats:
        n = len(self.sets)
        dealt = np.empty((size, n))
        events = np.empty((size, n), np.bool_)
        for part in in_parts(size, 20 * n):
            uniforms = rng.random(dealt[part].shape)
            dealt[part], events[part], _ = _residuals(deck, uniforms, self.efron)
        return statistic(dealt - dealt @ self.Z @ self._refit, events)

    def draw(
        self, statistic: Statistic, count: int, rng: np.random.Generator, **options: Any
    ) -> tuple[Any, Floats]:
        """The statistic of the data, and of `count` draws, each refitted by one step."""
        sets = self.sets
        size = min(max(_BATCH_CELLS // len(sets) // (1 + self.Z.shape[1]), 1), 250, count)
        deck = _Deck.of(sets, self.eta, self.censoring())
        observed = statistic(self.residual[None], sets.event[None])[0]
        task = partial(self._batch, deck, statistic, size)
        drawn = resample(task, -(-count // size), rng, label="Null draws", **options)
        return observed, np.concatenate(drawn)[:count]

    def test(
        self, statistic: Statistic, count: int, rng: np.random.Generator, **options: Any
    ) -> float:
        """The P value of a large statistic."""
        return float(permutation_p(*self.draw(statistic, count, rng, **options)))
