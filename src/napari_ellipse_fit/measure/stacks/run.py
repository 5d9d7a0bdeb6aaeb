"""From a z-stack of intensities to a table of ellipsoids."""

from typing import Any

import numpy as np
import pandas as pd

from ...outline.reading.coding import Coding
from ...table.calibration import Calibration
from ...tiles.array import TiledArray
from ...tiles.progress import ProgressCallback
from ...tiles.volume import Volume
from ..confidence import add_confidence
from ..ellipsoid_table import EllipsoidRows, ellipsoid_table
from ..images.run import record_search
from ..labels.volume import VolumeOptions, measure_volume
from ..settings import Hints, Settings
from ..tasks import kernel_groups_for, once_compiled, task_for


def threshold_to_ellipsoids(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None,
) -> tuple[pd.DataFrame, Any]:
    """A row for each piece in 3D of what passes a threshold; and that as labels."""
    from .threshold import snap_fits, threshold_labels

    task_for("image", array, settings, calibration, False)
    whole = once_compiled(kernel_groups_for("image", settings), progress)
    labels, levels = threshold_labels(array, settings.thresholding, whole.take(0.5))
    way = VolumeOptions(
        Coding(labels.dtype), calibration.linear, settings.fitting.method, True, True
    )
    pieces, batches = TiledArray(labels, "labels"), []
    for (frame, level), share in whole.shares(levels.items()):
        found = measure_volume(Volume(pieces, frame), way, share.take(0.3))
        fits = found.fits.take(np.argsort(found.first_keys))
        if level.brightness and settings.snaps(level.brightness.extent.two_valued):
            snap_fits(Volume(array, frame), fits, level.brightness, calibration, share)
        batches.append(fits)
    whole.at(1)
    rows = EllipsoidRows.numbered([*levels], batches, calibration)
    return ellipsoid_table("image", rows, settings, calibration, array.shape)[0], labels


def stack_to_ellipsoids(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None,
    hints: Hints | None,
) -> pd.DataFrame:
    """A row for each object that is found in each frame, or else for each hint."""
    from .finding import find_in_stack, pick_in_stack

    settings = settings.only_for("find")
    task = task_for("find", array, settings, calibration, False)
    whole = once_compiled(kernel_groups_for("find", settings), progress)
    if hints is None:
        found, log_odds, sign = find_in_stack(array, task, settings.region, whole)
        rows = EllipsoidRows.numbered([*found], [*found.values()], calibration)
    else:
        fits, sign = pick_in_stack(array, hints, task, whole)
        rows = EllipsoidRows(
            np.arange(1, len(fits.flags) + 1), hints.planes[:, :-1], fits
        )
    whole.at(1)
    table, kept = ellipsoid_table("find", rows, settings, calibration, array.shape)
    if hints is None:
        add_confidence(table, log_odds[kept], calibration)
    record_search(table, settings, sign)
    return table
