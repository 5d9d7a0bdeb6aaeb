"""The points of ImageJ's .roi and RoiSet.zip files, counted from pixel centres."""

import re
import struct
from collections import Counter
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import ZipFile, ZipInfo

import numpy as np
import pandas as pd
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...table.units import CORNER_OFFSET
from .. import limits
from ..errors import naming
from .outlines import (
    Outline,
    around_ellipse,
    around_pixels,
    is_pixel_chain,
    opened,
    points_table,
    traced,
)

# ImageJ counts these from the centre of a pixel, and areas from its corner.
_CENTRED = (
    ROI_TYPE.POINT,
    ROI_TYPE.LINE,
    ROI_TYPE.POLYLINE,
    ROI_TYPE.FREELINE,
    ROI_TYPE.ANGLE,
)
_LONGEST_TRACE = 10**7
# The ROI Manager's name on a stack: slice, y and x, all of one width.
_NAMED_SLICE = re.compile("|".join(rf"\d{{{n}}}(-\d{{{n}}}){{2}}" for n in (4, 5, 6)))


def roi_entries(archive: ZipFile) -> list[ZipInfo]:
    """macOS adds entries such as "._7.roi", which are not ROIs."""
    return [
        entry
        for entry in archive.infolist()
        if entry.filename.lower().endswith(".roi")
        and not PurePosixPath(entry.filename).name.startswith("._")
    ]


def read_rois(path: Path, vertices: bool) -> pd.DataFrame:
    if path.suffix.lower() == ".roi":
        limits.check_file(path, limits.POINTS_BYTES)
        found = [(path.stem, *_decoded(path.read_bytes(), vertices))]
    else:
        found = []
        with limits.open_zip(path, limits.POINTS_BYTES) as archive:
            for entry in roi_entries(archive):
                with naming(Path(entry.filename)):
                    found.append(
                        (entry.filename[:-4], *_decoded(archive.read(entry), vertices))
                    )
        if not found:
            raise ValueError("the archive holds no ImageJ ROIs")
    stored = Counter(roi.name for _, roi, *_ in found)
    outlines = []
    for entry_name, roi, xy, is_sampled in found:
        name: Any = roi.name if roi.name and stored[roi.name] == 1 else entry_name
        if roi.counters is not None and len({*roi.counters}) > 1:
            name = [f"{name}:{counter}" for counter in roi.counters]
        plane = _position(roi, roi.name or PurePosixPath(entry_name).name)
        outlines.append(Outline(xy, name, is_sampled, plane))
    return points_table(outlines, "TZ")


def _position(roi: ImagejRoi, name: str) -> tuple[int, int | np.ndarray]:
    """The frame and the slice, from 1; 0 where there is none."""
    in_hyperstack = roi.c_position or roi.z_position or roi.t_position
    # A point's own position counts through all channels, slices and frames.
    own = roi.counter_positions
    if own is not None and own.any() and (np.ptp(own) or not in_hyperstack):
        return 0, own.astype(int)
    if in_hyperstack or roi.position:
        return roi.t_position, roi.z_position or roi.position
    named = _NAMED_SLICE.match(name)
    return 0, int(named[0].partition("-")[0]) if named else 0


def _decoded(data: bytes, vertices: bool) -> tuple[ImagejRoi, np.ndarray, bool]:
    """The ROI, its points, and whether those were sampled from its outline."""
    try:
        roi = ImagejRoi.frombytes(data)
        xy, sampled = _points(roi, data, vertices)
    except (ValueError, TypeError, IndexError, RuntimeError, struct.error) as error:
        raise ValueError(f"this is not a readable ImageJ ROI ({error})") from None
    if len(xy) == 0:
        raise ValueError("this ROI has no points")
    return roi, xy - (0 if roi.roitype in _CENTRED else CORNER_OFFSET), sampled


