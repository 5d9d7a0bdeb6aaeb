"""One measurement of a layer, in a form that another thread can run."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...dataset import Dataset
from ...fit.flags import least_points, needs
from ...grouping.objects import Grouping
from ...measure import request as measuring
from ...measure.points.groups import AUTO
from ...measure.points.named import sampled_groups
from ...measure.request import Outcome as Outcome
from ...measure.settings import Hints, Settings, Source
from ...measure.shapes.drawn import Shape, measure_shapes, shapes_found
from ...review.space import GroupKey, Space
from ...table.columns import DECISION, RECORD
from ...tiles.progress import ProgressCallback
from .layer_axes import dataset_of, file_dataset
from .layer_region import laid_on

Kind = Literal["points", "labels", "image", "shapes"]
# How an image is measured: by a threshold, by a search, or by clicks alone.
Mode = Literal["fit", "find", "pick"]

GROUP = "group"  # The feature that numbers clicked points.
# In the metadata of points from a file: those that were laid along drawn outlines.
SAMPLED_GROUPS = "ellipse_fit_sampled"
# And what was guessed, assumed or ignored in reading them.
POINT_NOTES = "ellipse_fit_notes"
ALL_POINTS = "all points"
SELECTED_POINTS = "selected points"

_KINDS: dict[type, Kind] = {
    Points: "points",
    Labels: "labels",
    Image: "image",
    Shapes: "shapes",
}


def kind_of(layer: Layer | None) -> Kind | None:
    return next((k for cls, k in _KINDS.items() if isinstance(layer, cls)), None)


class Picked(NamedTuple):
    """A row and a shape for each hint, and whether the objects were dark."""

    table: pd.DataFrame
    shapes: list[Shape | None]
    dark: bool | None


@dataclass(frozen=True, eq=False)
class Request:
    """``data`` has the plane's axes last. Points and shapes are copies."""

    kind: Kind
    space: Space
    settings: Settings
    data: Any
    group_by: str = ALL_POINTS
    groups: Any = None
    dataset: Dataset | None = None  # Of an image or of labels.
    mode: Mode = "fit"
    channel: tuple[int, int] | None = None  # As ``TiledArray`` takes it.
    doubtful: frozenset[GroupKey] = frozenset()  # Of groups that were told apart.
    sampled: bool | Collection[Any] = False  # The groups that have no errors.

    notes: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        layer: Layer,
        space: Space,
        settings: Settings,
        group_by: str = ALL_POINTS,
        mode: Mode = "fit",
    ) -> Request:
        kind = kind_of(layer)
        if kind is None:
            raise ValueError("choose a Points, Labels, Image or Shapes layer")
        if mode == "find" and kind != "image":
            raise ValueError("objects are found in an Image layer: choose one, or Fit")
        if settings.region is not None:
            settings = replace(settings, region=laid_on(settings.region, layer, space))
        if kind == "points":
            points, groups = _grouped_points(layer, space, group_by)
            sampled = sampled_groups(
                layer.metadata.get(SAMPLED_GROUPS, False), group_by
            )
            notes = layer.metadata.get(POINT_NOTES, ())
            return cls(
                kind,
                space,
                settings,
                points,
                group_by,
                groups,
                sampled=sampled,
                notes=notes,
            )
        if kind == "shapes":
            vertices = map(space.from_layer, layer.data)
            shapes = list(map(Shape, vertices, layer.shape_type))
            return cls(kind, space, settings, shapes)
        # The space has the interval: times are added as the table is shown.
        dataset = replace(dataset_of(layer).viewed(space.order), steps={}, notes=())
        notes = file_dataset(layer).notes_for(space.calibration)
        if [*space.order] != sorted(space.order):  # A data bar is not below this plane.
            dataset = replace(dataset, rows=None)
        data = space.planes_last(layer.data[0] if layer.multiscale else layer.data)
        return cls(kind, space, settings, data, dataset=dataset, mode=mode, notes=notes)

    def run(self, progress: ProgressCallback | None = None) -> Outcome:
        if self.kind == "shapes":
            common = self.settings, self.space.calibration, progress
            return Outcome(measure_shapes(self.data, *common))
        dataset = self.dataset and self.dataset.cropped(None)
        return measuring.run(replace(self, dataset=dataset)._request(), progress)

    def pick(self, hints: Hints, progress: ProgressCallback | None = None) -> Picked:
        """See ``pick_objects``. What was asked for stays, wherever it is."""
        settings = replace(self.settings, exclude_border=False, region=None)
        request = replace(self._request(), settings=settings, channel=None)
        table, result, *_ = measuring.run(
            replace(request, source="find", hints=hints), progress
        )
        dark = table.attrs[RECORD].get(DECISION, {}).get("dark_objects")
        return Picked(table, shapes_found(table, self.space.calibration, result), dark)

    def _request(self) -> measuring.Request:
        data = self.dataset or measuring.Points(
            self.data, self._grouping(), sampled=self.sampled
        )
        common = self.source, data, self.space.calibration, self.settings
        return measuring.Request(
            *common, channel=self.channel, notes=self.notes, keep=True
        )

    @property
    def source(self) -> Source:
        """Whose arguments the settings are."""
        if self.mode != "fit" and self.kind == "image":
            return "find"
        return "points" if self.kind == "shapes" else self.kind

    def moved_to(self, space: Space) -> Request:
        """The same measurement of a layer that has another scale or place by now."""
        if space == self.space:
            return self
        factor = space.calibration.pixel_side / self.space.calibration.pixel_side
        return replace(self, space=space, settings=self.settings.magnified(factor))

    def labels_mean_the_same(self, other: Request) -> bool:
        """Whether a label names the same object in both. A threshold renumbers."""
        if self.kind == "points":
            return self.group_by == other.group_by != SELECTED_POINTS
        split = self.settings.split or other.settings.split
        is_same = self.data is other.data and self.mode == other.mode
        ours, theirs = self.settings, other.settings
        is_same &= (ours.binary, ours.background) == (theirs.binary, theirs.background)
        return self.kind == "labels" and is_same and not split

    def changed_groups(self, earlier: Request) -> set[GroupKey] | None:
        """The groups of points that differ, or None if all must be fitted anew."""
        if (
            self.groups is None
            or earlier.groups is None
            or (self.space, self.settings, self.group_by, self.groups.dtype)
            != (earlier.space, earlier.settings, earlier.group_by, earlier.groups.dtype)
        ):
            return None
        now, before = self.members, earlier.members
        if now is None or before is None:
            return None
        changed = (now.keys() ^ before.keys()) | (self.doubtful ^ earlier.doubtful)
        for key in now.keys() & before.keys():
            if self.data[now[key]].tobytes() != earlier.data[before[key]].tobytes():
                changed.add(key)
        return changed

    def only(self, keys: Collection[GroupKey]) -> Request:
        members = self.members or {}
        rows = sorted(row for key in keys for row in members.get(key, ()))
        return replace(self, data=self.data[rows], groups=self.groups[rows])

    def after(self, earlier: Request, points: Any) -> Request:
        """Selected points, and what is left in ``points`` of the earlier selections.

        One that is mostly selected again is replaced.
        """
        present, selected = (
            {*map(tuple, each.tolist())} for each in (points, self.data)
        )
        places = [*map(tuple, earlier.data.tolist())]
        is_kept = np.array([place in present for place in places], bool)
        is_again = pd.Series([place in selected for place in places], dtype=bool)
        shares = is_again.groupby(earlier.groups).mean()
        replaced = shares.index[shares > 0.5]
        is_kept &= ~np.isin(earlier.groups, replaced)
        label = min(replaced, default=earlier.groups[is_kept].max(initial=0) + 1)
        groups = np.append(earlier.groups[is_kept], np.full(len(self.data), label))
        return replace(
            self, data=np.vstack([earlier.data[is_kept], self.data]), groups=groups
        )

    def without_beginnings(self, fitted: Collection[GroupKey]) -> Request:
        """Less the groups that are being clicked: too small, and with no row yet."""
        members = {} if self.groups is None else self.members or {}
        least = least_points(self.space.rank == 3)
        keys = [k for k, rows in members.items() if len(rows) >= least or k in fitted]
        return self if len(keys) == len(members) else self.only(keys)

    def _grouping(self) -> Any:
        """As the measuring functions take it, so that they raise the same flags."""
        if self.group_by in (ALL_POINTS, SELECTED_POINTS) and (self.groups == 1).all():
            return None
        if not self.doubtful:
            return self.groups
        is_doubtful = np.zeros(len(self.data), bool)
        for key, rows in (self.members or {}).items():
            is_doubtful[rows] = key in self.doubtful
        return Grouping(self.groups, is_doubtful)

    @cached_property
    def members(self) -> dict[GroupKey, list[int]] | None:
        """The points of each group; None if some belong to none."""
        planes = self.data[:, : -self.space.rank]
        if pd.isna(self.groups).any() or not np.isfinite(planes).all():
            return None
        members: dict[GroupKey, list[int]] = {}
        keys = zip(*planes.T.tolist(), self.groups.tolist(), strict=True)
        for row, key in enumerate(keys):
            members.setdefault(key, []).append(row)
        return members


def _grouped_points(layer: Points, space: Space, group_by: str) -> tuple[Any, Any]:
    points = space.points_of(layer)
    if group_by == ALL_POINTS:
        return points, np.ones(len(points), np.int64)
    if group_by == SELECTED_POINTS:
        if not layer.selected_data:
            raise ValueError(f"no points are selected: {needs(space.rank == 3)}")
        points = points[sorted(layer.selected_data)]
        return points, np.ones(len(points), np.int64)
    if group_by == AUTO and GROUP not in layer.features:  # They are not grouped yet.
        return points, np.ones(len(points), np.int64)
    group_by = GROUP if group_by == AUTO else group_by
    if group_by not in layer.features:
        raise ValueError(f"{layer.name!r} has no feature {group_by!r} any more")
    groups = np.array(layer.features[group_by])
    # napari's CSV can bring whole numbers back as floats.
    if groups.dtype.kind == "f" and (np.abs(groups) < 2**53).all():
        whole = groups.astype(np.int64)
        groups = whole if (whole == groups).all() else groups
    return points, groups
