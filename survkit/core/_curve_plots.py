"""Drawing survival curves under any design. Only plot modules import this."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survkit.core._curves import curve_table
from survkit.core._plotting import colour, plain, say, wrapped
from survkit.core._risk_sets import RiskSets
from survkit.core._rule import NO_SUBGROUP
from survkit.core._types import Array, Bools, Fitted


def draw_curve(
    ax: Axes, times: Array, survival: Array, start: tuple[float, float] = (0, 1), **style: Any
) -> None:
    """Draw a survival curve as steps from `start`."""
    ax.step(np.append(start[0], times), np.append(start[1], survival), where="post", **style)
    ax.set(ylim=(0, 1.03), xlabel="Time", ylabel="Survival")


def _origin(sets: RiskSets) -> float:
    return 0.0 if sets.entry is None else max(float(sets.entry.min()), 0.0)


def draw_group(
    ax: Axes,
    sets: RiskSets,
    rows: Bools,
    *,
    band: bool = False,
    incidence: bool = False,
    **style: Any,
) -> None:
    """Draw the curve of a mask on the sorted rows: the incidence, if asked or if events compete."""
    if not rows.any():
        return
    group, incidence = (
        sets.subset(rows, stratum=None, labels=()),
        incidence or "competing" in sets.designs,
    )
    pools = bool(np.ptp(sets.codes[rows])) or ax.get_ylabel().endswith("pooled")
    table, start = curve_table(group, incidence), (_origin(group), float(not incidence))
    draw_curve(ax, group.times, table["incidence" if incidence else "survival"], start, **style)
    if band:
        shade: dict[str, Any] = {"color": style["color"], "alpha": 0.12, "linewidth": 0}
        ax.fill_between(group.times, table["lower"], table["upper"], step="post", **shade)
    label = ("Cumulative incidence" if incidence else "Survival") + ", strata pooled" * pools
    ax.set_ylabel(label)


def draw_groups_at_risk(
    ax: Axes, sets: RiskSets, groups: Mapping[Any, Bools], incidence: bool = False
) -> None:
    """Draw curves with 95% bands, above a table of those at risk."""
    shown = [
        (colour(k), label, rows) for k, (label, rows) in enumerate(groups.items()) if rows.any()
    ]
    for ink, label, rows in shown:
        draw_group(ax, sets, rows, band=True, incidence=incidence, color=ink, label=plain(label))
    ax.set_xlim(left=(origin := _origin(sets)))
    ax.legend(frameon=False)
    ticks = np.array([tick for tick in ax.get_xticks() if origin <= tick <= ax.get_xlim()[1]])
    # Fixed ticks stay above their counts when the layout changes.
    ax.set_xticks(ticks)

    def write(text: str, x: float, line: int, **style: Any) -> None:
        place: dict[str, Any] = {
            "xycoords": ax.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        offset = (-22 if style["ha"] == "right" else 0, -38 - 12 * line)
        ax.annotate(
            text, (x, 0), offset, va="top", size="small", annotation_clip=False, **place, **style
        )

    write("At risk", origin, 0, ha="right")
    for line, (ink, label, rows) in enumerate(shown, start=1):
        group = sets.subset(rows)
        # At the very start, those who enter then are counted.
        counts = np.where(ticks > origin, group.at_risk(ticks), group.at_risk(ticks, after=True))
        counts[ticks == origin] += np.sum(group.time == origin)
        write(
            plain(label if len(str(label)) < 22 else f"{str(label)[:20]}…"),
            origin,
            line,
            ha="right",
            color=ink,
        )
        for tick, count in zip(ticks, counts, strict=True):
            write(str(count), tick, line, ha="center", color=ink)


def mark_unadjusted(ax: Axes, adjusting: Array | None) -> Axes:
    """Say that the curves of an adjusted fit are not adjusted themselves."""
    if adjusting is not None:
        ax.set_ylabel(f"{ax.get_ylabel()}, unadjusted")
    return ax


def draw_arms(ax: Axes, search: Fitted, group: str, at_risk: bool = True) -> Axes:
    """Draw both arms of a trial, in the "subgroup" that was found or in its "complement"."""
    trial = search._trial
    if group == "subgroup" and search.rule_ is None:
        return say(ax, NO_SUBGROUP)
    if group == "subgroup":
        rows, title = search._inside, wrapped(search.rule_)
    else:
        rows, title = ~search._inside, "Everyone" if search.rule_ is None else "Everyone else"
    arms = {"Control": rows & ~trial.treated, "Treated": rows & trial.treated}
    ax.set_title(f"{title} (n = {rows.sum()})", fontsize="medium")
    if at_risk:
        draw_groups_at_risk(ax, trial.sets, arms)
        return mark_unadjusted(ax, trial.adjusting)
    for index, (label, members) in enumerate(arms.items()):
        draw_group(ax, trial.sets, members, color=colour(index), label=label)
    ax.legend(frameon=False, loc="best" if "competing" in trial.sets.designs else "lower left")
    return mark_unadjusted(ax, trial.adjusting)