def _points(roi: ImagejRoi, data: bytes, vertices: bool) -> tuple[np.ndarray, bool]:
    rounded = roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size > 0
    if roi.roitype == ROI_TYPE.OVAL or (rounded and not roi.composite):
        corner, size = np.array(
            [[roi.xd, roi.yd], [roi.widthd, roi.heightd]]
            if roi.subpixelrect
            else [[roi.left, roi.top], [roi.right - roi.left, roi.bottom - roi.top]],
            float,
        )
        arcs = np.minimum(size, roi.rounded_rect_arc_size) if rounded else size
        oval = around_ellipse(np.zeros(2), *np.diag(arcs / 2))
        # A rounded rectangle is an oval whose quarters are drawn apart.
        xy = corner + size / 2 + oval + np.copysign((size - arcs) / 2, oval)
        return traced(xy, closed=True, vertices=not rounded), True
    if roi.subtype == ROI_SUBTYPE.ELLIPSE:
        (ratio,) = struct.unpack_from(">f", data, 52)
        ends = np.array([[roi.x1, roi.y1], [roi.x2, roi.y2]])
        u = (ends[1] - ends[0]) / 2
        if ratio > 0:
            v = ratio * np.array([-u[1], u[0]])
            return around_ellipse(ends.mean(axis=0), u, v), True
    paths = [np.asarray(path, float) for path in roi.coordinates(multi=True)]
    if roi.roitype == ROI_TYPE.POINT:
        return np.concatenate(paths), False
    if roi.composite or roi.roitype == ROI_TYPE.TRACED:
        return np.concatenate(
            [_edge_midpoints(opened(p)) for p in _outer(paths)]
        ), False
    path, closed = paths[0], roi.roitype not in _CENTRED
    if closed and not vertices and _lists_border_pixels(path):
        return around_pixels(path) + CORNER_OFFSET, False
    if roi.options & ROI_OPTIONS.SPLINE_FIT and not vertices:
        path = _spline(opened(path) if closed else path, closed)
    elif roi.roitype == ROI_TYPE.POLYLINE:  # It bounds no area: it is a row of clicks.
        vertices = True
    return traced(path, closed=closed, vertices=vertices), not vertices


def _spline(knots: np.ndarray, closed: bool) -> np.ndarray:
    """ImageJ stores only the knots of its cubic spline, which runs by root distance."""
    from scipy.interpolate import CubicSpline

    knots = np.vstack([knots, knots[:1]]) if closed else knots
    steps = np.sqrt(np.linalg.norm(np.diff(knots, axis=0), axis=1))
    places = np.append(0, np.cumsum(np.maximum(steps, 1e-3)))
    spline = CubicSpline(places, knots, bc_type="periodic" if closed else "natural")
    return spline(np.linspace(0, places[-1], max(400, 8 * len(knots))))


def _lists_border_pixels(path: np.ndarray) -> bool:
    """Cellpose and OpenCV list every border pixel's index, where ImageJ has corners."""
    path = opened(path)
    has_diagonal_step = (np.roll(path, -1, axis=0) != path).all(axis=1).any()
    return bool(len(path) >= 8 and is_pixel_chain(path) and has_diagonal_step)


def _outer(paths: list[np.ndarray]) -> list[np.ndarray]:
    """The paths that are not holes in another."""
    from skimage.measure import points_in_poly

    low = np.array([path.min(axis=0) for path in paths])
    high = np.array([path.max(axis=0) for path in paths])

    def is_hole(index: int) -> bool:
        around = ((low <= low[index]) & (high >= high[index])).all(axis=1)
        around[index] = False
        return any(
            points_in_poly(paths[index], paths[other]).all()
            for other in np.flatnonzero(around)
        )

    return [path for index, path in enumerate(paths) if not is_hole(index)]


def _edge_midpoints(corners: np.ndarray) -> np.ndarray:
    """The wand keeps only a staircase's corners. This is the outline of a label."""
    sides = np.roll(corners, -1, axis=0) - corners
    lengths = np.abs(sides).sum(axis=1)
    is_staircase = not sides.prod(axis=1).any() and not (lengths % 1).any()
    if not is_staircase or not 0 < lengths.sum() < _LONGEST_TRACE:
        return corners
    steps = np.repeat(np.sign(sides), lengths.astype(int), axis=0)
    return corners[0] + np.cumsum(steps, axis=0) - steps / 2
