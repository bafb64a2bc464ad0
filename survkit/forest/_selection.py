"""One search: screen the candidates, split them and choose."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from survkit._runtime._resample import parallel_results
from survkit._runtime._stopping import stoppable
from survkit._support._errors import warn
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.data._sample import Trial
from survkit.forest._bitsets import (
    BETA,
    FACTORS,
    PICKS,
    SE,
    SIZE,
    PackedTrial,
    Thresholds,
    screen,
    split_failures,
)
from survkit.forest._cuts import Conditions, Cuts, check_size, with_deciles
from survkit.forest._interaction import Heterogeneity, Interactions

# Candidates split in one task.
_CHUNK = 256


def picks(candidate: Floats) -> Ints:
    """The indices of a candidate's conditions, from its row in a table of candidates."""
    return candidate[PICKS : PICKS + int(candidate[FACTORS])].astype(np.int64)


def _ranked(keys: tuple[Array, ...]) -> Ints:
    """The order that sorts by the last of `keys`, with ties settled by the earlier ones."""
    return stoppable(20 * len(keys) * len(keys[0]), np.lexsort, keys)


def strength(trial: Trial, inside: Bools | None, efron: bool) -> float:
    """The statistic that permutations compare: the Wald z of the treatment in the subgroup.

    It is minus infinity if there is no subgroup, or z is undefined.
    """
    if inside is None:
        return -math.inf
    beta, se = trial.effect(np.flatnonzero(inside), efron)
    z = np.divide(beta, se)
    return -math.inf if math.isnan(z) else float(z)


