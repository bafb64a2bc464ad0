"""Figures for the Dantzig selector."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from survkit._draw._plotting import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    SKY,
    axes,
    new_figure,
    plain,
    say,
)
from survkit._support._errors import DataError, check_count, check_number, is_efron, listing
from survkit._support._types import Fitted, Ties
from survkit.core._scaled import ScaledCox
from survkit.dantzig._path import dantzig_path
from survkit.data._sample import prepare

_MOST_POINTS = 2000


def _on_path(fitted: Fitted, gamma: float | None) -> float:
    """The solved gamma on the fit's path that equals `gamma` up to rounding.

    None gives the fit's chosen gamma. A value with no solution raises a `DataError`.
    """
    fitted._check_fitted()
    if gamma is None:
        return fitted.gamma_
    solved = fitted.path_.index[fitted.path_["certified"]]
    close = solved[np.isclose(solved, check_number("gamma", gamma, 0), rtol=1e-9, atol=0)]
    if close.empty:
        raise DataError(f"gamma={gamma:g} is not solved on the path. Use one of {listing(solved)}.")
    return float(close[0])


def _gamma_axis(ax: Axes, gamma: float) -> None:
    """Make the x axis run from large gammas to small, and mark one."""
    ax.axvline(gamma, color="black", linestyle="--", linewidth=1)
    ax.set_xlabel("γ (the model grows to the right)")
    ax.xaxis.set_inverted(True)
    ax.locator_params(axis="x", nbins=6)


def plot_path(
    fitted: Fitted, *, lasso: bool = False, gamma: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each penalised coefficient against gamma.

    Parameters
    ----------
    fitted : DantzigCox
        Tuned, or fitted with `gammas`.
    lasso : bool
        Draw the lasso's path instead, with the same colours and limits.
    gamma : float, optional
        A value on the path to mark; by default the chosen one.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_lung("train")
    >>> model = survkit.DantzigCox("theory", gammas=5).fit(data.X, data.y)
    >>> ax = survkit.dantzig.plot_path(model, lasso=True)
    """
    gamma = _on_path(fitted, gamma)
    ax = axes(ax)
    if len(fitted.path_) < 2:
        return say(ax, "One gamma has no path.\nFit with gammas=20.")

    # Indexed by method (Dantzig, lasso), gamma and column. Colours and limits come from both.
    both = np.array([fitted.coef_path_, fitted.lasso_path_]) * fitted.scale_.to_numpy()
    both[:, :, fitted.coef_.index.isin(fitted.unpenalized_)] = 0
    size = np.abs(np.nan_to_num(both))
    dantzig_coef, lasso_coef = both
    path = lasso_coef if lasso else dantzig_coef
    named = np.argsort(-size.sum(axis=(0, 1)), kind="stable")[: len(COLOURS) - 1]
    gammas = fitted.path_.index.to_numpy()
    used = size.any(axis=(0, 1))

    lines = [np.column_stack([gammas, path[:, j]]) for j in np.flatnonzero(used) if j not in named]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.6, alpha=0.5))
    for j, shade in zip(named[used[named]], COLOURS, strict=False):
        ax.plot(gammas, path[:, j], color=shade, label=plain(fitted.coef_.index[j]))
    _gamma_axis(ax, gamma)
    if used.any():
        low, high = min(np.nanmin(both), 0), max(np.nanmax(both), 0)
        ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        ax.legend(frameon=False, fontsize=8, loc="upper left" if high > -low / 2 else "lower left")
    ax.set(
        ylabel="Coefficient per standard deviation", title="Lasso" if lasso else "Dantzig selector"
    )
    return ax


