"""Labels layers made from an image: the threshold's preview, and labels to keep."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import DirectLabelColormap

from ...measure.preview import threshold_mask
from ...measure.settings import Settings
from ...review.space import Space
from ...tiles.array import sliceable
from ...tiles.progress import ProgressCallback
from ..connections import Connections, placement_events
from ..jobs import DelayedCall, Job, JobSteps, call_soon
from ..state.layer_axes import volume_order
from ..state.layer_space import place, space_of
from .colors import PALETTE
from .overlays import OVERLAY
from .viewport import add_quietly, current_plane, remove_layer

# In the metadata of labels whose numbers begin anew on each plane.
BY_PLANE = "ellipse_fit_by_plane"

_MAX_PREVIEW_PIXELS = 4096**2
# napari reads a whole plane of a lazy layer on its main thread.
_MAX_LAZY_PIXELS = 4096**2


class KeptLabels:
    """``<source> labels``. Once painted on it is the user's, and the next is new."""

    def __init__(
        self,
        viewer: Viewer,
    ) -> None:
        self._viewer = viewer
        self._layer: Labels | None = None

    def show(self, source: Layer, labels: Any, space: Space) -> Labels:
        lazy = not isinstance(labels, np.ndarray)
        if lazy and math.prod(labels.shape[-2:]) > _MAX_LAZY_PIXELS:
            raise ValueError(
                "the ellipses were measured, but the label image is too large to add "
                "as a layer"
            )
        labels, layer = space.planes_restored(labels), self._layer
        if layer is not None and layer in self._viewer.layers:
            layer.data = labels
            place(layer, space.placement)
            return layer
        name = f"{source.name} labels"
        layer = Labels(
            labels, name=name, opacity=0.4, metadata={BY_PLANE: True}, **space.placement
        )
        layer.events.paint.connect(self._release)
        self._layer = layer
        add_quietly(self._viewer, layer, self._viewer.layers.index(source) + 1)
        return layer

    def _release(self, event: Any) -> None:
        if event.source is self._layer:
            self._layer = None


class Preview:
    """``<image> threshold``: the foreground of the plane in view.

    ``report`` gets a remark on each preview, or the error that prevented it.
    """

    def __init__(
        self, viewer: Viewer, report: Callable[[str | Exception], None]
    ) -> None:
        self._viewer, self._report = viewer, report
        self._image: Any = None
        self._settings = Settings()
        self._layer: Labels | None = None
        self._job = Job()
        self._update = DelayedCall(
            lambda: self._job.start(self._steps()), 80, lambda: self._job.is_running
        )
        self._connections = Connections()

    def show(self, image: Image, settings: Settings) -> None:
        if image is not self._image:
            self.hide()
            self._image, dims = image, self._viewer.dims.events
            events = dims.point, dims.order, image.events.data, *placement_events(image)
            self._connections.add(self._on_change, *events)
        elif settings == self._settings:
            return
        self._settings = settings
        self._update()

    def hide(self) -> None:
        self._connections.close()
        self._update.cancel()
        self._job.cancel()
        if self._layer is not None:
            # napari may be walking its list of layers to remove this one too.
            call_soon(partial(remove_layer, self._viewer, self._layer))
        self._image = self._layer = None

    def _on_change(self) -> None:
        self._update()

    def _steps(self) -> JobSteps:
        image = self._image
        try:
            space = space_of(image, self._viewer.dims.order)
            levels = list(image.data) if image.multiscale else [image.data]
            levels = [space.planes_last(level) for level in levels]
            plane = current_plane(self._viewer, image, space)
            volume_axes = (self._settings.ellipsoids and volume_order(image)) or ()
            depth = [
                k for k, axis in enumerate(space.leading) if axis in volume_axes[-3:]
            ]
            self._show(
                space,
                *(
                    yield partial(
                        _threshold, levels, plane, depth[-1:], self._settings, image.rgb
                    )
                ),
            )
        except Exception as error:
            self._report(error)

    def _show(self, space: Space, mask: Any, steps: Any) -> None:
        scale = space.placement["scale"] * space.to_layer(steps)
        placement = space.placement | {"scale": scale.tolist()}
        mask = space.planes_restored(mask)
        if self._layer is not None and self._layer in self._viewer.layers:
            self._layer.data = mask
            place(self._layer, placement)
        else:
            colors = {None: PALETTE[3], 0: "transparent"}
            self._layer = Labels(
                mask,
                name=f"{self._image.name} threshold",
                metadata={OVERLAY: "threshold"},
                colormap=DirectLabelColormap(color_dict=colors),
                opacity=0.4,
                **placement,
            )
            above_image = self._viewer.layers.index(self._image) + 1
            add_quietly(self._viewer, self._layer, above_image)
        self._layer.editable = False
        reduced = (
            "The preview shows the image at a lower resolution. The measurement uses "
            "every pixel."
        )
        self._report(reduced if (steps > 1).any() else "")


def _threshold(
    levels: list[Any],
    plane: Any,
    depth: list[int],
    settings: Settings,
    rgb: bool,
    progress: ProgressCallback,
) -> tuple[Any, Any]:
    """The mask, repeated on every plane at no cost, and its step along each axis.

    ``depth`` has the axis, if any, along which the planes share a threshold.
    """
    n = len(plane)
    sizes = [math.prod(level.shape[n : n + 2]) for level in levels]
    small = [i for i, size in enumerate(sizes) if size <= _MAX_PREVIEW_PIXELS]
    chosen = small[0] if small else -1
    level, shape = levels[chosen], levels[0].shape
    stride = math.ceil(math.sqrt(sizes[chosen] / _MAX_PREVIEW_PIXELS))
    steps = np.divide(shape[: n + 2], level.shape[: n + 2])
    index = np.clip(plane // steps[:n], 0, np.array(level.shape[:n]) - 1)
    every = slice(None, None, stride)
    pixels = np.asarray(level[(*map(int, index), every, every)])
    frame = (slice(None) if k in depth else int(i) for k, i in enumerate(index))
    stack = sliceable(level)[(*frame, every, every)] if depth else None
    mask = threshold_mask(pixels, settings, rgb, progress, stack).astype(np.uint8)
    steps = np.concatenate([np.ones(n), steps[n:] * stride])
    return np.broadcast_to(mask, (*shape[:n], *mask.shape)), steps
