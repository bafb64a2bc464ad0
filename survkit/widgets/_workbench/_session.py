"""The page's choices, kept for as long as its server runs, so that a reload restores them."""

import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from survkit._support._errors import DataError
from survkit._support._write import write

# Names a folder that only this user can open, and that the server removes when it ends.
VARIABLE = "SURVKIT_SESSION"


def _file() -> Path:
    return Path(os.environ[VARIABLE], "choices.pickle")


def remember(state: dict[str, Any]) -> None:
    """Save the page's choices in the session's folder. They hold no patient's row."""
    with suppress(DataError):
        write(_file(), (".pickle",), pickle.dumps(state), overwrite=True)


def recall() -> dict[str, Any] | None:
    """What an earlier page of this server kept, if there was one."""
    try:
        return dict(pickle.loads(_file().read_bytes()))
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
