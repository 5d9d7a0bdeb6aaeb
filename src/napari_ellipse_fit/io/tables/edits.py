"""The list of a user's edits on its way into a file's records, and out again.

Every row has a record, and the whole list in each would swamp the file. So each entry
goes in one row only: its own if it has one, so that it shares that row's fate.
"""

import numpy as np
import pandas as pd

from ...table.columns import EDITS, FILE_COLUMN, is_axis_column
from ...table.recorded import Record
from .record import to_json

# So many entries fit in a cell of a spreadsheet.
ENTRIES_TO_A_ROW = 20


def naming_columns(table: pd.DataFrame) -> list[str]:
    """Those that tell one image's rows apart. An entry has them too."""
    return [
        name
        for name in table.columns
        if name in ("label", "part") or is_axis_column(name)
    ]


def spread_edits(
    table: pd.DataFrame, records: list[Record], which: np.ndarray
) -> tuple[list[Record], np.ndarray]:
    """The arguments and the result are as from ``row_records``."""
    if not len(table) or not any(EDITS in record for record in records):
        return records, which
    spread = [{k: v for k, v in record.items() if k != EDITS} for record in records]
    images, which = _images(table, which), which.copy()
    for image in np.unique(images):
        rows = np.flatnonzero(images == image)
        number, own = which[rows[0]], table.iloc[rows]
        names = [name for name in naming_columns(own) if own[name].notna().any()]
        keys = own[names].astype(str).itertuples(index=False, name=None)
        homes = dict(zip(keys, rows.tolist(), strict=True))
        lodgers: dict[int, list[Record]] = {}
        for turn, entry in enumerate(records[number].get(EDITS, ())):
            key = tuple(str(entry.get(name)) for name in names)
            lodgers.setdefault(homes.get(key, rows[turn % len(rows)]), []).append(entry)
        for row, entries in lodgers.items():
            which[row] = len(spread)
            spread.append(spread[number] | {EDITS: entries})
    return spread, which


def gather_edits(
    table: pd.DataFrame, records: list[Record], which: np.ndarray
) -> tuple[list[Record], np.ndarray]:
    """The inverse of ``spread_edits``, but for the order of the entries."""
    if not len(table) or not any(EDITS in record for record in records):
        return records, which
    lists = [record.pop(EDITS, []) for record in records]
    if not all(isinstance(entries, list) for entries in lists):
        raise ValueError("the table's record of edits is damaged")
    alike = pd.factorize(np.array([*map(to_json, records)], object))[0]
    images, gathered = _images(table, alike[which]), []
    for image in range(images.max() + 1):
        numbers = pd.unique(which[images == image])
        entries = [entry for number in numbers for entry in lists[number]]
        gathered.append(records[numbers[0]] | ({EDITS: entries} if entries else {}))
    return gathered, images


def _images(table: pd.DataFrame, which: np.ndarray) -> np.ndarray:
    """A number for each row, the same within one file and record."""
    files = pd.factorize(table[FILE_COLUMN])[0] + 1 if FILE_COLUMN in table else 0
    return pd.factorize(files * (which.max() + 1) + which)[0]
