"""Searching a z-stack in z-projections, each the mean of a few slices.

A projection has less noise than a slice, and there are fewer to search. One good
section is enough to find an object. The projections are treated as one tall plane in
which they lie far apart, so that their candidates are filtered as those of any plane
are. The result doesn't depend on the chunks.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import CENTER_Y, CENTER_YX, SEMI_MINOR, Floats, Ints, X, Y, Z
from ...tiles.plane import Box
from ...tiles.progress import Progress
from ...tiles.volume import Volume
from .candidates import Candidates
from .detections import Detections
from .illumination import Illumination
from .levels import LEAST_SIDE, SearchSetup, first_level, search_around, tiles_of
from .normalization import Normalization, normalization_of_window

# A projection is about as thick as so many pixels are wide. A stack has at least so
# many.
_THICKNESS, _MOST_SLICES, _MIN_PROJECTIONS = 6.0, 16, 8
# Small projections are searched together on a mosaic of up to so many pixels, with at
# least this gap, and each on a multiple of so many rows.
_MOSAIC_PIXELS, _GAP, _GRAIN = 2**17, 4, 8
_MARGIN = 160  # Around a tile of a larger projection.
# Projections that share chunks are read together, up to so many voxels.
_READ = 2**25
_SAMPLES = 2**18  # For the normalization.


class ZProjections(NamedTuple):
    """Projection k begins at slice ``k * thickness``, and at row ``k * pitch``."""

    thickness: int
    pitch: int

    @classmethod
    def of(cls, shape: tuple[int, ...], sides: Floats) -> ZProjections:
        wanted = round(_THICKNESS * math.sqrt(sides[1] * sides[2]) / sides[0])
        most = min(shape[0] // _MIN_PROJECTIONS, _MOST_SLICES)
        return cls(max(min(wanted, most), 1), 8 * max(shape[1:]))

    def apart(self, ellipses: Floats) -> tuple[Ints, Floats]:
        """The projection of each ellipse of the tall plane, and the ellipse in that."""
        numbers = np.floor(ellipses[:, CENTER_Y] / self.pitch + 0.5).astype(np.int64)
        return numbers, ellipses - np.outer(numbers, [0, self.pitch, 0, 0, 0])

    def hints(self, clicks: Floats) -> Floats:
        """Clicks at (z, y, x) as hints in the tall plane; see ``pick``."""
        rows = clicks[:, Y] + clicks[:, Z] // self.thickness * self.pitch
        return np.c_[clicks[:, X], rows, np.zeros((len(clicks), 3))]

    def places(self, ellipses: Floats) -> Floats:
        """The (z, y, x) of their centres."""
        numbers, own = self.apart(ellipses)
        return np.c_[(numbers + 0.5) * self.thickness - 0.5, own[:, CENTER_YX]]


def search_volume(
    volume: Volume,
    box: Ints,
    projections: ZProjections,
    search: SearchSetup,
    progress: Progress,
) -> Detections | None:
    """Within a box, given as its first corner and its stop; None if that is blank."""
    (first, top, left), (stop, bottom, right) = box.tolist()
    if (lighting := _lighting_of_box(volume, box, search)) is None:
        return None
    shape = bottom - top, right - left
    first -= first % projections.thickness
    jobs, corner = [], np.array([top, left] * 2)
    for tile in tiles_of(shape, (1, 1)):
        window = Box(*(tile.grown(_MARGIN, shape) + corner).tolist())
        mosaic = projections.thickness * _projections_per_mosaic(
            stop - first, projections, window
        )
        depth = min(max(volume.array.chunks[-3]), _READ // math.prod(window.shape))
        depth = mosaic * (max(depth // mosaic, 1) if volume.array.lazy else 1)
        look = partial(
            _in_brick,
            lighting,
            search,
            projections,
            window,
            Box(*tile + corner),
            mosaic,
        )
        for z in range(first, stop, depth):
            ends = (z, *window[:2]), (min(z + depth, stop), *window[2:])
            jobs.append(volume.job(partial(look, z), *ends))
    found = progress.track(volume.array.run(jobs), len(jobs))
    return Detections.of(lighting.normalization, Candidates.joined([*chain(*found)]))


def _projections_per_mosaic(depth: int, projections: ZProjections, window: Box) -> int:
    """So many projections, that there is an even number of about equal mosaics."""
    count = math.ceil(depth / projections.thickness)
    pairs = math.ceil(count * math.prod(window.shape) / (2 * _MOSAIC_PIXELS))
    return (
        math.ceil(count / (2 * pairs))
        if 2 * math.prod(window.shape) < _MOSAIC_PIXELS
        else 1
    )


class _Lighting(NamedTuple):
    """The same for all slices, so that the noise of an empty one stays faint."""

    normalization: Normalization
    illumination: Illumination


def _lighting_of_box(
    volume: Volume, box: Ints, search: SearchSetup
) -> _Lighting | None:
    sizes = box[1] - box[0]
    step = math.ceil((sizes.prod() / _SAMPLES) ** (1 / 3))
    step = min(step, max(sizes[0] // _MIN_PROJECTIONS, 1))
    across = math.ceil(math.sqrt(sizes.prod() / step / _SAMPLES))
    of_sample = partial(_lighting_of_sample, search, Box(*box[:, 1:].ravel().tolist()))
    job = volume.job(of_sample, *box, (step, across, across))
    lighting: _Lighting | None = next(volume.array.run([job]))
    return lighting


def _lighting_of_sample(
    search: SearchSetup, box: Box, voxels: NDArray[Any]
) -> _Lighting | None:
    pixels = voxels.reshape(-1, *voxels.shape[2:])
    if (normalization := normalization_of_window(pixels)) is None:
        return None
    normalization = search.normalization_for(normalization)
    values = first_level(normalization, pixels, box).values
    values = values.reshape(len(values), *voxels.shape[:3])
    return _Lighting(normalization, Illumination.of(values, box))


def _in_brick(
    lighting: _Lighting,
    search: SearchSetup,
    projections: ZProjections,
    window: Box,
    tile: Box,
    mosaic: int,
    first: int,
    voxels: NDArray[Any],
) -> list[Candidates]:
    """``mosaic`` slices at a time; those whose centre is in the tile, or nearly."""
    batches, (height, width) = [], window.shape
    normalization, light = lighting.normalization, lighting.illumination.within(window)
    kind = np.float32 if voxels.dtype.itemsize <= 2 else np.float64
    for z in range(0, len(voxels), mosaic):
        starts = range(z, min(z + mosaic, len(voxels)), projections.thickness)
        rows = height if len(starts) == 1 else height + _GAP + -(height + _GAP) % _GRAIN
        values = np.zeros(
            (len(normalization.mixtures), len(starts), rows, width), np.float32
        )
        for k, start in enumerate(starts):
            with np.errstate(all="ignore"):
                mean = voxels[start : start + projections.thickness].mean(
                    axis=0, dtype=kind
                )
            level = first_level(normalization, mean, window, projections.thickness)
            values[:, k, :height] = level.values - light
        level = level._replace(values=values.reshape(len(values), -1, width))
        wanted = tile._replace(bottom=tile.bottom + (len(starts) - 1) * rows)
        found = search_around(level, search, wanted)
        own = (found.ellipses[:, CENTER_Y] - window.top + (rows - height) / 2) // rows
        own = own.clip(0, len(starts) - 1)
        found.ellipses[:, CENTER_Y] -= own * rows
        yx, slack = found.ellipses[:, CENTER_YX], found.ellipses[:, SEMI_MINOR, None]
        keep = ((yx > tile[:2] - slack) & (yx < tile[2:] + slack)).all(axis=1)
        keep &= (found.level == 0) | (min(height, width) >> found.level >= LEAST_SIDE)
        found.ellipses[:, CENTER_Y] += (
            own + (first + z) // projections.thickness
        ) * projections.pitch
        batches.append(found.select(keep))
    return batches
