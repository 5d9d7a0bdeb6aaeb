"""What a model knows of its image, and of how that is measured."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

from ..dataset import Dataset
from ..measure.request import DrawnShapes, Points, Request
from ..measure.settings import Settings
from .pairing import SavedImage
from .space import Space

Kind = Literal["points", "labels", "image", "shapes"]
# How an image is measured: by a threshold, by a search, or by clicks alone.
Mode = Literal["fit", "find", "pick"]

# The ways to group points, besides "auto" and the name of a feature.
ALL_POINTS, SELECTED_POINTS = "all points", "selected points"


@dataclass(frozen=True, slots=True)
class SourceInfo:
    """The image, the labels or the points that a table is of."""

    name: str = ""
    revision: int = 0
    """It goes up whenever the pixels or the points change."""
    saved_image: SavedImage | None = None
    """What the table's file says of its image; or what it was, if that is closed."""
    has_saved_scale: bool = False
    """A table from a file keeps its own scale until it is measured or scaled anew."""
    is_unplaced: bool = False
    """A table from a file that does not lie on any image yet."""
    pairing_problem: str = ""
    """Why a table from a file has not been given an image."""


@dataclass(frozen=True, slots=True)
class MeasuringOptions:
    """How the source is to be measured next."""

    settings: Settings = field(default_factory=Settings)
    group_by: str = ""
    """For points. It is empty until it has been chosen."""
    all_channels: bool = False
    mode: Mode = "fit"


@dataclass(frozen=True, eq=False)
class Provenance:
    """How a table was measured: the request, and the choices that led to it."""

    request: Request
    space: Space
    mode: Mode = "fit"
    group_by: str = ALL_POINTS
    revision: int = 0
    """That of the source when the request was made."""

    @property
    def kind(self) -> Kind:
        if isinstance(self.request.data, DrawnShapes):
            return "shapes"
        return "image" if self.request.source == "find" else self.request.source

    @property
    def points(self) -> Points:
        assert isinstance(self.request.data, Points)
        return self.request.data

    def with_points(self, points: Points) -> Provenance:
        return replace(self, request=replace(self.request, data=points))

    def moved_to(self, space: Space) -> Provenance:
        """The same measurement of a source that has another scale or place by now."""
        if space == self.space:
            return self
        factor = space.calibration.pixel_side / self.space.calibration.pixel_side
        settings = self.request.settings.magnified(factor)
        request = replace(
            self.request, calibration=space.calibration, settings=settings
        )
        return replace(self, request=request, space=space)

    def has_labels_of(self, other: Provenance) -> bool:
        """Whether a label names the same object in both. A threshold renumbers."""
        if self.kind == "points":
            return self.group_by == other.group_by != SELECTED_POINTS
        ours, theirs = self.request, other.request
        if not (isinstance(ours.data, Dataset) and isinstance(theirs.data, Dataset)):
            return False
        first, second = ours.settings, theirs.settings
        return (
            self.kind == "labels"
            and ours.data.data is theirs.data.data
            and (first.binary, first.background) == (second.binary, second.background)
            and not (first.split or second.split)
        )
