"""Score tests of the treatment's interaction with subgroups, and with linear trends ("lines").

A patient's term in a score is a product: her martingale residual under the null model, times the
difference between her arm and the arm that her stratum and covariates predict. See "The
heterogeneity test" in docs/methods/forest.md.

A candidate is a row of `picks`, which holds the indices of its conditions in `masks`.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from survkit._runtime._stopping import checkpoint
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.core._cox import side_by_side, standardise
from survkit.core._edges import cut_ranges
from survkit.core._null_draws import NullModel, with_strongest
from survkit.core._rule import Rule
from survkit.core._splines import nonlinear_columns
from survkit.core._terms import PooledCox, find_splines
from survkit.data._sample import Trial

_CHUNK_CELLS = 4_000_000
# A line's P value counts double, which gives the subgroups two thirds of the test's level.
_LINE_P_FACTOR = 2


class Heterogeneity(NamedTuple):
    """The P value of the test that the treatment's effect differs between patients.

    `steady` is the position of a covariate whose linear interaction with treatment is
    stronger evidence than any subgroup, or None.
    """

    p: float
    steady: int | None = None


class Interactions:
    """Score statistics for interactions with treatment, under a Cox model that has none.

    The model holds the treatment, `adjust`, and as many other covariates as the events
    allow. Those gain power, and stop a prognostic covariate from posing as an interaction.
    To rank subgroups, one hazard ratio and linear effects will do. A test needs the
    `flexible` model, in which covariates may be splines, and each arm has its own baseline
    hazard: the treatment's effect may then change with time, so long as it is the same for
    everyone.
    """

    def __init__(self, trial: Trial, efron: bool, *, flexible: bool = False) -> None:
        sets = trial.sets
        X = trial.columns.expand(trial.X)
        known = side_by_side(trial.treated, trial.adjusting)
        design = with_strongest(sets, known, X, efron)
        null_sets = sets.by_arm(trial.treated) if flexible else sets.subset()
        order = null_sets.order
        if flexible:
            model = PooledCox.fit(null_sets, [design[order]], efron)
            splines = find_splines(model, range(known.shape[1], design.shape[1]))
            added = [nonlinear_columns(design[:, j], knots) for j, knots in splines.items()]
            design = np.column_stack([design, *added])
        self.null = NullModel(null_sets, design[order], X[order], efron)
        # The treatment goes last.
        self._terms = standardise(np.roll(design, -1, axis=1))[0]
        self._to_trial_order = np.argsort(order)
        self._sets = sets
        self._flexible = flexible

    def _patient_scores(self, residuals: Floats, events: Bools) -> "_PatientScores":
        """Each patient's contribution to an interaction score, and to its variance.

        The contribution is her martingale residual times her arm, after the arm is regressed on
        the strata and other covariates. `residuals` and `events` are (draw, row).
        """
        residuals = residuals[:, self._to_trial_order]
        events = events[:, self._to_trial_order]
        expected = np.maximum(events - residuals, 1e-12)

        # Centre the terms in each stratum, with the expected events as weights.
        starts = self._sets.start[self._sets.edges]
        sums = np.add.reduceat(expected[..., None] * self._terms, starts[:-1], axis=1)
        means = sums / np.add.reduceat(expected, starts[:-1], axis=1)[..., None]
        terms = self._terms - np.repeat(means, np.diff(starts), axis=1)

        # Regress the treatment, the last term, on the others, and keep its residual.
        gram = (expected[..., None] * terms).transpose(0, 2, 1) @ terms
        slopes = np.linalg.pinv(gram[:, :-1, :-1], rcond=1e-10, hermitian=True) @ gram[:, :-1, -1:]
        arm = terms[..., -1] - (terms[..., :-1] @ slopes)[..., 0]

        # Observed and expected events are skewed in opposite ways, so their mean ranks subgroups
        # more fairly. A test takes the score's own variance, since its draws are skewed alike.
        variance = arm**2 * (expected if self._flexible else (events + expected) / 2)
        return _PatientScores(
            arm.T, (arm * residuals).T.astype(np.float32), variance.T.astype(np.float32)
        )

    @cached_property
    def _observed(self) -> "_PatientScores":
        return self._patient_scores(self.null.residual[None], self.null.sets.event[None])

    def z(self, masks: Bools, picks: Ints) -> Floats:
        """Each candidate's statistic: positive if the treatment does more harm inside it."""
        parts = [self._observed.z(members)[:, 0] for members in member_chunks(masks, picks, 1)]
        return np.concatenate([np.empty(0), *parts])

    def cut_ranges(self, rule: Rule | None, covariates: pd.DataFrame) -> pd.DataFrame:
        """A 95% range for each numeric cut of a rule, from the interaction chi-square by cut."""
        parts = side_by_side(self._observed.score, self._observed.variance)
        return cut_ranges(rule, covariates, parts, _chi2_between_sides)

    def _spread(self, modifiers: Array) -> Floats:
        """The null standard deviation of each effect modifier's interaction z, at least 0.5.

        A modifier is a row: a subgroup's mask or a covariate's values. The result is below 1
        for a group at high risk. Its events come early, so the arms' own baselines take up part
        of its interaction.
        """
        weight = self._observed.variance[:, 0]
        centre = modifiers @ weight / max(weight.sum(), 1e-12)
        products = ((modifiers - centre[:, None]).T * self._observed.arm)[self.null.sets.order]
        return np.sqrt(np.maximum(self.null.share_left(products), 0.25))

    def _largest(self, family: "_Family", residuals: Floats, events: Bools) -> Floats:
        """For each draw, the strongest interactions with treatment, as three columns.

        They are the largest z of a subgroup, the largest absolute z of a linear interaction,
        and the index of the covariate that has it.
        """
        rows = self._patient_scores(residuals, events)
        best_subgroup = np.full(len(residuals), -np.inf)
        done = 0
        for members in member_chunks(family.masks, family.picks, len(residuals)):
            z = rows.z(members) / family.subgroup_spread[done : done + len(members), None]
            best_subgroup = np.maximum(best_subgroup, z.max(axis=0))
            done += len(members)
        by_line = np.abs(rows.z(family.lines)) / family.line_spread[:, None]
        return np.column_stack([best_subgroup, by_line.max(axis=0), by_line.argmax(axis=0)])

    def test(
        self,
        masks: Bools,
        picks: Ints,
        numbers: dict[int, Floats],
        count: int,
        rng: np.random.Generator,
        **options: Any,
    ) -> Heterogeneity:
        """Test whether the treatment's effect differs in any subgroup, or follows a trend.

        The subgroups are the rows of `picks`, which index `masks`. The trends are linear in the
        ranks of each covariate in `numbers`, which maps column positions to values. The P value
        comes from `count` null draws, and is 1 if there are no subgroups.
        """
        if not len(picks):
            return Heterogeneity(1.0)
        # On its own scale, a skewed covariate's few largest values would pose as an interaction.
        ranks = [rankdata(x) / len(x) - 0.5 for x in numbers.values()]
        lines = np.array(ranks or [np.zeros(masks.shape[1])])
        spreads = [self._spread(members) for members in member_chunks(masks, picks, 1)]
        subgroup_spread = np.concatenate(spreads).astype(np.float32)
        family = _Family(masks, picks, subgroup_spread, lines, self._spread(lines))
        observed, drawn = self.null.draw(partial(self._largest, family), count, rng, **options)
        subgroup_z, line_z, best_line = observed

        # Both P values, for the data and for each draw. The smaller is then the statistic, and
        # the larger settles ties.
        p_values = rankdata(-np.vstack([observed, drawn])[:, :2], "max", axis=0) / (count + 1)
        weighted = p_values * [1, _LINE_P_FACTOR]
        pairs = np.sort(weighted, axis=1)
        _, place = np.unique(pairs, axis=0, return_inverse=True)
        place = place.ravel()
        p = float(np.mean(place <= place[0]))

        subgroup_p, line_p = p_values[0]
        if max(subgroup_p, line_p) <= max(0.01, 1 / (count + 1)):
            # The draws cannot tell two such small P values apart.
            line_wins = line_z > subgroup_z
        else:
            line_wins = line_p < subgroup_p
        return Heterogeneity(p, list(numbers)[int(best_line)] if numbers and line_wins else None)


