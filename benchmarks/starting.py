"""The wait for a first result: python benchmarks/starting.py

Each case is a new process, first with an empty cache and then with what that has left.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from common import print_table
from virtual_display import start_display

DISC = "np.hypot(*np.mgrid[-20:20, -20:20]) < 9"
CALLS = {
    "measure_points": f"measure_points(np.argwhere({DISC}))",
    "measure_labels": f"measure_labels({DISC})",
    "measure_image, split": f"measure_image({DISC}, split=True, snap=True)",
    "find_ellipses": f"find_ellipses({DISC})",
    "measure_ellipsoids": f"measure_ellipsoids(np.stack([{DISC}] * 5))",
    "find_ellipsoids": f"find_ellipsoids(np.pad([{DISC}] * 9, 5))",
}


def has_ellipses(viewer):
    return any(getattr(layer, "nshapes", 0) for layer in viewer.layers)


def demo():
    """The real command, which is stopped once its ellipses have been drawn."""
    from napari_ellipse_fit.cli import main

    def watch():
        while "napari_ellipse_fit.plugin.canvas.result_layer" not in sys.modules:
            time.sleep(0.05)
        import napari

        from napari_ellipse_fit.plugin.jobs import call_soon

        while not (napari.current_viewer() and has_ellipses(napari.current_viewer())):
            time.sleep(0.05)
        call_soon(lambda: os._exit(0))

    threading.Thread(target=watch, daemon=True).start()
    main(["demo"])


def clicks():
    """Five clicks, a third of a second apart, from the moment that the dock is open."""
    import numpy as np
    from qtpy.QtTest import QTest
    from viewer import Window
    from widget_driver import Driver, ring

    window, app = Window(), Driver.__new__(Driver)
    app.viewer, app.dock, app.settle = window.viewer, window.dock, lambda: None
    window.viewer.add_image(np.eye(100))
    window.widget.annotate_button.native.click()
    for point in ring((50, 50, 30, 20, 1), 5):
        QTest.qWait(300)
        start = time.perf_counter()
        app.click(point)
    while not has_ellipses(window.viewer):
        QTest.qWait(1)
    window.turn()
    print(time.perf_counter() - start, flush=True)
    os._exit(0)


def seconds_of(*command, cache):
    """What it prints, or else how long it takes."""
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    said = subprocess.run(command, check=True, capture_output=True, env=environment)
    return (
        float(said.stdout) if said.stdout[:1].isdigit() else time.perf_counter() - start
    )


def main():
    if lack_of_gl := start_display():
        raise SystemExit(lack_of_gl)
    program = "import numpy as np, napari_ellipse_fit as nef; nef.{}"
    commands = {
        "the demo's ellipses": (sys.executable, __file__, "demo"),
        "the fifth click's ellipse": (sys.executable, __file__, "clicks"),
        **{
            n: (sys.executable, "-c", program.format(call)) for n, call in CALLS.items()
        },
        "ellipse-fit --help": (Path(sys.executable).with_name("ellipse-fit"), "--help"),
    }
    rows = []
    for name, command in commands.items():
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
            first = seconds_of(*command, cache=cache)
            time.sleep(3)  # For what it has left running.
            later = min(seconds_of(*command, cache=cache) for _ in "12")
        rows.append([name, f"{first:.2f}", f"{later:.2f}", f"{first / later:.1f}"])
    print_table("Seconds until", ["", "empty cache", "later", "ratio"], rows)


if __name__ == "__main__":
    {"demo": demo, "clicks": clicks, "": main}["".join(sys.argv[1:])]()
