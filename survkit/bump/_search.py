"""One search for one box: choose the faces in each fold, then peel, refine and judge."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from survkit._support._errors import DataError
from survkit._support._types import Array, Bools, Floats, Ints
from survkit.bump._axes import BoxAxes, Faces
from survkit.bump._folds import FoldSetup, train_folds
from survkit.bump._measure import CER, LHR, SIGNED_LRT, BoxSettings, curve_points, measure
from survkit.bump._peel import CRITERIA
from survkit.bump._refine import ExcessEvents, Training, refine
from survkit.bump._scan import BoxScan
from survkit.core._counts import FollowUp, at_event_times, whole_risks
from survkit.core._cox import finite_fit
from survkit.core._folds import make_folds
from survkit.core._likelihood import Likelihood
from survkit.core._null_draws import NullModel
from survkit.core._risk_sets import RiskSets
from survkit.core._two_groups import logrank_z
from survkit.core._univariate import ColumnModels


def finite_mean(values: Array) -> Floats:
    """The mean along axis 0 of the finite values; NaN where there is none."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(finite, values, 0).sum(axis=0) / finite.sum(axis=0))


@dataclass(frozen=True)
class Peeling:
    """The boxes that one set of folds gives at each peeling step, and their statistics.

    Faces are numbered within `axes`.
    """

    setup: FoldSetup
    axes: Ints
    peeled: Ints  # (fold, step): the face that was peeled
    cuts: Floats  # (fold, step, face)
    points: Floats  # (step, statistic): the paper's "end points", such as support and log-rank z
    inside: Bools  # (step, row)