def _chi2_between_sides(sums: Floats) -> Floats:
    """The interaction chi-square between the two sides of each cut of a covariate.

    `sums` holds running sums of the patients' scores and variances, with a row for each
    cut. The result is 0 where the treatment does less harm on the first side.
    """
    score, variance = sums.T
    share = variance / max(variance[-1], 1e-12)
    excess = np.maximum(score - share * score[-1], 0)
    return np.asarray(excess**2 / (np.maximum(variance * (1 - share), 0) + 1e-3))


class _Family(NamedTuple):
    """The subgroups and linear interactions tested, with the standard deviation of each z."""

    masks: Bools
    picks: Ints
    subgroup_spread: Array
    lines: Floats
    line_spread: Floats


class _PatientScores(NamedTuple):
    """Each patient's terms in an interaction score, as arrays of shape (row, draw).

    `arm` is her treatment indicator minus its predicted value. `score` and `variance` are what
    she adds to the score and to its variance.
    """

    arm: Floats
    score: Array
    variance: Array

    def z(self, modifiers: Array) -> Array:
        """The interaction z (modifier, draw) of each row of `modifiers` with treatment.

        A row is a subgroup's mask, or a covariate's values for a linear interaction.
        """
        values = modifiers.astype(np.float32)
        weighted = values @ self.variance
        squares = weighted if modifiers.dtype == np.bool_ else values**2 @ self.variance
        mean = weighted / np.maximum(self.variance.sum(axis=0), 1e-12)
        excess = values @ self.score - mean * self.score.sum(axis=0)
        return np.asarray(excess / np.sqrt(np.maximum(squares - mean * weighted, 0) + 1e-3))


def member_chunks(masks: Bools, picks: Ints, n_draws: int) -> Iterator[Bools]:
    """Yield the candidates' membership masks (candidate, row), in chunks that bound memory.

    Each row of `picks` indexes one candidate's conditions in `masks`. A chunk is smaller if
    the caller will compute many draws, `n_draws`, for each candidate.
    """
    # A pick of -1 is no condition.
    masks = np.vstack([masks, np.ones(masks.shape[1], dtype=np.bool_)])
    size = max(_CHUNK_CELLS // max(masks.shape[1], n_draws), 1)
    for first in range(0, len(picks), size):
        checkpoint()
        yield np.asarray(np.all(masks[picks[first : first + size]], axis=1))
