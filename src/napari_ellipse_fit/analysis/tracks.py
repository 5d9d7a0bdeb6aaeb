"""The step that follows objects through the frames of a stack."""

from __future__ import annotations

import sys
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, ClassVar

from .. import declaration as forms
from ..declaration import Setting
from ..table.columns import Column
from .step import AXIS, Step, StepInput, Values

if TYPE_CHECKING:
    import pandas as pd

    from .._arrays import Floats

TRACK = "track"


class Tracks(Step):
    name = "tracks"
    flag = "--track"
    label = "Track objects over time"
    help = "Link the objects from frame to frame, and add the column track."
    needs_frames = True
    settings = (
        Setting(
            "Maximum distance",
            "Give the largest distance that an object can move from one frame to the "
            "next.",
            form=forms.LENGTH,
            automatic="the distance to its nearest neighbour",
            name="max_distance",
        ),
        Setting(
            "Maximum gap",
            "Give the largest number of consecutive frames in which an object may be "
            "missing.",
            form=forms.COUNT,
            name="max_gap",
            default=1,
        ),
    )
    in_methods = "Objects were linked over time into tracks."
    columns: ClassVar = {
        TRACK: Column(
            "count",
            "Number of the track, which is the same for one object in all frames",
            is_measurement=False,
        )
    }

    def check(self, settings: Values) -> None:
        distance, gap = settings["max_distance"], settings["max_gap"]
        if not isinstance(gap, Integral) or gap < 0:
            raise ValueError(f"`max_gap` must be a whole number from 0; got {gap!r}")
        if distance is not None and not (
            isinstance(distance, Real) and float(distance) > 0
        ):
            raise ValueError(f"`max_distance` must be above 0; got {distance!r}")

    def measure(self, given: StepInput) -> Floats:
        from .methods.linking import track_numbers

        return track_numbers(given.table, **given.settings)[:, None]

    def to_record(self, settings: Values, table: pd.DataFrame) -> dict[str, Any]:
        from ..table.frames import axes_with

        axis, distance = settings[AXIS], settings["max_distance"]
        if axis is None and len(axes := {*axes_with(table, "T").tolist()}) == 1:
            (axis,) = axes
        return {
            AXIS: None if axis is None else int(axis),
            # JSON has no infinity.
            "max_distance": distance and min(float(distance), sys.float_info.max),
            "max_gap": int(settings["max_gap"]),
        }


TRACKS = Tracks()
