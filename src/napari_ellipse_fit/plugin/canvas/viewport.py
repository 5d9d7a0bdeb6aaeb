"""What the viewer is looking at, and how to make it look elsewhere."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Image, Labels, Layer

from ..._arrays import Floats
from ...review.space import Space
from ...table.drawing import planes_of, to_physical
from ...table.places import radii_in
from ..state.layer_space import is_at, unit_ratio

# napari takes about 0.6 ms to add and draw a shape, so these bound every pause.
MAX_SHAPES = 1000
_SHAPES_IN_A_CROWD = 200
MAX_SEGMENTS = 60_000
# An object of this radius on the screen can be judged.
_LEGIBLE = 30


class Choice(NamedTuple):
    """Positions in a table: the rows to draw as shapes, and as light outlines."""

    shapes: Any
    outlines: Any
    crowded: bool


def current_index(viewer: Viewer, layer: Layer) -> Floats:
    """Where the sliders are, in the layer's coordinates."""
    point = np.array(viewer.dims.point[-layer.ndim :]) / _ratios(viewer, layer)
    return np.array(layer.world_to_data(point))


def current_plane(viewer: Viewer, layer: Layer, space: Space) -> Floats:
    """The layer's indices along the axes in front of the plane."""
    return np.round(space.from_layer(current_index(viewer, layer))[: -space.rank])


def pictured_range(viewer: Viewer, layer: Layer, space: Space) -> Floats:
    """The least and the greatest index at which there is an image; infinite if none."""
    pictures = [
        x
        for x in viewer.layers
        if isinstance(x, Image | Labels) and x.ndim >= space.rank
    ]
    if not pictures:
        return np.outer([-np.inf, np.inf], np.ones(layer.ndim))
    ends = viewer.layers.get_extent(pictures).world[:, -layer.ndim :]
    ends = np.pad(ends, [(0, 0), (layer.ndim - ends.shape[1], 0)]) / _ratios(
        viewer, layer
    )
    box = space.from_layer([*map(layer.world_to_data, product(*ends.T))])
    return np.round([box.min(axis=0), box.max(axis=0)])


def image_at(viewer: Viewer, space: Space) -> Image | None:
    """The topmost visible image whose pixels are those of a space."""
    images = (layer for layer in reversed(viewer.layers) if isinstance(layer, Image))
    return next((each for each in images if each.visible and is_at(each, space)), None)


def screen_pixel(viewer: Viewer, layer: Layer, space: Space) -> float:
    """The length of one pixel of the screen, in the table's unit."""
    across = np.eye(layer.ndim)[space.order[-1]]
    step = np.subtract(layer.data_to_world(across), layer.data_to_world(0 * across))
    in_world = np.linalg.norm(step * _ratios(viewer, layer))
    in_table = np.linalg.norm(space.calibration.linear[:, -1])
    return float(in_table / in_world / viewer.scene.camera.zoom)


def middle_of_view(viewer: Viewer, layer: Layer, space: Space) -> Floats:
    """As an index, in the space's order."""
    point = np.array(viewer.dims.point)
    point[list(viewer.dims.displayed[-2:])] = viewer.scene.camera.center[-2:]
    return space.from_layer(
        layer.world_to_data(point[-layer.ndim :] / _ratios(viewer, layer))
    )


def go_to(viewer: Viewer, layer: Layer, index: Floats, axes: Sequence[int]) -> None:
    """Move those axes' sliders to a layer's index, and centre on it if it is known."""
    point = np.array(viewer.dims.point)
    first = len(point) - layer.ndim
    point[first:] = layer.data_to_world(np.nan_to_num(index))
    point[first:] *= _ratios(viewer, layer)
    if sliders := [first + axis for axis in axes]:
        viewer.dims.set_point(sliders, point[sliders].tolist())
    if np.isfinite(index).all():
        viewer.scene.camera.center = tuple(point[list(viewer.dims.displayed)])


def show_whole(viewer: Viewer, layers: Sequence[Layer]) -> None:
    """As napari's home view, in which other layers could make a speck of these."""
    viewer.reset_view()
    axes, camera = list(viewer.dims.displayed), viewer.scene.camera
    whole, own = viewer.layers.extent.world, viewer.layers.get_extent(layers).world
    own = np.hstack([whole[:, : whole.shape[1] - own.shape[1]], own])[:, axes]
    sizes = np.ptp(own, axis=0)
    if (sizes > 0).all() and not np.allclose(own, whole[:, axes], atol=0.1 * sizes):
        camera.center = tuple(own.mean(axis=0))
        camera.zoom = 0.95 * min(viewer.canvas.size / sizes[-2:])


