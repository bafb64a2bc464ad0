"""A place for a file: typed as a path, or uploaded."""

import html
import os
from pathlib import Path
from typing import Any

import ipywidgets

from survkit.files._source import FileSource, Upload
from survkit.files._table import Table
from survkit.widgets._workbench._controls import Field, row

# Jupyter drops a message of over 10 MiB without a word.
NOTEBOOK_MEGABYTES = 9


def upload_guard() -> ipywidgets.HTML:
    """An invisible image whose ``onload`` runs upload_guard.js, to refuse oversize uploads.

    A ``<script>`` in a widget would not be run.
    """
    script = html.escape(Path(__file__).with_name("upload_guard.js").read_text("utf-8"))
    blank = "data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=="
    return ipywidgets.HTML(f'<img src="{blank}" alt="" style="display: none" onload="{script}">')


class FilePicker:
    """A path and an upload button, of which the one used last counts."""

    def __init__(self, label: str, about: str, *, several: bool = False) -> None:
        field = Field(ipywidgets.Text, label, about, "34em", placeholder="Type a path, then Enter")
        self.path = field.control
        self.several = several
        layout = {"width": "auto", "margin": "2em 0 0"}
        self.upload = ipywidgets.FileUpload(multiple=several, layout=layout)
        self.upload.add_class("survkit-upload")
        # Where a relative path starts; by default, in the working folder.
        self.folder = Path()
        self.allow(NOTEBOOK_MEGABYTES)
        self.view = row(field, self.upload)
        self._uploaded: list[Upload] = []
        self._opened: list[tuple[Any, Table]] = []

    def allow(self, megabytes: int) -> None:
        """Put the upload limit in the button's label, from which upload_guard.js enforces it."""
        self.upload.description = f"or choose a file, up to {megabytes} MB"

    def clear(self) -> None:
        """Forget the typed path, the uploads and the opened tables."""
        self.path.value = ""
        self._uploaded = []
        self._opened = []

    def changed(self, control: Any) -> None:
        """Let `control`, if it is the path or the upload button, replace the other's files."""
        if control is self.path:
            self._uploaded = []
        elif control is self.upload and control.value:
            self.path.value = ""
            self._uploaded = [
                Upload(each["name"], bytes(each["content"])) for each in control.value
            ]

    @property
    def files(self) -> list[str | Upload]:
        """The uploads if there are any, or else the typed paths, taken relative to `folder`.

        Quotes around a path, which Windows adds on copying it, are removed.
        """
        typed = self.path.value.split(";") if self.several else [self.path.value]
        paths = filter(None, (each.strip().strip("\"'") for each in typed))
        return [*self._uploaded] or [str(self.folder / os.path.expanduser(each)) for each in paths]

    def open(self, source: FileSource) -> list[Table]:
        """The files' tables, opened again only if a file or the way to open it has changed."""
        opened = []
        for file in self.files:
            key = (file, _stamp(file), source)
            kept = [table for earlier, table in self._opened if earlier == key]
            opened.append((key, kept[0] if kept else source.open(file)))
        self._opened = opened
        return [table for _, table in opened]


def _stamp(file: str | Upload) -> tuple[int, int] | None:
    """A file's time of change and size, which show an edit. None for an upload or a bad path."""
    try:
        status = None if isinstance(file, Upload) else Path(file).expanduser().stat()
    except (OSError, ValueError, RuntimeError):
        return None
    return status and (status.st_mtime_ns, status.st_size)
