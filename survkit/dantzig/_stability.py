"""How often each covariate is selected when the patients change."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from survkit._linear import Linear
from survkit._runtime._resample import generator, resample
from survkit._support._errors import DataError, check_count, check_number, switched_on, warn
from survkit._support._types import Array, Ints, Seed
from survkit.data._columns import as_frame
from survkit.data._outcome import check_y
from survkit.data._sample import REFITTING, prepare


def _refit(
    estimator: Any,
    X: pd.DataFrame,
    y: Array,
    classes: list[Ints],
    fraction: float,
    rng: np.random.Generator,
) -> pd.Series | DataError:
    """Fit a clone of the estimator to a stratified subsample, and return its nonzero coefficients.

    `classes` holds the row numbers of the events and of the censored, and `fraction` of
    each is drawn. A `DataError` from the fit is returned, not raised.
    """
    drawn = [rng.permutation(rows)[: int(np.ceil(fraction * len(rows)))] for rows in classes]
    rows = np.sort(np.concatenate(drawn))
    model = clone(estimator)
    if "random_state" in model.get_params() and model.random_state is None:
        model.set_params(random_state=int(rng.integers(2**31)))
    try:
        with switched_on(REFITTING):
            coef = model.fit(X.iloc[rows], y[rows]).coef_
    except DataError as error:
        return error
    return coef[coef != 0]


def selection_frequencies(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    n_subsamples: int = 100,
    fraction: float = 0.8,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Refit on random subsets of the patients, and count how often each column is used.

    The whole estimator is fitted again each time, so one that tunes itself is tuned again.

    Parameters
    ----------
    estimator : estimator
        `DantzigCox`, or another of this package's estimators with a ``coef_``. It is cloned.
    X : DataFrame or array
    y : structured array or DataFrame
    n_subsamples : int
    fraction : float
        The share of the events, and of the censored patients, drawn without replacement.
    random_state : int, optional
        Also seeds an estimator whose own ``random_state`` is None.
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    DataFrame
        By column, most frequent first: the shares of fits in which the coefficient was nonzero
        (``frequency``), ``positive`` and ``negative``, and its mean ``coef``, zeros included.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> table = survkit.dantzig.selection_frequencies(
    ...     survkit.DantzigCox(0.28), data.X, data.y, n_subsamples=20, random_state=0
    ... )
    >>> table.index[0]
    'AL080059'
    """
    if not isinstance(estimator, Linear):
        raise DataError(f"{estimator!r} has no coefficients. Give one such as DantzigCox().")
    check_count("n_subsamples", n_subsamples, 1)
    check_number("fraction", fraction, 0, 1, ends="()")
    sample = prepare(X, y)
    frame = as_frame(X)
    order = sample.sets.order
    event = sample.sets.event
    classes = [order[event], order[~event]]
    task = partial(_refit, estimator, frame, check_y(y), classes, fraction)
    options = {"n_jobs": n_jobs, "progress": progress, "label": "Subsamples", "processes": True}
    results = resample(task, n_subsamples, generator(random_state), **options)

    fits = [each for each in results if not isinstance(each, DataError)]
    errors = [each for each in results if isinstance(each, DataError)]
    if errors:
        if not fits:
            raise errors[0]
        message = f"{len(errors)} of {n_subsamples} subsamples have no fit, and are not counted"
        warn(f"{message}. The first says: {errors[0]}")

    not_empty = [each for each in fits if len(each)]
    coef = pd.concat(not_empty or fits[:1])
    terms = {"frequency": coef != 0, "positive": coef > 0, "negative": coef < 0, "coef": coef}
    totals = pd.DataFrame(terms, dtype=float).groupby(level=0, sort=False).sum()
    # Some fits may have made a spline of an unpenalized column, and so have more rows.
    names = sample.names.append(totals.index.difference(sample.names, sort=False))
    table = totals.reindex(names, fill_value=0.0) / len(fits)
    return table.sort_values("frequency", ascending=False, kind="stable")
