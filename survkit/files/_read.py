"""Files in, checked data out."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from survkit.core._errors import DataError, check_number, listing
from survkit.core._types import Names
from survkit.files import _formats
from survkit.files._data import SurvivalData
from survkit.files._frame import ReadOptions, Table, interpret
from survkit.files._grid import head_of, to_table
from survkit.files._log import Log
from survkit.files._roles import several
from survkit.files._text import find_encoding, text_rows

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


@dataclass(frozen=True, kw_only=True)
class FileSource:
    """How to open a file: the keywords that `read` has beyond those of `from_frame`."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    max_megabytes: float = MAX_MEGABYTES

    def open(self, path: Any, wanted: Collection[Any] = ()) -> Table:
        """Read a file's table, whose header is the row with the `wanted` names if there is one."""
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
            content = file.read_bytes()
        except OSError as error:
            raise DataError(
                f"{str(path)!r} cannot be opened ({error.strerror}). Check its permissions, and "
                "close any program that has it open."
            ) from error
        return self.parse(file.name, content, wanted)

    def parse(self, name: str, content: bytes, wanted: Collection[Any] = ()) -> Table:
        """Like `open`, for a file that is already in memory."""
        try:
            return self._parse(name, self._unpacked(content), wanted)
        except (DataError, MemoryError, Warning):
            raise
        # Each library has its own errors for a damaged file.
        except Exception as error:
            raise DataError(
                f"{name!r} cannot be read ({type(error).__name__}: {error}). It may be damaged, "
                "locked with a password, or not what its name says. Save it again, or as CSV."
            ) from error

    def _check_size(self, size: float, bound: str = "") -> None:
        limit = check_number("max_megabytes", self.max_megabytes, 0, ends="(]")
        if size > limit * 1e6:
            raise DataError(
                f"The file holds {bound}{size / 1e6:,.4g} MB of data, past the limit of "
                f"{limit:g} MB. Raise max_megabytes if you have about six times the size in free "
                "memory, or save fewer columns."
            )

    def _unpacked(self, content: bytes) -> bytes:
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
        stem, suffix = os.path.splitext(name.lower())
        suffix = os.path.splitext(stem)[1] if suffix in (".gz", ".bz2", ".xz") else suffix
        log = Log()
        # What the file holds counts for more than its name: many an .xls is really text.
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            kind = self._workbook_kind(name, content)
            return _formats.read_workbook(content, kind, self.sheet, wanted, self.decimal, log)
        if suffix in _R:
            return _formats.read_r(content, suffix, self.sheet, wanted, self.encoding, log)
        if self.sheet is not None:
            raise DataError(f"{name!r} has no sheets. Leave sheet out.")
        if suffix == ".parquet" or content[:4] == content[-4:] == b"PAR1":
            return _formats.read_parquet(content, self._check_size, log)
        if suffix in _formats.STATISTICAL:
            return _formats.read_statistical(content, suffix, self.encoding, log)
        if suffix not in (*_TEXT, *_WORKBOOKS):
            raise DataError(
                f"Files ending in {suffix!r} are not read. Save the table as one of "
                f"{listing(SUFFIXES, 20)}."
            )
        rows, separator = text_rows(content, find_encoding(content, self.encoding, log))
        return to_table(head_of(rows), rows, wanted, log, self.decimal, separator == ";")

    def _workbook_kind(self, name: str, content: bytes) -> str:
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


def read(
    path: str | os.PathLike[str],
    *,
    time: Names,
    event: Hashable,
    event_value: Any = None,
    entry: Hashable | None = None,
    strata: Names | None = None,
    competing_value: Any = None,
    treatment: Hashable | None = None,
    treated_value: Any = None,
    covariates: Names | None = None,
    id: Hashable | None = None,
    missing: Literal["raise", "drop"] = "raise",
    exclude: Names | None = None,
    categorical: Names | None = None,
    na_values: Any = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    time_unit: Literal["days", "weeks", "months", "years"] = "days",
    description: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    max_megabytes: float = MAX_MEGABYTES,
) -> SurvivalData:
    """Read a file with one row a patient. What is ambiguous is refused, never guessed.

    Delimited text, packed or not, needs nothing more. Workbooks, Parquet, and the files of SAS,
    SPSS, Stata and R each need a package of the ``formats`` extra, which the error names.
    Messages number the rows as the file does, so the first patient is usually row 2.

    Parameters
    ----------
    path : str or Path
    time, event, event_value, treatment, treated_value, covariates, id, missing
        As in `SurvivalData.from_frame`.
    entry, strata, competing_value, exclude, categorical, na_values, decimal, dayfirst, time_unit
        As in `SurvivalData.from_frame`.
    description : str, optional
        By default the file's name.
    sheet : str, optional
        The sheet of a workbook, or the data frame in an .rda, if several could be meant.
    encoding : str, optional
        The code page of text that is neither UTF-8 nor marked, such as "cp1251".
    max_megabytes : float
        A file that is larger than this, once unpacked, is refused.

    Returns
    -------
    SurvivalData

    Examples
    --------
    >>> import pathlib, tempfile, survkit
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("Months;Status;Age\\n5,5;Dead;61\\n8;Alive;54\\n")
    ...     data = survkit.read(path, time="months", event="status", event_value="Dead")
    >>> data.time.tolist(), data.event.tolist()
    ([5.5, 8.0], [True, False])
    """
    options = ReadOptions.among(locals())
    source = FileSource(
        sheet=sheet, encoding=encoding, decimal=decimal, max_megabytes=max_megabytes
    )
    table = source.open(path, [*several(time), event])
    about = Path(path).name if description is None else description
    return SurvivalData._from_parts(interpret(table, options), about)
