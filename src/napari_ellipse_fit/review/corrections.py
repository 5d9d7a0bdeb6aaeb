"""The rows of a corrected table that Find can learn from."""

import pandas as pd

from ..table.columns import axis_columns
from .state import State


def corrected_planes(state: State) -> pd.DataFrame:
    """The rows, whatever the filter. Of an edited stack, only the edited planes."""
    version, table = state.version, state.table
    edited = pd.concat([table[table.index.isin(version.shapes)], version.hidden()])
    if edited.empty or not (axes := axis_columns(table)):
        return table.copy()
    planes, corrected = (
        pd.MultiIndex.from_frame(version.in_one_channel(rows)[axes])
        for rows in (table, edited)
    )
    return table[planes.isin(corrected)].copy()
