"""What the user asked for, as plain values that can travel to a cluster's workers."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.step import StepCall
from ..measure.settings import Settings, Source

# In place of a channel's name: the one that the objects are measured in.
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
    profile: Path | None = None

    @property
    def statuses(self) -> list[str]:
        """Those of the rows that are summed up."""
        return ["ok", "check"] if self.summary_all else ["ok"]


class RequestedStep(NamedTuple):
    """``call`` has no channel yet: each file has its own, which ``channels`` name."""

    call: StepCall
    channels: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Invocation:
    source: Source
    settings: Settings
    scale: Scale
    grouping: PointGrouping
    outputs: Outputs
    steps: tuple[RequestedStep, ...] = ()
    intensity_image: Path | None = None
    """The image, or the folder of images, that the steps measure in."""
    border_weights: bool = True
    region: Path | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    """Arguments for ``read_points`` or ``open_image``."""
