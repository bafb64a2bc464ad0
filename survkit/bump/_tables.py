"""The tables of a fitted `BumpHunter`.

A "run" is one `Peeling`: of all the rows, or of one cross-validation's folds. The "end points"
are the statistics of a box, such as its support and its log-rank chi-square.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survkit._runtime._resample import permutation_p
from survkit._support._types import Array, Floats, Ints
from survkit.bump._folds import lowest_members
from survkit.bump._measure import END_POINTS, INFINITE, SIGNED_LRT, SUPPORT
from survkit.bump._search import BoxSearch, Peeling, finite_mean
from survkit.core._rule import Rule

NO_BOX = {"rule": "no box found", "n": 0, "events": 0}


def stack(tables: Sequence[Array], length: int) -> Floats:
    """Stack arrays whose first axis is the step, each cut or padded with NaN to `length`."""
    stacked = np.full((len(tables), length, *tables[0].shape[1:]), np.nan)
    for index, table in enumerate(tables):
        stacked[index, : len(table)] = table[:length]
    return stacked


def common_length(runs: Sequence[Peeling]) -> int:
    """How many steps to report: the runs' mean number of steps, rounded up."""
    return math.ceil(sum(len(run.points) for run in runs) / len(runs))


def finite_sd(values: Floats) -> Floats:
    """The standard deviation along axis 0 of the finite values; NaN with fewer than two."""
    count = np.isfinite(values).sum(axis=0)
    variance = finite_mean((values - finite_mean(values)) ** 2) * count / np.maximum(count - 1, 1)
    return np.where(count > 1, np.sqrt(variance), np.nan)


def _by_step(points: Floats, suffix: str = "") -> pd.DataFrame:
    """The public end points as a table, with `suffix` after each name."""
    table = pd.DataFrame(points[:, : len(END_POINTS)], columns=END_POINTS)
    return table.add_suffix(suffix).rename_axis("step")


