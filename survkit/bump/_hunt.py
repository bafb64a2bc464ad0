"""One hunt for one box: choose the faces in each fold, then peel, refine and judge."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from survkit.bump._folds import judge_folds, train_folds
from survkit.bump._measure import CER, LHR, SIGNED_LRT
from survkit.bump._peel import CRITERIA
from survkit.bump._refine import refine
from survkit.bump._space import Space
from survkit.core._errors import DataError
from survkit.core._folds import make_folds
from survkit.core._risk import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.core._univariate import score_tests


def finite_mean(values: Array) -> Floats:
    """The mean along axis 0 of the finite values; NaN where there is none."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0))


@dataclass(frozen=True)
class Run:
    """One pass over a set of folds. Faces are numbered within `axes`."""

    axes: Ints
    peeled: Ints  # (fold, step)
    cuts: Floats  # (fold, step, face)
    points: Floats  # (step, end point)
    inside: Bools  # (step, row)
    tested: Bools


@dataclass(frozen=True)
class Hunt:
    """Checked settings and data. `present` marks the rows that no earlier box has covered."""

    space: Space
    sets: RiskSets
    present: Bools
    allowed: Bools  # (axis, 2): which faces may be peeled
    undecided: Bools  # axes whose one direction is learned from the outcomes
    decide_in_folds: bool
    n_screened: int | None
    peel_by: str
    tune_by: str
    sign: float
    compatible: bool
    efron: bool
    fraction: float
    min_support: float
    refine: bool
    cv: Any
    combined: bool
    horizon: float
    probability: float

    def whole(self, *, refined: bool, shuffle: Ints | None = None) -> Run:
        """Train and judge on all the rows."""
        everyone = self.present[None]
        return self._run(everyone, everyone, refined, shuffle)

    def cross_validate(self, rng: np.random.Generator, shuffle: Ints | None = None) -> Run:
        """Train and judge on one draw of the folds."""
        folds = make_folds(self.cv, self.sets, rng)
        if self.combined and not isinstance(self.cv, int) and folds.test.sum(axis=0).max() > 1:
            raise DataError(
                "These folds test some rows more than once, which pooling would count twice. "
                'Use technique="averaged", or plain folds with n_repeats.'
            )
        return self._run(
            folds.train & self.present, folds.test & self.present, self.refine, shuffle
        )

    def permuted(self, rng: np.random.Generator) -> Floats:
        """The end points that a test needs, from one rerun with the outcomes shuffled."""
        shuffle = rng.permutation(len(self.sets))
        if self.cv is None:
            return self.whole(refined=self.refine, shuffle=shuffle).points
        return self.cross_validate(rng, shuffle).points

    def criterion(self, points: Floats) -> Floats:
        """The tuning criterion, turned so that higher is better."""
        if self.tune_by == "lrt":
            return points[..., SIGNED_LRT]
        return 0.5 - points[..., CER] if self.tune_by == "cer" else self.sign * points[..., LHR]

    def best_step(self, criterion: Floats) -> int:
        """The best step from 1 on; outside PRIMsrc's rules, 0 if none does better than chance."""
        usable = np.where(np.isfinite(criterion), criterion, -np.inf)
        usable[0] = -np.inf if self.compatible else 0.0
        return int(np.argmax(usable))

    def _choose_faces(self, train: Bools, shuffle: Ints | None) -> Bools:
        """Screen and direct the axes for each fold: a mask (fold, axis, 2)."""
        active = np.repeat(self.allowed[None], len(train), axis=0)
        directing = self.undecided.any()
        if not directing and self.n_screened is None:
            return active
        Z = self.space.Z if shuffle is None else self.space.Z[np.argsort(shuffle)]

        def z_scores(rows: Bools) -> Floats:
            score, information = score_tests(self.sets, Z, self.efron, rows)
            return score / np.sqrt(np.maximum(information, 1e-300))

        if self.n_screened is not None or self.decide_in_folds:
            z = np.array([z_scores(rows) for rows in train])
        if self.n_screened is not None:
            weakest = np.argsort(-np.abs(z), axis=1, kind="stable")[:, self.n_screened :]
            active[np.arange(len(train))[:, None], weakest] = False
        if directing:
            upwards = self.sign * (z if self.decide_in_folds else z_scores(self.present)) >= 0
            active[..., 0] &= upwards | ~self.undecided
            active[..., 1] &= ~(upwards & self.undecided)
        return active

    def _run(self, train: Bools, test: Bools, refined: bool, shuffle: Ints | None) -> Run:
        active = self._choose_faces(train, shuffle)
        if self.n_screened is None:
            axes, (U, order, block) = np.arange(active.shape[1]), self.space.all_faces
        else:
            axes = np.flatnonzero(active.any(axis=(0, 2)))
            active, (U, order, block) = active.take(axes, axis=1), self.space.faces(axes)
        active = active.reshape(len(train), -1)
        group, event, times = self.sets.group, self.sets.event, self.sets.times
        # Support is a share of all the rows, those that earlier boxes cover included.
        scale = self.min_support * len(self.sets) / np.count_nonzero(self.present)
        n_train = train.sum(axis=1)
        fewest = 5 if self.compatible else 1
        min_rows = np.maximum(np.ceil(scale * n_train - 1e-9), fewest).astype(np.int64)
        min_tested = max(scale * np.count_nonzero(test) - 1e-9, fewest)
        if shuffle is not None:
            group, event = group[shuffle], event[shuffle]
            train, test = train.take(shuffle, axis=1), test.take(shuffle, axis=1)
        mode = (self.sign, self.compatible, self.efron)
        peeled, cuts = train_folds(
            U, order, active, group, event, train, test, len(times),
            CRITERIA.index(self.peel_by), *mode, self.fraction, min_rows, float(min_tested),
        )  # fmt: skip
        for k in range(len(train) if refined else 0):
            penalty = math.log(max(n_train[k], 2) * len(self.space.columns.names))
            refine(
                cuts[k], U, order, np.flatnonzero(active[k]), block, group, event, train[k],
                len(times), self.sign, min_rows[k], penalty,
            )  # fmt: skip
        reported = shuffle is None
        with_lhr = reported or self.tune_by == "lhr" or (self.compatible and self.tune_by == "cer")
        points, inside = judge_folds(
            cuts, U, group, event, test, times, self.combined, *mode,
            self.horizon, self.probability, with_lhr, reported,
        )  # fmt: skip
        points = points[0] if len(points) == 1 else finite_mean(points)
        return Run(axes, peeled, cuts, points, inside, test.any(axis=0))
