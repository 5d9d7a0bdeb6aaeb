"""How files are measured, as plain values that can travel to other processes."""

import math
from dataclasses import dataclass, field, replace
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

    @property
    def pixel_side(self) -> float | None:
        """That of a square with a pixel's area, if there is a spacing."""
        return math.sqrt(math.prod((self.spacing * 2)[-2:])) if self.spacing else None


@dataclass(frozen=True, slots=True, kw_only=True)
class PointGrouping:
    group_by: str | None = None
    no_groups: bool = False
    plane_by: tuple[str, ...] = ()


class RequestedStep(NamedTuple):
    """``call`` has no channel yet: each file has its own, which ``channels`` name."""

    call: StepCall
    channels: tuple[str, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Procedure:
    """All that decides a file's rows: how it is read, scaled, measured and analysed."""

    source: Source = "find"
    settings: Settings = field(default_factory=Settings)
    scale: Scale = Scale()
    grouping: PointGrouping = PointGrouping()
    steps: tuple[RequestedStep, ...] = ()
    intensity_image: Path | None = None
    """The image, or the folder of images, that the steps measure in."""
    border_weights: bool = True
    region: Path | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    """Arguments for ``read_points`` or ``open_image``."""

    def magnified(self, factor: float) -> "Procedure":
        """With the lengths of its settings and steps in another unit."""
        steps = (each._replace(call=each.call.magnified(factor)) for each in self.steps)
        settings = self.settings.magnified(factor)
        return replace(self, settings=settings, steps=tuple(steps))

    def at_scale(self, scale: Scale) -> "Procedure":
        """Its lengths stay as many pixels, if both scales say how large one is."""
        before, after = self.scale.pixel_side, scale.pixel_side
        return replace(
            self.magnified(after / before if before and after else 1), scale=scale
        )

    def reading_with(self, **changes: Any) -> "Procedure":
        return replace(self, reading=self.reading | changes)