@dataclass(frozen=True)
class SubgroupSearch:
    """Checked settings and data. The search is for harm: for benefit, `trial` has swapped arms."""

    trial: Trial
    cuts: Cuts
    tree_depth: int  # 0 if trees propose no cuts
    horizon_fraction: float
    max_factors: int
    max_combinations: int
    min_size: int
    min_events: int
    screen_hr: float
    split_hr: float
    consistency: float
    n_splits: int
    closed_form: bool
    select: str
    efron: bool

    @cached_property
    def _fixed(self) -> Conditions:
        """The conditions whose cuts do not depend on the outcomes."""
        return Conditions.of(self.cuts, self.trial.X, self.trial.columns)

    @property
    def _limits(self) -> Thresholds:
        return Thresholds(self.min_size, self.min_events, self.screen_hr, self.split_hr, self.efron)

    def conditions(self, trial: Trial, rows: Ints, rng: np.random.Generator) -> Conditions:
        """The conditions that rules may combine, with their masks on all rows.

        With ``cuts="grf"``, they include the splits of policy trees fitted to `rows`.
        """
        if not self.tree_depth:
            return self._fixed
        from survkit.forest._proposals import with_tree_cuts

        part = trial.subset(rows)
        cuts = with_tree_cuts(self.cuts, part, self.tree_depth, self.horizon_fraction, rng)
        check_size(cuts, self.max_factors, self.max_combinations)
        return Conditions.of(cuts, trial.X, trial.columns)

    def _passing(self, packed: PackedTrial, limits: Thresholds) -> tuple[Floats, int]:
        """The table of subgroups that meet `limits`, and how many were large enough to try."""
        max_factors = max(min(self.max_factors, len(packed.conditions)), 1)
        return screen(packed, max_factors, limits)

    def _screen(self, packed: PackedTrial) -> tuple[Floats, int]:
        """The table of subgroups that reach `screen_hr`, and how many rules were tried.

        The order breaks later ties in consistency: by `_tier`, then the larger `_margin`, the
        larger size and the fewer conditions.
        """
        table, tried = self._passing(packed, self._limits)
        keys = (table[:, FACTORS], -table[:, SIZE], -self._margin(table), self._tier(table))
        return table[_ranked(keys)], tried

    def _margin(self, table: Floats) -> Floats:
        """How many standard errors each candidate's log hazard ratio is above log `split_hr`."""
        return (table[:, BETA] - math.log(self.split_hr)) / table[:, SE]

    def _tier(self, table: Floats) -> Floats:
        """A sort key by size, which outranks consistency; lower is preferred.

        It is minus the size if `select` is "largest", the size if "smallest", and else 0.
        """
        return table[:, SIZE] * {"largest": -1, "smallest": 1}.get(self.select, 0)

    def _seeds(self, rng: np.random.Generator) -> Ints:
        # Every candidate gets the same seeds, so its splits depend on its members alone.
        return rng.integers(1, 2**63, self.n_splits)

    def _rates(self, packed: PackedTrial, seeds: Ints, winner_only: bool, table: Floats) -> Floats:
        """Each candidate's consistency: the share of splits whose halves both reach `split_hr`.

        With `winner_only`, a candidate gets NaN as soon as it cannot be the one selected. With
        `closed_form`, a normal approximation replaces the splits.
        """
        if self.closed_form:
            return np.asarray(np.maximum(2 * ndtr(self._margin(table)) - 1, 0))
        count = self.n_splits
        allowed = count
        if winner_only:
            # The most failed splits that still leave a candidate consistent enough.
            allowed = math.ceil(count * (1 - self.consistency))
            while (count - allowed) / count < self.consistency:
                allowed -= 1
        failures = split_failures(
            table, self._tier(table), packed, self._limits, seeds, allowed, winner_only
        )
        return np.where(failures < 0, np.nan, (count - failures) / count)

    def interaction(
        self, trial: Trial, conditions: Conditions, rows: Ints, table: Floats
    ) -> Floats:
        """Each candidate's interaction statistic among `rows`."""
        if not len(table):
            return np.empty(0)
        model = Interactions(trial.subset(rows), self.efron)
        return model.z(conditions.masks[:, rows], table[:, PICKS:].astype(np.int64))

    def _large_enough(self, masks: Bools, limits: Thresholds) -> Ints:
        """Every non-redundant rule with enough patients and events, whatever its hazard ratio.

        Each is a row of indices into `masks`, padded with -1.
        """
        packed = PackedTrial.of(self.trial, masks, self.trial.everyone, self.efron)
        table, _ = self._passing(packed, limits._replace(screen_hr=0.0))
        return table[:, PICKS:].astype(np.int64)

    def choosable(self) -> tuple[Bools, Ints]:
        """The conditions' masks, and every rule that the search could have chosen.

        Each rule is a row of indices into the masks, padded with -1.
        """
        trial = self.trial
        conditions = self._fixed
        if self.tree_depth:
            # Trees can propose a cut anywhere, which the deciles stand for.
            cuts = with_deciles(self.cuts, trial.X, trial.columns)
            conditions = Conditions.of(cuts, trial.X, trial.columns)
        return conditions.masks, self._large_enough(conditions.masks, self._limits)

    def heterogeneity(self, count: int, rng: np.random.Generator, **options: Any) -> Heterogeneity:
        """Test for an interaction of treatment with any subgroup or numeric covariate.

        Every large enough subgroup counts, whatever its hazard ratio. Cuts proposed by trees
        are left out, because they depend on the outcomes. `count` is the number of null draws.
        """
        trial = self.trial
        masks = self._fixed.masks
        model = Interactions(trial, self.efron, flexible=True)
        tested = self._large_enough(masks, self._limits)
        # A factor has no linear trend, and that of a two-valued covariate repeats its subgroups.
        numbers = {
            j: trial.X[:, j]
            for j in self.cuts
            if j not in trial.columns.levels and len(np.unique(trial.X[:, j])) > 2
        }
        result = model.test(masks, tested, numbers, count, rng, **options)
        if result.p > 0.05:
            self._warn_of_untested(model, tested)
        return result

    def _warn_of_untested(self, model: Interactions, tested: Ints) -> None:
        """Warn if `min_events` hid a strong interaction from the test, or nothing was tested.

        `tested` has a row of condition indices for each rule that the test included.
        """
        masks = self._fixed.masks
        # The stronger an effect, the fewer events in one arm.
        every = self._large_enough(masks, self._limits._replace(min_events=0))
        z = model.z(masks, every)
        bonferroni_p = ndtr(-z.max()) * len(z) if len(z) else 1.0
        if bonferroni_p < 0.01 and z.max() > model.z(masks, tested).max(initial=0):
            best = every[z.argmax()]
            warn(
                "The treatment's effect differs strongly where "
                f"{self._fixed.rule(best[best >= 0])}, but an arm has too few events there, so the "
                "search and its heterogeneity P pass it over. Lower min_events."
            )
        elif not len(tested):
            warn(
                "No candidate meets min_size and min_events, so nothing was tested, and the "
                "heterogeneity P of 1 says nothing. Lower them."
            )

    def preference(self, table: Floats, merit: Floats) -> tuple[Ints, Bools]:
        """The candidates' order from best to worst, and a mask of those that may be selected.

        `merit` is each one's consistency or interaction z. Those that qualify are ranked first.
        The mask is in the order of `table`.
        """
        least = 0 if self.select == "interaction" else self.consistency
        qualifies = (merit >= least) & np.isfinite(table[:, BETA])
        return _ranked((-merit, self._tier(table) * qualifies, ~qualifies)), qualifies

    def survey(
        self, conditions: Conditions, rng: np.random.Generator, **options: Any
    ) -> tuple[Floats, Floats, int]:
        """Every distinct screened candidate, its consistency, and how many rules were tried."""
        packed = PackedTrial.of(self.trial, conditions.masks, self.trial.everyone, self.efron)
        table, tried = self._screen(packed)

        # Of the rules with the same members, the first is kept.
        first: dict[bytes, int] = {}
        for index, candidate in enumerate(table):
            members = np.bitwise_and.reduce(packed.conditions[picks(candidate)])
            first.setdefault(members.tobytes(), index)
        table = table[list(first.values())]

        chunks = [table[i : i + _CHUNK] for i in range(0, len(table), _CHUNK)]
        task = partial(self._rates, packed, self._seeds(rng), False)
        rates = np.concatenate([np.empty(0), *parallel_results(task, chunks, **options)])
        return table, rates, tried

    def winner(self, trial: Trial, rows: Ints, rng: np.random.Generator) -> Bools | None:
        """Search `rows`, and return the selected subgroup as a mask on all rows, or None.

        The choice is the one that `survey` would lead to, but a candidate's splits stop once it
        cannot win.
        """
        conditions = self.conditions(trial, rows, rng)
        packed = PackedTrial.of(trial, conditions.masks, rows, self.efron)
        table, _ = self._screen(packed)
        table = table[np.isfinite(table[:, BETA])]
        if not len(table):
            return None
        if self.select == "interaction":
            merit = self.interaction(trial, conditions, rows, table)
        else:
            merit = self._rates(packed, self._seeds(rng), True, table)
        order, qualifies = self.preference(table, merit)
        best = order[0]
        return conditions.members(picks(table[best])) if qualifies[best] else None
