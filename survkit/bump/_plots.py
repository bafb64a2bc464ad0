"""Figures of a fitted `BumpHunter`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from survkit._draw._curve_plots import draw_group, mark_unadjusted
from survkit._draw._plotting import (
    BLUE,
    GREY,
    RED,
    Figure,
    axes,
    colour,
    legend_below,
    new_figure,
    plain,
    say,
    wrapped,
)
from survkit._support._errors import check_choice, check_count
from survkit._support._types import Bools, Fitted, Floats
from survkit.bump._measure import END_POINTS
from survkit.bump._tables import finite_mean, finite_sd
from survkit.core._rule import Rule

_NEEDS_CV = "This figure needs cross-validation:\nfit with cv=5."
_MOST_TRACES = 6


def _lhr_name(hunter: Fitted) -> str:
    return "One Newton step (PRIMsrc's LHR)" if hunter._search.compatible else "Log hazard ratio"


def _against_support(ax: Axes, label: str) -> Axes:
    ax.set(xlabel="Support (peeling runs right to left)", ylabel=label, xlim=(0, 1.02))
    return ax


def _verdict(hunter: Fitted, mean: Floats, sd: Floats, best: int, superlative: str) -> str:
    """The profile plot's title, which says which peeling step was chosen, and why.

    `mean` and `sd` are the tuning criterion's by step, and `best` is where it peaks.
    `superlative` is "highest" or "lowest", as the axis shows that peak.
    """
    search = hunter._search
    step = hunter.n_steps_
    if search.compatible and search.cv is None:
        return f"Step {step} is chosen: the last, as in PRIMsrc"
    if not best:
        return "No box: no step does better than chance"
    if not step:
        return "No box: the best has an infinite hazard ratio"
    if hunter.rule_ is None:
        return f"Step {step} is best, but has no box on all rows"
    if step == best:
        where = "training value" if search.cv is None else "held-out mean"
        return f"Step {step} is chosen: the {superlative} {where}"
    if hunter.one_se and step == 1 + np.argmax(mean[1:] >= mean[best] - sd[best]):
        return f"Step {step} is chosen: the first within 1 SD of step {best}"
    return f"Step {step} is chosen: step {step + 1}'s hazard ratio is infinite"


def _ring_same_boxes(ax: Axes, inside: Bools, heights: Floats, step: int) -> int:
    """Count the steps whose box has the same members as that of `step`.

    If there are several, their points are circled on the plot. `inside` is (step, row).
    """
    boxes = inside[: len(heights)]
    same = np.flatnonzero((boxes == boxes[step]).all(axis=1))
    if len(same) > 1:
        consecutive = np.ptp(same) < len(same)
        which = f"Steps {same[0]} to {same[-1]}" if consecutive else "These steps"
        label = f"{which} refine to the same box"
        ax.plot(same, heights[same], "o", color=RED, fillstyle="none", mew=0.8, label=label)
    return len(same)


def plot_profile(hunter: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw the tuning criterion by step, held out and on the training rows, and say what it chose.

    With refinement both curves are of the refined boxes. Many steps then lead to one box, so the
    curves are often flat; the steps that give the chosen box are ringed.

    Parameters
    ----------
    hunter : BumpHunter
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> ax = survkit.bump.plot_profile(survkit.BumpHunter().fit(data.X, data.y))
    """
    hunter._check_fitted()
    ax = axes(ax)
    search = hunter._search
    step = hunter.n_steps_
    # An earlier release's pickle lacks the refined boxes of all the rows.
    whole = getattr(hunter, "_whole", None) if search.refine else hunter._path

    # The stored criterion is 0 at chance and higher where better. Convert it to its usual scale.
    chance = 0.5 if search.tune_by == "cer" else 0.0
    sign = {"lrt": 1, "cer": -1, "lhr": search.sign}[search.tune_by]
    criterion = hunter._criterion[:, : len(hunter.trajectory_)]
    mean = finite_mean(criterion)
    sd = finite_sd(criterion)
    shown = chance + sign * mean
    steps = np.arange(len(mean))
    best = int(search.best_step(mean))

    if search.cv is not None and whole is not None:
        path = chance + sign * search.criterion(whole.points)[1:]
        ax.plot(1 + np.arange(len(path)), path, ":", color=GREY, label="Training rows")
    label = "Training rows" if search.cv is None else "Held out, mean ± SD"
    ax.plot(steps[1:], shown[1:], ".-", color=BLUE, label=label)
    band = (shown - sd)[1:], (shown + sd)[1:]
    ax.fill_between(steps[1:], *band, color=BLUE, alpha=0.15, linewidth=0)
    ax.axhline(chance, color=GREY, linewidth=0.8)
    style: dict[str, Any] = {"color": GREY, "size": 8, "ha": "right", "va": "top"}
    ax.annotate("Chance", (1, chance), (0, -3), ax.get_yaxis_transform(), "offset points", **style)

    title = _verdict(hunter, mean, sd, best, "highest" if sign > 0 else "lowest")
    if hunter.rule_ is not None:
        ax.plot(step, shown[step], "*", color=RED, markersize=15, zorder=3, label="Chosen")
        n_same = 0 if whole is None else _ring_same_boxes(ax, whole.inside, shown, step)
        if step != best:
            ax.plot(best, shown[best], "D", color=BLUE, label=f"Best: step {best}")
        elif n_same > 1 and n_same == len(steps) - 1:
            title = f"All steps give the same box; step {step} scores best"

    names = {"lrt": "Log-rank chi-square", "cer": "Concordance error", "lhr": _lhr_name(hunter)}
    xlabel = "Peeling step, then refined" if search.refine else "Peeling step"
    ax.set(xlabel=xlabel, ylabel=names[search.tune_by])
    ax.set_title(title, fontsize="medium")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    ax.locator_params(axis="y", nbins=6)
    legend_below(ax, 2)
    return ax


