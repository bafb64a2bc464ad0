"""The record of what reading did to the data."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from survkit._support._errors import plain_value, warn


@dataclass
class Log:
    """Notes in plain words, and a (kind, name, reason) for each row or column left out."""

    notes: list[str] = field(default_factory=list)
    dropped: list[tuple[str, Any, str]] = field(default_factory=list)
    # What each step was, what it left (rows or patients), how many, and how many with the event.
    flow: list[tuple[str, str, int, int]] = field(default_factory=list)

    # What the table calls the time, its unit, the event and the arms, for a report.
    words: dict[str, str] = field(default_factory=dict)
    # The covariates that were taken only because nobody said which to take.
    unnamed: tuple[Any, ...] = ()
    # By column, why it may be unfit to be a covariate.
    doubtful: dict[Any, str] = field(default_factory=dict)
    # Warnings that the times, the events or the rows may not be what they seem.
    doubts: list[str] = field(default_factory=list)
    # Each patient's row in her file, if she came from one.
    rows: Any = None
    # Set while testing a suggested fix: no warning is issued, and `dropped` is not filled.
    silent: bool = False

    def doubt(self, message: str) -> None:
        """Warn that the outcome or the rows may be misread. A report's conclusion repeats it."""
        self.doubts.append(message)
        self.warn(message)

    def warn(self, message: str) -> None:
        """Add a message to the notes, and issue it as a warning unless the log is silent."""
        self.notes.append(message)
        if not self.silent:
            warn(message)

    def step(self, title: str, noun: str, event: Any) -> None:
        """Record how many rows or patients (`noun`) and events are left after a step."""
        self.flow.append((title, noun, len(event), int((event == 1).sum())))

    def drop(self, kind: str, names: Iterable[Any], reason: str) -> None:
        """Record that the named rows or columns (`kind`) were left out, and why."""
        if not self.silent:
            self.dropped += [(kind, plain_value(name), reason) for name in names]