def plot_scores(fitted: Fitted, *, gamma: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each column's score at the solution, inside the band from -gamma to gamma.

    Parameters
    ----------
    fitted : DantzigCox
    gamma : float, optional
        A value on the path; by default the chosen one.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_breast()
    >>> ax = survkit.dantzig.plot_scores(survkit.DantzigCox(0.25).fit(data.X, data.y))
    """
    gamma = _on_path(fitted, gamma)
    ax = axes(ax)
    score = fitted.score_path_.loc[gamma].to_numpy()
    kept = fitted.coef_.index.isin(fitted.unpenalized_)
    selected = (fitted.coef_path_.loc[gamma].to_numpy() != 0) & ~kept
    ax.axhspan(-gamma, gamma, color=SKY, alpha=0.2, linewidth=0)
    groups = [
        (~selected & ~kept, "Left out", GREY, 2 if len(score) > _MOST_POINTS else 6),
        (selected, "Selected", RED, 9),
        (kept, "Unpenalized", GREEN, 9),
    ]
    for columns, label, shade, size in groups:
        if columns.any():
            style: dict[str, Any] = {"color": shade, "markersize": size, "markeredgewidth": 0}
            label = f"{label} ({columns.sum()})"
            ax.plot(np.flatnonzero(columns) + 1, score[columns], ".", label=label, **style)
    reach = max(gamma, fitted.gamma_max_, 1e-3)
    ax.set(xlabel="Column", ylabel="Score U", ylim=(-1.1 * reach, 1.35 * reach))
    ax.set_title(f"Scores within ±{gamma:.3g}")
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False, fontsize=8, ncols=3, loc="upper center")
    return ax


def plot_tuning(fitted: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw the criterion that chose gamma.

    Parameters
    ----------
    fitted : DantzigCox
        Tuned by "cv" or "gcv".
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_veteran()
    >>> ax = survkit.dantzig.plot_tuning(survkit.DantzigCox("gcv").fit(data.X, data.y))
    """
    gamma = _on_path(fitted, None)
    ax = axes(ax)
    labels = {"cvl": "CVL (higher is better)", "gcv": "GCV (lower is better)"}
    for name in labels.keys() & set(fitted.path_):
        ax.plot(fitted.path_[name], ".-", color=BLUE)
        _gamma_axis(ax, gamma)
        ax.set(ylabel=labels[name], title=f"γ = {gamma:.3g} selects {len(fitted.selected_)}")
        return ax
    return say(ax, "Gamma was not tuned.")


def plot_frequencies(table: pd.DataFrame, *, most: int = 20, ax: Axes | None = None) -> Axes:
    """Draw how often the most frequent columns were selected, and with which sign.

    Parameters
    ----------
    table : DataFrame
        From `selection_frequencies`.
    most : int
        How many columns to show.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data, model = survkit.datasets.load_lung("train"), survkit.DantzigCox(0.2)
    >>> table = survkit.dantzig.selection_frequencies(model, data.X, data.y, n_subsamples=5)
    >>> ax = survkit.dantzig.plot_frequencies(table)
    """
    used = table[table["frequency"] > 0]
    ax = axes(ax)
    shown = used.nlargest(check_count("most", most, 1), "frequency")
    if shown.empty:
        return say(ax, "Nothing was ever selected.")
    rows = range(len(shown))
    ax.barh(rows, shown["positive"], color=RED, label="Raises the risk")
    ax.barh(rows, shown["negative"], left=shown["positive"], color=BLUE, label="Lowers the risk")
    ax.set_yticks(rows, [plain(name) for name in shown.index], fontsize=8)
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel="Share of subsamples")
    ax.set_title(f"{len(used)} columns were selected at least once")
    ax.legend(frameon=False, loc="lower right")
    return ax


def plot_feasible_region(
    X: Any, y: Any, gamma: float, *, ties: Ties = "efron", ax: Axes | None = None
) -> Axes:
    """For two columns, draw where both scores are within gamma, and the smallest norm there.

    Parameters
    ----------
    X : DataFrame or array
        Two columns, which have a finite Cox estimate.
    y : structured array or DataFrame
    gamma : float
    ties : {"efron", "breslow"}
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> ax = survkit.dantzig.plot_feasible_region(data.X[["size", "nodes"]], data.y, 0.05)
    """
    sample = prepare(X, y)
    gamma = check_number("gamma", gamma, 0, ends="()")
    if len(sample.names) != 2:
        raise DataError(f"X gives {len(sample.names)} columns. A region can be drawn for two.")
    model = ScaledCox(sample.sets, sample.X, is_efron(ties))
    best, cox = dantzig_path(X, y, [gamma, 0], ties=ties).to_numpy() * model.scale
    norm = np.abs(best).sum()
    if np.isnan(norm) or np.isnan(cox).any():
        raise DataError("These columns have no certified, finite estimate. Choose two others.")

    # The scores on a square grid that holds both the origin and the Cox estimate.
    half = 1.25 * max(*np.abs(cox), gamma)
    across, up = (np.linspace(-half, half, 61) + centre for centre in 0.6 * cox)
    scores = np.array([[model.score(model.at(np.array([a, b]))) for a in across] for b in up])

    ax = axes(ax)
    ax.contourf(across, up, np.abs(scores).max(axis=2), [0, gamma], colors=[SKY], alpha=0.4)
    for j, shade in enumerate((BLUE, GREEN)):
        ax.contour(across, up, scores[..., j], [-gamma, gamma], colors=[shade], linestyles="-")
        ax.plot([], [], color=shade, label=f"Score of {plain(sample.names[j])} = ±γ")
    # The diamond of points whose norm is no larger than the solution's.
    ax.fill([norm, 0, -norm, 0], [0, norm, 0, -norm], color=RED, alpha=0.15)
    ax.plot(*best, "o", color=RED, label="Dantzig selector")
    ax.plot(*cox, "+", color="black", markersize=10, label="Cox estimate")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.axvline(0, color=GREY, linewidth=0.6)
    first, second = (f"Coefficient of {plain(name)}, per SD" for name in sample.names)
    ax.set(xlim=across[[0, -1]], ylim=up[[0, -1]], xlabel=first, ylabel=second, aspect="equal")
    ax.set_title(f"γ = {gamma:.3g}")
    ax.legend(fontsize=7, loc="lower left")
    return ax


def main_figure(fitted: Fitted) -> Figure:
    """Draw a `DantzigCox` fit's scores, and its paths and tuning curve if it has them."""
    if len(fitted.path_) < 2:
        figure, (ax,) = new_figure()
        plot_scores(fitted, ax=ax)
        return figure
    tuned = "cvl" in fitted.path_ or "gcv" in fitted.path_
    figure, panes = new_figure(2, 2) if tuned else new_figure(3)
    plot_path(fitted, ax=panes[0])
    plot_path(fitted, lasso=True, ax=panes[1])
    plot_scores(fitted, ax=panes[2])
    if tuned:
        plot_tuning(fitted, ax=panes[3])
    return figure
