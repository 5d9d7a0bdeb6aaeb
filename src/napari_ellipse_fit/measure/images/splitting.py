"""Measure objects as the parts that they split into."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Ints
from ...fit.batch import BatchFit, fit_batch
from ...fit.flags import Flag
from ...fit.sets import PointSets, offsets_of
from ...outline.boundary import BACKGROUND, BORDER, OTHER_LABEL, Outlines
from ...outline.objects import TracedObjects
from ...outline.split.arcs import STEP, find_notches
from ...outline.split.clump import ClumpMember, Scene, split_clump
from ...outline.split.grouping import TooTangledError
from ...outline.trace import AREA, LENGTH
from ...table.calibration import Calibration
from ...threshold.foreground import Foreground
from ...tiles.plane import Box
from ..settings import Settings


def measure_parts(
    objects: TracedObjects,
    outlines: Outlines,
    pixels: NDArray[Any],
    box: Box,
    foreground: Foreground | None,
    settings: Settings,
    calibration: Calibration,
) -> tuple[BatchFit, PointSets, Ints, Ints]:
    """The fit, the fitted points, and each row's object and part number.

    ``pixels`` holds ``box``: the foreground's field, or else unsigned labels.
    Splitting is done in pixels, where the noise is the same in every direction; an
    ellipse is one under any calibration. Each piece of a label is split by itself.
    """
    records = objects.paths.records
    points = outlines.sets._replace(offsets=offsets_of(records[:, LENGTH]))
    most_beyond = OTHER_LABEL if settings.contact_edges else BACKGROUND
    usable = outlines.beyond <= most_beyond
    whole = points.where(usable)
    radii = 2 * records[:, AREA] / (STEP * np.maximum(whole.sizes, 1))
    contours = find_notches(points, usable, radii)
    scene = Scene(objects.paths, contours, outlines.beyond, most_beyond, pixels, box)

    flags = (contours.counts(outlines.beyond == BORDER) > 0) * int(Flag.TOUCHES_BORDER)
    least_area = settings.thresholding.min_area if foreground else 0
    unsplit = np.ones(len(records), bool)
    parts: list[tuple[int, ClumpMember]] = []
    for contour in np.flatnonzero(contours.counts(contours.notches)).tolist():
        try:
            found = split_clump(scene, contour)
        except TooTangledError:
            flags[contour] |= Flag.NOT_SPLIT
            continue
        unsplit[contour] = not found
        parts += [(contour, part) for part in found if part.area >= least_area]

    # Rows come as the unsplit contours, then the parts, and leave in contour order.
    kept = whole.where(unsplit[whole.owners])
    x = np.concatenate([kept.x, *(part.x for _, part in parts)])
    y = np.concatenate([kept.y, *(part.y for _, part in parts)])
    table = [(contour, len(part.x), part.flags) for contour, part in parts]
    rows = np.column_stack([np.arange(len(records)), whole.sizes, flags])[unsplit]
    rows = np.concatenate([rows, np.array(table, np.int64).reshape(-1, 3)])
    order = np.argsort(np.repeat(rows[:, 0], rows[:, 1]), kind="stable")
    sources, sizes, flags = rows[np.argsort(rows[:, 0], kind="stable")].T
    sets = PointSets(x[order], y[order], offsets_of(sizes))
    sets = sets.transformed(calibration.linear)
    fit = fit_batch(
        sets, settings.fitting, calibration.pixel_side, linear=calibration.linear
    )
    fit.flags[:] |= flags

    owners = np.searchsorted(objects.firsts, np.asarray(sources), side="right") - 1
    numbers = np.arange(1, len(owners) + 1) - np.searchsorted(owners, owners)
    divided = objects.fragmented[owners] | ~unsplit[sources]
    return fit, sets, owners, numbers * divided
