"""Fonts for users' names in scripts that matplotlib's own font lacks, such as Chinese."""

from functools import cache
from weakref import WeakSet

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.text import Text

from survkit._support._errors import warn

# The axes to which `drawable` adds a fallback font. A title or tick takes its fonts when the axes
# are made, which is before its text is known.
OPEN_AXES: WeakSet[Axes] = WeakSet()


def _has(path: str, character: str) -> bool:
    """Whether the font file at `path` has a character."""
    try:
        return bool(font_manager.get_font(path).get_char_index(ord(character)))
    except (OSError, RuntimeError):
        return False


@cache
def _draws(family: str, character: str) -> bool:
    """Whether the font that matplotlib picks for a family has a character."""
    return _has(font_manager.findfont(font_manager.FontProperties(family=[family])), character)


@cache
def _family_with(character: str) -> str | None:
    """The first installed family, by name, that draws a character; None if none does."""
    fonts = [font for font in font_manager.fontManager.ttflist if _has(font.fname, character)]
    # The Last Resort font claims every character, but draws only a placeholder box.
    names = sorted({font.name for font in fonts if "Last" not in font.name})
    return next((name for name in names if _draws(name, character)), None)


def drawable(text: str) -> str:
    """Add any font that the text needs to matplotlib's fallbacks, and return the text to draw.

    A character that no installed font has is replaced by its escape code, with a warning.
    """
    lacking = {}
    for character in sorted({each for each in text if not each.isascii() and each.isprintable()}):
        if any(_draws(family, character) for family in rcParams["font.family"]):
            continue
        family = _family_with(character)
        if family is None:
            lacking[ord(character)] = character.encode("unicode_escape").decode()
            continue
        rcParams["font.family"] = [*rcParams["font.family"], family]
        for ax in OPEN_AXES:
            for label in ax.findobj(Text):
                label.set_fontfamily([*label.get_fontfamily(), family])
    if lacking:
        warn(
            "No installed font has some characters in this figure's names, so their code numbers "
            "are shown. Install one that has, such as Noto Sans CJK, and delete the font list in "
            "matplotlib.get_cachedir(); or rename the columns."
        )
    return text.translate(lacking)
