"""Each piece of the kernels, run on a little data so that it is compiled.

``compiling`` runs this as a program, with the name of a piece.
"""

import gc
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import count
from typing import Any

from .compiling import is_compiled, marker_of, stamp

# The window, which the user is looking at, comes first; then the longest piece.
_NICENESS, _LONGEST = 5, "snap"


def compile_group(group: str, warm_up: Callable[[], object], n_functions: int) -> None:
    """Print the share done, by about how many functions there are to compile.

    Of several processes that want a piece at once, one compiles it and the rest wait.
    """
    from filelock import FileLock

    if (marker := marker_of(group)) is None:
        return
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):  # Some shares have no locks.
            held.enter_context(FileLock(marker.with_suffix(".lock")))
        if is_compiled(group):
            return
        if hasattr(os, "nice"):
            os.nice(_NICENESS - (group == _LONGEST))
        gc.disable()  # It would take a tenth of the time, and the process is short.
        from numba.core import event

        done = count(1)

        class Counter(event.Listener):
            def on_start(self, _: Any) -> None:
                pass

            def on_end(self, _: Any) -> None:
                print(min(next(done) / n_functions, 0.99), flush=True)

        with event.install_listener("numba:compile", Counter()):
            _with_a_deep_stack(warm_up)
        marker.write_bytes(stamp())


def _with_a_deep_stack(warm_up: Callable[[], object]) -> None:
    """Python maps and unmaps memory whenever calls cross the end of its stack's block.

    numba's recursion does so all the time, unless a huge frame has made that large.
    """

    def call(function: Callable[[], object]) -> None:
        function()

    call.__code__ = call.__code__.replace(co_stacksize=2**17)
    call(warm_up)


def _disc() -> Any:
    import numpy as np

    return (np.hypot(*np.mgrid[-16:16, -16:16]) < 8).astype(np.float32)


def _fit() -> None:
    import numpy as np

    from ..fit.pipeline import AUTO, run_kernel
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

    from ..finder.learning.targets import targets_of
    from ..finder.search.candidates import propose
    from ..finder.search.levels import network_of
    from ..finder.search.overlap import choose

    choose(np.ones((2, 5)), np.ones(2))
    targets_of(np.ones((1, 5)), np.ones((4, 4), np.float32), 4)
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


WARM_UPS = {
    "fit": (_fit, 38),
    "trace": (_trace, 18),
    "snap": (_snap, 44),
    "search": (_search, 10),
    "ellipsoid": (_ellipsoid, 50),
    "faces": (_faces, 9),
    "surface": (_surface, 38),
}


def _main(group: str) -> None:
    warm_up, n_functions = WARM_UPS[group]

    def warm_up_quickly() -> None:
        if group != "search":  # It is slow to load, and only the finder imports it.
            sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
        with suppress(Exception):
            from .linking import remember_types

            remember_types()
        warm_up()

    compile_group(group, warm_up_quickly, n_functions)


if __name__ == "__main__":
    _main(sys.argv[1])
    os._exit(0)  # Tidying up takes a while.
