"""From a label image to a table of ellipses or ellipsoids."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from ...table.calibration import Calibration
from ...tiles.array import TiledArray
from ...tiles.progress import ProgressCallback
from ..ellipsoid_table import EllipsoidRows, ellipsoid_table
from ..images.planes import result_of_planes
from ..result import Result
from ..settings import Settings
from ..tasks import kernel_groups_for, once_compiled, task_for
from .frames import measure_label_volumes
from .notes import record_reading
from .planes import measure_label_planes


def run_labels(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None,
    keep: bool,
) -> Result:
    """Fit an ellipse to each object of each plane."""
    task = task_for("labels", array, settings, calibration, keep)
    whole = once_compiled(kernel_groups_for("labels", settings), progress)
    labels = measure_label_planes(array, task, whole)
    whole.at(1)
    result = result_of_planes("labels", labels.planes, array, settings, calibration)
    values = partial(labels.values_of, result.table)
    record_reading(result.table, labels.reading, settings, values)
    return result


def labels_to_ellipsoids(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None = None,
) -> pd.DataFrame:
    """A row for each label in each frame; or for each piece of a mask or of classes."""
    travelling = task_for("labels", array, settings, calibration, False).settings
    whole = once_compiled(kernel_groups_for("labels", settings), progress)
    frames = list(product(*map(range, array.shape[:-3])))
    reading, found = measure_label_volumes(
        array, frames, travelling, calibration, whole
    )
    values, fits = [reading.coding.values(np.empty(0, np.int64))], []
    for each in found:
        own = reading.coding.values(each.values)
        order = np.argsort(each.first_keys if reading.is_numbered else own)
        values.append(own[order])
        fits.append(each.fits.take(order))
    whole.at(1)
    rows = EllipsoidRows.numbered(frames, fits, calibration)
    if not reading.is_numbered:
        rows = rows._replace(labels=np.concatenate(values))
    table, kept = ellipsoid_table("labels", rows, settings, calibration, array.shape)
    record_reading(table, reading, settings, lambda: np.concatenate(values)[kept])
    return table
