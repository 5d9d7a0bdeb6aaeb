"""Measure the volumes of a label image, read as ``outline.reading`` decides."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from ..._arrays import Bools
from ...ellipsoid.batch import Fits
from ...ellipsoid.pipeline import QUALITY, RMS
from ...ellipsoid.pose import SEMI
from ...fit.flags import FAILURES, Flag
from ...outline.reading.census import MOST_CLASSES, Census, are_sizeable, some_of
from ...outline.reading.coding import Coding
from ...outline.reading.decision import (
    PlaneEvidence,
    Reading,
    ReadingOptions,
    examine_plane,
    reading_of,
    settle_coding,
)
from ...table.calibration import Calibration
from ...tiles.array import TiledArray, TiledPlane
from ...tiles.progress import Progress
from ...tiles.stack import Index, map_planes, plane_indices
from ...tiles.volume import Volume
from ..settings import Settings
from .volume import MeasuredVolume, VolumeOptions, measure_volume, values_in

# A round object strays from its ellipsoid by less than this share of the least axis.
_ROUND = 0.15
_RAGGED = FAILURES | Flag.FRAGMENTED | Flag.TOO_SMALL


def measure_label_volumes(
    array: TiledArray,
    frames: Sequence[Index],
    settings: Settings,
    calibration: Calibration,
    progress: Progress,
) -> tuple[Reading, list[MeasuredVolume]]:
    """The slices are consulted only if the objects are not as ordinary labels give."""
    volumes, binary = [Volume(array, frame) for frame in frames], settings.binary
    sweeps: dict[tuple[Coding, bool], list[MeasuredVolume]] = {}

    def swept(coding: Coding, by_piece: bool) -> list[MeasuredVolume]:
        if (coding, by_piece) not in sweeps:
            method, share = settings.fitting.method, progress.take(0.95)
            way = VolumeOptions(
                coding, calibration.linear, method, by_piece, bool(binary)
            )
            sweeps[coding, by_piece] = [
                measure_volume(volume, way, own)
                for volume, own in share.shares(volumes)
            ]
        return sweeps[coding, by_piece]

    @cache
    def is_mask(coding: Coding) -> bool:
        return _has_one_value(volumes, coding, progress) if binary is None else binary

    def look(question: ReadingOptions) -> list[PlaneEvidence]:
        found = swept(question.coding, is_mask(question.coding))
        is_open = question.background_is_open or question.blend_is_open
        if not (is_open and any(map(_is_unusual, found))):
            return []
        work = dict.fromkeys(plane_indices(array), partial(_sighting, question))
        return [*map_planes(array, work, progress.standing()).values()]

    standing = progress.standing()
    coding, seen = settle_coding(array, settings.background, binary, look, standing)
    found = swept(coding, is_mask(coding))
    censuses = [_census(coding, each, is_mask(coding)) for each in found]
    total = Census.total(censuses)
    may_be_classes = total.n_scattered and (
        coding.rgb or len(total.values) <= MOST_CLASSES
    )
    if binary is None and not is_mask(coding) and may_be_classes:
        censuses = [*map(_with_pieces, censuses, found, swept(coding, True))]
    reading = reading_of(coding, binary, Census.total(censuses), seen)
    return reading, swept(coding, is_mask(coding) or reading.layout.kind != "instances")


def _has_one_value(volumes: list[Volume], coding: Coding, progress: Progress) -> bool:
    seen: set[int] = set()
    for volume in volumes:
        for values in values_in(volume, coding):
            progress.at(0)
            if len(seen := seen | values) > 1:
                return False
    return True


def _is_unusual(found: MeasuredVolume) -> bool:
    """Whether an object may be the background, or most may be shades of grey."""
    flags = found.fits.flags
    is_background = found.spanning & (flags & Flag.TOUCHES_BORDER != 0)
    n_ragged = np.count_nonzero(flags & _RAGGED)
    return bool(is_background.any() or 2 * n_ragged >= len(flags) > 1)


def _sighting(question: ReadingOptions, plane: TiledPlane) -> PlaneEvidence:
    return examine_plane(plane, question)[1]._replace(has_lost_cell=False)


def _census(coding: Coding, found: MeasuredVolume, is_mask: bool) -> Census:
    values = np.unique(coding.values(found.values))
    scattered = len(found.values) > 1 if is_mask else _are_scattered(found).sum()
    return Census(some_of(values), n_values=len(values), n_scattered=int(scattered))


def _with_pieces(
    census: Census, labels: MeasuredVolume, pieces: MeasuredVolume
) -> Census:
    """A label that is scattered only by crumbs is so no longer."""
    pieces = pieces.take(np.isin(pieces.values, labels.values[_are_scattered(labels)]))
    owners = np.unique(pieces.values, return_inverse=True)[1]
    is_piece = are_sizeable(pieces.fits.n_points**1.5, owners)
    is_scattered = np.bincount(owners, is_piece) > 1
    is_piece &= is_scattered[owners]
    return census._replace(
        n_scattered=int(is_scattered.sum()),
        n_pieces=int(is_piece.sum()),
        n_round=int((is_piece & _are_round(pieces.fits)).sum()),
    )


def _are_scattered(labels: MeasuredVolume) -> Bools:
    is_broken = labels.fits.flags & Flag.FRAGMENTED != 0
    return np.asarray(is_broken & ~_are_round(labels.fits))


def _are_round(fits: Fits) -> Bools:
    values = fits.values
    return np.asarray(values[:, QUALITY, RMS] < _ROUND * values[:, SEMI, 2])
