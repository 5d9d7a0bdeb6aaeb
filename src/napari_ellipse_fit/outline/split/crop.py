"""One object's pixels, and where ellipses lie in them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import (
    CENTER_XY,
    Bools,
    Floats,
)
from ...tiles.plane import Box
from ..boundary import Outlines, outlines_of
from ..objects import single_contours
from ..regions import walls
from ..trace import AREA, LABEL, Paths, X, Y, trace

# Real objects stray from their ellipses; pixels within this factor count as covered.
_SLACK = 1.2


class ObjectCrop(NamedTuple):
    """An object's box, with a rim of one pixel wherever the image has one.

    Ellipses are rows ``(x, y, a, b, cos, sin)``, measured from the box's corner.
    """

    box: Box
    pixels: NDArray[Any]  # A field, or unsigned labels.
    label: np.int64
    filled: Bools  # Holes included.

    @classmethod
    def around(cls, contour: Paths, pixels: NDArray[Any], window: Box) -> ObjectCrop:
        """``pixels`` holds ``window``, which includes the rim."""
        _, y, x, senses = walls(contour, np.zeros(1, np.int64))
        box = Box(int(y[0]), int(x.min()), int(y[-1]) + 1, int(x.max()))
        box = box.grown(1, (window.bottom, window.right))
        steps = np.zeros((box.shape[0], box.shape[1] + 1), np.int8)
        steps[y - box.top, x - box.left] = senses
        filled = np.cumsum(steps[:, :-1], axis=1, dtype=np.int8) > 0
        return cls(box, pixels[box.within(window)], contour.records[0, LABEL], filled)

    @property
    def own(self) -> Bools:
        if self.pixels.dtype.kind == "f":
            return self.filled & (self.pixels > 0)
        return self.filled & (self.pixels == self.label.astype(self.pixels.dtype))

    @property
    def field(self) -> NDArray[np.float32] | None:
        """The height above the threshold, 0 outside the object; None for labels."""
        if self.pixels.dtype.kind != "f":
            return None
        return np.where(self.own, self.pixels, 0).astype(np.float32, order="C")

    def holes(self) -> Outlines:
        """A contour for each hole, in the plane's pixels."""
        top, left, bottom, right = self.box
        everywhere = Box(0, 0, bottom - top + 1, right - left + 1)
        paths = trace(self.pixels, (top, left), everywhere)
        records = paths.records
        records = records[(records[:, AREA] < 0) & (records[:, LABEL] == self.label)]
        records = records[self.filled[records[:, Y] - top, records[:, X] - left]]
        holes = single_contours(paths._replace(records=records))
        return outlines_of(holes, (bottom, right))

    def crosses_border(self, ellipse: Floats) -> bool:
        """Whether an ellipse passes a side on which the image cuts the object."""
        (x, y), (dx, dy), mask = (
            ellipse[CENTER_XY] + 0.5,
            _half_sides(ellipse),
            self.filled,
        )
        crossed = y < dy, y + dy > mask.shape[0], x < dx, x + dx > mask.shape[1]
        sides = mask[0], mask[-1], mask[:, 0], mask[:, -1]
        return any(out and side.any() for out, side in zip(crossed, sides, strict=True))

    def uncovered(self, ellipses: list[Floats]) -> int:
        """The area of the largest piece of the object well outside every ellipse."""
        from scipy import ndimage

        rest = self.own
        for ellipse in ellipses:
            x0, y0, a, b, cos, sin = ellipse
            dx, dy = (_SLACK * side + 1 for side in _half_sides(ellipse))
            corners = np.clip([y0 - dy, x0 - dx, y0 + dy, x0 + dx], 0, rest.shape * 2)
            window = Box(*corners.astype(int)).slices
            y, x = np.ogrid[window]
            z = (x - x0 + 1j * (y - y0)) * (cos - 1j * sin)
            rest[window] &= (z.real / a) ** 2 + (z.imag / b) ** 2 > _SLACK**2
        return int(np.bincount(ndimage.label(rest)[0][rest]).max(initial=0))


def _half_sides(ellipse: Floats) -> tuple[float, float]:
    _, _, a, b, cos, sin = ellipse
    return np.hypot(a * cos, b * sin), np.hypot(a * sin, b * cos)
