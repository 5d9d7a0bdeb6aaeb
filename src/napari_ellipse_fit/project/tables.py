"""An image's table as a project stores it, and what is made of that without pixels.

It is the command's table, with the user's edits in its record. It has no condition:
the list has that.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from ..analysis.steps import STEPS
from ..review.edits import Measure, Move
from ..review.saved import reopened, table_so_far
from ..review.space import Space
from ..review.state import Filter, State
from ..review.version import Measurement
from ..table.calibration import Calibration
from ..table.columns import ACCEPTED, EDITS, RECORD


def state_of(table: pd.DataFrame) -> State:
    return reopened(table, Space.from_record(table.attrs[RECORD]))


def table_of(state: State) -> pd.DataFrame:
    """All its rows. The order of the axes is kept only if it is unusual."""
    table = table_so_far(state.replace(filter=Filter(), sort=None, names={}))
    if has_usual_plane(state.space):
        del table.attrs[RECORD]["layer"]
    return table


def has_usual_plane(space: Space) -> bool:
    return space.order[-2:] == (space.ndim - 2, space.ndim - 1)


def is_edited(table: pd.DataFrame) -> bool:
    return EDITS in table.attrs[RECORD] or ACCEPTED in table


def has_channels(table: pd.DataFrame) -> bool:
    """Whether its image has several."""
    record = table.attrs[RECORD]
    return "channel_axis" in record or "C" in record.get("axes", "")


def with_edits_of(earlier: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """A new measurement, under the edits that were made to an earlier one."""
    state, record = state_of(earlier), table.attrs[RECORD]
    space = Space.from_record(record)
    if (space.order, space.rank) != (state.space.order, state.space.rank):
        raise ValueError(
            "its edits were made on other axes, or with Ellipsoids set differently, "
            "and would be lost: discard them first"
        )
    return table_of(Measure(Measurement(table, space)).applied(state))


def at_calibration(table: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    if calibration.to_record() == table.attrs[RECORD]["calibration"]:
        return table
    state = state_of(table)
    space = replace(state.space, calibration_record=calibration.to_record())
    return table_of(Move(space).applied(state))


def without_analysis(table: pd.DataFrame) -> pd.DataFrame:
    return table_of(state_of(table).replace(analysed=analysis_columns(table)))


def analysis_columns(table: pd.DataFrame) -> frozenset[str]:
    return frozenset(name for step in STEPS for name in step.columns_among(table))


def with_record(table: pd.DataFrame, record: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(table)
    table.attrs = {RECORD: record}
    return table
