"""Parquet, and the files of SAS, SPSS and Stata, each through its own library."""

import importlib
import io
from collections.abc import Callable
from typing import Any

from survkit._support._errors import DataError, listing
from survkit.data._cells import folded
from survkit.data._fixes import fixable
from survkit.files._log import Log
from survkit.files._table import Table, numbered

_READSTAT = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".dta": "read_dta",
}
STATISTICAL = tuple(_READSTAT)


def optional(module: str, package: str, purpose: str) -> Any:
    """Import a library of the ``formats`` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DataError(
            f"Reading {purpose} needs the package {package}, which is not installed. "
            f"Run `pip install {package}`, or save the table as CSV."
        ) from error


def pick(names: list[str], fitting: list[str], sheet: Any, noun: str) -> str:
    """Choose a table in a file that may hold several, or raise DataError if it is unclear.

    Take the one named `sheet`; else the only one in `fitting`, those with the wanted
    columns; else the only one in `names`. `noun` is what messages call a table.
    """
    if sheet is not None:
        found = [name for name in names if name == sheet]
        if not found:
            found = [name for name in names if folded(name) == folded(sheet)]
        if not found:
            raise fixable(
                f"There is no {noun} {sheet!r}. Use one of {listing(names, 20)}.",
                *({"sheet": name} for name in names[:8]),
            )
        return found[0]
    candidates = fitting or names
    if len(candidates) != 1:
        raise fixable(
            f"The file has {len(candidates)} {noun}s that could be meant: "
            f"{listing(candidates, 20)}. Name one with sheet=."
            if candidates
            else f"The file has no {noun} with data. Save the table again.",
            *({"sheet": name} for name in candidates[:8]),
        )
    return candidates[0]


def read_parquet(content: bytes, check_size: Callable[..., None], log: Log) -> Table:
    """Read Parquet, stopping as soon as it is known to unpack past the limit."""
    file = optional("pyarrow.parquet", "pyarrow", "Parquet").ParquetFile(io.BytesIO(content))
    meta = file.metadata
    arrow = optional("pyarrow", "pyarrow", "Parquet")
    check_size(8 * meta.num_rows * meta.num_columns)
    groups = map(meta.row_group, range(meta.num_row_groups))
    chunks = [group.column(j) for group in groups for j in range(meta.num_columns)]
    check_size(sum(chunk.total_uncompressed_size for chunk in chunks), "at least ")
    # Dictionary encoding stores a repeated text once, so the stated sizes can be far too small.
    longest = max(
        (c.total_uncompressed_size for c in chunks if "BYTE_ARRAY" in c.physical_type), default=1
    )
    batches = []
    size = 0
    for batch in file.iter_batches(min(max(10**8 // max(longest, 1), 256), 65536)):
        size += batch.nbytes
        check_size(size, "at least ")
        batches.append(batch)
    return numbered(arrow.Table.from_batches(batches, file.schema_arrow).to_pandas(), log)


def read_statistical(
    content: bytes, suffix: str, encoding: str | None, check_size: Callable[..., None], log: Log
) -> Table:
    """Read SAS, SPSS or Stata. A column whose every value has a label becomes categorical."""
    library = optional("pyreadstat", "pyreadstat", "SAS, SPSS and Stata")

    def load(encoding: str | None) -> Table:
        """Read the file in one encoding, after checking its size from its metadata."""
        reader = getattr(library, _READSTAT[suffix])
        _, meta = reader(io.BytesIO(content), encoding=encoding, metadataonly=True)
        check_size(8 * (meta.number_rows or 0) * meta.number_columns)
        frame, meta = reader(io.BytesIO(content), encoding=encoding)
        return numbered(frame, log, meta.variable_value_labels)

    try:
        return load(encoding)
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise
        # A transport file does not record its encoding.
        log.warn(
            "The file is not UTF-8, so its encoding was taken to be Western Windows (cp1252): see "
            f"{bytes(error.object)[:40].decode('cp1252', 'replace')!r}. If that looks wrong, pass "
            "encoding."
        )
        return load("WINDOWS-1252")
