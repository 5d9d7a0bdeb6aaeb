"""What every measurement begins with: its task, and its compiled kernels."""

from dataclasses import replace

from .._jit import compiling
from .._jit.kernels import load_numba
from ..table.calibration import Calibration
from ..tiles.array import TiledArray
from ..tiles.progress import Progress, ProgressCallback
from .settings import Settings, Source, Task

# Its share of the way, the one time that it is needed.
_COMPILING = 0.9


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


def kernel_groups_for(source: Source, settings: Settings) -> tuple[str, ...]:
    """The kernels that a measurement needs, as ``compiling`` knows them."""
    if settings.ellipsoids:
        return compiling.KERNEL_GROUPS[f"{source} 3d"]
    is_plain = source == "image" and not settings.snaps()
    return compiling.KERNEL_GROUPS["labels" if is_plain else source]


def once_compiled(
    groups: tuple[str, ...], progress: ProgressCallback | None
) -> Progress:
    """Wait for the kernels, and return what is left of the way."""
    whole = Progress(progress)
    whole.at(0)
    compiling.start(groups)
    if compiling.is_under_way(groups):
        load_numba()
        compiling.wait_for(groups, whole.take(_COMPILING).at)
    return whole


def check_axes(calibration: Calibration, ndim: int) -> None:
    if calibration.matrix.shape[1] != ndim:
        raise ValueError(
            f"the data have {ndim} axes, but the calibration has "
            f"{calibration.matrix.shape[1]}"
        )
