"""A figure as a PNG, quickly enough to follow a slider."""

import struct
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from survkit._support._types import Array

_MOST_TEXTS = 2000


class _Renderer(RendererAgg):
    """An Agg renderer that caches the pixels of each text, to redraw faster."""

    def __init__(self, width: int, height: int, dpi: float) -> None:
        super().__init__(width, height, dpi)
        self._stamps: dict[Any, tuple[Array, int]] = {}

    def draw_text(  # noqa: PLR0917
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: Any,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """Paste a text from the cache of bitmaps, rendering it there on first use.

        Text that is translucent, or neither horizontal nor vertical, is drawn as usual.
        """
        if angle not in (0, 90) or gc.get_alpha() != 1:
            return super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        key = s, hash(prop), angle, ismath, gc.get_rgb()
        if key not in self._stamps:
            if len(self._stamps) == _MOST_TEXTS:
                self._stamps.clear()
            length, height, _ = self.get_text_width_height_descent(s, prop, ismath)
            margin = int(max(height, self.points_to_pixels(prop.get_size_in_points()))) + 3
            along = int(length) + 2 * margin
            across = 2 * margin
            sheet_width, sheet_height = (across, along) if angle else (along, across)
            sheet = RendererAgg(sheet_width, sheet_height, self.dpi)
            ink = self.new_gc()
            ink.set_foreground(gc.get_rgb())
            sheet.draw_text(ink, margin, sheet_height - margin, s, prop, angle, ismath, mtext)
            self._stamps[key] = np.asarray(sheet.buffer_rgba())[::-1].copy(), margin
        stamp, margin = self._stamps[key]
        # A text's y runs down from the top, and an image's up from the bottom.
        self.draw_image(gc, round(x) - margin, round(self.height - y) - margin, stamp)


_renderer = lru_cache(maxsize=4)(_Renderer)


def _chunk(kind: bytes, data: bytes) -> bytes:
    """A chunk of a PNG file: its length, kind, data and checksum."""
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def png(figure: Figure) -> bytes:
    """Render a figure and encode it as PNG, without the row filters that make Pillow slow."""
    width, height = figure.canvas.get_width_height()
    renderer = _renderer(width, height, figure.dpi)
    renderer.clear()
    figure.draw(renderer)
    # Each row starts with its filter, which is none.
    rows = np.zeros((height, 1 + 4 * width), np.uint8)
    rows[:, 1:] = np.asarray(renderer.buffer_rgba()).reshape(height, -1)
    # 8 bits a channel, and colour type 6, which is RGBA.
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    chunks = (b"IHDR", header), (b"IDAT", zlib.compress(rows.data, 1)), (b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(*chunk) for chunk in chunks)
