"""Figures for gene selection and dependent censoring."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullLocator

from survkit._draw._curve_plots import draw_curve, draw_groups_at_risk
from survkit._draw._plotting import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    axes,
    legend_below,
    new_figure,
    plain,
    say,
)
from survkit._support._errors import check_count, check_number
from survkit._support._types import Fitted
from survkit.classic._groups import logrank
from survkit.classic._regression import concordance
from survkit.compound._copulas import Copula, alpha_from_tau
from survkit.compound._graphic import graphic_curve, plain_sets
from survkit.data._outcome import risk_sets, sorted_like

_ESTIMATES = {"wald": "Log hazard ratio", "score": "One-step weight S / V"}


def main_figure(fitted: Any, *plots: Callable[..., Axes] | None) -> Figure:
    """Draw the fit with each function in `plots`, side by side, skipping any that is None."""
    drawn = [plot for plot in plots if plot]
    figure, panels = new_figure(len(drawn))
    for plot, ax in zip(drawn, panels, strict=True):
        plot(fitted, ax=ax)
    return figure


def _label_points(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    """Label points by their index, in the order given, skipping any too near an earlier label."""
    width = np.ptp(ax.get_xlim())
    height = np.ptp(ax.get_ylim())
    placed: list[tuple[float, float]] = []
    for name, point_x, point_y in zip(x.index, x, y, strict=True):
        is_clear = all(
            abs(point_x - other_x) > 0.16 * width or abs(point_y - other_y) > 0.045 * height
            for other_x, other_y in placed
        )
        if is_clear:
            point = (point_x, point_y)
            placed.append(point)
            ax.annotate(plain(name), point, (4, 1), textcoords="offset points", fontsize=8)


def plot_volcano(fitted: Fitted, *, threshold: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each gene's P value against its estimate, and name the strongest.

    Parameters
    ----------
    fitted : CompoundCovariate or DataFrame
        A fit, or the table of `univariate_cox`.
    threshold : float, optional
        By default the fit's, or 0.05 for a table.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> ax = survkit.compound.plot_volcano(survkit.univariate_cox(data.X, data.y))
    """
    if isinstance(fitted, pd.DataFrame):
        table = fitted
        default = 0.05
        test = fitted.attrs.get("test")
    else:
        fitted._check_fitted()
        table = fitted.tests_
        default = fitted.threshold_
        test = fitted.tests_.attrs.get("test", fitted.test)
    cut = check_number("threshold", default if threshold is None else threshold, 0, 1, ends="(]")
    ax = axes(ax)
    usable = table[table["status"] == "ok"].sort_values("p")
    if usable.empty:
        return say(ax, "No column has a finite estimate.")

    beta = usable["beta"]
    height = -np.log10(usable["p"].clip(lower=1e-300))
    kept = usable["p"] < cut
    for rows, colour in ((~kept, GREY), (kept & (beta > 0), RED), (kept & (beta <= 0), BLUE)):
        ax.plot(beta[rows], height[rows], "o", color=colour, markersize=4, alpha=0.75)
    ax.axhline(-np.log10(cut), color=GREY, linestyle="--", linewidth=1)
    ax.margins(x=0.16, y=0.08)
    _label_points(ax, beta[kept].iloc[:8], height[kept].iloc[:8])

    title = f"{kept.sum()} of {len(table)} pass P < {cut:.3g}"
    if len(usable) < len(table):
        title += f" ({len(table) - len(usable)} flagged)"
    ax.set(xlabel=_ESTIMATES.get(test, "Estimate"), ylabel="−log10 P", title=title)
    return ax


def _draw_profile(ax: Axes, x: Any, y: Any, best: int, label: str) -> None:
    """Draw a tuning criterion y against the setting x, and mark the point at position `best`."""
    x = np.asarray(x)
    y = np.asarray(y)
    ax.plot(x, y, ".-", color=BLUE)
    ax.plot(x[best], y[best], "^", color=RED, markersize=9, label=label)
    ax.legend(frameon=False)


