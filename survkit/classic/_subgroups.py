"""The treatment's effect in the subgroups that a trial planned."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from survkit._support._errors import QUIET, DataError, is_efron, listing, switched_on, warn
from survkit._support._types import Bools, Floats, Ints, Names, Ties
from survkit.classic._regression import TimeTrends
from survkit.core._cox import ratio_interval, side_by_side
from survkit.core._null_draws import NullModel
from survkit.core._rule import level_text, printable
from survkit.data._columns import Columns
from survkit.data._filled import complete_cases
from survkit.data._outcome import check_pairing, check_treatment
from survkit.data._sample import Sample, Trial, prepare

# A number with more values than this is shown in two halves.
_MOST_LEVELS = 5
# A level with fewer events than this is pooled with others for the test.
_FEWEST_EVENTS = 10
# Below this P for proportional hazards, each arm gets its own baseline.
_DRIFT_LEVEL = 0.05


def _levels(x: Floats, names: list[Any] | None) -> tuple[dict[str, Bools], Floats]:
    """The groups to show for one variable, and the columns whose interaction is tested.

    If x holds the codes of a categorical, `names` are its levels. That, or a number with few
    values, is shown by level and tested by indicators of all levels but the first. Any other
    number is shown in two halves, and tested by one column of its centred ranks.
    """
    values = np.unique(x)
    if names is not None or len(values) <= _MOST_LEVELS:
        labels = [level_text(value if names is None else names[int(value)]) for value in values]
        inside = x == values[:, None]
        return dict(zip(labels, inside, strict=True)), inside[1:].T.astype(np.float64)
    cut = printable(x, float(min(np.quantile(x, 0.5, method="lower"), values[-2])))
    halves = {f"<= {level_text(cut)}": x <= cut, f"> {level_text(cut)}": x > cut}
    # On its own scale, a skewed variable's few largest values would pose as an interaction.
    return halves, rankdata(x)[:, None] / len(x) - 0.5


def _level_numbers(indicators: Floats) -> Ints:
    """Each row's level from its indicators, with 0 for the first level, which has no column."""
    return (indicators @ np.arange(1, indicators.shape[1] + 1)).astype(np.int64)


def _pooled(terms: Floats, event: Bools) -> Floats:
    """Level indicators, after merging the levels that have few events.

    If together those still have too few, the next smallest levels join them.
    """
    codes = _level_numbers(terms)
    events = np.bincount(codes, event)
    n_thin = np.sum(events < _FEWEST_EVENTS)
    if n_thin:
        order = np.argsort(events, kind="stable")
        enough = np.searchsorted(np.cumsum(events[order]), _FEWEST_EVENTS) + 1
        merged = order[: max(enough, n_thin)]
        codes[np.isin(codes, merged)] = -1
    return (codes[:, None] == np.unique(codes)[1:]).astype(np.float64)


def _changes_with_time(trial: Trial, efron: bool) -> bool:
    """Whether the treatment fails the score test of proportional hazards, at P < 0.05."""
    design = pd.DataFrame(side_by_side(trial.treated, trial.adjusting))
    columns = Columns.learn(design)
    sample = Sample(
        design.to_numpy(),
        trial.sets,
        columns,
        columns.names,
        index=None,
        indicators=True,
        screened=False,
    )
    try:
        with switched_on(QUIET):
            return bool(TimeTrends.of(sample, efron).table()["p"].iloc[0] < _DRIFT_LEVEL)
    except DataError:
        return False


def _interaction_p(trial: Trial, terms: Floats, efron: bool, by_arm: bool) -> float:
    """The score test of the treatment times `terms`, beside their main effects.

    With `by_arm`, each arm has its own baseline hazard in place of a treatment effect.
    """
    if not terms.shape[1]:
        return np.nan
    products = terms * trial.treated[:, None]
    main = side_by_side(trial.treated, terms, trial.adjusting)
    baselines = np.zeros(len(terms), dtype=np.int64)
    if terms.shape[1] > 1:
        # Estimating many main effects inflates the test, so each level gets its own baseline.
        baselines = _level_numbers(terms)
        main = side_by_side(trial.treated, trial.adjusting)
    if by_arm:
        # Baselines for both arm and level would leave no interaction to test.
        baselines = trial.treated.astype(np.int64)
        main = side_by_side(terms, trial.adjusting)
    sets = trial.sets.divided(baselines)
    main = main[sets.order]
    return NullModel(sets, main, main, efron).score_p(products[sets.order])


def holm(p: Floats) -> Floats:
    """P values adjusted for multiple testing by Holm's method. NaNs stay, and are not counted."""
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    multiplied = p[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(multiplied), 1)
    return adjusted


