"""What all figures share. It loads matplotlib, so estimators import it only when they draw."""

import io
import textwrap
from typing import Any

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from survkit._draw._fonts import OPEN_AXES, drawable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#808080"


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook shows once, even when a cell also returns it."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """Close the figure in pyplot as a notebook displays it, so that it is not shown twice."""
        import matplotlib.pyplot as plt

        plt.close(self)
        return {}


class LooseFigure(matplotlib.figure.Figure):
    """A figure that a notebook can show even if pyplot has never been used."""

    def _repr_png_(self) -> bytes:
        """The figure as PNG bytes, for a notebook to display."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def colour(index: int) -> str:
    """The palette's colour at `index`, starting again after the last."""
    return COLOURS[index % len(COLOURS)]


def plain(text: Any) -> str:
    """Make a user's text safe as a label: no mathtext, and never hidden from a legend."""
    escaped = drawable(str(text)).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def wrapped(text: Any, width: int = 48) -> str:
    """Escape text for matplotlib and wrap it for a title. A rule breaks only at an "&"."""
    parts = str(text).split(" & ")
    if len(parts) > 1:
        # textwrap breaks at spaces, so hide those inside a condition.
        parts = [part.replace(" ", "\0") for part in parts]
    return plain(textwrap.fill(" & ".join(parts), width).replace("\0", " "))


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """Open a pyplot figure with a grid of axes, listed row by row."""
    import matplotlib.pyplot as plt

    width = 6.4 if columns == 1 else 4.8 * columns
    height = 4.0 if rows == 1 else 3.4 * rows
    figure: Any = plt.figure(figsize=(width, height), layout="constrained", FigureClass=Figure)
    return figure, [axes(ax) for ax in figure.subplots(rows, columns, squeeze=False).flat]


def axes(ax: Axes | None) -> Axes:
    """Style the axes that a plot helper was given, or open new ones."""
    if ax is None:
        _, (new,) = new_figure()
        return new
    OPEN_AXES.add(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def say(ax: Axes, message: str) -> Axes:
    """Replace an empty plot with a centred message."""
    ax.text(0.5, 0.5, plain(message), ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def legend_below(ax: Axes, columns: int) -> None:
    """Draw a legend at the foot of the axes, lowering the y limit to make room for two rows."""
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.2 * (high - low), high)
    ax.legend(frameon=False, fontsize=8, loc="lower center", ncols=columns, columnspacing=1)


def bar_figure(values: pd.Series, label: str, most: int = 20) -> Figure:
    """Draw a labelled bar for up to `most` nonzero values, the largest in absolute value first."""
    figure, (ax,) = new_figure()
    nonzero = values[values != 0]
    shown = nonzero.sort_values(key=abs, ascending=False, kind="stable").iloc[:most]
    if shown.empty:
        say(ax, "No covariate is used.")
        return figure
    ax.barh(range(len(shown)), shown, color=np.where(shown > 0, RED, BLUE))
    ax.set_yticks(range(len(shown)), [plain(name) for name in shown.index])
    ax.invert_yaxis()
    title = f"The largest {most} of {len(nonzero)}" if len(nonzero) > most else ""
    ax.set(xlabel=label, title=title)
    return figure


def ratio_axis(ax: Axes) -> None:
    """Make the x axis a log scale of hazard ratios, with a reference line at 1."""
    ax.axvline(1, color="black", linewidth=0.8, linestyle=":")
    ax.set(xscale="log", xlabel="Hazard ratio, treated against control (95% interval)")
    low, high = ax.get_xlim()
    ax.set_xlim(min(low / 1.3, 0.45), max(high * 1.3, 2.2))
    ax.xaxis.set_major_locator(LogLocator(2, numticks=9))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
