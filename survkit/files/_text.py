"""Delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import accumulate, chain, islice
from typing import Any

from survkit._support._errors import DataError
from survkit.files._log import Log

# A row's number in the file, and its cells.
Row = tuple[int, list[Any]]

_FIRST_CHARACTERS = 1 << 12
_BLOCK_CHARACTERS = 1 << 19
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In order of preference: a comma is the most likely to stand inside a value.
_SEPARATORS = "\t;|,"
_CODE_PAGES = (
    'Save the file as UTF-8, or name its code page, such as encoding="cp1252" (Western), '
    '"cp1250" (Central European), "cp1251" (Cyrillic), "gbk", "cp932" or "cp949".'
)


def _first_bad_byte(content: bytes, encoding: str) -> int | None:
    """The position at which decoding fails, or None if it does not."""
    decoder = codecs.getincrementaldecoder(encoding)()
    step = 1 << 22
    for start in range(0, len(content), step):
        try:
            decoder.decode(content[start : start + step], start + step >= len(content))
        except UnicodeError as error:
            return start + int(getattr(error, "start", 0))
    return None


def _place(content: bytes, position: int, encoding: str) -> str:
    """A byte's line and the text around it, for a message."""
    line = content.count(b"\n", 0, position) + 1
    near = content[max(position - 12, 0) : position + 12].decode(encoding, "replace")
    return f"line {line}, near {near!r}"


def _is_western(content: bytes) -> bool:
    """Whether bytes that are not UTF-8 look like Western European text, in cp1252.

    Such text has isolated accented letters. Other scripts, and broken UTF-8, have runs of
    non-ASCII bytes.
    """
    runs = re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]", content)
    lone = re.search(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{2}(?![A-Za-z])", content)
    return not runs and not lone


def find_encoding(content: bytes, given: str | None, log: Log) -> str:
    """The encoding that the file marks, or the user names, or else UTF-8 or Western Windows."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or given or "utf-8"
    if not marked and not given:
        for name, high_bytes in (("utf-16-le", content[1:400:2]), ("utf-16-be", content[:400:2])):
            if 2 * high_bytes.count(0) > len(high_bytes):
                encoding = name
    try:
        b" ".decode(encoding, "ignore")
    except (LookupError, TypeError):
        raise DataError(f"encoding={given!r} is not known. {_CODE_PAGES}") from None
    bad = _first_bad_byte(content, encoding)
    if bad is None:
        return encoding
    if encoding == "utf-8" and not given and _is_western(content):
        log.warn(
            "The file is not UTF-8, so its encoding was taken to be Western Windows (cp1252): "
            f"see {_place(content, bad, 'cp1252')}. If that looks wrong, pass encoding."
        )
        return "cp1252"
    raise DataError(
        f"The file's encoding is not {encoding}: see {_place(content, bad, encoding)}. "
        f"{_CODE_PAGES}"
    )


def _reader(lines: Iterable[str], separator: str, strict: bool) -> "csv._reader":  # type: ignore[name-defined]
    """A csv reader that ignores NUL characters and spaces after a separator."""
    lines = (line.replace("\0", "") for line in lines)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(lines: list[str]) -> str:
    """Guess the separator: a tab, semicolon, bar or comma, or else a space.

    Each scores the lines that it splits, plus those that split into its commonest number of cells.
    A space wins only if it scores higher, and the best other splits at most half the lines.
    """
    data = [line for line in lines if line.strip() and line[0] not in "#!"] or lines
    # A few long lines tell as much as many short ones.
    data = data[: 5 + sum(size < 200_000 for size in accumulate(map(len, data)))]

    @cache
    def agreement(separator: str) -> tuple[int, int]:
        """How many lines split into the commonest number of cells, and how many split at all."""
        widths: Counter[int] = Counter()
        with suppress(csv.Error):
            widths.update(len(cells) for cells in _reader(data, separator, False) if len(cells) > 1)
        # Under the wrong separator the header is left whole, or the lines disagree.
        return max(widths.values(), default=0), widths.total()

    def merit(separator: str) -> int:
        return sum(agreement(separator))

    best = max(_SEPARATORS, key=merit)
    _, lines_cut = agreement(best)
    return best if 2 * lines_cut > len(data) or merit(best) >= merit(" ") else " "


class TextRows:
    """Iterates over a delimited text file's rows, as (line number, cells).

    A caller may set `at_once` to a bulk parser of (lines, first line number, separator).
    Each later run of lines is then yielded as the block that it returns, or row by row if
    it returns None.
    """

    def __init__(self, content: bytes, encoding: str) -> None:
        self._stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
        self._first = list(islice(self._stream, 200 if len(content) < 1e7 else 100))
        stated = re.fullmatch(r'"?sep=(.)"?[\r\n]+', self._first[0]) if self._first else None
        self.separator = stated[1] if stated else _find_separator(self._first)
        self._skipped = int(bool(stated))
        self.at_once: Callable[[list[str], int, str], Any] | None = None

    def __iter__(self) -> Iterator[Any]:
        line = 1 + self._skipped
        source = chain(self._first[self._skipped :], self._stream)
        while lines := _some_lines(
            source, _BLOCK_CHARACTERS if self.at_once else _FIRST_CHARACTERS
        ):
            block = self.at_once(lines, line, self.separator) if self.at_once else None
            if block is not None:
                yield block
                line += len(lines)
                continue
            # A quoted value may run on past these lines.
            reader = _reader(chain(lines, source), self.separator, True)
            start = line
            try:
                while reader.line_num < len(lines):
                    yield line, next(reader)
                    line = start + reader.line_num
            except csv.Error as error:
                raise DataError(
                    f"Row {line} cannot be split into cells ({error}). Look there for a quotation "
                    'mark that is not closed, and write a quotation mark inside a value as "".'
                ) from None


def _some_lines(source: Iterator[str], characters: int) -> list[str]:
    """The next lines, about `characters` in all if they are as long as the first."""
    lines = list(islice(source, 1))
    if not lines:
        return []
    # A blank first line must not make the run endless.
    return lines + list(islice(source, characters // max(len(lines[0]), 32)))