@dataclass(frozen=True)
class BoxSearch:
    """Checked settings and data. `present` marks the rows that no earlier box has covered."""

    box_axes: BoxAxes
    sets: RiskSets
    present: Bools
    allowed: Bools  # (axis, 2): which faces may be peeled
    undecided: Bools  # axes whose one direction is learned from the outcomes
    decide_in_folds: bool
    n_screened: int | None  # how many axes each fold keeps; None for all
    peel_by: str
    tune_by: str
    sign: float  # 1 for high risk, and -1 for low
    compatible: bool  # whether to follow PRIMsrc
    efron: bool
    fraction: float
    min_support: float
    refine: bool
    cv: Any
    combined: bool  # pool the folds' held-out rows, instead of averaging their statistics
    horizon: float  # the time at which a box's event-free probability is read
    probability: float  # the event-free probability at which its time is read
    adjusting: Floats | None = None  # the covariates to adjust for

    def whole(self, *, refined: bool) -> Peeling:
        """Peel on all the rows not in an earlier box, and measure the boxes on the same rows."""
        one_fold = self.present[None]
        return self._run(self._setup(one_fold, one_fold), refined, None)

    def cross_validate(self, rng: np.random.Generator) -> Peeling:
        """Draw folds, peel on each one's training rows, and measure on its held-out rows."""
        folds = make_folds(self.cv, self.sets, rng)
        if self.combined and folds.test.sum(axis=0).max() > 1:
            raise DataError(
                "These folds test some rows more than once, which pooling would count twice. "
                'Use technique="averaged", or plain folds with n_repeats.'
            )
        setup = self._setup(folds.train & self.present, folds.test & self.present)
        return self._run(setup, self.refine, None)

    def permuted(self, setup: FoldSetup, rng: np.random.Generator) -> Floats:
        """The boxes' statistics (step, statistic) after one permutation of the outcomes.

        An outcome stays in its stratum, and keeps its fold, entry and adjusting columns.
        """
        return self._run(setup, self.refine, self.sets.shuffle(rng)).points

    def scan_p(self, count: int, rng: np.random.Generator, **options: Any) -> float:
        """The P value of the scan: does any box on one or two covariates stand out?"""
        Z = np.empty((len(self.sets), 0)) if self.adjusting is None else self.adjusting
        null = NullModel(self.sets, Z, self.box_axes.Z, self.efron)
        return null.test(self._scan_statistic, count, rng, **options)

    def _scan_statistic(self, residuals: Floats, _: Bools) -> Floats:
        """For each row of `residuals`, the log of the boxes' prior-weighted Bayes factor."""
        statistic, _boxes = self._scan.run(self.sign * residuals)
        return statistic

    @cached_property
    def _scan(self) -> BoxScan:
        """The scan of boxes on one or two covariates, for the test and for starting to refine."""
        return BoxScan(self.box_axes, self.allowed, self.sets, self.adjusting, self.min_support)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _starts(self, setup: FoldSetup, event: Bools, active: Bools) -> Floats:
        """Each fold's best box in a scan of its training rows, as cuts (fold, axis, 2)."""
        among = np.logical_or.reduceat(active.any(axis=2), self.box_axes.firsts, axis=1)
        residuals = setup.train * event - setup.expected
        _, boxes = self._scan.run(self.sign * residuals, among)
        return np.where(active, self._scan.cuts(boxes), -np.inf)

    def criterion(self, points: Floats) -> Floats:
        """The tuning criterion, turned so that higher is better."""
        if self.tune_by == "lrt":
            return points[..., SIGNED_LRT]
        if self.tune_by == "cer":
            return 0.5 - points[..., CER]
        return self.sign * points[..., LHR]

    def best_step(self, criterion: Floats) -> Ints:
        """The step from 1 on with the highest finite criterion.

        Unless following PRIMsrc, it is 0 if no step's criterion is above zero.
        """
        usable = np.where(np.isfinite(criterion), criterion, -np.inf)
        usable[..., 0] = -np.inf if self.compatible else 0.0
        return np.argmax(usable, axis=-1)

    def _setup(self, train: Bools, test: Bools) -> FoldSetup:
        """Compute each fold's smallest box size, and what it needs of the null Cox model.

        That is the relative risks if adjusting, the expected events if refining, and the
        martingale residuals if directions must be learned. The masks are (fold, row).
        """
        # Support is a share of all the rows, those that earlier boxes cover included.
        share = self.min_support * len(self.sets) / self.present.sum()
        fewest = 5 if self.compatible else 1
        min_rows = np.maximum(np.ceil(share * train.sum(axis=1) - 1e-9), fewest).astype(np.int64)

        expected = scores = risk = np.empty((0, len(self.sets)))
        folds = [(self._offset(rows), rows) for rows in train]
        if self.adjusting is not None:
            risk = np.array([whole_risks(eta) for eta, _ in folds])
        if self.refine:
            # Use the adjusting model's rule for ties, so that its scores stay zero; else Breslow's.
            efron = self.efron and self.adjusting is not None
            expected = np.array(
                [Likelihood(self.sets, eta, efron, rows).expected for eta, rows in folds]
            )
        if self.undecided.any():
            scores = self._scores(folds) if self.decide_in_folds else self._whole_scores
        min_tested = float(max(share * test.sum() - 1e-9, fewest))
        return FoldSetup(train, test, expected, scores, risk, min_rows, min_tested)

    def _scores(self, folds: list[tuple[Floats, Bools]]) -> Floats:
        """The martingale residuals (fold, row) of each pair of an offset and a mask of rows.

        They are negated if low risk is sought.
        """
        states = (Likelihood(self.sets, eta, self.efron, rows) for eta, rows in folds)
        return self.sign * np.array([state.residual for state in states])

    @cached_property
    def _whole_scores(self) -> Floats:
        """The `_scores` of all the rows not in an earlier box, as a single fold."""
        return self._scores([(self._offset(self.present), self.present)])

    def _offset(self, rows: Bools) -> Floats:
        """Every row's linear predictor from the adjusting columns, fitted on `rows`.

        It is zero if nothing is adjusted for.
        """
        if self.adjusting is None:
            return np.zeros(len(rows))
        return self.adjusting @ finite_fit(self.sets, self.adjusting, self.efron, rows).beta

    @cached_property
    def _follow_up(self) -> FollowUp:
        """The outcomes on which boxes are measured, with the adjusting model's risks if any.

        While peeling, each fold replaces those risks by its own training rows' estimates.
        """
        follow_up = self.sets.follow_up
        # Only PRIMsrc's cumulative hazard summary looks at the times that have no event.
        if not (self.compatible and self.peel_by == "chs"):
            follow_up = at_event_times(follow_up, np.arange(len(self.sets), dtype=np.uint32))
        if self.adjusting is None:
            return follow_up
        return follow_up._replace(risk=whole_risks(self._offset(self.present)))

    def joint_effect(self, inside: Bools, rows: Bools | None) -> tuple[float, float]:
        """A box's z and log hazard ratio, in one model with the adjusting columns."""
        model = ColumnModels(self.sets, inside[:, None], self.efron, rows, self.adjusting)
        z = model.score_z()[0]
        coefficients = model.wald_fits()[0]
        # The box is the last term of the only model.
        return z, coefficients[-1, 0]

    def stands_out(self, inside: Bools) -> bool:
        """Whether the box's z has the sign sought against all other rows, covered ones included."""
        if self.adjusting is not None:
            z, _ = self.joint_effect(inside, None)
            return self.sign * z > 0
        return self.sign * logrank_z(self.sets.counts(inside), self.sets.counts()) > 0

    def _add_curves(self, points: Floats, inside: Bools) -> None:
        """Fill in the `points` that come from each step's survival curve, over all strata."""
        sets = self.sets.pooled
        outcomes = sets.follow_up, sets.any_event, sets.times
        curve_points(
            points, inside.take(sets.order, axis=1), *outcomes, self.horizon, self.probability
        )

    @cached_property
    def _settings(self) -> BoxSettings:
        criterion = CRITERIA.index(self.peel_by)
        return BoxSettings(criterion, self.fraction, self.sign, self.compatible, self.efron)

    @cached_property
    def _directed(self) -> tuple[Bools, Bools]:
        """Two versions of `allowed`: undecided axes keep only low values, or only high ones."""
        decided = ~self.undecided[:, None]
        keeping_low = self.allowed & (decided | [False, True])
        keeping_high = self.allowed & (decided | [True, False])
        return keeping_low, keeping_high

    def _choose_faces(self, setup: FoldSetup, shuffle: Ints | None) -> Bools:
        """Mark the sides of the box that each fold may peel: (fold, axis, 2).

        An undecided axis is peeled from one end, chosen by the sign of its Cox score. With
        screening, only the `n_screened` axes with the largest score statistics are kept.
        `shuffle` is the permutation of the outcomes, if any.
        """
        active = np.empty((len(setup.train), *self.allowed.shape), dtype=np.bool_)
        active[:] = self.allowed
        if len(setup.scores):
            keeping_low, keeping_high = self._directed
            slopes_down = setup.scores @ self.box_axes.Z < 0
            active[:] = np.where(slopes_down[..., None], keeping_low, keeping_high)
        if self.n_screened is not None:
            # The risk sets stay sorted, so the covariates take the inverse shuffle instead.
            back = slice(None) if shuffle is None else np.argsort(shuffle)
            Z = self.box_axes.Z[back]
            for faces, rows in zip(active, setup.train[:, back], strict=True):
                models = ColumnModels(self.sets, Z, self.efron, rows, self.adjusting)
                faces[models.strongest()[self.n_screened :]] = False
        return active

    def _refined(
        self,
        starts: Floats,
        cuts: Floats,
        faces: Faces,
        active: Bools,
        event: Bools,
        setup: FoldSetup,
    ) -> Floats:
        """Replace each peeling step's box by the best refined box so far, in place.

        Refining moves each face to the cut with the best penalised likelihood ratio, in the
        fold's training rows. A face costs log(rows × covariates). `starts`, each fold's best box
        from the scan, is put at step 0 to compete with the rest. Step 0 is then reset to everyone.
        """
        cuts[:, 0] = starts.reshape(len(cuts), -1)
        sizes = setup.train.sum(axis=1).tolist()
        totals = (setup.train & event).sum(axis=1).tolist()
        for k, train in enumerate(setup.train):
            penalty = math.log(max(sizes[k], 2) * len(self.box_axes.columns.names))
            excess = ExcessEvents(event, setup.expected[k], float(totals[k]), self.sign)
            refine(cuts[k], faces, excess, Training(active[k], train, setup.min_rows[k], penalty))
        cuts[:, 0] = -np.inf
        return cuts

    def _run(self, setup: FoldSetup, refined: bool, shuffle: Ints | None) -> Peeling:
        """Peel, perhaps refine, and measure the boxes of some folds.

        `shuffle` permutes the outcomes for a test, which needs only some of the end points.
        """
        follow_up = self._follow_up
        reported = shuffle is None
        if shuffle is not None:
            follow_up = follow_up.take(shuffle)
            setup = setup.take(shuffle)
        active = self._choose_faces(setup, shuffle)
        if refined:
            starts = self._starts(setup, follow_up.event, active)

        # After screening, only the axes that some fold kept are sorted.
        if self.n_screened is None:
            axes = np.arange(active.shape[1])
            faces = self.box_axes.all_faces
        else:
            axes = np.flatnonzero(active.any(axis=(0, 2)))
            active = active.take(axes, axis=1)
            faces = self.box_axes.faces(axes)
        active = active.reshape(len(active), -1)

        peeled, cuts = train_folds(faces, active, follow_up, setup, self._settings)
        if refined:
            cuts = self._refined(starts[:, axes], cuts, faces, active, follow_up.event, setup)

        if self.combined:
            inside, points = self._measure(cuts, faces, setup.test, follow_up, reported)
            return Peeling(setup, axes, peeled, cuts, points, inside)
        inside = np.zeros((cuts.shape[1], len(self.sets)), dtype=np.bool_)
        tables = []
        for k, tested in enumerate(setup.test):
            members, table = self._measure(cuts[k, None], faces, tested[None], follow_up, reported)
            np.copyto(inside, members, where=tested)
            tables.append(table)
        points = tables[0] if len(tables) == 1 else finite_mean(np.array(tables))
        return Peeling(setup, axes, peeled, cuts, points, inside)

    def _measure(
        self, cuts: Floats, faces: Faces, test: Bools, follow_up: FollowUp, reported: bool
    ) -> tuple[Bools, Floats]:
        """The `test` rows (fold, row) in each step's box, and the box's statistics among them.

        Unless they are to be `reported`, the slow statistics that tuning can spare are left out.
        """
        with_lhr = reported or self.tune_by == "lhr" or (self.compatible and self.tune_by == "cer")
        inside, points = measure(cuts, faces.values, test, follow_up, self._settings, with_lhr)
        if reported:
            self._add_curves(points, inside)
        return inside, points
