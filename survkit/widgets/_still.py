"""Displaying a widget so that a notebook without its kernel shows something in its place."""

import base64
import os

import ipywidgets
from IPython.display import display

# JupyterLab saves only the name of a widget's model. Without that model it prints an error, and
# ignores the output's other formats. So a second, hidden output holds a picture. These CSS rules
# show it in place of the widget's output while that has neither a live view nor a picture.
_DEAD = ".jp-OutputArea-child:not(:has(.survkit-live, img))"
_STYLE = (
    f"{_DEAD}:has(+ * .survkit-still) {{display: none}} "
    f"{_DEAD} + * .survkit-still {{display: block !important}}"
)


def display_with_still(widget: ipywidgets.DOMWidget, caption: str, png: bytes) -> None:
    """Display a widget, with a caption in HTML and a picture for when it is not live."""
    widget.add_class("survkit-live")
    encoded = base64.b64encode(png).decode()
    bundle = widget._repr_mimebundle_() | {"image/png": encoded}
    display(bundle, raw=True)
    # Only a Jupyter server sets this. Elsewhere the output would be a copy that nobody sees.
    if "JPY_SESSION_NAME" in os.environ:
        image = f'<img alt="The panel\'s figure" src="data:image/png;base64,{encoded}">'
        still = (
            f'<style>{_STYLE}</style><div class="survkit-still" style="display: none">'
            f"<p><em>Run the notebook to use the controls.</em></p><p>{caption}</p>{image}</div>"
        )
        display({"text/html": still}, raw=True)
