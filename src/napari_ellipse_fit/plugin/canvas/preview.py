"""The preview of a threshold, as a Labels layer."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels
from napari.utils.colormaps import DirectLabelColormap

from ..._arrays import Floats
from ...measure.preview import threshold_mask
from ...measure.settings import Settings
from ...review.space import Space
from ...tiles.array import sliceable
from ...tiles.progress import ProgressCallback
from ..connections import Connections, placement_events
from ..jobs import DelayedCall, Job, JobSteps, call_soon
from ..state.layer_axes import levels_of, volume_order
from ..state.layer_space import place, space_of
from .colors import PREVIEW_COLOR
from .overlays import OVERLAY
from .viewport import add_quietly, current_plane, remove_layer

_MAX_PREVIEW_PIXELS = 4096**2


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
            levels = [space.planes_last(level) for level in levels_of(image)]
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
            colors = {None: PREVIEW_COLOR, 0: "transparent"}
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


def plane_at_level(
    plane: Floats, full_shape: tuple[int, ...], level_shape: tuple[int, ...]
) -> tuple[int, ...]:
    """The index of a full-resolution plane in a level of a multiscale image."""
    lengths = np.array(level_shape[: len(plane)])
    steps = np.divide(full_shape[: len(plane)], lengths)
    return tuple(map(int, np.clip(plane // steps, 0, lengths - 1)))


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
    index = plane_at_level(plane, shape, level.shape)
    every = slice(None, None, stride)
    pixels = np.asarray(level[(*index, every, every)])
    frame = (slice(None) if k in depth else i for k, i in enumerate(index))
    stack = sliceable(level)[(*frame, every, every)] if depth else None
    mask = threshold_mask(pixels, settings, rgb, progress, stack).astype(np.uint8)
    steps = np.concatenate([np.ones(n), steps[n:] * stride])
    return np.broadcast_to(mask, (*shape[:n], *mask.shape)), steps