def subgroup_effects(
    X: Any,
    y: Any,
    treatment: Any,
    *,
    adjust: Names = (),
    splines: Names = "auto",
    ties: Ties = "efron",
) -> pd.DataFrame:
    """Estimate the treatment's effect in each planned subgroup, and test whether it differs.

    Judge a subgroup by ``p_adjusted``, not by whether its interval leaves out 1. The columns must
    have been chosen before the outcomes were seen; to search for a subgroup, use `ForestSearch`.

    Parameters
    ----------
    X : DataFrame or array
        One column a subgroup variable. A categorical, or a number with at most five values, gives
        a row a level. Any other number is shown above and below its median, but tested for a trend
        in its ranks, which has more power: cut it yourself to test planned classes.
    y : structured array or DataFrame
    treatment : array-like
        1 treated and 0 control.
    adjust : sequence of column names
        Columns that every model allows for. They are subgroup variables too.
    splines : "auto" or sequence of column names
        Those of the adjusting columns that enter as restricted cubic splines. "auto" takes each
        whose effect bends enough to mislead, and says so.
    ties : {"efron", "breslow"}

    Returns
    -------
    DataFrame
        By ``variable`` and ``level``, after a first row for everyone: ``n``, ``events``, the hazard
        ratio ``hr`` and its 95% limits ``lower`` and ``upper``. ``p_interaction`` is the variable's
        score test, and ``p_adjusted`` allows for their number by Holm's method. If the treatment's
        effect changes with time, at P < 0.05, the tests give each arm its own baseline hazard.

    References
    ----------
    Holm S (1979). A simple sequentially rejective multiple test procedure. Scand J Stat 6:65-70.

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_prostate()
    >>> table = survkit.subgroup_effects(data.X[["age", "stage", "bm"]], data.y, data.treatment)
    >>> table.loc["age", ["n", "hr", "p_adjusted"]].round(3)
             n     hr  p_adjusted
    level
    <= 73  264  0.673       0.002
    > 73   211  1.108       0.002
    """
    efron = is_efron(ties)
    X, y, treatment = complete_cases(X, y, adjust, treatment)
    sample = prepare(X, y, indicators=False)
    check_pairing(X, y, treatment)
    treated = check_treatment(treatment, len(sample.sets))[sample.sets.order] == 1
    sample = sample.shaped_to_adjust(adjust, "adjust", splines, efron, treated)
    trial = Trial(sample.X, sample.columns, sample.sets, treated).adjusted(sample, adjust, efron)

    # Each group is its variable's position and name, its level, and its rows.
    groups = [(-1, "Everyone", "", np.ones(len(treated), dtype=np.bool_))]
    by_arm = sample.sets.can_divide and _changes_with_time(trial, efron)
    p = np.empty(len(sample.names))
    thin = []
    for j, name in enumerate(sample.names):
        levels, terms = _levels(sample.X[:, j], sample.columns.levels.get(j))
        groups += [(j, name, level, rows) for level, rows in levels.items()]
        if np.isin(terms, (0, 1)).all():
            pooled = _pooled(terms, sample.sets.event)
            if pooled.shape != terms.shape:
                terms = pooled
                thin.append(name)
        if terms.shape[1] >= 10 and sample.sets.event.sum() < 30 * terms.shape[1]:
            warn(f"{name!r} has many small levels, so its P runs too small. Merge them into a few.")
        p[j] = _interaction_p(trial, terms, efron, by_arm)
    if thin:
        warn(
            f"Some levels of {listing(thin)} have under {_FEWEST_EVENTS} events, too few for a "
            "test, so it pools them; if one group is left, there is no P. Merge the levels as you "
            "see fit."
        )
    return _effects_table(trial, groups, p, efron)


def _effects_table(
    trial: Trial, groups: list[tuple[int, Any, str, Bools]], p: Floats, efron: bool
) -> pd.DataFrame:
    """The table of `subgroup_effects`, from its groups and each variable's interaction P."""
    source, names, labels, masks = zip(*groups, strict=True)
    beta, se = np.transpose([trial.effect(np.flatnonzero(rows), efron) for rows in masks])
    hr, lower, upper = ratio_interval(beta, se)
    table = {
        "n": np.sum(masks, axis=1),
        "events": np.sum(masks & trial.sets.event, axis=1),
        "hr": hr,
        "lower": lower,
        "upper": upper,
        # The "Everyone" row has the position -1, and so gets the NaN.
        "p_interaction": np.append(p, np.nan)[list(source)],
        "p_adjusted": np.append(holm(p), np.nan)[list(source)],
    }
    index = pd.MultiIndex.from_arrays([list(names), list(labels)], names=["variable", "level"])
    return pd.DataFrame(table, index)
