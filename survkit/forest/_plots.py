"""Figures of a search, and of the comparators."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from survkit._draw._curve_plots import draw_arms
from survkit._draw._plotting import (
    BLUE,
    GREY,
    RED,
    Figure,
    axes,
    colour,
    new_figure,
    ratio_axis,
    say,
)
from survkit._support._errors import check_choice, check_number
from survkit._support._types import Fitted
from survkit.core._rule import NO_SUBGROUP
from survkit.forest._detection import detection_probability
from survkit.forest._honesty import GROUPS


def plot_candidates(search: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw the screened candidates by size and consistency.

    Parameters
    ----------
    search : ForestSearch
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> search = survkit.ForestSearch().fit(data.X, data.y, treatment=data.treatment)
    >>> ax = survkit.forest.plot_candidates(search)
    """
    search._check_fitted()
    ax = axes(ax)
    table = search.candidates_
    if table.empty:
        return say(ax, search._verdict().replace(": ", ":\n"))
    styles = {
        "screened": ("Screened", GREY, "o", 4),
        "infinite": ("Infinite hazard ratio", "black", "x", 5),
        "consistent": ("Consistent", BLUE, "o", 5),
        "selected": ("Selected", RED, "*", 13),
    }
    for status, (label, shade, marker, size) in styles.items():
        part = table[table["status"] == status]
        if len(part):
            ax.plot(part["n"], part["consistency"], marker, color=shade, ms=size, label=label)
    ax.axhline(search._search.consistency, color="black", linewidth=0.8, linestyle=":")
    ax.set(xlabel="Patients", ylabel="Consistency", ylim=(0, 1.05))
    ax.set_title(NO_SUBGROUP if search.rule_ is None else "Candidates", fontsize="medium")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.legend(loc="lower right", fontsize="small")
    return ax


def _draw_bound(ax: Axes, bound: float, sign: int, y: int) -> None:
    """An arrow from the bound, towards the ratios that it allows."""
    tip = bound * 2.0**sign
    ax.plot([bound, tip], [y, y], "|-", color=BLUE, markevery=[0], markersize=10)
    ax.plot(tip, y, ">" if sign > 0 else "<", color=BLUE)
    text = f"{'at least' if sign > 0 else 'at most'} {bound:.2f}"
    ax.text(np.sqrt(bound * tip), y - 0.15, text, ha="center", size="small")


def plot_estimates(search: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw a forest plot of the naive hazard ratios and, after a bootstrap, the corrected ones.

    An arrow starts at ``hr_bound_``, the subgroup's 95% bound that allows for the search.

    Parameters
    ----------
    search : ForestSearch
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> search = survkit.ForestSearch(split_hr=1.0, n_bootstrap=100, random_state=0)
    >>> ax = survkit.forest.plot_estimates(search.fit(data.X, data.y, treatment=data.treatment))
    """
    search._check_fitted()
    ax = axes(ax)
    found = search.rule_ is not None
    kinds = {
        "naive": (["hr", "naive_lower", "naive_upper"], GREY),
        "corrected": (["hr_corrected", "lower", "upper"], RED),
    }
    labels: list[str] = []
    for group, row in search.estimates_.iterrows():
        for kind, (columns, shade) in kinds.items():
            hr, lower, upper = row[columns]
            if np.isfinite([hr, lower, upper]).all():
                y = len(labels)
                text = f"{hr:.2f} ({lower:.2f}, {upper:.2f})"
                ax.errorbar(hr, y, xerr=[[hr - lower], [upper - hr]], fmt="s", color=shade)
                ax.text(hr, y - 0.15, text, ha="center", size="small")
                labels.append(f"{group.capitalize()},\n{kind}" if found else "Everyone")
        if group == "subgroup" and found and np.isfinite(search.hr_bound_):
            _draw_bound(ax, search.hr_bound_, search._sign, len(labels))
            labels.append("Subgroup,\n95% bound")
    if not labels:
        return say(ax, f"{NO_SUBGROUP}, and no finite hazard ratio")
    ratio_axis(ax)
    ax.set(ylim=(len(labels) - 0.5, -0.7), yticks=range(len(labels)), yticklabels=labels)
    title = "Treatment effect" if found else NO_SUBGROUP
    if search._heterogeneity is not None:
        p_text = f"P = {search._heterogeneity:.2g}"
        title += f": does it differ? {p_text}" if found else f" ({p_text})"
    if search.bootstrap_found_ is not None:
        title += "\nThe correction removes only part of the bias"
    ax.set_title(title, fontsize="medium")
    return ax


def plot_survival(
    search: Fitted, group: str = "subgroup", *, at_risk: bool = True, ax: Axes | None = None
) -> Axes:
    """Draw Kaplan-Meier curves by arm, inside the subgroup or outside it.

    Parameters
    ----------
    search : ForestSearch, GRF or VirtualTwins
    group : {"subgroup", "complement"}
    at_risk : bool
        Add 95% bands and a table of those at risk, which take longer to draw.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_gbsg()
    >>> search = survkit.ForestSearch(split_hr=1.0).fit(data.X, data.y, treatment=data.treatment)
    >>> ax = survkit.forest.plot_survival(search, "complement")
    """
    search._check_fitted()
    check_choice("group", group, GROUPS)
    return draw_arms(axes(ax), search, group, at_risk)


def plot_detection(
    sizes: Iterable[int] = (60, 80, 100),
    *,
    censored: float = 0.45,
    screen_hr: float = 1.5,
    split_hr: float = 1.25,
    ax: Axes | None = None,
) -> Axes:
    """Draw `detection_probability` against the true hazard ratio.

    Parameters
    ----------
    sizes : iterable of int
        One curve for each size of subgroup.
    censored : float
        The share of its patients with no event.
    screen_hr, split_hr : float
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> ax = survkit.forest.plot_detection()
    """
    seen = 1 - check_number("censored", censored, 0, 1, ends="[)")
    ax = axes(ax)
    hr = np.linspace(0.5, 3, 101)
    for index, size in enumerate(sizes):
        events = seen * check_number("sizes", size, 0, ends="(]")
        chance = detection_probability(hr, events, screen_hr=screen_hr, split_hr=split_hr)
        ax.plot(hr, chance, color=colour(index), label=f"{size} patients")
    ax.axvline(1, color="black", linewidth=0.8, linestyle=":")
    ax.set(xlabel="True hazard ratio", ylabel="Chance of passing screen and one split", ylim=(0, 1))
    ax.legend(frameon=False, loc="lower right")
    return ax


def overview(search: Fitted) -> Figure:
    """The main figure of a search."""
    figure, (candidates, estimates, inside, outside) = new_figure(2, 2)
    figure.set_figheight(8.0)
    plot_candidates(search, ax=candidates)
    plot_estimates(search, ax=estimates)
    plot_survival(search, "subgroup", ax=inside)
    plot_survival(search, "complement", ax=outside)
    return figure
