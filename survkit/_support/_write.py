"""Writing files, never over one that exists unless asked."""

import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from survkit._support._errors import DataError, check_choice


def _create(file: Path, content: bytes) -> None:
    """Write a new file, failing if it exists. If writing fails, remove what was written."""
    stream = file.open("xb")
    try:
        with stream:
            stream.write(content)
    except BaseException:
        file.unlink()
        raise


def _replace(file: Path, content: bytes) -> None:
    """Overwrite a file atomically, so that the old one survives even if the disk fills."""
    # This fails on a read-only file, which os.replace would overwrite regardless.
    file.open("ab").close()
    draft = file.with_name(f".{uuid.uuid4().hex}.part")
    _create(draft, content)
    try:
        shutil.copymode(file, draft)
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)


def _exists(path: Any) -> DataError:
    return DataError(f"{str(path)!r} already exists. Choose another name, or ask to overwrite it.")


def check_free(path: Any, suffixes: tuple[str, ...], overwrite: bool) -> Path:
    """Return the path to write to. Refuse a wrong suffix, or a file that is not to be replaced.

    Requiring one of `suffixes` keeps a typing slip from overwriting the user's data.
    """
    check_choice("overwrite", overwrite, (True, False))
    file = Path(path).expanduser()
    if file.suffix.lower() not in suffixes:
        raise DataError(f"{str(path)!r} is not a name for this file. End it in {suffixes[0]}.")
    if not overwrite and os.path.lexists(file):
        raise _exists(path)
    return file


def write(path: Any, suffixes: tuple[str, ...], content: bytes, overwrite: bool) -> Path:
    """Write a file whole, or leave things as they were."""
    file = check_free(path, suffixes, overwrite)
    try:
        if overwrite and file.exists():
            _replace(file.resolve(), content)
        else:
            _create(file, content)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise DataError(
            f"{str(path)!r} cannot be written ({error.strerror}). Choose a folder that exists "
            "and that you may write to."
        ) from error
    return file
