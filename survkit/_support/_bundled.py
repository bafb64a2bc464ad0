"""Where the data sets and lessons are."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """Find "data" or "notebooks": inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
