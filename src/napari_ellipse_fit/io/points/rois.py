"""The points of ImageJ's .roi and RoiSet.zip files, counted from pixel centres."""

import re
import struct
from collections import Counter
from pathlib import Path, PurePosixPath
from zipfile import ZipFile, ZipInfo

import numpy as np
import pandas as pd
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...table.calibration import PIXEL
from ...table.columns import axis_column
from .. import limits
from ..errors import naming
from ..units import CORNER_OFFSET

ROI_COLUMN = "roi"

# ImageJ counts these from the centre of a pixel, and areas from its corner.
_CENTRED = (
    ROI_TYPE.POINT,
    ROI_TYPE.LINE,
    ROI_TYPE.POLYLINE,
    ROI_TYPE.FREELINE,
    ROI_TYPE.ANGLE,
)
_TURN = np.linspace(0, 2 * np.pi, 72, endpoint=False)[:, None]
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


def read_rois(path: Path) -> pd.DataFrame:
    if path.suffix.lower() == ".roi":
        limits.check_file(path, limits.POINTS_BYTES)
        found = [(path.stem, *_decoded(path.read_bytes()))]
    else:
        found = []
        with limits.open_zip(path, limits.POINTS_BYTES) as archive:
            for entry in roi_entries(archive):
                with naming(Path(entry.filename)):
                    found.append((entry.filename[:-4], *_decoded(archive.read(entry))))
        if not found:
            raise ValueError("the archive holds no ImageJ ROIs")
    stored = Counter(roi.name for _, roi, _ in found)
    names: list[str] = []
    frames, slices = [], []
    for entry_name, roi, xy in found:
        name = roi.name if roi.name and stored[roi.name] == 1 else entry_name
        if roi.counters is not None and len({*roi.counters}) > 1:
            names += [f"{name}:{counter}" for counter in roi.counters]
        else:
            names += [name] * len(xy)
        frame, place = _position(roi, roi.name or PurePosixPath(entry_name).name)
        frames.append(np.full(len(xy), frame))
        slices.append(np.full(len(xy), place))
    points = pd.DataFrame(np.concatenate([xy for *_, xy in found]), columns=["x", "y"])
    points[ROI_COLUMN] = pd.Series(names, dtype=str)
    points.attrs["unit"] = PIXEL
    add_planes(points, {"T": np.concatenate(frames), "Z": np.concatenate(slices)})
    return points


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


def add_planes(points: pd.DataFrame, positions: dict[str, np.ndarray]) -> None:
    """Turn ImageJ's positions, which count from 1, into ``axis_`` columns."""
    used = {axis: place for axis, place in positions.items() if (place > 1).any()}
    for index, place in enumerate(used.values()):
        points[axis_column(index)] = np.maximum(place, 1) - 1
    if used:
        points.attrs["axes"] = "".join(used)


def _decoded(data: bytes) -> tuple[ImagejRoi, np.ndarray]:
    try:
        roi = ImagejRoi.frombytes(data)
        xy = _points(roi, data)
    except (ValueError, TypeError, IndexError, RuntimeError, struct.error) as error:
        raise ValueError(f"this is not a readable ImageJ ROI ({error})") from None
    if len(xy) == 0:
        raise ValueError("this ROI has no points")
    return roi, xy - (0 if roi.roitype in _CENTRED else CORNER_OFFSET)


def _points(roi: ImagejRoi, data: bytes) -> np.ndarray:
    if roi.roitype == ROI_TYPE.OVAL:
        corner, size = np.array(
            [[roi.xd, roi.yd], [roi.widthd, roi.heightd]]
            if roi.subpixelrect
            else [[roi.left, roi.top], [roi.right - roi.left, roi.bottom - roi.top]],
            float,
        )
        return corner + size / 2 * (1 + np.hstack([np.cos(_TURN), np.sin(_TURN)]))
    if roi.subtype == ROI_SUBTYPE.ELLIPSE:
        (ratio,) = struct.unpack_from(">f", data, 52)
        ends = np.array([[roi.x1, roi.y1], [roi.x2, roi.y2]])
        u = (ends[1] - ends[0]) / 2
        v = ratio * np.array([-u[1], u[0]])
        if ratio > 0:
            return ends.mean(axis=0) + u * np.cos(_TURN) + v * np.sin(_TURN)
    paths = [np.asarray(path, float) for path in roi.coordinates(multi=True)]
    if roi.composite:
        return np.concatenate([_edge_midpoints(_open(p)) for p in _outer(paths)])
    if roi.roitype == ROI_TYPE.TRACED:
        return _edge_midpoints(paths[0])
    return np.concatenate(paths if roi.roitype in _CENTRED else [*map(_open, paths)])


def _open(path: np.ndarray) -> np.ndarray:
    """A closed path may repeat its first point."""
    return path[:-1] if len(path) > 1 and (path[0] == path[-1]).all() else path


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
