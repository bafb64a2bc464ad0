"""The frame that every live panel shares: controls, a sentence and a figure."""

import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.scale import LinearScale

from survkit._imputer import Imputer
from survkit._support._errors import DataError, DataWarning, warn
from survkit._support._markup import as_text
from survkit.files._data import SurvivalData
from survkit.widgets._picture import png
from survkit.widgets._still import display_with_still

# JupyterLab handles controls in a thread of their own, and panels share a renderer.
_ONE_AT_A_TIME = threading.RLock()


def filled(data: SurvivalData) -> pd.DataFrame:
    """The covariates, with missing values filled by the median or mode, and a warning if so."""
    if not data.X.isna().any(axis=None):
        return data.X
    warn("The panel fills each gap with the median, or the commonest value.")
    return Imputer().fit_transform(data.X)


def _wiped(ax: Axes) -> Axes:
    """Empty the axes but keep their ticks, which take a third of a redraw to make again."""
    drawn = [*ax.lines, *ax.collections, *ax.patches, *ax.texts, *ax.images, *ax.artists]
    for artist in filter(None, [*drawn, ax.get_legend()]):
        artist.remove()
    ax.containers.clear()
    ax.set_axis_on()
    if (ax.get_xscale(), ax.get_yscale()) != ("linear", "linear"):
        ax.set(xscale="linear", yscale="linear")
    ax.set(title="", xlabel="", ylabel="", prop_cycle=None)
    for axis in (ax.xaxis, ax.yaxis):
        LinearScale(axis).set_default_locators_and_formatters(axis)
    ax.relim()
    ax.margins(0.05)
    ax.set_xlim(0, 1, auto=True)
    ax.set_ylim(0, 1, auto=True)
    return ax


class Panel(ipywidgets.VBox):
    """Controls above a figure that is drawn again whenever one of them changes.

    The figure follows a slider while it is dragged. A saved notebook keeps the first picture.

    Parameters
    ----------
    draw : callable
        ``draw(axes, **values)`` draws on a list of empty axes and returns a sentence to show.
    controls : mapping of str to widget
        Each control's value is passed to `draw` under its key.
    columns : int
        How many axes, side by side.

    Attributes
    ----------
    controls : dict
        Set a control's ``value`` to move it from code.
    figure : Figure
    image : ipywidgets.Image
    message : ipywidgets.HTML
        The sentence and any warnings, or the reason why these settings cannot be drawn.
    error : DataError or None

    Examples
    --------
    >>> import ipywidgets, survkit
    >>> def draw(axes, slope):
    ...     axes[0].plot([0, 1], [0, slope])
    ...     return f"The slope is {slope}."
    >>> panel = survkit.widgets.Panel(draw, {"slope": ipywidgets.IntSlider(1)}, columns=1)
    >>> panel.controls["slope"].value = 3
    >>> panel.message.value
    'The slope is 3.'
    """

    def __init__(
        self, draw: Callable[..., str], controls: Mapping[str, Any], columns: int = 2
    ) -> None:
        self._draw = draw
        self._columns = columns
        self.controls = dict(controls)
        self.figure = Figure(figsize=(4.8 * columns, 3.8), dpi=90)
        FigureCanvasAgg(self.figure)
        self.image = ipywidgets.Image(format="png", layout={"max_width": "100%"})
        self.message = ipywidgets.HTML()
        self.error: DataError | None = None
        self._drawing = False
        for control in self.controls.values():
            control.style.description_width = "initial"
            # The browser sends a control's latest value only once the last has been handled, so
            # drawing before `_redraw` returns is what drops the stale frames of a drag.
            if control.has_trait("continuous_update"):
                control.continuous_update = "Slider" in control._view_name
            control.observe(self._redraw, "value")
        row = ipywidgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        super().__init__([row, self.message, self.image], layout={"align_items": "flex-start"})
        self._redraw()

    def _empty_axes(self) -> list[Axes]:
        """Axes to draw on: the last ones wiped if that is enough, or else new ones."""
        axes = self.figure.axes
        plain = not any(ax.have_units() or ax.child_axes or ax.tables for ax in axes)
        if len(axes) == self._columns and plain and not self.figure.legends + self.figure.texts:
            return list(map(_wiped, axes))
        self.figure.clear()
        # Fixed margins, because an automatic layout draws everything twice.
        margins = {"left": 0.16 / self._columns, "right": 0.98, "bottom": 0.14, "top": 0.91}
        grid = self.figure.subplots(1, self._columns, squeeze=False, gridspec_kw=margins)
        self.figure.subplots_adjust(wspace=0.26)
        for ax in grid[0]:
            # A label at a fixed place spares measuring every tick to place it.
            ax.xaxis.set_label_coords(0.5, -0.1)
        return list(grid[0])

    def _redraw(self, _change: Any = None) -> None:
        """Update the message and the image for the controls' current values."""
        with _ONE_AT_A_TIME:
            # A control that `draw` itself moves asks for no second picture.
            if self._drawing:
                return
            self._drawing = True
            try:
                self.message.value = self._drawn()
                self.image.value = png(self.figure)
            finally:
                self._drawing = False

    def _drawn(self) -> str:
        """Draw for the controls' values, and return the sentence and any warnings as HTML."""
        axes = self._empty_axes()
        values = {name: control.value for name, control in self.controls.items()}
        # A title at a fixed height spares measuring every label to place it.
        with warnings.catch_warnings(record=True) as caught, rc_context({"axes.titley": 1.0}):
            warnings.simplefilter("always", DataWarning)
            try:
                text = self._draw(axes, **values)
                self.error = None
            except DataError as error:
                text = str(error)
                self.error = error
                self.figure.clear()
        lines = dict.fromkeys([text, *(str(warning.message) for warning in caught)])
        return "<br>".join(map(as_text, lines))

    def _ipython_display_(self) -> None:
        display_with_still(self, self.message.value, self.image.value)

    def __repr__(self) -> str:
        return f"Panel({', '.join(self.controls)}): run this cell in JupyterLab to use it"
