"""The report's figures, sized for a page of A4."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survkit._support._types import Array, Floats
from survkit.classic._regression import TimeTrends
from survkit.data._outcome import risk_sets

MOST_RATIOS = 30
_WIDTH = 7.0


def _figure(height: float, columns: int = 1, rows: int = 1) -> tuple[Any, list[Any]]:
    """A figure that pyplot does not know of, so that no notebook shows it twice."""
    from survkit._draw._plotting import LooseFigure, axes

    figure = LooseFigure((_WIDTH, height), layout="constrained")
    return figure, [axes(ax) for ax in figure.subplots(rows, columns, squeeze=False).flat]


def _plain(text: Any, most: int = 60) -> str:
    """A label cut to `most` characters, which matplotlib will not read as mathematics."""
    from survkit._draw._plotting import plain

    text = str(text)
    return plain(text if len(text) <= most else f"{text[: most - 1]}…")


def curves(y: Array, labels: Any, title: str, time: str) -> Any:
    """A figure of each group's survival curve, with its 95% band and numbers at risk.

    `labels` gives each patient's group, or is None for one curve. `time` labels the x axis.
    """
    from survkit._draw._curve_plots import draw_groups_at_risk

    sets = risk_sets(y)
    labels = pd.Categorical(["Everyone"] * len(y)) if labels is None else labels
    figure, (ax,) = _figure(3.3 + 0.18 * len(labels.categories))
    draw_groups_at_risk(
        ax, sets, {name: (labels == name)[sets.order] for name in labels.categories}
    )
    ax.set_xlabel(_plain(time))
    ax.set_ylabel(ax.get_ylabel().replace("Survival", "Event-free survival"))
    ax.set_title(_plain(title), fontsize="medium")
    return figure


def drift(trends: TimeTrends, time: str) -> Any:
    """A figure of the log hazard ratio over time, for the least proportional covariate."""
    from survkit.classic._plots import draw_time_trend

    figure, (ax,) = _figure(3.2)
    draw_time_trend(trends, None, ax).set_xlabel(_plain(time))
    return figure


class RatioCurve(NamedTuple):
    """At each x, a hazard ratio and its limits; and the values that the patients have."""

    name: str
    x: Floats
    ratios: Floats
    patients: Floats


def ratio_curves(curves: list[RatioCurve], meaning: str) -> Any:
    """A figure with a panel for each curve of hazard ratios. `meaning` labels the y axis."""
    from matplotlib.ticker import LogLocator, NullFormatter

    from survkit._draw._plotting import BLUE, GREY

    columns = 2 if len(curves) == 4 else min(len(curves), 3)
    rows = math.ceil(len(curves) / columns)
    figure, panels = _figure(0.6 + 2.3 * rows, columns, rows)
    for ax in panels[len(curves) :]:
        ax.remove()
    for ax, (name, x, ratios, patients) in zip(panels, curves, strict=False):
        hr, lower, upper = ratios.clip(1e-3, 1e3).T
        ax.plot(x, hr, color=BLUE)
        ax.fill_between(x, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
        ax.axhline(1, color="black", linewidth=0.8, linestyle=":")
        marks = np.quantile(patients, np.linspace(0, 1, 200), method="nearest")
        at_foot = ax.get_xaxis_transform()
        ax.vlines(marks, 0, 0.03, color=GREY, linewidth=0.4, transform=at_foot)
        ax.set(yscale="log", xlim=(x.min(), x.max()), xlabel=_plain(name, 90 // columns))
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, 0.48), max(high, 2.1))
        ax.yaxis.set_major_locator(LogLocator(2, numticks=7))
        ax.yaxis.set_major_formatter("{x:.3g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    figure.supylabel(_plain(meaning), fontsize="medium")
    figure.suptitle("With 95% bands. The strokes show where the patients lie.", fontsize="small")
    return figure


def ratios(table: pd.DataFrame, kind: str = "Hazard ratio") -> Any:
    """A forest plot of a table whose first columns are a hazard ratio and its limits."""
    from survkit._draw._plotting import BLUE, ratio_axis

    figure, (ax,) = _figure(0.9 + 0.24 * len(table))
    hr, lower, upper = table.iloc[:, :3].to_numpy().T
    ok = (lower > 0) & np.isfinite(upper)
    if ok.any():
        spread = [(hr - lower)[ok], (upper - hr)[ok]]
        ax.errorbar(hr[ok], np.flatnonzero(ok), xerr=spread, fmt="s", color=BLUE, ms=4)
    ratio_axis(ax)
    ax.set_yticks(range(len(table)), [_plain(name, 45) for name in table.index], fontsize="small")
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=f"{kind} (95% CI)")
    return figure


def subgroups(table: pd.DataFrame) -> Any:
    """A forest plot of a table like that of `subgroup_effects`."""
    from survkit.classic._plots import plot_subgroup_effects

    figure, (ax,) = _figure(1.2 + 0.22 * len(table))
    plot_subgroup_effects(table, ax=ax)
    return figure


def sensitivity(tau: Floats, limits: Floats, names: pd.Index) -> Any:
    """A figure with a panel for each factor: its hazard ratio against Kendall's tau.

    `limits` holds the ratios and their lower and upper limits, shaped (3, tau, factor).
    """
    from survkit._draw._plotting import BLUE

    figure, panels = _figure(2.6, len(names))
    for ax, name, (hr, lower, upper) in zip(panels, names, limits.transpose(2, 0, 1), strict=True):
        ax.plot(tau, hr, color=BLUE)
        ax.fill_between(tau, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
        ax.axhline(1, color="black", linewidth=0.8, linestyle=":")
        ax.set_title(_plain(name, 88 // len(names)), fontsize="small")
    panels[0].set_ylabel("Hazard ratio (95% CI)")
    figure.supxlabel("Dependence of dropout on the outcome (Kendall's tau)", fontsize="medium")
    return figure
