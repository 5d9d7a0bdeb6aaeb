"""Numbers as people write them: decimal commas, thousands marks, typeset signs."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .workbook import Numeral

_MINUS = str.maketrans("−–", "--")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@cache
def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[ '’{thousands}]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d+|\.)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Only what is safe to flatten: "10²" is not 102.
        cell = re.sub(
            r"[\uff00-\uffef\s]", lambda m: unicodedata.normalize("NFKC", m[0]), cell
        ).translate(_MINUS)
    return cell.strip()


def plain_number(cell: str, decimal: str = ".", *, grouped: bool = True) -> str | None:
    """The cell as ``float`` reads it, or None if it is no number.

    ``grouped`` lets the sign that is not the decimal one mark thousands.
    """
    if isinstance(cell, Numeral):
        return cell
    cell = _tidy(cell)
    other = "," if decimal == "." else "."
    if _pattern(decimal, other if grouped else "").fullmatch(cell):
        for mark in (other, " ", "'", "’"):
            cell = cell.replace(mark, "")
        return cell.replace(",", ".")
    if cell == "NA":  # R's missing value.
        return "nan"
    return cell if _NOT_FINITE.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def find_decimal(
    cells: Iterable[str], separator: str | None, *, may_group: bool = True
) -> tuple[str, bool]:
    """The decimal sign of these cells, and whether they show thousands marks.

    Without ``may_group``, they are from a program that writes no such marks.
    """
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    grouped = whole = False
    for cell in (_tidy(cell) for cell in cells if not isinstance(cell, Numeral)):
        point, comma = cell.rfind("."), cell.rfind(",")
        last = "." if point > comma else ","
        if point == comma:
            whole = True
        elif may_group and _COULD_BE_THOUSANDS.fullmatch(cell):
            doubtful.setdefault(last, cell)
        elif cell.count(last) == 1:
            votes[last] += 1
            grouped |= min(point, comma) >= 0
    if any(votes.values()):
        return max(votes, key=votes.__getitem__), grouped
    if not doubtful:
        return ".", True
    if [*doubtful] == [","] and separator == ";":
        return ",", False
    if [*doubtful] == ["."] and not (separator == ";" and whole):
        return ".", False
    example = doubtful.get(",") or doubtful["."]
    raise ValueError(
        f"{example!r} may be {example.replace(',', '.')} or "
        f"{re.sub('[.,]', '', example)}: give the decimal sign with `decimal=`"
    )


def inferred(cells: Sequence[str], decimal: str = ".") -> Any:
    """A column as numbers if all its cells are, and nothing is lost; else as text."""
    words = [
        unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()
        for cell in cells
    ]
    text = pd.Series(words, dtype=str)
    text = text.where(text != "")
    numbers: dict[str, int | float] = {"": np.nan}
    for cell, word in dict(zip(cells, words, strict=True)).items():
        if not word:
            continue
        plain = plain_number(cell, decimal, grouped=False)
        if plain is None or re.match(r"0\d", word):
            return text
        whole = re.fullmatch(r"([+-]?\d{1,20})(\.0*)?", plain)
        numbers[word] = int(whole[1]) if whole else float(plain)
    fractions = [n for n in numbers.values() if isinstance(n, float) and n == n]
    if len({*fractions}) < len(fractions):  # The groups "1.1" and "1.10" are two.
        return text
    values = [numbers[word] for word in words]
    if all(isinstance(value, int) for value in values):
        column = pd.Series(values, dtype=None if values else np.int64)
        return text if column.dtype == object else column
    if any(isinstance(n, int) and abs(n) > 2**53 for n in numbers.values()):
        return text
    return np.array(values, float)
