"""The extent of an OpenDocument sheet, found before its library makes room for every cell.

The format writes a million blank rows as one, so a tiny file can ask for gigabytes.
"""

import io
import zipfile
from xml.parsers import expat

from survkit._support._errors import DataError

_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0 "
_VALUE_TYPE = "urn:oasis:names:tc:opendocument:xmlns:office:1.0 value-type"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
# The sheets may span `_FREE_CELLS` cells, plus `_CELLS_EACH` for each cell element in the XML.
_FREE_CELLS = 500_000
_CELLS_EACH = 20


class _Extent:
    """Follows the XML, and refuses the first filled cell that makes the sheets too large."""

    def __init__(self) -> None:
        self._sheet = ""
        self._written = 0
        self._earlier_sheets = 0
        self._row = self._column = self._height = self._width = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Handle an XML start tag, keeping track of the current sheet, row and column."""
        if tag in _CELLS:
            self._column += int(attributes.get(f"{_TABLE}number-columns-repeated", 1))
            self._written += 1
            if _VALUE_TYPE in attributes:
                self._fill()
        elif tag == f"{_TABLE}table-row":
            self._row += int(attributes.get(f"{_TABLE}number-rows-repeated", 1))
            self._column = 0
        elif tag == f"{_TABLE}table":
            self._sheet = attributes.get(f"{_TABLE}name", "")
            self._earlier_sheets += self._height * self._width
            self._row = self._height = self._width = 0

    def _fill(self) -> None:
        """Stretch the sheet to the present cell, and refuse it if it has become too large."""
        self._height = self._row
        self._width = max(self._width, self._column)
        cells = self._earlier_sheets + self._height * self._width
        if cells > _FREE_CELLS + _CELLS_EACH * self._written:
            raise DataError(
                f"The sheet {self._sheet!r} has a stray cell in row {self._row:,}, column "
                f"{self._column:,}, so it spans {self._height * self._width:,} cells, nearly all "
                "blank. Delete what lies outside the table, or save the file as .xlsx."
            )


def check_extent(content: bytes) -> None:
    """Refuse an .ods file whose filled cells lie so far apart that reading it would fill memory."""
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = _Extent().start
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open("content.xml") as xml:
        parser.ParseFile(xml)
