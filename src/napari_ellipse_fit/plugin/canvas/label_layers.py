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
from ...tiles.progress import Report
from ..connections import Connections, placement_events
from ..jobs import Job, Later
from ..state.layer_space import place, space_of
from ..state.request import Outcome
from ..state.source_watcher import SourceWatcher
from .colors import PALETTE
from .overlays import OVERLAY
from .viewport import add_quietly, current_plane

# In the metadata of labels whose numbers begin anew on each plane.
BY_PLANE = "ellipse_fit_by_plane"

_MAX_PREVIEW_PIXELS = 4096**2
# napari reads a whole plane of a lazy layer on its main thread.
_MAX_LAZY_PIXELS = 4096**2


def label_image(outcome: Outcome) -> Any:
    return None if outcome.result is None else outcome.result.label_image()


class KeptLabels:
    """``<source> labels``. Once painted on it is the user's, and the next is new."""

    def __init__(self, viewer: Viewer, source: Layer, watcher: SourceWatcher) -> None:
        self._viewer, self._source, self._watcher = viewer, source, watcher
        self._layer: Labels | None = None

    def show(self, labels: Any, space: Space) -> None:
        lazy = not isinstance(labels, np.ndarray)
        if lazy and math.prod(labels.shape[-2:]) > _MAX_LAZY_PIXELS:
            raise ValueError(
                "the ellipses are measured, but the labels are too large for a layer"
            )
        labels, layer = space.planes_restored(labels), self._layer
        if layer is not None and layer in self._viewer.layers:
            layer.data = labels
            place(layer, space.placement)
            return
        name = f"{self._source.name} labels"
        layer = Labels(
            labels, name=name, opacity=0.4, metadata={BY_PLANE: True}, **space.placement
        )
        layer.events.paint.connect(self._release)
        self._layer = layer
        self._watcher.followers.append(layer)
        add_quietly(self._viewer, layer, self._viewer.layers.index(self._source) + 1)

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
        self._job: Job | None = None
        self._update = Later(self._start, 80, busy=lambda: self._job is not None)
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
        if self._job is not None:
            self._job.cancel()
        layer, self._image, self._layer, self._job = self._layer, None, None, None
        if layer is not None:
            # napari may be walking its list of layers to remove this one too.
            Later(partial(self._remove, layer))()

    def _remove(self, layer: Labels) -> None:
        if layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _on_change(self) -> None:
        self._update()

    def _start(self) -> None:
        image = self._image
        try:
            space = space_of(image, self._viewer.dims.order)
        except ValueError as error:
            self._report(error)
            return
        levels = list(image.data) if image.multiscale else [image.data]
        levels = [space.planes_last(level) for level in levels]
        plane = current_plane(self._viewer, image, space)
        work = partial(_threshold, levels, plane, self._settings, image.rgb)
        self._job = Job(work, partial(self._finish, space), self._fail)

    def _finish(self, space: Space, result: tuple[Any, Any]) -> None:
        self._job, (mask, steps) = None, result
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
        reduced = "The preview is of a reduced image; Fit uses every pixel."
        self._report(reduced if (steps > 1).any() else "")

    def _fail(self, error: Exception) -> None:
        self._job = None
        self._report(error)


def _threshold(
    levels: list[Any], plane: Any, settings: Settings, rgb: bool, progress: Report
) -> tuple[Any, Any]:
    """The mask, repeated on every plane at no cost, and its step along each axis."""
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
    mask = threshold_mask(pixels, settings, rgb, progress).astype(np.uint8)
    steps = np.concatenate([np.ones(n), steps[n:] * stride])
    return np.broadcast_to(mask, (*shape[:n], *mask.shape)), steps