def plot_cvl(fitted: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated likelihood by threshold, with its control limits and the null.

    Parameters
    ----------
    fitted : CompoundCovariate
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> model = survkit.CompoundCovariate([0.01, 0.02, 0.05], random_state=0).fit(data.X, data.y)
    >>> ax = survkit.compound.plot_cvl(model)
    """
    fitted._check_fitted()
    ax = axes(ax)
    table = fitted.cvl_
    if table["cvl"].isna().all():
        return say(ax, "There is no CVL with cv=None.")
    thresholds = table.index.to_numpy()
    ax.plot(thresholds, table["rcvl1"], ".--", color=GREEN, markersize=3, label="RCVL1")
    ax.plot(thresholds, table["rcvl2"], ".:", color=ORANGE, markersize=3, label="RCVL2")
    ax.plot(thresholds, table["cvl"], ".-", color=BLUE, label="CVL")
    ax.axhline(fitted.null_cvl_, color=GREY, linestyle="--", linewidth=1, label="No genes")
    best = f"P < {fitted.threshold_:.3g}: {len(fitted.selected_)} selected"
    ax.plot(fitted.threshold_, table["cvl"].max(), "^", color=RED, markersize=9, label=best)
    if thresholds[-1] > 20 * thresholds[0]:
        # Plain labels and no minor ticks, which are slow to draw.
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(),
            major_formatter=FormatStrFormatter("%g"),
            minor_locator=NullLocator(),
        )
    ax.set(xlabel="P-value threshold", ylabel="Cross-validated log-likelihood")
    legend_below(ax, 3)
    return ax


def plot_shrinkage_profile(fitted: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated likelihood against the weight a of the joint model.

    Parameters
    ----------
    fitted : CompoundShrinkage
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> model = survkit.CompoundShrinkage(random_state=0).fit(data.X.iloc[:, :5], data.y)
    >>> ax = survkit.compound.plot_shrinkage_profile(model)
    """
    fitted._check_fitted()
    ax = axes(ax)
    table = fitted.profile_
    if table is None:
        return say(ax, f"a was fixed at {fitted.a_:g}.")
    best = table.index.get_loc(fitted.a_)
    _draw_profile(ax, table.index, table["cvl"], best, f"a = {fitted.a_:g}")
    ax.set(xlabel="a (0 is univariate, 1 is joint)", ylabel="Cross-validated log-likelihood")
    return ax


def plot_alpha_profile(fitted: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated c-index against the dependence, with chance for scale.

    Parameters
    ----------
    fitted : CopulaCox
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> model = survkit.CopulaCox(random_state=0).fit(data.X.iloc[:, :3], data.y)
    >>> ax = survkit.compound.plot_alpha_profile(model)
    """
    fitted._check_fitted()
    ax = axes(ax)
    table = fitted.profile_
    if table is None:
        return say(ax, f"alpha was fixed at {fitted.alpha_:g}.")
    ax.axhline(0.5, color=GREY, linestyle="--", linewidth=1, label="Chance")
    best = table.index.get_loc(fitted.alpha_)
    _draw_profile(ax, table["tau"], table["c_index"], best, f"α = {fitted.alpha_:.3g}")
    ax.set(xlabel="Kendall's τ", ylabel="Cross-validated c-index")
    return ax


def plot_weights(fitted: Fitted, *, most: int = 15, ax: Axes | None = None) -> Axes:
    """Draw the weights with their 95% intervals, and for a tuned copula their range over all τ.

    Parameters
    ----------
    fitted : CompoundShrinkage or CopulaCox
    most : int
        How many to show, smallest P value first.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> ax = survkit.compound.plot_weights(survkit.CopulaCox(2).fit(data.X.iloc[:, :5], data.y))
    """
    table = fitted.summary()
    shown = table[table["status"] == "ok"].nsmallest(check_count("most", most, 1), "p")
    ax = axes(ax)
    if shown.empty:
        return say(ax, "No column has a weight.")
    rows = -np.arange(len(shown))
    ax.axvline(0, color=GREY, linewidth=1)
    if "lowest" in shown:
        ax.hlines(
            rows,
            shown["lowest"],
            shown["highest"],
            color=GREY,
            linewidth=5,
            alpha=0.35,
            label="At any τ from 0 to 0.9",
        )
        ax.set_ylim(rows[-1] - 1 - 0.08 * len(rows), 0.5)
        ax.legend(frameon=False, fontsize="small", loc="lower center")
    ax.hlines(rows, shown["lower"], shown["upper"], color=BLUE)
    ax.plot(shown["coef"], rows, "o", color=BLUE)
    ax.set_yticks(rows, [plain(name) for name in shown.index])
    title = f"{len(shown)} of {len(table)} columns" if len(shown) < len(table) else ""
    if getattr(fitted, "threshold", None) is not None:
        title += "\nThe intervals ignore the selection"
    ax.set(xlabel="Weight, with 95% interval", title=title.strip())
    return ax


def plot_prognosis_groups(fitted: Any, X: Any, y: Any, *, ax: Axes | None = None) -> Axes:
    """Split patients at their median risk, and draw both groups above a table of those at risk.

    The title gives the log-rank P and the c-index, which mean something only for patients whom
    the fit never saw.

    Parameters
    ----------
    fitted : estimator
        Anything with ``predict``. The poor prognosis is strictly above the median.
    X : DataFrame or array
    y : structured array or DataFrame
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> train, test = survkit.datasets.load_lung("train"), survkit.datasets.load_lung("test")
    >>> model = survkit.CompoundCovariate(0.0205, test="wald", cv=None).fit(train.X, train.y)
    >>> survkit.compound.plot_prognosis_groups(model, test.X, test.y).get_title()
    'Log-rank P = 0.452, c = 0.56'
    """
    sets = risk_sets(y, X=X)
    risk = np.asarray(fitted.predict(X))
    high = risk > np.median(risk)
    poor = sorted_like(sets, high, "The prediction for X")
    ax = axes(ax)
    if high.any():
        title = f"Log-rank P = {logrank(y, high)['p']:.3g}, c = {concordance(y, risk):.2f}"
    else:
        title = "Nobody is above the median risk"
    ax.set_title(title)
    draw_groups_at_risk(ax, sets, {"Good prognosis": ~poor, "Poor prognosis": poor})
    return ax


def plot_copula_graphic(
    y: Any,
    copula: Copula = "clayton",
    *,
    taus: Sequence[float] = (0, 0.25, 0.5, 0.75),
    ax: Axes | None = None,
) -> Axes:
    """Draw the survival curve under several strengths of dependent censoring.

    Parameters
    ----------
    y : structured array or DataFrame
    copula : {"clayton", "gumbel", "frank"}
    taus : sequence of float
        Values of Kendall's tau; 0 gives the Kaplan-Meier curve.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> ax = survkit.compound.plot_copula_graphic(survkit.datasets.load_paquid().y)
    """
    sets = plain_sets(y, "plot_copula_graphic")
    alphas = {tau: alpha_from_tau(tau, copula) for tau in np.atleast_1d(taus)}
    ax = axes(ax)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(alphas)))
    for (tau, alpha), colour in zip(alphas.items(), colours, strict=True):
        label = f"τ = {tau:g}" if tau else "τ = 0 (Kaplan-Meier)"
        draw_curve(ax, sets.times, graphic_curve(sets, copula, alpha), color=colour, label=label)
    ax.legend(frameon=False)
    return ax
