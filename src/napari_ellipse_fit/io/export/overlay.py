"""A figure of the ellipses on their image, one panel for each plane."""

import math
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..tables.record import RECORD_COLUMN, stamped, to_json
from .image_coordinates import PixelEllipses

# Okabe and Ito's sky blue and orange, which the colour-blind tell apart.
_COLOURS = {"ok": "#56B4E9", "check": "#E69F00"}
_MOST_PANELS = 16
_MOST_NAMES = 400
_BACKDROP_PIXELS = 2400
_DPI = 150


def write_overlay(
    ellipses: PixelEllipses, stream: BinaryIO, kind: str, image: Any
) -> None:
    """``image`` is (..., y, x) or (..., y, x, colour), or a list of such levels."""
    if isinstance(image, list | tuple) or not hasattr(image, "ndim"):
        levels = [] if image is None else list(image)
    else:
        levels = [image]
    n_leading = ellipses.planes.shape[1]
    planes = np.unique(ellipses.planes, axis=0).tolist() if n_leading else []
    count = max(len(planes), 1)
    if count > _MOST_PANELS:
        planes = [planes[round(i)] for i in np.linspace(0, count - 1, _MOST_PANELS)]
    shown = [tuple(plane) for plane in planes] or [(0,) * n_leading]

    columns = math.ceil(math.sqrt(len(shown)))
    rows = math.ceil(len(shown) / columns)
    height, width = _plane_shape(levels[0], n_leading) if levels else (3, 4)
    inches = max(4.0, min(max(height, width, 1200), _BACKDROP_PIXELS) / _DPI / columns)
    scale = inches / max(height, width)
    size = max(width * scale, 3) * columns + 0.7, max(height * scale, 2) * rows + 1
    figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
    outlines = ellipses.outlines(72)
    for index, plane in enumerate(shown, 1):
        ax = figure.add_subplot(rows, columns, index)
        chosen = (ellipses.planes == plane).all(axis=1)
        _draw_ellipses(ax, ellipses.rows[chosen], outlines[chosen])
        if levels:
            labels = ellipses.record.get("source") == "labels"
            _draw_backdrop(ax, levels, plane, _BACKDROP_PIXELS // columns, labels)
        if chosen.sum() <= _MOST_NAMES:
            here = ellipses._replace(
                rows=ellipses.rows[chosen], planes=ellipses.planes[chosen, :0]
            )
            _draw_names(ax, here.names(), ellipses.params[chosen, :2])
        if plane:
            ax.set_title(f"plane {', '.join(map(str, plane))}", fontsize=9)
    if count > len(shown):
        figure.suptitle(f"{len(shown)} of the {count} planes that have ellipses")
    figure.legend(
        handles=[Line2D([], [], color=c, label=name) for name, c in _COLOURS.items()],
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    description = f"{RECORD_COLUMN} {to_json(stamped(ellipses.record))}"
    figure.savefig(stream, format=kind, metadata={"Description": description})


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


def _draw_ellipses(ax: Axes, rows: pd.DataFrame, outlines: np.ndarray) -> None:
    status = rows.get("status", ["ok"] * len(rows))
    ax.add_collection(
        PolyCollection(
            list(outlines),
            facecolors="none",
            edgecolors=[_COLOURS.get(value, _COLOURS["check"]) for value in status],
            linewidths=1.0 if len(rows) <= _MOST_NAMES else 0.4,
        )
    )
    ax.autoscale_view()
    ax.invert_yaxis()
    ax.set_aspect("equal")
    ax.set_xlabel("x (pixel)", fontsize=8)
    ax.set_ylabel("y (pixel)", fontsize=8)
    ax.tick_params(labelsize=7)


def _draw_names(ax: Axes, names: list[str], centres: np.ndarray) -> None:
    """An object on the border may have its centre outside; its name stays inside."""
    low, high = np.sort([ax.get_xlim(), ax.get_ylim()]).T
    inset = (high - low) / 100
    rim = patheffects.withStroke(linewidth=1.2, foreground="black")
    for name, (x, y) in zip(
        names, centres.clip(low + inset, high - inset), strict=True
    ):
        ax.text(
            x,
            y,
            name,
            ha="center",
            va="center",
            color="white",
            fontsize=6,
            path_effects=[rim],
            parse_math=False,
            in_layout=False,
        )


def _draw_backdrop(
    ax: Axes, levels: list[Any], plane: tuple[int, ...], most: int, labels: bool
) -> None:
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
    ax.imshow(
        _label_colours(pixels) if labels and pixels.ndim == 2 else _stretched(pixels),
        cmap="gray",
        vmin=0,
        vmax=1,
        interpolation="nearest" if labels else "antialiased",
        extent=(edges[1][0], edges[1][1], edges[0][1], edges[0][0]),
    )
    ax.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5))


def _label_colours(labels: np.ndarray) -> np.ndarray:
    """Greys that tell neighbours apart and leave the colours to the ellipses."""
    rank = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
    grey = np.where(labels == 0, 0, 0.25 + 0.3 * (rank * 0.618 % 1))
    return colormaps["gray"](grey, bytes=True)


def _stretched(pixels: np.ndarray) -> np.ndarray:
    values = (pixels[..., :3] if pixels.ndim == 3 else pixels).astype(np.float32)
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return np.zeros_like(values)
    low, high = np.percentile(finite, [0.1, 99.9])
    if low == high:
        low, high = finite.min(), finite.max()
    return np.clip(np.nan_to_num((values - low) / ((high - low) or 1)), 0, 1)
