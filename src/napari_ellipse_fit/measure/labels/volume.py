"""Measure the objects of one volume of labels, in a sweep through its bricks.

Runs are collected until there are enough to work on. Pieces that no later brick can
touch are then fitted and forgotten, so memory follows the sweep's front and not the
volume.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import START, STOP, Bools, Floats, Ints
from ...ellipsoid.batch import Fits, fit_ellipsoids
from ...ellipsoid.geometry import semi_diameters
from ...ellipsoid.pipeline import REACH
from ...ellipsoid.pose import AXES, POSE, SEMI
from ...fit.flags import Flag
from ...fit.sets import offsets_of, spans
from ...fit.uncertainty import LEAST_SEMI_MINOR_PIXELS
from ...outline.reading.coding import Coding
from ...outline.volume.faces import count_lines, faces_of
from ...outline.volume.pieces import Pieces, pieces_of
from ...outline.volume.runs import Runs, runs_in
from ...tiles.progress import Progress
from ...tiles.threads import map_in_threads, thread_count
from ...tiles.volume import Triple, Volume

BATCH_RUNS = 2**18
# Blocks are large, so that their kernels outweigh the GIL; but each core gets some.
_LEAST_LINES, _MOST_LINES = 2**12, 2**17
_SPANNING = 0.9
# With half a voxel more, a whole object goes this share of the way along each axis.
_FILLED = 0.87


class MeasuredVolume(NamedTuple):
    """An entry for each object: its value, the key of its first voxel, and its fit.

    ``spanning`` ones are nearly as high and as wide as the volume.
    """

    values: Ints
    first_keys: Ints
    spanning: Bools
    fits: Fits

    def take(self, which: Any) -> "MeasuredVolume":
        fits = self.fits.take(which)
        return MeasuredVolume._make([*(column[which] for column in self[:-1]), fits])


class VolumeOptions(NamedTuple):
    """With ``by_piece`` each piece is an object; with ``binary`` all objects are 1."""

    coding: Coding
    linear: Floats
    method: str
    by_piece: bool
    binary: bool


def values_in(volume: Volume, coding: Coding) -> Iterator[set[Any]]:
    """For each brick, up to two of its labels."""
    return volume.map_bricks(partial(_two_values, coding))


def measure_volume(
    volume: Volume, way: VolumeOptions, progress: Progress
) -> MeasuredVolume:
    """In no particular order."""
    found = _sweep(volume, way, None, progress)
    values, counts = np.unique(found.values, return_counts=True)
    if way.by_piece or (counts == 1).all():
        return found
    # Some labels came up again after they had been fitted.
    scattered = values[counts > 1]
    standing = Progress(progress.report, progress.stop, progress.stop)
    again = _sweep(volume, way, scattered, standing)
    return _joined([found.take(~np.isin(found.values, scattered)), again])


def _two_values(coding: Coding, _: Triple, voxels: NDArray[Any]) -> set[Any]:
    """A sample shows two in most labels."""
    for some in map(coding, (voxels[::3, ::5, ::5], voxels)):
        values = some[some != 0]
        ends = {values.min().item(), values.max().item()} if len(values) else set()
        if len(ends) > 1:
            break
    return ends


def _read(
    shape: Triple,
    way: VolumeOptions,
    only: Ints | None,
    corner: Triple,
    voxels: NDArray[Any],
) -> Runs:
    runs = runs_in(shape, corner, way.coding(voxels))
    if way.binary:
        runs.values[:] = 1
    return runs if only is None else runs.take(np.isin(runs.values, only))


def _sweep(
    volume: Volume, way: VolumeOptions, only: Ints | None, progress: Progress
) -> MeasuredVolume:
    """If ``only`` some values are wanted, they are all kept to the end."""
    pending: list[Runs] = []
    found, count, enough, reported = [], 0, BATCH_RUNS, 0
    read = partial(_read, volume.shape, way, only)
    for brick, runs in enumerate(volume.map_bricks(read)):
        pending.append(runs)
        count += len(runs.starts)
        progress.at(reported / len(volume))
        if brick + 1 < len(volume) and (count < enough or only is not None):
            reported += count == 0
            continue
        pieces = pieces_of(Runs.joined(pending), volume.shape)
        is_open = volume.bricks_at(pieces.boxes[:, STOP] + 1) > brick
        if not way.by_piece:
            is_open = np.isin(pieces.values, pieces.values[is_open])
        closed = np.flatnonzero(~is_open)
        for done, block in _fit_all(pieces, closed, volume.shape, way):
            found.append(block)
            progress.at((reported + done * (brick + 1 - reported)) / len(volume))
        pending, reported = [pieces.take(np.flatnonzero(is_open)).runs], brick + 1
        count = len(pending[0].starts)
        enough = count + max(count, BATCH_RUNS)
    return _joined(found)


def _fit_all(
    pieces: Pieces, chosen: Ints, shape: Triple, way: VolumeOptions
) -> Iterator[tuple[float, MeasuredVolume]]:
    """Blocks of objects, each with the share that is done."""
    if way.by_piece:
        firsts = np.arange(len(chosen) + 1)
    else:
        chosen = chosen[np.argsort(pieces.values[chosen], kind="stable")]
        firsts = offsets_of(np.unique(pieces.values[chosen], return_counts=True)[1])
    values, keys = pieces.values, pieces.first_keys

    def measure(span: tuple[int, int]) -> MeasuredVolume:
        bounds = firsts[span[0] : span[1] + 1]
        members, leaders = chosen[bounds[0] : bounds[-1]], chosen[bounds[:-1]]
        fits = _fit(pieces, members, bounds - bounds[0], shape, way)
        least = np.minimum.reduceat(
            pieces.boxes[members, START], bounds[:-1] - bounds[0]
        )
        most = np.maximum.reduceat(pieces.boxes[members, STOP], bounds[:-1] - bounds[0])
        spanning = ((most + 1 - least) >= _SPANNING * np.array(shape))[:, 1:].all(
            axis=1
        )
        return MeasuredVolume(values[leaders], keys[leaders], spanning, fits)

    lines = offsets_of(count_lines(pieces)[chosen])[firsts]
    size = np.clip(lines[-1] // thread_count() + 1, _LEAST_LINES, _MOST_LINES)
    blocks = spans(lines, size)
    for done, block in enumerate(map_in_threads(measure, blocks), 1):
        yield done / len(blocks), block


def _fit(
    pieces: Pieces, members: Ints, firsts: Ints, shape: Triple, way: VolumeOptions
) -> Fits:
    """Object k has the pieces ``members[firsts[k]:firsts[k + 1]]``."""
    points, offsets = faces_of(pieces, members, shape, way.linear)
    voxel = np.linalg.norm(way.linear, axis=0).min()
    fits = fit_ellipsoids(points, offsets[firsts], way.method, voxel)
    boxes, flags = pieces.boxes[members], fits.flags
    at_start = np.minimum.reduceat(boxes[:, START], firsts[:-1]) == 0
    at_end = np.maximum.reduceat(boxes[:, STOP], firsts[:-1]) + 1 == shape
    # The faces between two slices say nothing that those slices don't.
    is_flat = (at_start & at_end & (np.array(shape) <= 2)).any(axis=1)
    fits.values[is_flat], flags[is_flat] = np.nan, Flag.TOO_FEW_PLANES
    is_cut = (at_start | at_end).any(axis=1)
    flags |= is_cut * int(Flag.TOUCHES_BORDER)
    steps = np.linalg.norm(fits.values[:, AXES:5] @ way.linear, axis=2)
    is_beyond = fits.values[:, REACH] + steps / 2 < _FILLED * fits.values[:, SEMI]
    flags |= (is_beyond.any(axis=1) & ~is_cut) * int(Flag.POOR_FIT)
    flags |= (np.diff(firsts) > 1) * int(Flag.FRAGMENTED)
    in_voxels = semi_diameters(fits.values[:, POSE]) @ np.linalg.inv(way.linear).T
    is_small = np.linalg.norm(in_voxels, axis=1).min(axis=1) < LEAST_SEMI_MINOR_PIXELS
    flags |= is_small * int(Flag.TOO_SMALL)
    return fits


def _joined(blocks: list[MeasuredVolume]) -> MeasuredVolume:
    nothing = np.empty(0, np.int64)
    empty = MeasuredVolume(nothing, nothing, nothing < 0, Fits.none())
    *columns, fits = zip(empty, *blocks, strict=True)
    return MeasuredVolume._make([*map(np.concatenate, columns), Fits.joined(fits)])
