"""A table as blocks of rows, so that an edit changes only one of them."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..io.tables.cell_types import FLOAT, TEXT, settled
from ..io.tables.edits import naming_columns

# A block has about so many rows.
_ROWS = 500


class Block(NamedTuple):
    """``numbers`` has the columns of float64, and ``cells`` the others as JSON."""

    cells: str
    numbers: bytes

    @property
    def digest(self) -> str:
        return digest_of(self.cells.encode() + self.numbers)


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def as_blocks(table: pd.DataFrame) -> tuple[dict[str, str], list[Block]]:
    """The type of each column, and the blocks."""
    table, types, floats, others = pd.DataFrame(table), {}, [], []
    for name, given in table.items():
        column, types[str(name)] = settled(given)
        if types[str(name)] == FLOAT:
            floats.append(column.to_numpy("<f8"))
        else:
            others.append(
                np.where(column.isna(), np.array(None), column.to_numpy(object))
            )
    numbers = np.array(floats, "<f8").reshape(len(floats), len(table))
    return types, [
        Block(
            json.dumps([each[rows].tolist() for each in others], separators=(",", ":")),
            numbers[:, rows].tobytes(),
        )
        for rows in _ranges(table)
    ]


def _ranges(table: pd.DataFrame) -> Iterator[slice]:
    """A row's name says whether it begins a block, so no deletion moves the others."""
    starts: list[int] = []
    if len(table) > _ROWS:
        names = pd.util.hash_pandas_object(table[naming_columns(table)], index=False)
        starts = np.flatnonzero(names % _ROWS == 0).tolist()
    for start, stop in pairwise(sorted({0, *starts, len(table)})):
        yield slice(start, stop)


def from_blocks(types: dict[str, str], blocks: Iterable[Block]) -> pd.DataFrame:
    count = [*types.values()].count(FLOAT)
    numbers = [np.empty((count, 0))]
    cells: list[list[Any]] = [[] for _ in range(len(types) - count)]
    for block in blocks:
        numbers.append(np.frombuffer(block.numbers, "<f8").reshape(count, -1))
        for column, more in zip(cells, json.loads(block.cells), strict=True):
            column += more
    floats, others = iter(np.hstack(numbers)), iter(cells)
    return pd.DataFrame(
        {
            name: next(floats) if kind == FLOAT else _column(next(others), kind)
            for name, kind in types.items()
        }
    )


def _column(cells: list[Any], kind: str) -> pd.Series:
    if not kind.startswith(TEXT):
        return pd.Series(cells, dtype=kind)
    text = pd.Series(cells, dtype=str)
    return text if kind == TEXT else text.where(text != "")
