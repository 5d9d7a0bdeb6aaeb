"""From an image of intensities to a table of ellipses."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from ...table.calibration import Calibration
from ...table.columns import DECISION, DIAMETER, RECORD
from ...table.notes import add_notes
from ...tiles import padding
from ...tiles.array import TiledArray
from ...tiles.progress import ProgressCallback
from ...tiles.stack import map_planes, plane_indices
from ..confidence import add_confidence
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
    result = result_of_planes("image", planes, array, settings, calibration)
    if evidence := [each.evidence for each in planes.values() if each.evidence]:
        _record_decision(result.table, evidence[0].joined(evidence).second_edge())
    if any(each.is_padded for each in planes.values()):
        add_notes(result.table, [padding.NOTE])
    return result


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
        found = find_objects(array, task, settings.region, whole)
    else:
        found = pick_objects(array, hints, task, whole)
    whole.at(1)
    result = Result(
        "find", settings, calibration, found.blocks, array, by_label=bool(hints)
    )
    if hints is None:
        add_confidence(result.table, result.log_odds, calibration)
    record_search(result.table, settings, found.sign)
    _record_decision(result.table, found.on_edges)
    if found.is_padded:
        add_notes(result.table, [padding.NOTE])
    return result


def record_search(table: pd.DataFrame, settings: Settings, sign: int) -> None:
    """What taught it, and what it took the objects for; +1 is the sign of bright."""
    if settings.examples is not None:
        table.attrs[RECORD]["examples"] = settings.examples.to_record()
    if sign:
        _record_decision(table, {"dark_objects": sign < 0})


def _record_decision(table: pd.DataFrame, entries: Mapping[str, Any]) -> None:
    """With the objects' median diameter, if there are any entries and any objects."""
    if entries and (diameters := table[DIAMETER]).notna().any():
        record, diameter = table.attrs[RECORD], float(f"{diameters.median():.3g}")
        record[DECISION] = {**record.get(DECISION, {}), **entries, "diameter": diameter}
