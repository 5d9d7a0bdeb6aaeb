"""From points or an array to a result of ellipses."""

from dataclasses import replace
from functools import partial

import pandas as pd
from numpy.typing import ArrayLike

from .._jit import load_numba
from ..table.calibration import Calibration
from ..table.columns import DECISION, DIAMETER, RECORD
from ..tiles.array import TiledArray
from ..tiles.progress import Progress, Report
from ..tiles.stack import map_planes, plane_indices
from . import compiling
from .groups import as_points, measure_groups
from .labels import measure_label_planes
from .planes import measure_image_plane
from .remarks import record_reading
from .result import Result
from .settings import Hints, Settings, Source, Task

__all__ = ["Result", "pieces_for", "run_array", "run_find", "run_points"]

# Its share of the way, the one time that it is needed.
_COMPILING = 0.9


def run_points(
    points: ArrayLike,
    groups: ArrayLike | None,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None = None,
    keep: bool = True,
) -> Result:
    """``progress`` gets the share done, in this thread; it cancels by raising.

    Without ``keep`` the result holds its table and nothing more.
    """
    array = as_points(points)
    check_axes(calibration, array.shape[1])
    blocks = measure_groups(
        array, groups, settings.fitting, calibration.linear, Progress(progress), keep
    )
    return Result("points", settings, calibration, blocks)


def run_array(
    source: Source,
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None,
    keep: bool,
) -> Result:
    task = task_for(source, array, settings, calibration, keep)
    whole = once_compiled(pieces_for(source, settings), progress)
    labels = None
    if source == "labels":
        labels = measure_label_planes(array, task, whole)
        planes = labels.planes
    else:
        work = {i: partial(measure_image_plane, i, task) for i in plane_indices(array)}
        planes = map_planes(array, work, whole)
    whole.at(1)
    blocks = [block for plane in planes.values() for block in plane.blocks]
    objects = {
        i: plane.objects for i, plane in planes.items() if plane.objects is not None
    }
    result = Result(source, settings, calibration, blocks, array, objects)
    if labels is not None:
        values = partial(labels.values_of, result.table)
        record_reading(result.table, labels.reading, settings, values)
    return result


def run_find(
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    progress: Report | None,
    keep: bool,
    hints: Hints | None,
) -> Result:
    """Search the whole image, or only at some hints."""
    from .finding import find_objects
    from .picking import pick_objects

    settings = settings.only_for("find")
    task = task_for("find", array, settings, calibration, keep)
    whole = once_compiled(pieces_for("find", settings), progress)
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


def task_for(
    source: Source,
    array: TiledArray,
    settings: Settings,
    calibration: Calibration,
    keep: bool,
) -> Task:
    """The region stays behind: it may be large, and a task travels with every job."""
    check_axes(calibration, len(array.shape))
    if settings.region is not None:
        settings.region.check(array.shape)
    return Task(
        source, replace(settings, region=None), calibration, array.plane_shape, keep
    )


def pieces_for(source: Source, settings: Settings) -> tuple[str, ...]:
    """The kernels that a measurement needs, as ``compiling`` knows them."""
    if settings.ellipsoids:
        return compiling.PIECES[f"{source} in space"]
    is_plain = source == "image" and not settings.snaps()
    return compiling.PIECES["labels" if is_plain else source]


def once_compiled(pieces: tuple[str, ...], progress: Report | None) -> Progress:
    """Wait for the kernels, and return what is left of the way."""
    whole = Progress(progress)
    whole.at(0)
    compiling.start(pieces)
    if compiling.is_under_way(pieces):
        load_numba()
        compiling.wait_for(pieces, whole.take(_COMPILING).at)
    return whole


def check_axes(calibration: Calibration, ndim: int) -> None:
    if calibration.matrix.shape[1] != ndim:
        raise ValueError(
            f"the data have {ndim} axes, but the calibration has "
            f"{calibration.matrix.shape[1]}"
        )