def plot_trajectory(hunter: Fitted, of: Hashable = "lrt", *, ax: Axes | None = None) -> Axes:
    """Draw an end point, or a covariate's edges, against the support of the box.

    Parameters
    ----------
    hunter : BumpHunter
    of : str
        A covariate of ``cv_box_``, or an end point such as "lrt", "lhr", "cer", "meft" or "mefp".
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(refine=False).fit(data.X, data.y)
    >>> ax = survkit.bump.plot_trajectory(hunter, "cd4")
    """
    hunter._check_fitted()
    profile = hunter._profile
    box = hunter.cv_box_
    path = hunter.trajectory_
    covariates: list[Any] = [] if box is None else list(box.index.unique("covariate"))
    if box is None and of in hunter._search.box_axes.columns.names:
        return say(axes(ax), _NEEDS_CV)
    check_choice("of", of, (*END_POINTS, *covariates))
    ax = axes(ax)
    if box is not None and profile is not None and of in covariates:
        edges = box.xs(of, level="covariate")
        for side, shade in (("upper", RED), ("lower", BLUE)):
            _band(ax, profile["support"], edges[side], edges[f"{side}_sd"], shade, f"{side} edge")
    else:
        ax.plot(path["support"][1:], path[of][1:], color=GREY, linestyle=":", label="on all rows")
        if profile is not None:
            held = profile[1:]
            _band(ax, held["support"], held[of], held[f"{of}_sd"], BLUE, "held out")
    ax.legend(frameon=False, fontsize="small")
    label = _lhr_name(hunter) if of == "lhr" and of not in covariates else plain(of)
    return _against_support(ax, label)


def _band(ax: Axes, x: pd.Series, mean: pd.Series, sd: pd.Series, shade: str, label: str) -> None:
    """Draw a mean, with one standard deviation shaded on either side."""
    ax.plot(x, mean, ".-", color=shade, label=label)
    ax.fill_between(x, mean - sd, mean + sd, color=shade, alpha=0.15, linewidth=0)


