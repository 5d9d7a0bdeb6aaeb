"""Layers of points that are clicked on a picture, and which picture that is."""

import re
from contextlib import suppress

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points

from ...review.state import State
from ...table.units import PIXEL
from ..state.layer_request import GROUP
from ..state.layer_space import place, placement_of, space_of
from .groups import BEGUN, color_groups
from .overlays import pictures_in
from .viewport import screen_pixel

OWNER = "ellipse_fit_owner"
# What napari calls a new layer, after the one that was active.
_NAPARIS_NAME = re.compile(r"(.* - )?Points( \[?\d+\]?)*")


def backdrop(viewer: Viewer, source: Layer | None) -> Layer | None:
    """The picture that the user is looking at: the source, or else the topmost."""
    if isinstance(source, Image | Labels):
        return source
    pictures = pictures_in(reversed(viewer.layers))
    return min(pictures, key=lambda layer: not layer.visible, default=None)


def picture_under(viewer: Viewer, points: Points) -> Layer | None:
    """The nearest below them in the list: rather a visible one, and an image."""
    layers = list(viewer.layers)
    place = layers.index(points) if points in layers else len(layers)
    pictures = pictures_in([*reversed(layers[:place]), *layers[place:]])
    return min(
        pictures, key=lambda x: (not x.visible, isinstance(x, Labels)), default=None
    )


def new_points_layer(viewer: Viewer, image: Layer | None, group: int = 1) -> Points:
    layer = Points(
        name="points" if image is None else f"{image.name} points",
        ndim=viewer.dims.ndim if image is None else image.ndim,
        features={GROUP: np.empty(0, np.int64)},
        feature_defaults={GROUP: group},
        metadata={BEGUN: True},
        **({} if image is None else placement_of(image)),
    )
    _style(viewer, layer)
    return layer


def layer_of_clicks(viewer: Viewer, state: State, owner: object, name: str) -> Points:
    """The points of a table that was saved, to go on with."""
    groups = {
        key: p for key, (_, p) in state.version.clicked.items() if key[0] == owner
    }
    numbers = np.repeat([key[-1] for key in groups], [*map(len, groups.values())])
    layer = Points(
        state.space.to_layer(np.concatenate([*groups.values()])),
        name=f"{name} points",
        features={GROUP: numbers},
        feature_defaults={GROUP: max(numbers.max(), highest_label(state)) + 1},
        metadata={BEGUN: True, OWNER: owner},
        **state.space.placement,
    )
    _style(viewer, layer)
    layer.size, layer.border_color = layer.current_size, layer.current_border_color
    color_groups(layer, GROUP)
    return layer


def owner_of(points: Points) -> object:
    """What a model knows a layer's groups by."""
    return points.metadata.get(OWNER, points.unique_id)


def highest_label(state: State, owner: object = None) -> int:
    """Of the rows, even deleted ones, but for an owner's; 0 if no group can follow."""
    version = state.version
    own = [row for key, (row, _) in version.clicked.items() if key[0] == owner]
    columns = (t.loc[~t.index.isin(own), "label"] for t in (version.fitted, state.rows))
    highest = max(
        (c.max() for c in columns if len(c) and c.dtype.kind in "iu"), default=0
    )
    return int(highest) if highest < 2**31 - 2 else 0


def settle_on(viewer: Viewer, layer: Points, picture: Layer) -> None:
    """Give a layer that napari has just made what Annotate's has of its picture.

    Points that are there already stay where they are: they get only the unit.
    """
    if layer.ndim != picture.ndim:
        return
    own, wanted = placement_of(layer), placement_of(picture)
    is_shifted = any(own[k] != wanted[k] for k in own.keys() - {"units", "axis_labels"})
    if len(layer.data):
        if not is_shifted and set(own["units"]) == {PIXEL} and not layer.source.path:
            place(layer, wanted)
        return
    # Without an active layer, napari gives it no more than a scale and a unit.
    if set(own["scale"]) == {1} or np.allclose(own["scale"], np.abs(wanted["scale"])):
        place(layer, wanted)
    if _NAPARIS_NAME.fullmatch(layer.name):
        layer.name = f"{picture.name} points"
        with suppress(ValueError):
            _style(viewer, layer)


def _style(viewer: Viewer, layer: Points) -> None:
    """Points that are small on the screen, whatever the size of the picture."""
    space = space_of(layer, viewer.dims.order)
    pixel = space.calibration.pixel_side
    layer.current_size = float(9 * screen_pixel(viewer, layer, space) / pixel)
    layer.current_border_color, layer.current_border_width = "black", 0.15