def zoom_to(viewer: Viewer, layer: Layer, space: Space, radius: Any) -> None:
    """As little as it takes to judge an object of that size, in the table's unit."""
    if (on_screen := radius / screen_pixel(viewer, layer, space)) > 0:
        wanted = min(max(on_screen, _LEGIBLE), 0.45 * min(viewer.canvas.size))
        viewer.scene.camera.zoom *= wanted / on_screen


def row_at(space: Space, rows: pd.DataFrame, index: Floats) -> list[int]:
    """The id of the row that an index lies deepest in, if any."""
    here = planes_of(rows, space.calibration) == np.round(index[: -space.rank])
    radius = radii_in(rows, to_physical(index, space.calibration))
    hits = np.flatnonzero(here.all(axis=1) & (radius <= 1))
    return rows.index[hits[np.argsort(radius[hits])[:1]]].tolist()


def choose_rows(
    viewer: Viewer,
    layer: Layer,
    space: Space,
    rows: pd.DataFrame,
    drawable: Any,
    wanted: Any,
) -> Choice:
    """All ``drawable`` rows if they are few; else those in view, and the ``wanted``.

    Both are masks. No step sorts or copies the table, which may be very long.
    """
    if drawable.sum() <= MAX_SHAPES:
        return Choice(np.flatnonzero(drawable), np.arange(0), crowded=False)
    centre = to_physical(middle_of_view(viewer, layer, space), space.calibration)
    reach = 0.6 * np.array(viewer.canvas.size) * screen_pixel(viewer, layer, space)
    y, x, size = (rows[n].to_numpy() for n in ("center_y", "center_x", "semi_major"))
    dy, dx = np.abs(y - centre[0]), np.abs(x - centre[1])
    planes = planes_of(rows, space.calibration)
    seen = (dy <= reach[0] + size) & (dx <= reach[1] + size)
    seen &= (planes == current_plane(viewer, layer, space)).all(axis=1)
    nearest = np.flatnonzero(seen)
    distance = dy[nearest] ** 2 + dx[nearest] ** 2
    if len(nearest) > MAX_SHAPES:
        closest = np.argpartition(distance, MAX_SHAPES)[: MAX_SHAPES + 1]
        nearest, distance = nearest[closest], distance[closest]
    # The outermost ellipses keep the sliders' ranges and the home view whole.
    places = [np.where(drawable, place, np.nan) for place in (*planes.T, y, x)]
    outermost = [find(p) for p in places for find in (np.nanargmin, np.nanargmax)]
    first = np.flatnonzero(wanted & drawable)[: MAX_SHAPES + 1]
    queue = pd.unique(np.concatenate([outermost, first, nearest[np.argsort(distance)]]))
    count = MAX_SHAPES if len(queue) <= MAX_SHAPES else _SHAPES_IN_A_CROWD
    shapes = np.sort(queue[:count])
    seen[shapes] = False
    outlines = np.flatnonzero(seen)
    if len(outlines) > MAX_SEGMENTS:
        outlines = np.random.default_rng(0).choice(outlines, MAX_SEGMENTS, False)
    return Choice(shapes, np.sort(outlines), crowded=True)


def add_quietly(viewer: Viewer, layer: Layer, index: int | None = None) -> None:
    """Add a layer, by default on top, and leave the active one as it is."""
    selection = viewer.layers.selection
    selected, active = set(selection), selection.active
    with selection.events.active.blocker():
        viewer.layers.insert(len(viewer.layers) if index is None else index, layer)
        if active is not None:
            selection.active = active
        else:
            selection.clear()
            selection.update(selected)


def remove_layer(viewer: Viewer, layer: Layer | None) -> None:
    if layer is not None and layer in viewer.layers:
        viewer.layers.remove(layer)


def covers(viewer: Viewer, layer: Layer, other: Layer) -> bool:
    """Whether an image overlaps another layer, and is not blended with it."""
    if (
        layer is other
        or not isinstance(layer, Image)
        or layer.blending in ("additive", "minimum")
    ):
        return False
    low, high = viewer.layers.get_extent([layer]).world[:, -2:]
    start, end = viewer.layers.get_extent([other]).world[:, -2:]
    return bool(((low < end) & (start < high)).all())


@contextmanager
def sliced(layer: Layer) -> Iterator[None]:
    """For changing a layer that may be hidden.

    napari slices no hidden layer, and then trips over the old slice's shape.
    """
    if layer.visible:
        yield
        return
    with layer.events.visible.blocker():
        layer.visible = True
        try:
            yield
        finally:
            layer.visible = False


def _ratios(viewer: Viewer, layer: Layer) -> Floats:
    """From the layer's world coordinates to the viewer's, whose units may differ."""
    units = viewer.layers.units
    if units is None:
        return np.ones(layer.ndim)
    return np.array(list(map(unit_ratio, layer.units, units[-layer.ndim :])))
