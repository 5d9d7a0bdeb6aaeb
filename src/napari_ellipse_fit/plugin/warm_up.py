"""Having code compiled and loaded before the main thread needs it.

Run as a program, this compiles napari's own numba code for Shapes.
"""

from functools import cache
from typing import Any, Literal

import numpy as np
from napari.layers import Shapes

from .._jit import compiling
from .._jit.child import compile_group
from ..ellipse import Ellipse
from ..ellipsoid.batch import fit_ellipsoids
from ..fit.options import Fitting
from ..fit.single import fit_one
from ..measure.settings import Settings
from ..tiles.progress import ProgressCallback
from .jobs import in_background

_SHAPES = "shapes"
_SQUARE = np.array([[0, 0], [0, 9], [9, 9], [9, 0]], float)
# So many points take a fraction of a second without compiled code.
_FEW_POINTS = 100

FitKind = Literal["plain", "robust", "ellipsoids"]
_loaded: set[FitKind] = set()


def fit_kind(settings: Settings) -> FitKind:
    if settings.ellipsoids:
        return "ellipsoids"
    return "robust" if settings.fitting.robust else "plain"


def can_fit_at_once(kind: FitKind, n_points: int) -> bool:
    """Whether they can be fitted with no wait for the compiler."""
    return kind in _loaded or (kind != "robust" and n_points <= _FEW_POINTS)


def load_fit(kind: FitKind, progress: ProgressCallback) -> None:
    """For a worker."""
    if kind in _loaded:
        return
    groups = compiling.KERNEL_GROUPS["points 3d" if kind == "ellipsoids" else "points"]
    compiling.start(groups)
    compiling.wait_for(groups, progress)
    if kind == "ellipsoids":
        fit_ellipsoids(np.empty((4, 0)), np.zeros(1, np.int64), "auto")
    else:
        x, y = Ellipse(0, 0, 2, 1, 0).sample(12)
        fit_one(x, y + 0.01 * (np.arange(12) % 2), Fitting(robust=kind == "robust"))
    _loaded.add(kind)


@cache
def load_the_rest() -> None:
    """Once the first ellipses are shown: what selecting and editing them needs."""

    def work(progress: ProgressCallback) -> None:
        load_fit("plain", progress)
        compiling.start([_SHAPES], __name__)
        compiling.wait_for([_SHAPES], progress)
        _draw()

    in_background(work)


def empty_shapes(ndim: int, kind: type[Shapes] = Shapes, **options: Any) -> Shapes:
    """napari compiles for seconds on making an empty layer, but not on emptying one."""
    square = np.pad(_SQUARE, [(0, 0), (ndim - 2, 0)])
    layer = kind([square], ndim=ndim, shape_type="ellipse", **options)
    layer.remove([0])
    return layer


def _draw() -> None:
    layer = Shapes(ndim=2)
    layer.add([_SQUARE, _SQUARE], shape_type=["ellipse", "polygon"])
    layer.selected_data = {0, 1}


if __name__ == "__main__":
    compile_group(_SHAPES, _draw, 20)
