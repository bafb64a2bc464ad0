"""Drawing survival curves, with or without late entry, strata and competing events."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survkit._draw._plotting import colour, plain, say, wrapped
from survkit._draw._risk_table import RiskTable, TableRow
from survkit._support._types import Array, Bools, Fitted
from survkit.core._curves import curve_table
from survkit.core._risk_sets import RiskSets
from survkit.core._rule import NO_SUBGROUP

_MOST_MARKS = 200


def draw_curve(
    ax: Axes, times: Array, survival: Array, start: tuple[float, float] = (0, 1), **style: Any
) -> None:
    """Draw a survival curve as steps from `start`."""
    ax.step(np.append(start[0], times), np.append(start[1], survival), where="post", **style)
    ax.set(ylim=(0, 1.03), xlabel="Time", ylabel="Survival")


def _origin(sets: RiskSets) -> float:
    """The time at which curves begin: 0, or the first entry if that is later."""
    return 0.0 if sets.entry is None else max(float(sets.entry.min()), 0.0)


def _mark_censorings(ax: Axes, group: RiskSets, curve: Array, ink: str) -> None:
    """Draw a tick in the colour `ink` on `curve` at each censoring time.

    `curve` has one value for each of `group.times`. Ticks are thinned to about
    `_MOST_MARKS`.
    """
    slots = np.flatnonzero(group.censorings().events)
    if len(slots) > _MOST_MARKS:
        # More would only thicken the curve.
        place = np.round(group.times[slots] / group.end * _MOST_MARKS)
        _, first_in_place = np.unique(place, return_index=True)
        slots = slots[first_in_place]
    ax.scatter(group.times[slots], curve[slots], s=22, marker="|", color=ink, linewidths=0.7)


def draw_group(
    ax: Axes,
    sets: RiskSets,
    rows: Bools,
    *,
    band: bool = False,
    incidence: bool = False,
    **style: Any,
) -> None:
    """Draw the Kaplan-Meier curve of the patients in `rows`, a mask in the order of `sets`.

    The cumulative incidence is drawn instead if `incidence` is set or there are competing
    events. `band` adds a confidence band. `style` goes to matplotlib, and must include
    ``color``.
    """
    if not rows.any():
        return
    group = sets.subset(rows, stratum=None, labels=())
    incidence = incidence or "competing" in sets.designs
    # The curves share the y label, so it keeps "pooled" if an earlier curve pooled strata.
    pools_strata = bool(np.ptp(sets.codes[rows])) or ax.get_ylabel().endswith("pooled")
    table = curve_table(group, incidence)
    start = (_origin(group), 0.0 if incidence else 1.0)
    curve = table["incidence" if incidence else "survival"].to_numpy()
    draw_curve(ax, group.times, curve, start, **style)
    if band:
        shade: dict[str, Any] = {"color": style["color"], "alpha": 0.12, "linewidth": 0}
        ax.fill_between(group.times, table["lower"], table["upper"], step="post", **shade)
    _mark_censorings(ax, group, curve, style["color"])
    label = "Cumulative incidence" if incidence else "Survival"
    ax.set_ylabel(f"{label}, strata pooled" if pools_strata else label)


def draw_groups_at_risk(
    ax: Axes,
    sets: RiskSets,
    groups: Mapping[Any, Bools],
    incidence: bool = False,
    table: bool = True,
) -> None:
    """Draw curves with 95% bands and censoring marks, above a table of those at risk."""
    shown = [
        (colour(k), label, rows) for k, (label, rows) in enumerate(groups.items()) if rows.any()
    ]
    for ink, label, rows in shown:
        draw_group(ax, sets, rows, band=True, incidence=incidence, color=ink, label=plain(label))
    origin = _origin(sets)
    ax.set_xlim(left=origin)
    ax.legend(frameon=False)
    if table:
        lines = [TableRow(_short(label), ink, sets.subset(rows)) for ink, label, rows in shown]
        RiskTable(ax, lines, origin)


def _short(label: Any) -> str:
    """A label that fits beside the table of those at risk."""
    text = str(label)
    return plain(text if len(text) < 22 else f"{text[:20]}…")


def mark_unadjusted(ax: Axes, adjusting: Array | None) -> Axes:
    """Add "unadjusted" to the y label if the fit had adjusting columns, which curves ignore."""
    if adjusting is not None:
        ax.set_ylabel(f"{ax.get_ylabel()}, unadjusted")
    return ax


def draw_arms(ax: Axes, search: Fitted, group: str, at_risk: bool = True) -> Axes:
    """Draw both arms of a trial, in the "subgroup" that was found or in its "complement".

    `group` is one of those two words. `at_risk` adds confidence bands and the numbers at risk.
    """
    trial = search._trial
    if group == "subgroup" and search.rule_ is None:
        return say(ax, NO_SUBGROUP)
    if group == "subgroup":
        rows = search._inside
        title = wrapped(search.rule_)
    else:
        rows = ~search._inside
        title = "Everyone" if search.rule_ is None else "Everyone else"
    arms = {"Control": rows & ~trial.treated, "Treated": rows & trial.treated}
    ax.set_title(f"{title} (n = {rows.sum()})", fontsize="medium")
    if at_risk:
        draw_groups_at_risk(ax, trial.sets, arms)
        return mark_unadjusted(ax, trial.adjusting)
    for index, (label, members) in enumerate(arms.items()):
        draw_group(ax, trial.sets, members, color=colour(index), label=label)
    ax.legend(frameon=False, loc="best" if "competing" in trial.sets.designs else "lower left")
    return mark_unadjusted(ax, trial.adjusting)
