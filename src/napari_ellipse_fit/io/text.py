"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)

_GZIP = b"\x1f\x8b"
# UTF-32's little-endian mark begins like UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
# A unit in brackets belongs to the word before it.
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+(?:\s+[(\[][^\s\d]+[)\]](?!\S))?)')
# Western text has an accent here and there; another script has nothing else.
# "Ã" and "Âµ" are UTF-8, in a file that is partly something else.
_FOREIGN = re.compile(r"[^\x00-\x7f\xa0]{4}|\ufffd|Ã[^\x00-\x7f]|Âµ")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median|sd):?", re.IGNORECASE)


class Row(NamedTuple):
    number: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: list[str]


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_unpacked(path: Path, count: int) -> bytes:
    """At most so many bytes from the start of a file. A gzip file is decompressed."""
    with path.open("rb") as stream:
        if not stream.peek(2).startswith(_GZIP):
            return stream.read(count)
        try:
            return gzip.GzipFile(fileobj=stream).read(count)
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise ValueError(f"the gzip file is damaged ({error})") from None


def glimpse(data: bytes) -> str:
    """The start of a file, decoded well enough to tell what kind of file it is."""
    return data.decode(_marked_encoding(data) or "utf-8", "replace").lstrip("\ufeff")


def decode(data: bytes, encoding: str | None, remedy: str) -> str:
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding named {encoding!r}") from None
    except UnicodeDecodeError as error:
        text = data.decode("cp1252", "replace")
        foreign = _FOREIGN.search(text)
        if encoding or foreign:
            if b"\0" in data and not encoding:
                raise ValueError("this is not a text file") from None
            place = max(error.start, foreign.start() if foreign and not encoding else 0)
            line = data.count(b"\n", 0, place) + 1
            raise ValueError(
                f"row {line} is not {encoding or 'UTF-8 or Western (cp1252)'} "
                f"text: {remedy}"
            ) from None
    return text.lstrip("\ufeff").rstrip("\x1a")


def split_rows(text: str, separator: str, *, by_hand: bool = False) -> Iterator[Row]:
    """Every row that is not empty.

    ``by_hand`` allows spaces before a quoted cell and looks for stray quotation marks.
    """
    lines = (match[0] for match in _LINE.finditer(text))
    if separator == SPACES:
        for number, line in enumerate(lines, 1):
            words = [bare or quoted for quoted, bare in _WORD.findall(line)]
            if words:
                yield Row(number, words)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=by_hand)
    number = 1
    try:
        for cells in reader:
            if by_hand and reader.line_num > number:
                _check_quotes(cells, separator, number)
            if any(cell.strip() for cell in cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"row {number} has a cell that does not end: is a quotation mark missing?"
        ) from None


def _check_quotes(cells: list[str], separator: str, number: int) -> None:
    """A stray quotation mark makes one cell of the rows that follow it."""
    for cell in cells:
        for line in io.StringIO(cell, newline=None).readlines()[1:]:
            if len(re.findall(rf"(?:^|[{separator}]) *-?\d", line)) >= 2:
                raise ValueError(
                    f"row {number} opens a quotation mark that is closed only in a "
                    "later row"
                )


def refuse_summary(rows: Sequence[Row]) -> None:
    """Totals under a table, as Excel and ImageJ's Summarize add them, are not data."""
    for row in rows[-4:]:
        for index, cell in enumerate(row.cells[:2]):
            same = (other for other in rows if other.cells[index : index + 1] == [cell])
            if _SUMMARY.fullmatch(cell.strip()) and len([*same]) == 1:
                raise ValueError(
                    f"row {row.number} ({cell.strip()!r}) seems to be a total of the "
                    "other rows: delete it, or rename it if it is data"
                )


def separator_named(name: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(name, name)
    if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\\^':
        raise ValueError(
            f"`separator=` must be one character, 'tab' or 'space'; got {name!r}"
        )
    return separator