def plot_importance(hunter: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw how far the mean edges of the most used covariates have moved, against support.

    A rising lower edge counts as positive, and a falling upper edge as negative.

    Parameters
    ----------
    hunter : BumpHunter
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> ax = survkit.bump.plot_importance(survkit.BumpHunter(refine=False).fit(data.X, data.y))
    """
    hunter._check_fitted()
    ax = axes(ax)
    if hunter.cv_box_ is None or hunter._profile is None:
        return say(ax, _NEEDS_CV)
    lower, upper = (hunter.cv_box_[side].unstack(sort=False) for side in ("lower", "upper"))
    span = upper.iloc[0] - lower.iloc[0]
    raised, lowered = ((edge - edge.iloc[0]) / span for edge in (lower, upper))
    support = hunter._profile["support"]
    for index, name in enumerate((raised - lowered).max().nlargest(_MOST_TRACES).index):
        ax.plot(support, raised[name], color=colour(index), label=plain(name))
        ax.plot(support, lowered[name], color=colour(index))
    ax.legend(frameon=False, fontsize="small")
    ax.set_title("Importance")
    return _against_support(ax, "Edge moved, as a share of the range")


def plot_usage(hunter: Fitted, *, ax: Axes | None = None) -> Axes:
    """Draw which covariates the folds peel at each step; the line follows the most frequent.

    Parameters
    ----------
    hunter : BumpHunter
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> ax = survkit.bump.plot_usage(survkit.BumpHunter().fit(data.X, data.y))
    """
    hunter._check_fitted()
    ax = axes(ax)
    if hunter.usage_ is None:
        return say(ax, _NEEDS_CV)
    usage = hunter.usage_[1:]
    if usage.empty:
        return say(ax, "No peel was possible.")
    leaders = usage.idxmax(axis=1)
    names = list(dict.fromkeys([*leaders, *usage.sum().nlargest(_MOST_TRACES).index]))
    for row, name in enumerate(names):
        ax.scatter(usage.index, np.full(len(usage), row), 130 * usage[name], BLUE, alpha=0.6)
    ax.step(usage.index, [names.index(name) for name in leaders], where="mid", color=RED)
    ax.set_yticks(range(len(names)), [plain(name) for name in names])
    ax.set(
        xlabel="Peeling step", title="Usage (area: share of folds)", ylim=(len(names) - 0.5, -0.5)
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _box(hunter: Fitted, step: int | None) -> tuple[Rule | None, Bools]:
    """The rule and the members of the unrefined box at `step`; of the chosen box if None."""
    hunter._check_fitted()
    if step is None:
        return hunter.rule_, hunter._inside
    return hunter.rule_at(step), hunter._path.inside[step]


def plot_survival(
    hunter: Fitted, step: int | None = None, *, held_out: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw Kaplan-Meier curves inside and outside a box.

    Parameters
    ----------
    hunter : BumpHunter
    step : int, optional
        A step of the peeling; by default the chosen box.
    held_out : bool
        Put a patient inside if most cross-validations did so while she was held out.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> hunter = survkit.BumpHunter(refine=False).fit(data.X, data.y)
    >>> ax = survkit.bump.plot_survival(hunter, 5, held_out=True)
    """
    hunter._check_fitted()
    ax = axes(ax)
    sets = hunter._search.sets
    if not held_out:
        rule, inside = _box(hunter, step)
        outside = ~inside
        title = "No box found" if rule is None else "On the training rows"
    elif hunter.cv_membership_ is None:
        return say(ax, _NEEDS_CV)
    else:
        shares = hunter.cv_membership_.to_numpy()[sets.order]
        at = hunter.n_steps_ if step is None else check_count("step", step, 0, shares.shape[1] - 1)
        inside = shares[:, at] >= 0.5
        outside = shares[:, at] < 0.5
        title = "Held out"
    draw_group(ax, sets, inside, color=RED, label=f"Inside (n = {inside.sum()})")
    draw_group(ax, sets, outside, color=BLUE, label=f"Outside (n = {outside.sum()})")
    ax.set_title(title if step is None else f"{title}, step {step}")
    ax.legend(frameon=False, fontsize="small")
    return mark_unadjusted(ax, hunter._search.adjusting)


def _span(rule: Rule | None, name: Hashable, values: Floats) -> tuple[float, float]:
    """The box's limits on one covariate; an open side lies just beyond the `values`."""
    margin = 0.03 * (np.ptp(values) or 1)
    low, high = values.min() - margin, values.max() + margin
    for column, op, cut in rule.conditions if rule else ():
        if column == name and op == ">":
            low = cut
        elif column == name and op == "<=":
            high = cut
    return low, high


def _draw_edges(
    ax: Axes, edges: pd.DataFrame, names: list[Any], spans: list[tuple[float, float]]
) -> None:
    """Shade the 95% range of each cut on the plotted covariates, along its side of the box."""
    shown = [edge for edge in edges.itertuples() if edge.covariate in names]
    for edge in shown:
        extent = list(spans)
        extent[names.index(edge.covariate)] = edge.lower, edge.upper
        (left, right), (bottom, top) = extent
        band = Rectangle((left, bottom), right - left, top - bottom, zorder=2.5)
        band.set(color="black", alpha=0.22, linewidth=0)
        ax.add_patch(band)
    if shown:
        ax.legend([band], ["95% range of the cut"], fontsize="small", loc="upper right")


def plot_box(
    hunter: Fitted,
    x: Hashable = None,
    y: Hashable = None,
    *,
    step: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a box over a scatter of two covariates. Filled points are events.

    The chosen box has a grey band on each edge: that cut's 95% range, from ``edges_``.

    Parameters
    ----------
    hunter : BumpHunter
    x, y : str, optional
        By default the rule's first covariates. With only one covariate, y is the time.
    step : int, optional
        A step of the peeling; by default the chosen box.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import survkit
    >>> data = survkit.datasets.load_wihs("paper")
    >>> ax = survkit.bump.plot_box(survkit.BumpHunter().fit(data.X, data.y), "cd4", "age")
    """
    rule, inside = _box(hunter, step)
    ax = axes(ax)
    box_axes = hunter._search.box_axes
    sets = hunter._search.sets
    columns = box_axes.columns

    # An axis that was not named takes the next of the rule's covariates, or of the first columns.
    spare = [*(rule.covariates if rule else []), *columns.names[:2]]
    spare = [name for name in dict.fromkeys(spare) if name not in (x, y)]
    names = [spare.pop(0) if name is None and spare else name for name in (x, y)]

    points = []
    spans = []
    for name, axis in zip(names, (ax.xaxis, ax.yaxis), strict=True):
        values: Any = sets.time
        if name is not None:
            j = int(columns.positions([name], "The scatter")[0])
            values = box_axes.codes(j)
            if j in columns.levels:
                axis.set_ticks(range(len(columns.levels[j])), map(plain, columns.levels[j]))
                values = values + np.random.default_rng(j).uniform(-0.25, 0.25, len(values))
        axis.set_label_text("Time" if name is None else plain(name))
        points.append(values)
        spans.append(_span(rule, name, values))

    for rows, shade in ((~inside, BLUE), (inside, RED)):
        for event, fill in ((sets.event, shade), (~sets.event, "none")):
            shown = (values[rows & event] for values in points)
            ax.plot(*shown, "o", color=shade, markerfacecolor=fill, markersize=3, alpha=0.6)
    (left, right), (bottom, top) = spans
    if rule and any(op in (">", "<=") and name in names for name, op, _ in rule.conditions):
        ax.add_patch(Rectangle((left, bottom), right - left, top - bottom, fill=False, zorder=3))
    if step is None:
        _draw_edges(ax, hunter.edges_, names, spans)
    ax.set_title("No box found" if rule is None else wrapped(rule), fontsize="medium")
    return ax


def overview(hunter: Fitted) -> Figure:
    """The three-panel figure of `BumpHunter.plot`."""
    figure, (left, middle, right) = new_figure(3)
    plot_profile(hunter, ax=left)
    plot_box(hunter, ax=middle)
    plot_survival(hunter, held_out=hunter._profile is not None and bool(hunter.rule_), ax=right)
    return figure
