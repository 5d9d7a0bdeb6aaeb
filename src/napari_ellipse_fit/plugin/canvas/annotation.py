"""Points clicked around objects, a numbered group for each ellipse."""

from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points

from ..state.layer_axes import volume_order
from ..state.layer_space import LayerSpace, placement_of
from .colors import palette_colors
from .overlays import OVERLAY
from .viewport import current_plane, screen_pixel

GROUP = "group"

# In the metadata of the layers that the user has asked to annotate.
_COLORED = "ellipse_fit_colored"


def backdrop(viewer: Viewer, source: Layer | None) -> Layer | None:
    """The picture that the user is looking at: the source, or else the topmost."""
    if isinstance(source, Image | Labels):
        return source
    pictures = [
        layer
        for layer in reversed(viewer.layers)
        if isinstance(layer, Image | Labels) and OVERLAY not in layer.metadata
    ]
    return min(pictures, key=lambda layer: not layer.visible, default=None)


def new_points_layer(viewer: Viewer, image: Layer | None) -> Points:
    layer = Points(
        name="points" if image is None else f"{image.name} points",
        ndim=viewer.dims.ndim if image is None else image.ndim,
        features={GROUP: np.empty(0, np.int64)},
        feature_defaults={GROUP: 1},
        metadata={_COLORED: True},
        border_color="black",
        border_width=0.15,
        **({} if image is None else placement_of(image)),
    )
    space = LayerSpace.of(layer, viewer.dims.order)
    pixel = space.calibration.pixel_side
    layer.current_size = float(9 * screen_pixel(viewer, layer, space) / pixel)
    return layer


def has_groups(layer: Layer | None) -> bool:
    """Whether a layer is of points in numbered groups, made here or read back."""
    if not isinstance(layer, Points) or GROUP not in layer.features:
        return False
    groups = layer.features[GROUP]
    if groups.dtype.kind not in "iuf":
        return False
    values = groups.to_numpy(float)
    return bool(((values >= 0) & (values < 2**31 - 1) & (values % 1 == 0)).all())


class Groups:
    """The groups of a layer on the plane in view. New points join ``current``.

    The groups of ``ellipsoids`` span all the slices of a frame.
    """

    def __init__(self, viewer: Viewer, layer: Points) -> None:
        self._viewer, self.layer = viewer, layer
        self.ellipsoids = False

    @property
    def current(self) -> int:
        value = self.layer.feature_defaults[GROUP].iloc[0]
        return 1 if pd.isna(value) else int(value)

    @current.setter
    def current(self, group: int) -> None:
        defaults = self.layer.feature_defaults
        self.layer.feature_defaults = {
            name: group if name == GROUP else defaults[name].iloc[0]
            for name in defaults
        }

    @property
    def is_begun(self) -> bool:
        """False for points that were read from a file, until they are annotated."""
        return bool(self.layer.metadata.get(_COLORED))

    def key(self) -> tuple[Any, ...]:
        """The plane in view and the current group, as the table has them."""
        space = LayerSpace.of(self.layer, self._viewer.dims.order)
        return *current_plane(self._viewer, self.layer, space).tolist(), self.current

    def members(self) -> list[int]:
        chosen = self._on_plane() & (self._groups() == self.current)
        return np.flatnonzero(chosen).tolist()

    def resume(self) -> None:
        """Make clicks add points."""
        self._viewer.layers.selection.active = self.layer
        self.layer.visible = True
        self.layer.mode = "add"

    def color(self) -> None:
        """Give each group its colour from now on."""
        self.layer.metadata[_COLORED] = True
        self.update_colors()

    def update_colors(self) -> None:
        if self.layer.metadata.get(_COLORED) and len(self.layer.data):
            colors = palette_colors(self._groups().astype(int) - 1)
            if not np.allclose(self.layer.face_color, colors):
                self.layer.face_color = colors

    def start_next(self) -> None:
        self.layer.selected_data = set()
        self.current = int(self._groups()[self._on_plane()].max(initial=0)) + 1

    def take_selected(self) -> None:
        """Move the selected points to the current group."""
        current, features = self.current, self.layer.features.copy()
        features.loc[sorted(self.layer.selected_data), GROUP] = current
        self.layer.features = features
        self.current = current

    def _groups(self) -> Any:
        return self.layer.features[GROUP].to_numpy()

    def _on_plane(self) -> Any:
        n_leading = self.layer.ndim - (3 if self.ellipsoids else 2)
        if n_leading == 0:
            return np.ones(len(self.layer.data), bool)
        order = volume_order(self.layer) if self.ellipsoids else None
        space = LayerSpace.of(self.layer, order or self._viewer.dims.order)
        planes = np.round(space.from_layer(self.layer.data)[:, :n_leading])
        shown = current_plane(self._viewer, self.layer, space)[:n_leading]
        return (planes == shown).all(axis=1)
