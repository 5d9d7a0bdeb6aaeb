"""What the user asked for, as plain values that can travel to a cluster's workers."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..measure.settings import Settings, Source

# For --intensity: the channel that the objects are measured in.
MEASURED = "measured"


class Input(NamedTuple):
    path: Path
    name: str
    """For the table's ``file`` column: the path as the user wrote it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Scale:
    spacing: tuple[float, ...] | None = None
    affine: tuple[float, ...] | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PointGrouping:
    group_by: str | None = None
    no_groups: bool = False
    plane_by: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Outputs:
    output: Path | None = None
    overwrite: bool = False
    imagej_columns: bool = False
    overlays: Path | None = None
    rois: Path | None = None
    geojson: Path | None = None
    colormap: str = "gray"
    contrast: tuple[float, float] | None = None
    summary: Path | None = None
    summary_by: tuple[str, ...] = ()
    summary_all: bool = False
    summary_of: str = "objects"
    sizes: Path | None = None
    plot: tuple[tuple[str, Path], ...] = ()

    @property
    def statuses(self) -> list[str]:
        """Those of the rows that are summed up."""
        return ["ok", *["check"] * self.summary_all]


@dataclass(frozen=True, slots=True, kw_only=True)
class Additions:
    """The columns that are added to each file's table."""

    intensity: tuple[str, ...] = ()
    intensity_image: Path | None = None
    rings: bool = False
    rings_channel: str | None = None
    walls: str = "auto"
    track: bool = False
    max_distance: float | None = None
    max_gap: int = 1
    condition: str = ""
    replicate: str = ""
    border_weights: bool = True

    @property
    def linking(self) -> dict[str, Any] | None:
        limits = {"max_distance": self.max_distance, "max_gap": self.max_gap}
        return limits if self.track else None


@dataclass(frozen=True, slots=True, kw_only=True)
class Invocation:
    source: Source
    settings: Settings
    scale: Scale
    grouping: PointGrouping
    outputs: Outputs
    additions: Additions = field(default_factory=Additions)
    region: Path | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    """Arguments for ``read_points`` or ``open_image``."""
