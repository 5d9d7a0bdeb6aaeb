"""Each group of kernels, run on a little data so that it is compiled.

``compiling`` runs this module as a program, with the name of a group. It imports from
the whole package, so no other module imports it.
"""

import os
import sys
from contextlib import suppress
from typing import Any

from .child import compile_group
from .compiling import OPTIONAL_GROUPS

_NEED_SCIPY = ("search", *OPTIONAL_GROUPS)


def _disc() -> Any:
    import numpy as np

    return (np.hypot(*np.mgrid[-16:16, -16:16]) < 8).astype(np.float32)


def _fit() -> None:
    import numpy as np

    from ..fit.pipeline import AUTO
    from ..fit.running import run_kernel
    from ..fit.sets import PointSets

    run_kernel(PointSets(np.empty(0), np.empty(0), np.zeros(1, np.int64)), AUTO, 0)


def _trace() -> None:
    import numpy as np

    from ..finder.search.overlap import nearby
    from ..outline.boundary import outlines_of
    from ..outline.objects import connected_objects
    from ..outline.stitch import stitch, trace_tile
    from ..threshold.foreground import find_foreground
    from ..threshold.options import Thresholding
    from ..tiles.array import TiledArray, TiledPlane
    from ..tiles.plane import Box
    from ..tiles.progress import Progress

    image = _disc() + np.linspace(0, 0.1, 32)
    plane = TiledPlane(TiledArray(image, "image"), (), Progress())
    field = find_foreground(plane, Thresholding(), False).field(
        image, Box(0, 0, 32, 32)
    )
    halves = Box(0, 0, 16, 32), Box(16, 0, 32, 32)
    paths = stitch(
        [trace_tile(field[box.slices], box, (32, 32)) for box in halves], (32, 32)
    )
    outlines_of(connected_objects(paths, 0), (32, 32))
    nearby(np.ones((2, 5)), np.ones(2))


def _snap() -> None:
    import numpy as np

    from ..edges.snap import SnapLimits, snap

    guesses = np.array([[16.0, 16, 8, 8, 0]] * 2)
    snap(_disc(), guesses, guesses[:0], np.zeros(3, np.int64), SnapLimits(2.0))


def _search() -> None:
    import numpy as np

    from ..finder.search.candidates import propose
    from ..finder.search.levels import network_of
    from ..finder.search.overlap import choose

    choose(np.ones((2, 5)), np.ones(2))

    propose(network_of(None), np.ones((1, 4, 4), np.float32), 0, np.empty((0, 2)))


def _ellipsoid() -> None:
    import numpy as np

    from ..ellipsoid.batch import fit_ellipsoids

    fit_ellipsoids(np.empty((4, 0)), np.zeros(1, np.int64), "auto")


def _faces() -> None:
    import numpy as np

    from ..outline.volume.faces import faces_of
    from ..outline.volume.pieces import pieces_of
    from ..outline.volume.runs import runs_in

    shape = 1, 32, 32
    groups = pieces_of(runs_in(shape, (0, 0, 0), _disc()[None]), shape)
    faces_of(groups, np.arange(1), shape, np.eye(3))


def _surface() -> None:
    import numpy as np

    from ..edges.surface import QUALITIES, SHAPE, SurfaceBuffers, settle

    none, boxes = np.zeros((0, 6, 3)), np.zeros((0, 2, 3), np.int64)
    given = (
        _disc()[None],
        boxes,
        none,
        none,
        np.zeros(1, np.int64),
        0,
        SurfaceBuffers.empty(1),
    )
    settle(*given, none, np.zeros((0, QUALITIES)), np.zeros((0, SHAPE, SHAPE)))


def _splitting() -> None:
    import numpy as np

    from ..measure.api import measure_image, measure_labels

    pair = np.pad(np.hstack([_disc()[:, :22], _disc()[:, 10:]]), 4)
    measure_image(pair + np.linspace(0, 0.1, pair.shape[1]), split=True, snap=True)
    measure_labels(pair > 0, split=True)
    measure_labels(pair > 0, method="moments")
    nested = np.pad(
        np.pad(np.pad(_disc(), 3, constant_values=1), 3), 3, constant_values=1
    )
    measure_labels(np.pad(nested, 3) > 0)


def _options() -> None:
    import numpy as np

    from ..analysis.api import measure_intensity, measure_rings
    from ..ellipse import Ellipse
    from ..finder.learning.targets import targets_of
    from ..fit.single import fit_ellipse
    from ..measure.api import measure_image, measure_labels, measure_points

    x, y = Ellipse(0, 0, 2, 1, 0).sample(12)
    fit_ellipse(x, y + 0.01 * (np.arange(12) % 2), robust=True)
    fit_ellipse(x, y, method="circle")
    radius = np.hypot(*np.ogrid[-30:31, -30:31])
    table, wall = (
        measure_labels(radius < 12),
        np.tanh(radius - 12) - np.tanh(radius - 20),
    )
    measure_points(np.column_stack([y, x]), outline_columns=True)
    measure_intensity(table, wall)
    measure_rings(table, wall)
    measure_image(wall, edge="line")
    targets_of(np.ones((1, 5)), np.ones((4, 4), np.float32), 4)


# By the group's name: what runs it, and about how many functions that compiles.
WARM_UPS = {
    "fit": (_fit, 38),
    "trace": (_trace, 18),
    "snap": (_snap, 45),
    "search": (_search, 9),
    "ellipsoid": (_ellipsoid, 50),
    "faces": (_faces, 9),
    "surface": (_surface, 38),
    "splitting": (_splitting, 14),
    "options": (_options, 66),
}


def _main(group: str) -> None:
    warm_up, n_functions = WARM_UPS[group]

    def warm_up_quickly() -> None:
        if group not in _NEED_SCIPY:  # numba would load it, which is slow.
            sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
        with suppress(Exception):
            from .linking import remember_types

            remember_types()
        warm_up()

    compile_group(group, warm_up_quickly, n_functions)


if __name__ == "__main__":
    _main(sys.argv[1])
    os._exit(0)  # Tidying up takes a while.
