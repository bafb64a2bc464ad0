"""Figures of curves, and of hazard ratios over time."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from survkit._draw._curve_plots import draw_groups_at_risk
from survkit._draw._plotting import BLUE, COLOURS, GREY, RED, axes, new_figure, plain, ratio_axis
from survkit._support._errors import DataError, is_efron, listing
from survkit._support._types import Floats, Names, Ties
from survkit.classic._regression import TimeTrends
from survkit.classic._subgroups import subgroup_effects
from survkit.core._influence import schoenfeld
from survkit.core._rule import level_text
from survkit.data._outcome import group_masks, risk_sets
from survkit.data._sample import prepare


def _curves(y: Any, groups: Any, ax: Axes | None, incidence: bool, at_risk: bool = True) -> Axes:
    """Draw a curve for each group; without groups, for each of a few strata, or for everyone."""
    sets = risk_sets(y, groups=groups)
    if groups is None and "strata" in sets.designs and len(sets.labels) <= len(COLOURS):
        masks = {f"Stratum {label}": sets.codes == k for k, label in enumerate(sets.labels)}
    else:
        masks = group_masks(sets, ["All"] * len(sets) if groups is None else groups)
    # Bare numbers would read as counts in the table.
    name = getattr(groups, "name", None)
    if name is not None and not any(isinstance(label, str) for label in masks):
        masks = {f"{name} = {level_text(label)}": rows for label, rows in masks.items()}
    ax = axes(ax)
    draw_groups_at_risk(ax, sets, masks, incidence, at_risk)
    return ax


def plot_kaplan_meier(
    y: Any, groups: Any = None, *, at_risk: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw Kaplan-Meier curves with 95% bands, above a table of those at risk.

    Short strokes mark the censorings. The table follows any limits and ticks that you then give
    the axis. If y marks competing events, the curves are of cumulative incidence instead.

    Parameters
    ----------
    y : structured array or DataFrame
    groups : array-like, optional
        A label for each patient; one curve a label. By default one curve a stratum, if there are
        at most six. A curve that pools strata says so.
    at_risk : bool
        False leaves out the table.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> ax = survkit.plot_kaplan_meier(data.y, data.X["celltype"])
    """
    return _curves(y, groups, ax, incidence=False, at_risk=at_risk)


