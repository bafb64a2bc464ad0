"""Rewrite the library's messages to name the page's controls in place of Python keywords."""

import html
import re
from collections.abc import Mapping
from typing import Any

_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|"[^"]*\""""
_VALUE = rf"\{{[^}}]*\}}|\[[^\]]*\]|\([^)]*\)|{_QUOTED}|-?\w+(?:\.\d+)?(?:e[-+]?\d+)?"
# Keywords that are plain words too. They count as keywords only after "in" or "with".
_ALSO_WORDS = ("exclude", "categorical", "join")
_FOR_PROGRAMS = {
    " in survkit.read or SurvivalData.from_frame": "",
    "for a report or survkit.Imputer to fill": "for the report to fill",
    "The data's `dropped` lists them.": "They are listed with what was dropped.",
    "take data.to_frame() to lifelines": "use the library lifelines",
    ", as from list(data.X)": "",
}
_OTHER_LABELS = {"entry": "Late entry", "where": "Filter", "join": "Second table"}
_OTHER_LABELS |= dict.fromkeys(["covariates", "exclude", "categorical"], "Covariates")
_OTHER_LABELS |= dict.fromkeys(["event_value", "competing_value"], "What each status means")


class Wording:
    """Rewrites the library's messages to name the page's controls instead of keywords.

    Text that is quoted from the user's file is left alone.
    """

    def __init__(self, controls: Mapping[str, Any]) -> None:
        """Build the pattern that finds quoted text, ``keyword=value`` and bare keywords."""
        self._controls = controls
        labels = {name: getattr(each, "description", "") for name, each in controls.items()}
        self._labels = {name: text for name, text in labels.items() if text} | _OTHER_LABELS
        names = "|".join(self._labels)
        bare = "|".join(name for name in self._labels if "_" in name)
        self._pattern = re.compile(
            rf"{_QUOTED}|(?P<verb>\b[Pp]ass )?\b(?:(?P<set>{names})=(?P<value>{_VALUE})?"
            rf"|(?P<bare>{bare}|(?:(?<=in )|(?<=with ))(?:{'|'.join(_ALSO_WORDS)}))\b)"
        )

    def _value(self, name: str, written: str) -> str:
        """A keyword's value as its control shows it, given how a message wrote it."""
        plain = written.strip("'\"")
        for option in getattr(self._controls.get(name), "options", ()):
            if isinstance(option, tuple) and str(option[1]) == plain:
                return f"“{option[0]}”"
        return re.sub(r"[\[\]{}]", "", written)

    def _replacement(self, match: re.Match[str]) -> str:
        """What to show for one match of the pattern. Quoted text is left as it is."""
        name = match["set"] or match["bare"]
        if name is None:
            return match[0]
        control = f"“{self._labels[name]}”"
        verb = {None: "", "pass ": "use ", "Pass ": "Use "}[match["verb"]]
        if not match["value"]:
            return verb + control
        if name == "exclude":
            return f"{verb}{control} to leave out {self._value(name, match['value'])}"
        return f"{verb}{control} set to {self._value(name, match['value'])}"

    def text(self, message: str) -> str:
        """The message, with each keyword replaced by its control's label."""
        for written, shown in _FOR_PROGRAMS.items():
            message = message.replace(written, shown)
        return self._pattern.sub(self._replacement, message)

    def markup(self, page: str) -> str:
        """Apply `text` to each ``<li>`` item of a report's HTML, where its warnings are."""

        def item(match: re.Match[str]) -> str:
            return f"<li>{html.escape(self.text(html.unescape(match[1])), quote=False)}</li>"

        return re.sub(r"<li>([^<]*)</li>", item, page)
