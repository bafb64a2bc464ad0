"""Threshold gradient descent for the Cox model."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, Literal

import numpy as np
import pandas as pd

from survkit._support._errors import candidates, check_choice, check_count, check_number
from survkit._support._types import Floats, Seed, Ties
from survkit.baselines._linear import TunedBaseline
from survkit.core._scaled import ScaledCox
from survkit.data._sample import Sample

_STEPS = [0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 140, 200]


def _descent(model: ScaledCox, threshold: float, rate: float) -> Iterator[Floats]:
    """Yield the coefficients after 0, 1, 2, ... steps of threshold gradient descent, without end.

    A step moves only the columns whose absolute score is at least `threshold` times the
    largest, each by `rate` times its score. It is halved while it lowers the likelihood.
    """
    beta = np.zeros(model.p)
    state = model.at(beta)
    while True:
        yield beta
        score = model.score(state)
        floor = state.loglik - 1e-10
        moves = np.abs(score) >= threshold * np.abs(score).max()
        step = rate * score * moves
        state = model.at(beta + step)
        # Many correlated columns moving at once can overshoot.
        while not state.loglik >= floor:
            step = step / 2
            state = model.at(beta + step)
        beta = beta + step


class GradientDescentCox(TunedBaseline):
    """Small steps up the likelihood, moving only the columns with the largest scores.

    This is Gui and Li's threshold gradient descent, on standardised columns. A threshold of 1
    behaves like the lasso and one of 0 like ridge; stopping early does the shrinking.

    Parameters
    ----------
    threshold : float or sequence of float
        A column moves if its score is at least this share of the largest. A list is tuned over.
    n_steps : "cv" or int
        "cv" takes the highest cross-validated likelihood among 16 counts from 0 to 200.
    learning_rate : float
        A step is this times the score divided by n, halved while it lowers the likelihood.
    cv : int, splitter or list of (train, test)
    ties : {"efron", "breslow"}
    random_state : int, optional
    n_jobs : int, optional
    progress : bool

    Attributes
    ----------
    coef_ : Series
    threshold_ : float
    n_steps_ : int
    selected_ : list
        The columns whose coefficient is not zero.
    profile_ : DataFrame or None
        The cross-validated likelihood ``cvl`` by threshold and steps, if either was tuned.

    References
    ----------
    Gui J, Li H (2005). Threshold gradient descent method for censored data regression with
    applications in pharmacogenomics. Pac Symp Biocomput 10:272-283.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> survkit.baselines.GradientDescentCox(1.0, n_steps=1).fit(data.X, data.y).selected_
    ['AL080059']
    """

    _saved = ("selected_", "threshold_", "n_steps_")

    def __init__(
        self,
        threshold: float | Sequence[float] | Floats = 0.9,
        *,
        n_steps: Literal["cv"] | int = "cv",
        learning_rate: float = 0.1,
        cv: Any = 5,
        ties: Ties = "efron",
        random_state: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.threshold = threshold
        self.n_steps = n_steps
        self.learning_rate = learning_rate
        self.cv = cv
        self.ties = ties
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def _estimate(self, model: ScaledCox, X: Floats) -> Floats:
        """Tune the threshold and the number of steps; return the standardised coefficients."""
        check_number("learning_rate", self.learning_rate, 0, ends="()")
        if isinstance(self.n_steps, str):
            check_choice("n_steps", self.n_steps, ["cv"])
        steps = _STEPS if self.n_steps == "cv" else [check_count("n_steps", self.n_steps)]
        # The highest threshold moves the fewest columns, and the simplest fit comes first.
        thresholds = candidates("threshold", self.threshold, 0, 1)[::-1]
        grid = pd.MultiIndex.from_product([thresholds, steps], names=["threshold", "n_steps"])
        (threshold, n_steps), beta = self._tune(model, X, grid)
        self.threshold_ = float(threshold)
        self.n_steps_ = int(n_steps)
        return beta

    def _frozen(self) -> dict[str, Any]:
        """Settings that refit at the chosen threshold and number of steps without tuning."""
        return {"threshold": self.threshold_, "n_steps": self.n_steps_}

    def _describe_list(self, sample: Sample, model: ScaledCox, beta: Floats) -> None:
        """Record the selected columns, so that `summary` can estimate the false discoveries.

        A threshold of 0 moves every column, so there is no selection to record.
        """
        if self.threshold_:
            self._set_screened(sample, beta != 0, model.efron)

    def _path(self, grid: pd.Index, model: ScaledCox) -> Floats:
        """One row of standardised coefficients for each (threshold, n_steps) in `grid`."""
        path: list[Floats] = []
        for threshold in grid.unique("threshold"):
            # One descent serves all of this threshold's numbers of steps.
            wanted = [count for each, count in grid if each == threshold]
            steps = islice(_descent(model, threshold, self.learning_rate), wanted[-1] + 1)
            path += [beta for count, beta in enumerate(steps) if count in wanted]
        return np.array(path)