def trajectory(search: BoxSearch, run: Peeling) -> pd.DataFrame:
    """The table `trajectory_`: each peeling step's cut, and its box's size and statistics."""
    box_axes = search.box_axes
    peels = [(None, None, np.nan, None)]
    for step, face in enumerate(run.peeled[0, 1:], start=1):
        axis = run.axes[face // 2]
        cut = run.cuts[0, step, face]
        if box_axes.level[axis] >= 0:
            peel = ("!=", np.nan, box_axes.level_name(axis))
        elif face % 2:
            # Unlike -cut, this never gives a negative zero.
            peel = ("<=", 0.0 - cut, None)
        else:
            peel = (">=", cut, None)
        peels.append((box_axes.covariate(axis), *peel))  # type: ignore[arg-type]
    table = pd.DataFrame(peels, columns=["covariate", "keeps", "cut", "level"], dtype=object)
    table = table.astype({"cut": float})
    if not box_axes.columns.levels:
        table = table.drop(columns="level")
    table["n"] = run.inside.sum(axis=1)
    table["events"] = (run.inside & search.sets.event).sum(axis=1)
    return table.join(_by_step(run.points)).rename_axis("step")


def usage(search: BoxSearch, runs: Sequence[Peeling]) -> pd.DataFrame:
    """The share of the folds that peel each covariate at each step."""
    length = common_length(runs)
    names = search.box_axes.columns.names
    counts = np.zeros((length, len(names)))
    for run in runs:
        covariates = search.box_axes.source[run.axes[run.peeled[:, 1:length] // 2]]
        np.add.at(counts, (np.arange(1, covariates.shape[1] + 1), covariates), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    table = pd.DataFrame(shares, columns=names).rename_axis("step")
    return table if search.n_screened is None else table.loc[:, table.any()]


def profile(search: BoxSearch, runs: Sequence[Peeling], used: pd.DataFrame) -> pd.DataFrame:
    """Held-out end points by step: means and standard deviations over the runs.

    `used` is the table from `usage`, which gives each step's most often peeled covariate.
    """
    points = stack([run.points for run in runs], common_length(runs))
    mean = finite_mean(points)
    sd = finite_sd(points)
    table = _by_step(mean).join(_by_step(sd, "_sd"))
    most_used = [None, *(shares.idxmax() for _, shares in used[1:].iterrows())]
    table.insert(0, "covariate", pd.Series(most_used, dtype=object))
    table.insert(1, "n", mean[:, SUPPORT] * search.present.sum())
    return table.assign(lhr_infinite=mean[:, INFINITE])


def _edges(search: BoxSearch, run: Peeling, axes: Ints, values: Floats, order: Ints) -> Floats:
    """One cross-validation's box limits (step, face) on `axes`.

    With the combined technique they are the extremes of the held-out rows in the box, and
    otherwise the means of the folds' cuts. `values` and `order` are those of the axes'
    `Faces`, so upper limits are negated.
    """
    if search.combined:
        return lowest_members(run.inside, values, order)
    n_folds, n_steps, _ = run.cuts.shape
    cuts = np.full((n_folds, n_steps, len(axes), 2), -np.inf)
    _, in_axes, in_run = np.intersect1d(axes, run.axes, return_indices=True)
    cuts[:, :, in_axes] = run.cuts.reshape(n_folds, n_steps, -1, 2)[:, :, in_run]
    cuts[np.isposinf(run.cuts).any(axis=2)] = np.nan
    return finite_mean(np.maximum(cuts.reshape(n_folds, n_steps, -1), values.min(axis=1)))


def box(search: BoxSearch, runs: Sequence[Peeling]) -> pd.DataFrame:
    """The mean and standard deviation of each edge, by step and covariate."""
    if search.n_screened is None:
        axes = np.arange(len(search.box_axes.source))
        faces = search.box_axes.all_faces
    else:
        uses: Counter[int] = Counter()
        for run in runs:
            uses.update(run.axes[run.peeled[:, 1:] // 2].ravel().tolist())
        most_used = sorted(axis for axis, _ in uses.most_common(search.n_screened))
        axes = np.array(most_used or [0])
        faces = search.box_axes.faces(axes)
    values, order, _ = faces
    edges = stack([_edges(search, run, axes, values, order) for run in runs], common_length(runs))
    mean = finite_mean(edges).reshape(-1, 2)
    sd = finite_sd(edges).reshape(-1, 2)
    steps = pd.RangeIndex(edges.shape[1], name="step")
    return pd.DataFrame(
        {
            "lower": mean[:, 0],
            "lower_sd": sd[:, 0],
            "upper": 0.0 - mean[:, 1],
            "upper_sd": sd[:, 1],
        },
        index=pd.MultiIndex.from_product([steps, search.box_axes.labels(axes)]),
    )


def membership(runs: Sequence[Peeling]) -> Floats:
    """The share of the replicates that put each row, while held out, in the box: (step, row)."""
    length = common_length(runs)
    inside, tested = np.zeros((2, length, runs[0].inside.shape[1]))
    for run in runs:
        inside[: len(run.inside)] += run.inside[:length]
        tested[: len(run.inside)] += run.setup.tested
    return np.divide(inside, tested, out=np.full_like(inside, np.nan), where=tested > 0)


def with_p_values(
    profile: pd.DataFrame, runs: Sequence[Peeling], null: Sequence[Floats]
) -> pd.DataFrame:
    """Add each step's permutation P value to `profile`.

    The signed log-rank chi-square of the first run that reaches a step is compared with
    those of the permutations, in `null`, that reach it too.
    """
    length = common_length(runs)
    observed = stack([run.points[:, SIGNED_LRT] for run in runs], length).T
    permuted = stack([points[:, SIGNED_LRT] for points in null], length).T
    p_values = []
    for replicates, draws in zip(observed, permuted, strict=True):
        first = replicates[np.isfinite(replicates)][0]
        p_values.append(float(permutation_p(first, draws[np.isfinite(draws)])))
    return profile.assign(p_value=p_values)


def box_row(search: BoxSearch, run: Peeling, step: int, rule: Rule) -> dict[str, Any]:
    """One row of `BumpHunter.summary`: the rule, size and statistics of the box at `step`."""
    inside = run.inside[step]
    points = dict(zip(END_POINTS, run.points[step], strict=False))
    counts = {"n": inside.sum(), "events": (inside & search.sets.event).sum()}
    shown = {name: points[name] for name in ("lrt", "lhr", "cer", "meft", "mefp")}
    if search.adjusting is not None:
        z, shown["lhr"] = search.joint_effect(inside, search.present)
        shown["lrt"] = z * z
    return {"rule": str(rule), **counts, "support": inside.mean(), **shown}
