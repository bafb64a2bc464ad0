"""Where compiled kernels are kept."""

import hashlib
import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def _user_cache() -> Path:
    """The operating system's cache folder for the current user."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def cache_folders() -> list[Path]:
    """The folders in which to look for compiled kernels, in order.

    The shared temporary folder is avoided, since another user could plant machine code there.
    """
    # Two installs that shared a folder would delete each other's kernels as out of date.
    install = "survkit-" + hashlib.sha256(os.fsencode(_PACKAGE)).hexdigest()[:12]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / install]
    folders = [_PACKAGE / "__pycache__" / "kernels"]
    with suppress(RuntimeError):  # The user has no home.
        folders.append(_user_cache() / "survkit" / install)
    return folders


def writable_folder() -> Path | None:
    """The first cache folder that can be written to, created if need be; None if none can."""
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows, tempfile retries almost for ever in a folder that it may not write to.
            probe = folder / f"{uuid.uuid4().hex}.tmp"
            probe.touch()
            probe.unlink()
            return folder
    return None
