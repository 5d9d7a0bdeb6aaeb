"""What a project's list knows of one image, without its rows and its pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ..batch.procedure import Procedure
from ..io.identity import FileStamp
from ..table.calibration import Calibration
from .places import found_path, stored_path
from .procedures import (
    OwnProcedure,
    Plain,
    analysis_key,
    measurement_key,
    plain_scale,
    rescaled,
)


@dataclass(frozen=True)
class Rows:
    """Of an image's table: what the list shows, and how it was made."""

    n_objects: int
    n_to_check: int
    is_edited: bool
    has_channels: bool

    calibration: Plain
    scale: Plain
    """That of the procedure which gave the calibration."""
    measurement: Plain | None
    """Its ``measurement_key``; None if the user has made all the rows."""
    analysis: list[Any] | None
    """Its ``analysis_key``; None if some rows have yet to be analysed."""
    stamps: tuple[FileStamp, ...]
    """Of the image, and of its mask if that was measured."""

    def calibration_for(self, procedure: Procedure) -> Calibration:
        """A pixel size that is given holds at once, without measuring again."""
        own = Calibration.from_record(self.calibration)
        return rescaled(own, procedure.scale) or own

    def is_measured_by(self, procedure: Procedure) -> bool:
        own = Calibration.from_record(self.calibration)
        wanted = rescaled(own, procedure.scale)
        if wanted is None and self.scale != plain_scale(procedure.scale):
            return False
        if wanted is not None and own.magnification(wanted) is None:
            return False  # The errors cannot be carried over to another shape.
        side = (wanted or own).pixel_side
        return self.measurement == measurement_key(procedure, side, self.has_channels)

    def is_analysed_by(self, procedure: Procedure) -> bool:
        side = self.calibration_for(procedure).pixel_side
        return self.analysis == analysis_key(procedure, side)


@dataclass(frozen=True)
class Entry:
    """It never changes: the project puts another with the same ``id`` in its place."""

    id: int
    path: Path
    mask: Path | None = None
    series: int | None = None
    """Which image of a file that holds several."""
    names: dict[str, str] = field(default_factory=dict)
    """Its condition and its replicate."""
    named_by: dict[str, str] = field(default_factory=dict)
    """The name or the rule that last gave each, before any change in the list."""
    own: OwnProcedure | None = None
    is_done: bool = False
    is_removed: bool = False
    """It is out of the list, but comes back with its rows if it is added again."""
    rows: Rows | None = None
    problem: str = ""
    """Why it could not be measured."""
    revision: int = 0
    """It goes up whenever its table is saved."""

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path,) if self.mask is None else (self.path, self.mask)

    def to_plain(self, folder: Path, procedure: Callable[[Procedure], Plain]) -> Plain:
        plain = vars(self) | {
            "path": stored_path(self.path, folder),
            "mask": self.mask and stored_path(self.mask, folder),
            "rows": self.rows and asdict(self.rows),
        }
        if self.own is not None:
            plain["own"] = vars(self.own) | {
                "procedure": procedure(self.own.procedure),
                "parts": sorted(self.own.parts),
            }
        return plain

    @classmethod
    def from_plain(
        cls, plain: Plain, folder: Path, procedure: Callable[[Plain], Procedure]
    ) -> Entry:
        values: Plain = plain | {"path": found_path(plain["path"], folder)}
        if plain["mask"]:
            values["mask"] = found_path(plain["mask"], folder)
        if rows := plain["rows"]:
            stamps = tuple(map(FileStamp._make, rows["stamps"]))
            values["rows"] = Rows(**rows | {"stamps": stamps})
        if own := plain["own"]:
            parts, side = frozenset(own["parts"]), own["pixel_side"]
            values["own"] = OwnProcedure(procedure(own["procedure"]), parts, side)
        return cls(**values)
