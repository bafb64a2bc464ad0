"""The report's figures, sized for a page of A4."""

from typing import Any

import numpy as np
import pandas as pd

import survkit
from survkit.core._types import Array, Floats
from survkit.data._outcome import risk_sets

MOST_RATIOS = 30
_WIDTH = 7.0


def _figure(height: float, columns: int = 1) -> tuple[Any, list[Any]]:
    """A figure that pyplot does not know of, so that no notebook shows it twice."""
    from matplotlib.figure import Figure

    from survkit.core._plotting import axes

    figure = Figure((_WIDTH, height), layout="constrained")
    return figure, [axes(ax) for ax in figure.subplots(1, columns, squeeze=False)[0]]


def _plain(text: Any, most: int = 60) -> str:
    from survkit.core._plotting import plain

    return plain(text if len(text := str(text)) <= most else f"{text[: most - 1]}…")


def curves(y: Array, labels: Any, title: str, unit: str) -> Any:
    """Curves with their bands and numbers at risk."""
    from survkit.core._curve_plots import draw_groups_at_risk

    sets = risk_sets(y)
    labels = pd.Categorical(["Everyone"] * len(y)) if labels is None else labels
    figure, (ax,) = _figure(3.3 + 0.18 * len(labels.categories))
    draw_groups_at_risk(
        ax, sets, {name: (labels == name)[sets.order] for name in labels.categories}
    )
    ax.set_xlabel(_plain(f"Time ({unit})"))
    ax.set_ylabel(ax.get_ylabel().replace("Survival", "Share free of the event"))
    ax.set_title(_plain(title), fontsize="medium")
    return figure


def drift(X: pd.DataFrame, y: Array, ties: Any, unit: str) -> Any:
    """The log hazard ratio that changes most, over time."""
    figure, (ax,) = _figure(3.2)
    survkit.plot_proportional_hazards(X, y, ties=ties, ax=ax).set_xlabel(_plain(f"Time ({unit})"))
    return figure


def ratios(table: pd.DataFrame) -> Any:
    """A forest plot of a table whose first columns are a hazard ratio and its limits."""
    from survkit.core._plotting import BLUE, ratio_axis

    figure, (ax,) = _figure(0.9 + 0.24 * len(table))
    hr, lower, upper = table.iloc[:, :3].to_numpy().T
    if (ok := (lower > 0) & np.isfinite(upper)).any():
        spread = [(hr - lower)[ok], (upper - hr)[ok]]
        ax.errorbar(hr[ok], np.flatnonzero(ok), xerr=spread, fmt="s", color=BLUE, ms=4)
    ratio_axis(ax)
    ax.set_yticks(range(len(table)), [_plain(name, 45) for name in table.index], fontsize="small")
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel="Hazard ratio (95% interval)")
    return figure


def sensitivity(tau: Floats, limits: Floats, names: pd.Index) -> Any:
    """Hazard ratios and their limits, shaped (3, tau, factor), against the dependence."""
    from survkit.core._plotting import BLUE

    figure, panels = _figure(2.6, len(names))
    for ax, name, (hr, lower, upper) in zip(panels, names, limits.transpose(2, 0, 1), strict=True):
        ax.plot(tau, hr, color=BLUE)
        ax.fill_between(tau, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
        ax.axhline(1, color="black", linewidth=0.8, linestyle=":")
        ax.set_title(_plain(name, 88 // len(names)), fontsize="small")
    panels[0].set_ylabel("Hazard ratio (95% interval)")
    figure.supxlabel("Dependence of dropout on the outcome (Kendall's tau)", fontsize="medium")
    return figure
