"""The image behind a figure's ellipses."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from ..._arrays import RGB
from ...dataset import Dataset


class Backdrop(NamedTuple):
    levels: list[Any]  # Each is (..., y, x) or (..., y, x, colour); none for no image.
    colormap: Colormap
    limits: tuple[float, float] | None

    @classmethod
    def of(cls, image: Any, colormap: Any, limits: Any) -> Backdrop:
        """From the arguments of ``write_table``."""
        image = image.levels if isinstance(image, Dataset) else image
        levels = [image]
        if isinstance(image, list | tuple) or not hasattr(image, "ndim"):
            levels = [] if image is None else list(image)
        if not isinstance(colormap, Colormap) and colormap not in colormaps:
            raise ValueError(f"matplotlib has no colormap named {colormap!r}")
        if limits is not None and not (len(limits) == 2 and limits[0] < limits[1]):
            raise ValueError(
                f"contrast limits are a low and a high value; got {limits}"
            )
        return cls(levels, colormaps.get_cmap(colormap), limits)

    def plane_shape(self, n_leading: int) -> tuple[int, int]:
        return _plane_shape(self.levels[0], n_leading)

    def draw(
        self, panels: dict[tuple[int, ...], Axes], most: int, *, labels: bool
    ) -> None:
        """Each plane on its axes, of up to ``most`` pixels a side, in one contrast."""
        samples = [_sampled(self.levels, plane, most) for plane in panels]
        low, high = self.limits or _usual_limits([pixels for pixels, _ in samples])
        for (plane, ax), (pixels, extent) in zip(panels.items(), samples, strict=True):
            if labels and self.limits is None and _is_flat(pixels):
                shown = _label_colours(pixels)
            else:
                values = (pixels[..., RGB] if pixels.ndim == 3 else pixels).astype(
                    float
                )
                shown = np.nan_to_num((values - low) / ((high - low) or 1)).clip(0, 1)
            ax.imshow(
                shown,
                cmap=self.colormap,
                vmin=0,
                vmax=1,
                interpolation="nearest" if labels else "antialiased",
                extent=extent,
            )
            height, width = self.plane_shape(len(plane))
            ax.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))


def _plane_shape(image: Any, n_leading: int) -> tuple[int, int]:
    """A 2D image may lie behind every plane of a stack."""
    shape = tuple(image.shape)
    if len(shape) in (3, n_leading + 3) and _is_colour(image, n_leading):
        shape = shape[:-1]
    if len(shape) not in (2, n_leading + 2):
        raise ValueError(
            f"the table's ellipses lie in {n_leading + 2} dimensions, "
            f"but the image has the shape {tuple(image.shape)}"
        )
    return shape[-2], shape[-1]


def _is_colour(image: Any, n_leading: int) -> bool:
    return image.shape[-1] in (3, 4) and image.ndim not in (2, n_leading + 2)


def _sampled(
    levels: list[Any], plane: tuple[int, ...], most: int
) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """A plane's pixels, and their left, right, bottom and top at full resolution."""
    n_leading = len(plane)
    height, width = _plane_shape(levels[0], n_leading)
    # The coarsest level that has all the planes and enough pixels.
    stack = levels[0].shape[: levels[0].ndim - 2 - _is_colour(levels[0], n_leading)]
    image = levels[0]
    for level in levels[1:]:
        if level.shape[: len(stack)] == stack:
            image = level if max(_plane_shape(level, n_leading)) >= most else image
    if any(not 0 <= i < n for i, n in zip(plane, stack, strict=False)):
        raise ValueError(f"the image has no plane {', '.join(map(str, plane))}")
    rows, columns = _plane_shape(image, n_leading)
    step = math.ceil(max(rows, columns) / most)
    every = slice(step // 2 if min(rows, columns) > step else 0, None, step)
    pixels = np.asarray(image[(*plane[: len(stack)], every, every)])
    # Each sample is drawn around the place that it was taken from.
    edges = [
        (every.start + 0.5 + step * (np.array([0, n]) - 0.5)) * full / level - 0.5
        for n, full, level in zip(
            pixels.shape, (height, width), (rows, columns), strict=False
        )
    ]
    return pixels, (edges[1][0], edges[1][1], edges[0][1], edges[0][0])


def _is_flat(pixels: np.ndarray) -> bool:
    """A table of labels may be drawn on those, or on the image that they are of."""
    return (
        pixels.ndim == 2 and (pixels[:, 1:] != pixels[:, :-1]).sum() <= pixels.size / 3
    )


def _label_colours(labels: np.ndarray) -> np.ndarray:
    """Greys that tell neighbours apart and leave the colours to the ellipses."""
    rank = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    grey = np.where(labels == 0, 0, 0.25 + 0.3 * (rank * 0.618 % 1))
    return colormaps["gray"](grey, bytes=True)


def _usual_limits(planes: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate(
        [(p[..., RGB] if p.ndim == 3 else p).astype(float).ravel() for p in planes]
    )
    values = values[np.isfinite(values)]
    if values.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(values, [0.1, 99.9])
    return (low, high) if low < high else (values.min(), values.max())
