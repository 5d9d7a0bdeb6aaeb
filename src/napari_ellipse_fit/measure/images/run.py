"""From an image of intensities to a table of ellipses."""

from functools import partial

import pandas as pd

from ...table.calibration import Calibration
from ...table.columns import DECISION, DIAMETER, RECORD
from ...tiles.array import TiledArray
from ...tiles.progress import ProgressCallback
from ...tiles.stack import map_planes, plane_indices
from ..result import Result
from ..settings import Hints, Settings
from ..tasks import kernel_groups_for, once_compiled, task_for
from .planes import measure_image_plane, result_of_planes


def run_threshold(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None,
    keep: bool,
) -> Result:
    """Threshold each plane, and measure its objects."""
    task = task_for("image", array, settings, calibration, keep)
    whole = once_compiled(kernel_groups_for("image", settings), progress)
    work = {i: partial(measure_image_plane, i, task) for i in plane_indices(array)}
    planes = map_planes(array, work, whole)
    whole.at(1)
    return result_of_planes("image", planes, array, settings, calibration)


def run_find(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: ProgressCallback | None,
    keep: bool,
    hints: Hints | None,
) -> Result:
    """Search the whole image, or only at some hints."""
    from .finding import find_objects
    from .picking import pick_objects

    settings = settings.only_for("find")
    task = task_for("find", array, settings, calibration, keep)
    whole = once_compiled(kernel_groups_for("find", settings), progress)
    if hints is None:
        blocks, decision = find_objects(array, task, settings.region, whole)
    else:
        blocks, decision = pick_objects(array, hints, task, whole)
    whole.at(1)
    result = Result("find", settings, calibration, blocks, array, by_label=bool(hints))
    record_search(result.table, settings, decision.sign if decision else 0)
    return result


def record_search(table: pd.DataFrame, settings: Settings, sign: int) -> None:
    """What taught it, and what it took the objects for; +1 is the sign of bright."""
    if settings.examples is not None:
        table.attrs[RECORD]["examples"] = settings.examples.to_record()
    diameters = table[DIAMETER]
    if sign and diameters.notna().any():
        table.attrs[RECORD][DECISION] = {
            "dark_objects": sign < 0,
            "diameter": float(f"{diameters.median():.3g}"),
        }