def plot_cumulative_incidence(y: Any, groups: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw cumulative incidence with 95% bands, above a table of those at risk.

    Parameters
    ----------
    y : structured array or DataFrame
    groups : array-like, optional
        A label for each patient; one curve a label. By default one curve a stratum, if there are
        at most six. A curve that pools strata says so.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs(competing=True)
    >>> ax = survkit.plot_cumulative_incidence(data.y, data.X["idu"])
    """
    return _curves(y, groups, ax, incidence=True)


def plot_proportional_hazards(
    X: Any, y: Any, column: Hashable = None, *, ties: Ties = "efron", ax: Axes | None = None
) -> Axes:
    """Draw one column's log hazard ratio over time, from its scaled Schoenfeld residuals.

    Under proportional hazards the curve is level. Time runs on the scale of the test.

    Parameters
    ----------
    X : DataFrame or array
        All the columns of the model.
    y : structured array or DataFrame
    column : name, optional
        A column, or ``column=level``. By default the one with the smallest P. Of a categorical,
        the level that drifts most is drawn.
    ties : {"efron", "breslow"}
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> survkit.plot_proportional_hazards(data.X, data.y, "karno").get_ylabel()
    'Log hazard ratio of karno'
    """
    return draw_time_trend(TimeTrends.of(prepare(X, y), is_efron(ties)), column, ax)


def _draw_smooth(ax: Axes, clock: Floats, values: Floats, sd: float) -> None:
    """Draw a least-squares natural spline of `values` against `clock`, with its 95% band.

    `clock` is each event's place on the time axis, and `sd` the standard deviation of a
    value.
    """
    from scipy.interpolate import CubicSpline

    knots = np.unique(np.quantile(clock, np.linspace(0, 1, 4), method="nearest"))
    if len(knots) < 2:
        return
    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    grid = np.linspace(knots[0], knots[-1], 100)
    smoother = basis(grid) @ np.linalg.pinv(basis(clock))
    curve = smoother @ values
    margin = ndtri(0.975) * sd * np.sqrt((smoother**2).sum(axis=1))
    ax.plot(grid, curve, color=BLUE, label="Over time, with 95% band")
    ax.fill_between(grid, curve - margin, curve + margin, color=BLUE, alpha=0.15, linewidth=0)


def draw_time_trend(fit: TimeTrends, column: Hashable, ax: Axes | None) -> Axes:
    """`plot_proportional_hazards`, for a model that is fitted already."""
    sets = fit.sets
    p = fit.table()["p"].to_numpy()[fit.source]

    # Each event's place on the axis, and its scaled Schoenfeld residuals.
    clock = fit.clock[sets.slot[sets.event]]
    time = sets.time[sets.event]
    variance = len(clock) * np.linalg.inv(fit.state.information(fit.Z))
    scaled = schoenfeld(fit.state, fit.Z)[sets.event] @ variance

    # Of the columns asked for, take the smallest P, and then the greatest drift.
    named = [
        column is None or column in (name, fit.covariates[j])
        for name, j in zip(fit.names, fit.source, strict=True)
    ]
    if not any(named):
        raise DataError(
            f"column={column!r} is not in the model. Use one of {listing(fit.names, 12)}."
        )
    drift = np.abs((clock - clock.mean()) @ scaled) / np.sqrt(variance.diagonal())
    j = np.lexsort((-drift, p, np.logical_not(named)))[0]
    values = fit.beta[j] + scaled[:, j] / fit.scale[j]

    ax = axes(ax)
    ax.plot(clock, values, ".", color=GREY, markersize=4, alpha=0.5, label="Events")
    _draw_smooth(ax, clock, values, np.sqrt(variance[j, j]) / fit.scale[j])
    ax.axhline(fit.beta[j], color=RED, linestyle="--", label="Cox estimate")
    # The ticks are at the events nearest to six evenly spaced points.
    evenly = np.linspace(clock.min(), clock.max(), 6)
    ticks = np.unique(np.abs(clock[:, None] - evenly).argmin(axis=0))
    ax.set_xticks(clock[ticks], [f"{float(f'{each:.3g}'):g}" for each in time[ticks]])
    ax.set(xlabel="Time", ylabel=f"Log hazard ratio of {plain(fit.names[j])}")
    ax.set_title(f"Proportional hazards for {plain(fit.covariates[fit.source[j]])}: P = {p[j]:.2g}")
    ax.legend(edgecolor="none", framealpha=0.9, fontsize="small")
    return ax


def plot_subgroup_effects(
    X: Any,
    y: Any = None,
    treatment: Any = None,
    *,
    adjust: Names = (),
    splines: Names = "auto",
    ties: Ties = "efron",
    ax: Axes | None = None,
) -> Axes:
    """Draw a forest plot of a trial's planned subgroups, with their adjusted interaction P values.

    The dashed line is the effect in everyone, which is what a subgroup should be compared with.

    Parameters
    ----------
    X : DataFrame or array
        The table of `subgroup_effects` alone, or its first argument.
    y, treatment, adjust, splines, ties
        As in `subgroup_effects`.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_prostate()
    >>> ax = survkit.plot_subgroup_effects(data.X[["age", "stage"]], data.y, data.treatment)
    """
    computed = y is None and "p_adjusted" in getattr(X, "columns", ())
    table = X
    if not computed:
        table = subgroup_effects(X, y, treatment, adjust=adjust, splines=splines, ties=ties)
    if table.index.nlevels != 2 or table.index[0] != ("Everyone", ""):
        raise DataError(
            "Give the whole table of subgroup_effects. For fewer rows, pass it fewer columns."
        )
    if ax is None:
        figure, (ax,) = new_figure()
        figure.set_size_inches(8.4, 1.2 + 0.27 * len(table))
    return _draw_forest_plot(axes(ax), table)


def _draw_forest_plot(ax: Axes, table: pd.DataFrame) -> Axes:
    """Draw each row of the table of `subgroup_effects` as an interval, with its numbers beside."""
    labels = []
    previous = None
    beside: dict[str, Any] = {
        "transform": ax.get_yaxis_transform(),
        "va": "center",
        "size": "small",
    }
    for line, ((name, level), row) in enumerate(table.iterrows()):
        is_everyone = line == 0
        hr, lower, upper = row[["hr", "lower", "upper"]]
        text = "no estimate"
        if np.isfinite([hr, lower, upper]).all() and lower > 0:
            ax.errorbar(
                hr,
                line,
                xerr=[[hr - lower], [upper - hr]],
                fmt="s",
                color=RED if is_everyone else BLUE,
                ms=4,
            )
            text = f"{hr:.2f} ({lower:.2f}, {upper:.2f})"
        if not is_everyone and name != previous:
            ax.axhline(line - 0.5, color=GREY, linewidth=0.3)
            if not np.isnan(row["p_adjusted"]):
                text += f"   P = {row['p_adjusted']:.2g}"
        ax.text(1.02, line, text, **beside)
        separator = " " if level[:1] in "<>" else ": "
        labels.append(plain(f"{name}{separator}{level}".strip() + f" (n = {row['n']:.0f})"))
        previous = name
    if 0 < table["hr"].iloc[0] < np.inf:
        ax.axvline(table["hr"].iloc[0], color=RED, linewidth=0.8, linestyle="--")
    ratio_axis(ax)
    ax.set_yticks(range(len(table)), labels, fontsize="small")
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.set_title("P tests each interaction, adjusted for their number", fontsize="medium")
    return ax
