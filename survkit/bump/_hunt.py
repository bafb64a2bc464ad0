"""One hunt for one box: choose the faces in each fold, then peel, refine and judge."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from survkit.bump._folds import judge_folds, train_folds
from survkit.bump._measure import CER, LHR, SIGNED_LRT
from survkit.bump._peel import CRITERIA
from survkit.bump._refine import refine
from survkit.bump._space import Space
from survkit.core._errors import DataError
from survkit.core._folds import make_folds
from survkit.core._likelihood import Likelihood
from survkit.core._risk import RiskSets
from survkit.core._types import Array, Bools, Floats, Ints
from survkit.core._univariate import score_tests


def finite_mean(values: Array) -> Floats:
    """The mean along axis 0 of the finite values; NaN where there is none."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0))


@dataclass(frozen=True)
class Plan:
    """Folds, with all that follows from them and the outcomes, which permutations reuse."""

    train: Bools
    test: Bools
    min_rows: Ints
    min_tested: float
    residuals: Floats | None  # times an axis, these give the score whose sign directs it


@dataclass(frozen=True)
class Run:
    """One pass over a set of folds. Faces are numbered within `axes`."""

    plan: Plan
    axes: Ints
    peeled: Ints  # (fold, step)
    cuts: Floats  # (fold, step, face)
    points: Floats  # (step, end point)
    inside: Bools  # (step, row)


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

    def whole(self, *, refined: bool) -> Run:
        """Train and judge on all the rows."""
        return self._run(self._plan(self.present[None], self.present[None]), refined, None)

    def cross_validate(self, rng: np.random.Generator) -> Run:
        """Train and judge on one draw of the folds."""
        folds = make_folds(self.cv, self.sets, rng)
        if self.combined and folds.test.sum(axis=0).max() > 1:
            raise DataError(
                "These folds test some rows more than once, which pooling would count twice. "
                'Use technique="averaged", or plain folds with n_repeats.'
            )
        plan = self._plan(folds.train & self.present, folds.test & self.present)
        return self._run(plan, self.refine, None)

    def permuted(self, plan: Plan, rng: np.random.Generator) -> Floats:
        """The end points that a test needs, with the outcomes and their folds shuffled."""
        return self._run(plan, self.refine, rng.permutation(len(self.sets))).points

    def criterion(self, points: Floats) -> Floats:
        """The tuning criterion, turned so that higher is better."""
        if self.tune_by == "lrt":
            return points[..., SIGNED_LRT]
        return 0.5 - points[..., CER] if self.tune_by == "cer" else self.sign * points[..., LHR]

    def best_step(self, criterion: Floats) -> Ints:
        """The best step from 1 on; outside PRIMsrc's rules, 0 if none does better than chance."""
        usable = np.where(np.isfinite(criterion), criterion, -np.inf)
        usable[..., 0] = -np.inf if self.compatible else 0.0
        return np.argmax(usable, axis=-1)

    def _plan(self, train: Bools, test: Bools) -> Plan:
        # Support is a share of all the rows, those that earlier boxes cover included.
        share = self.min_support * len(self.sets) / self.present.sum()
        fewest = 5 if self.compatible else 1
        min_rows = np.maximum(np.ceil(share * train.sum(axis=1) - 1e-9), fewest).astype(np.int64)
        residuals = None
        if self.undecided.any():
            deciding = train if self.decide_in_folds else self.present[None]
            null = np.zeros(len(self.sets))
            states = (Likelihood(self.sets, null, self.efron, rows) for rows in deciding)
            residuals = self.sign * np.array([state.residual for state in states])
        return Plan(train, test, min_rows, float(max(share * test.sum() - 1e-9, fewest)), residuals)

    @cached_property
    def _directed(self) -> tuple[Bools, Bools]:
        """`allowed` if every undecided axis keeps its low values, and if its high ones."""
        decided = ~self.undecided[:, None]
        return self.allowed & (decided | [False, True]), self.allowed & (decided | [True, False])

    def _choose_faces(self, plan: Plan, shuffle: Ints | None) -> Bools:
        """Direct and screen the axes for each fold: a mask (fold, axis, 2)."""
        active = np.empty((len(plan.train), *self.allowed.shape), dtype=np.bool_)
        if plan.residuals is None:
            active[:] = self.allowed
        else:
            residuals = plan.residuals if shuffle is None else plan.residuals.take(shuffle, axis=1)
            active[:] = np.where((residuals @ self.space.Z < 0)[..., None], *self._directed)
        if self.n_screened is not None:
            Z = self.space.Z if shuffle is None else self.space.Z[np.argsort(shuffle)]
            for faces, rows in zip(active, plan.train, strict=True):
                score, information = score_tests(self.sets, Z, self.efron, rows)
                strength = score**2 / np.maximum(information, 1e-300)
                faces[np.argsort(-strength, kind="stable")[self.n_screened :]] = False
        return active

    def _run(self, plan: Plan, refined: bool, shuffle: Ints | None) -> Run:
        active = self._choose_faces(plan, shuffle)
        if self.n_screened is None:
            axes, (U, order, block) = np.arange(active.shape[1]), self.space.all_faces
        else:
            axes = np.flatnonzero(active.any(axis=(0, 2)))
            active, (U, order, block) = active.take(axes, axis=1), self.space.faces(axes)
        train, test, event = plan.train, plan.test, self.sets.event
        active, times = active.reshape(len(train), -1), self.sets.times
        group = self.sets.group.view(np.uint64)
        if shuffle is not None:
            group, event = group[shuffle], event[shuffle]
            train, test = train.take(shuffle, axis=1), test.take(shuffle, axis=1)
        mode = (self.sign, self.compatible, self.efron)
        peeled, cuts = train_folds(
            U, order, active, group, event, train, test, len(times),
            CRITERIA.index(self.peel_by), *mode, self.fraction, plan.min_rows, plan.min_tested,
        )  # fmt: skip
        for k in range(len(train) if refined else 0):
            n_train = max(int(np.count_nonzero(train[k])), 2)
            penalty = math.log(n_train * len(self.space.columns.names))
            refine(
                cuts[k], U, order, active[k], block, group, event, train[k],
                len(times), self.sign, plan.min_rows[k], penalty,
            )  # fmt: skip
        reported = shuffle is None
        with_lhr = reported or self.tune_by == "lhr" or (self.compatible and self.tune_by == "cer")
        points, inside = judge_folds(
            cuts, U, group, event, test, times, self.combined, *mode,
            self.horizon, self.probability, with_lhr, reported,
        )  # fmt: skip
        points = points[0] if len(points) == 1 else finite_mean(points)
        return Run(plan, axes, peeled, cuts, points, inside)
