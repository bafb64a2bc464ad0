"""The numbers at risk beneath a figure of curves. Only plot modules import this."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation

from survkit._support._types import Floats
from survkit.core._risk_sets import RiskSets


class TableRow(NamedTuple):
    """One group's line of the table."""

    label: str
    colour: str
    sets: RiskSets


class RiskTable(Artist):
    """The table of numbers at risk under a plot, updated at each draw to follow the x ticks."""

    # The table's texts must be up to date before the axes come to draw them.
    zorder = -1

    def __init__(self, ax: Axes, rows: list[TableRow], origin: float) -> None:
        super().__init__()
        self._ax = ax
        self._rows = rows
        self._origin = origin

        self._labels = [self._text("At risk", 0, label=True)]
        for line, row in enumerate(rows, start=1):
            self._labels.append(self._text(row.label, line, label=True, color=row.colour))
        # For each row, one text a tick. Those that are not needed now are hidden.
        self._cells: list[list[Annotation]] = [[] for _ in rows]

        self.set_in_layout(False)
        ax.add_artist(self)
        self._refresh()

    def _text(self, text: str, line: int, *, label: bool = False, **style: Any) -> Annotation:
        """Add a text to a line of the table: a `label` at the left, or else a count."""
        return self._ax.annotate(
            text,
            (self._origin, 0),
            (-22 if label else 0, -38 - 12 * line),
            xycoords=self._ax.get_xaxis_transform(),
            textcoords="offset points",
            ha="right" if label else "center",
            va="top",
            size="small",
            annotation_clip=False,
            **style,
        )

    def _counts(self, sets: RiskSets, ticks: Floats) -> list[int]:
        """How many of a group are at risk at each tick."""
        # At the very start, those who enter then are counted.
        at_start = sets.at_risk(ticks, after=True) + np.sum(sets.time == self._origin)
        return list(np.where(ticks > self._origin, sets.at_risk(ticks), at_start))

    def _refresh(self) -> list[Annotation]:
        """Put a column of counts under each tick. Return the texts that had to be made."""
        left, right = sorted(self._ax.get_xlim())
        ticks = np.asarray(self._ax.get_xticks(), dtype=np.float64)
        ticks = ticks[(ticks >= max(left, self._origin)) & (ticks <= right)]
        for label in self._labels:
            label.xy = (left, 0)
        made = []
        for line, (row, cells) in enumerate(zip(self._rows, self._cells, strict=True), start=1):
            while len(cells) < len(ticks):
                cells.append(self._text("", line, color=row.colour))
                made.append(cells[-1])
            for k, cell in enumerate(cells):
                cell.set_visible(k < len(ticks))
            for cell, tick, count in zip(cells, ticks, self._counts(row.sets, ticks), strict=False):
                cell.xy = (tick, 0)
                cell.set_text(str(count))
        return made

    def draw(self, renderer: Any) -> None:
        """Update the counts for the current ticks, and draw any texts that this created."""
        # The axes listed their children before these were made.
        for text in self._refresh():
            text.draw(renderer)

    def get_tightbbox(self, renderer: Any = None) -> None:
        """Take no room in the layout: the table's texts are separate artists."""
        return None
