"""Opening a file: its size, its compression and its format."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from survkit._support._errors import DataError, check_number, listing
from survkit.data._fixes import fixable
from survkit.files import _formats
from survkit.files._grid import head_of, to_table
from survkit.files._log import Log
from survkit.files._r import read_r
from survkit.files._table import Table
from survkit.files._text import TextRows, find_encoding
from survkit.files._workbooks import read_workbook

MAX_MEGABYTES = 1000
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TEXT = (".csv", ".tsv", ".tab", ".txt", ".dat", ".data", "")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_R = (".rds", ".rda", ".rdata")
SUFFIXES = (*_TEXT[:4], *_WORKBOOKS, ".parquet", *_formats.STATISTICAL, *_R)


@dataclass(frozen=True, eq=False)
class Upload(os.PathLike[str]):
    """A file that is only in memory, which stands wherever a path can."""

    name: str
    content: bytes

    def __fspath__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return repr(self.name)


@dataclass(frozen=True, kw_only=True)
class FileSource:
    """The keywords of `read` that say how to open and parse a file."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    max_megabytes: float = MAX_MEGABYTES

    def open(self, path: Any, wanted: Collection[Any] = ()) -> Table:
        """Read a file's table, whose header is the row with the `wanted` names if there is one."""
        if isinstance(path, Upload):
            return self._unpack_and_parse(path.name, path.content, wanted)
        if not isinstance(path, str | os.PathLike):
            raise DataError(
                f"Give the path of a file, not a {type(path).__name__}. "
                "For a DataFrame, use SurvivalData.from_frame."
            )
        try:
            file = Path(path).expanduser()
            if not file.is_file():
                what = "is a folder" if file.is_dir() else f"was not found from {Path.cwd()}"
                raise DataError(f"{str(path)!r} {what}. Give the path of a file on this computer.")
            self._check_size(file.stat().st_size)
            return self._unpack_and_parse(file.name, file.read_bytes(), wanted)
        except OSError as error:
            raise DataError(
                f"{str(path)!r} cannot be opened ({error.strerror}). Check its permissions, and "
                "close any program that has it open."
            ) from error

    def _unpack_and_parse(self, name: str, content: bytes, wanted: Collection[Any]) -> Table:
        """Decompress and parse a file's bytes, turning a library's errors into DataError."""
        try:
            # Undo two layers here, or `rdata` would decompress the second with no size limit.
            for _ in range(2):
                content = self._unpacked(content)
            if content.startswith(tuple(_PACKED)):
                raise DataError(f"{name!r} is packed many times over. Unpack it first.")
            return self._parse(name, content, wanted)
        except (DataError, MemoryError, Warning):
            raise
        # Each library has its own errors for a damaged file.
        except Exception as error:
            raise DataError(
                f"{name!r} cannot be read ({type(error).__name__}: {error}). It may be damaged, "
                "locked with a password, or not what its name says. Save it again, or as CSV."
            ) from error

    def _check_size(self, size: float, bound: str = "") -> None:
        """Raise DataError if `size` bytes exceeds `max_megabytes`.

        `bound` goes before the size in the message: "at least " if only part was measured.
        """
        limit = check_number("max_megabytes", self.max_megabytes, 0, ends="(]")
        if size > limit * 1e6:
            raise DataError(
                f"The file holds {bound}{size / 1e6:,.4g} MB of data, past the limit of "
                f"{limit:g} MB. Raise max_megabytes if you have about six times the size in free "
                "memory, or save fewer columns."
            )

    def _unpacked(self, content: bytes) -> bytes:
        """Undo one layer of gzip, bzip2 or xz, if there is one."""
        self._check_size(len(content))
        for magic, opener in _PACKED.items():
            if content.startswith(magic):
                unpacked = io.BytesIO()
                with opener(io.BytesIO(content)) as stream:
                    while unpacked.write(stream.read(1 << 22)):
                        self._check_size(unpacked.tell(), "at least ")
                return unpacked.getvalue()
        return content

    def _parse(self, name: str, content: bytes, wanted: Collection[Any]) -> Table:
        """Read decompressed bytes as a table, choosing the format by content and file name."""
        stem, suffix = os.path.splitext(name.lower())
        if suffix in (".gz", ".bz2", ".xz"):
            _, suffix = os.path.splitext(stem)
        log = Log()
        # What the file holds counts for more than its name: many an .xls is really text.
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            kind = self._workbook_kind(name, content)
            return read_workbook(content, kind, self.sheet, wanted, self.decimal, log)
        if suffix in _R:
            return read_r(content, suffix, self.sheet, wanted, self.encoding, log)
        if self.sheet is not None:
            raise fixable(f"{name!r} has no sheets. Leave sheet out.", {"sheet": ""})
        if suffix == ".parquet" or content[:4] == content[-4:] == b"PAR1":
            return _formats.read_parquet(content, self._check_size, log)
        if suffix in _formats.STATISTICAL:
            return _formats.read_statistical(content, suffix, self.encoding, self._check_size, log)
        if suffix not in (*_TEXT, *_WORKBOOKS):
            raise DataError(
                f"Files ending in {suffix!r} are not read. Save the table as one of "
                f"{listing(SUFFIXES, 20)}."
            )
        text = TextRows(content, find_encoding(content, self.encoding, log))
        rows = iter(text)
        return to_table(head_of(rows), rows, wanted, log, self.decimal, text)

    def _workbook_kind(self, name: str, content: bytes) -> str:
        """The suffix that a workbook's content calls for, whatever its name."""
        if not content.startswith(b"PK"):
            return ".xls"
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            self._check_size(sum(entry.file_size for entry in archive.infolist()))
            for member, kind in (("xl/workbook.xml", ".xlsx"), ("content.xml", ".ods")):
                if member in archive.namelist():
                    return kind
        raise DataError(
            f"{name!r} is a zip archive, not a table. Unpack it, and read a file in it."
        )
