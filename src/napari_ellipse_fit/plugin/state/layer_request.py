"""From a layer to the request that measures it, which another thread can run."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes

from ...fit.flags import needs
from ...measure.points.groups import AUTO
from ...measure.points.named import sampled_groups
from ...measure.request import DrawnShapes, Request
from ...measure.request import Points as MeasuredPoints
from ...measure.settings import Settings, Source
from ...measure.shapes.drawn import Shape
from ...review.source import ALL_POINTS, SELECTED_POINTS, Kind, Mode
from ...review.space import Space
from .layer_axes import dataset_of, file_dataset
from .layer_region import laid_on

GROUP = "group"  # The feature that numbers clicked points.
# In the metadata of points from a file: those that were laid along drawn outlines.
SAMPLED_GROUPS = "ellipse_fit_sampled"
# And what was guessed, assumed or ignored in reading them.
POINT_NOTES = "ellipse_fit_notes"

_KINDS: dict[type, Kind] = {
    Points: "points",
    Labels: "labels",
    Image: "image",
    Shapes: "shapes",
}


def kind_of(layer: Layer | None) -> Kind | None:
    return next((k for cls, k in _KINDS.items() if isinstance(layer, cls)), None)


def request_for(
    layer: Layer,
    space: Space,
    settings: Settings,
    mode: Mode = "fit",
    group_by: str = ALL_POINTS,
) -> Request:
    """Its data have the plane's axes last. Points and shapes are copies."""
    kind, calibration = kind_of(layer), space.calibration
    if kind is None:
        raise ValueError("choose a Points, Labels, Image or Shapes layer")
    if mode == "find" and kind != "image":
        raise ValueError(
            "Find needs an Image layer: choose one as the Source, or press Fit"
        )
    if settings.region is not None:
        settings = replace(settings, region=laid_on(settings.region, layer, space))
    if kind == "shapes":
        shapes = [*map(Shape, map(space.from_layer, layer.data), layer.shape_type)]
        return Request("points", DrawnShapes(shapes), calibration, settings)
    if kind == "points":
        sampled = sampled_groups(layer.metadata.get(SAMPLED_GROUPS, False), group_by)
        points = MeasuredPoints(
            *_grouped_points(layer, space, group_by), sampled=sampled
        )
        notes = layer.metadata.get(POINT_NOTES, ())
        return Request(kind, points, calibration, settings, notes=notes, keep=True)
    # The space has the interval: times are added as the table is shown.
    image = replace(dataset_of(layer).viewed(space.order), steps={}, notes=())
    if mode != "pick" and [*space.order] == sorted(space.order):
        image = image.cropped(None)  # Without its data bar, if that is below the plane.
    source: Source = "find" if kind == "image" and mode != "fit" else kind
    notes = file_dataset(layer).notes_for(calibration)
    return Request(source, image, calibration, settings, notes=notes, keep=True)


def _grouped_points(layer: Points, space: Space, group_by: str) -> tuple[Any, Any]:
    points = space.points_of(layer)
    if group_by == ALL_POINTS:
        return points, None
    if group_by == SELECTED_POINTS:
        if not layer.selected_data:
            raise ValueError(f"no points are selected: {needs(space.rank == 3)}")
        return points[sorted(layer.selected_data)], None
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
