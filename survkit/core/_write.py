"""Writing files, never over one that exists unless asked."""

from pathlib import Path
from typing import Any

from survkit.core._errors import DataError, check_choice


def write(path: Any, suffixes: tuple[str, ...], content: bytes, overwrite: bool) -> Path:
    """Write a new file. The fixed suffix keeps a slip from replacing the user's data."""
    check_choice("overwrite", overwrite, (True, False))
    file = Path(path).expanduser()
    if file.suffix.lower() not in suffixes:
        raise DataError(f"{str(path)!r} is not a name for this file. End it in {suffixes[0]}.")
    try:
        with file.open("wb" if overwrite else "xb") as stream:
            stream.write(content)
    except FileExistsError:
        raise DataError(
            f"{str(path)!r} already exists. Choose another name, or ask to overwrite it."
        ) from None
    except OSError as error:
        raise DataError(
            f"{str(path)!r} cannot be written ({error.strerror}). Choose a folder that exists "
            "and that you may write to."
        ) from error
    return file
