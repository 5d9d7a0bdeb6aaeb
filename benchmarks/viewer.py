"""How quickly the widget responds, and how long it keeps the window from responding.

    python benchmarks/viewer.py [live] [pick] [table] [freeze] [gallery] [cold]

Each case opens a napari of its own, on a virtual display where Xvfb is installed.
"cold" starts with an empty numba cache, as a new install does.
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from common import print_table, synthetic
from virtual_display import start_display


class Window:
    def __init__(self):
        import napari
        from qtpy.QtWidgets import QApplication, QTableView

        self.viewer = napari.Viewer()
        self.viewer.window.set_geometry(0, 0, 1366, 768)
        add = self.viewer.window.add_plugin_dock_widget
        self.dock, self.widget = add("napari-ellipse-fit", "Fit ellipses")
        self.view = self.widget.native.findChild(QTableView)
        self.turn = QApplication.processEvents

    def longest_pause(self, action=lambda: None, seconds=1.0):
        """The longest turn of the event loop, until a while after any fit is over."""
        last = time.perf_counter()
        action()
        pauses, end = [], time.perf_counter() + seconds
        while True:
            now = time.perf_counter()
            pauses.append(now - last)
            if self.widget.cancel_button.visible:
                end = now + seconds
            if now > end:
                return max(pauses)
            time.sleep(0.002)
            last = now
            self.turn()

    def show_labels(self, side, pitch=24):
        """``side`` × ``side`` objects."""
        tile, _ = synthetic.label_grid(10, 10, pitch, major=(8, 11), minor=(4, 7))
        count = -(-side // 10)
        first = 100 * np.arange(count**2, dtype=np.int32).reshape(count, 1, count, 1)
        labels = ((tile[:, None] + first) * (tile[:, None] > 0)).reshape(
            count * len(tile), -1
        )
        end = side * pitch - pitch // 3  # The border cuts some, which are to check.
        self.viewer.add_labels(labels[:end, : side * pitch], name="cells")
        self.longest_pause()


def live(window):
    rng = np.random.default_rng(0)
    ellipses = [(50 * x, 50 * y, 20, 10, x + y) for y, x in np.ndindex(10, 10)]
    points = np.hstack(
        [synthetic.arc_points(e, 12, noise=0.5, rng=rng) for e in ellipses]
    ).T
    groups = {"group": np.repeat(np.arange(100), 12)}
    source = window.viewer.add_points(points[:, ::-1], features=groups, size=3)
    window.longest_pause(window.widget.fit)
    result, marks = window.viewer.layers[-1], {}

    def mark(name):
        return lambda *_: marks.update({name: time.perf_counter()})

    source.events.data.connect(mark("event"), position="first")
    result.events.features.connect(mark("layer"), position="last")
    window.view.model().modelReset.connect(mark("table"))

    def add(group):
        source.feature_defaults = {"group": group}
        source.add(source.data[12 * group] + 0.5)

    def move(group):
        source.data = source.data + (source.features[["group"]] == group).to_numpy()

    def delete(_):
        source.remove([len(source.data) - 1])

    rows = []
    for change in (add, move, delete):
        times = []
        for group in rng.permutation(100)[:20].tolist():
            marks.clear()
            change(group)
            window.longest_pause(seconds=0.2)
            times.append(max(marks["layer"], marks["table"]) - marks["event"])
        median, most = 1e3 * np.percentile(times, [50, 100])
        rows.append([change.__name__, f"{median:.0f}", f"{most:.0f}"])
    title = "From the event to the updated layer and table, 100 ellipses (target 50 ms)"
    print_table(title, ["points", "median (ms)", "longest (ms)"], rows)


def pick(window):
    from qtpy.QtTest import QTest
    from scenes import lattice, render
    from widget_driver import Driver

    ellipses, shape = lattice(36, 36)
    image = window.viewer.add_image(render(ellipses, shape, noise=0.03))
    app = Driver.__new__(Driver)
    app.viewer, app.dock, app.settle = window.viewer, window.dock, lambda: None
    window.widget.pick_button.native.click()
    times = []
    for count, ellipse in enumerate(ellipses[::53], 1):
        window.viewer.scene.camera.center = tuple(ellipse[1::-1])
        window.viewer.scene.camera.zoom = 2
        window.longest_pause(seconds=0.2)
        app.click(ellipse[1::-1])
        start = time.perf_counter()
        while window.view.model().rowCount() < count:
            QTest.qWait(1)
        times.append(time.perf_counter() - start)
    median, most = 1e3 * np.percentile(times[1:], [50, 100])
    title = (
        f"From a click to its row, in an image of {image.data.shape} (target 100 ms)"
    )
    print_table(
        title, ["median (ms)", "longest (ms)"], [[f"{median:.0f}", f"{most:.0f}"]]
    )


def table(window):
    from qtpy.QtCore import Qt

    window.show_labels(317)
    window.longest_pause(window.widget.fit)
    source, view = window.widget.source, window.view
    cells, other = source.value, window.viewer.add_points()

    rows = []

    def timed(name, action):
        start = time.perf_counter()
        action()
        view.viewport().repaint()
        rows.append([name, f"{time.perf_counter() - start:.2f}"])

    source.value = other
    window.longest_pause()
    timed("open", lambda: setattr(source, "value", cells))
    model = view.model()
    for column in (1, 3):
        name = model.headerData(column, Qt.Orientation.Horizontal).split()[0]
        order = Qt.SortOrder.DescendingOrder
        timed(f"sort by {name}", lambda c=column, o=order: view.sortByColumn(c, o))
    title = f"A table of {model.rowCount():,} rows, up to its repaint (target 0.5 s)"
    print_table(title, ["action", "time (s)"], rows)


def freeze(window, side):
    from qtpy.QtWidgets import QCheckBox

    window.show_labels(int(side))
    boxes = window.widget.native.findChildren(QCheckBox)
    next(each for each in boxes if "Also review" in each.text()).click()
    camera, widget = window.viewer.scene.camera, window.widget
    actions = {
        "napari alone": lambda: setattr(camera, "zoom", camera.zoom * 0.99),
        "fit": widget.fit,
        "choose a row": lambda: window.view.selectRow(int(side) ** 2 // 2),
        "colour": lambda: setattr(widget.color_by, "value", "area"),
        "zoom in": lambda: setattr(camera, "zoom", 1.2),
        "zoom out": window.viewer.reset_view,
        "delete": lambda: window.viewer.layers["cells ellipses"].remove([0]),
        "undo": widget.undo,
        "next to check": widget.check_button.native.click,
        "accept": widget.accept,
        "select all": window.view.selectAll,
        "numbers": lambda: setattr(widget.show_numbers, "value", True),
    }
    pauses = {name: window.longest_pause(action) for name, action in actions.items()}
    title = f"The longest pause in seconds, {int(side) ** 2:,} ellipses (target 1 s)"
    print_table(title, list(pauses), [[f"{pause:.2f}" for pause in pauses.values()]])


def gallery(window):
    from widget_driver import Driver

    from napari_ellipse_fit.review.marks import Mark

    window.show_labels(317)
    window.longest_pause(window.widget.fit)
    app = Driver.__new__(Driver)
    app.dock, app.widget, app.settle = window.dock, window.widget, lambda: None
    pauses = {"open": window.longest_pause(app.open_gallery)}
    column, bar = app.gallery.column, app.gallery.grid.verticalScrollBar()
    pauses["sort"] = window.longest_pause(partial(setattr, column, "value", "area"))
    places = {
        "scroll": range(40, 4000, 40),
        "jump": np.random.default_rng(0).integers(bar.maximum(), size=30).tolist(),
    }
    for name, values in places.items():
        moves = (partial(bar.setValue, value) for value in values)
        each = [window.longest_pause(move, seconds=0.03) for move in moves]
        pauses |= {name: max(each), f"{name}, median": np.median(each)}
    bar.setValue(0)
    pauses["reject"] = window.longest_pause(partial(app.mark, 0, Mark.WRONG))
    title = f"The longest pause in seconds, {len(app.gallery.gallery):,} thumbnails"
    print_table(title, list(pauses), [[f"{pause:.2f}" for pause in pauses.values()]])


def cold(window):
    window.show_labels(10)
    start = time.perf_counter()
    pause = window.longest_pause(window.widget.fit)
    took = time.perf_counter() - start - 1
    print(
        f"\nThe very first fit takes {took:.0f} s; its longest pause is {pause:.2f} s"
    )


def main():
    if sys.argv[1:2] == ["--one"]:
        name, *arguments = sys.argv[2].split(":")
        window = Window()
        {f.__name__: f for f in (live, pick, table, freeze, gallery, cold)}[name](
            window, *arguments
        )
        window.viewer.close()
        return
    if lack_of_gl := start_display():
        raise SystemExit(lack_of_gl)
    chosen = sys.argv[1:] or ["live", "pick", "table", "freeze", "gallery", "cold"]
    for case in (
        "live",
        "pick",
        "table",
        "freeze:31",
        "freeze:100",
        "freeze:317",
        "gallery",
        "cold",
    ):
        if case.partition(":")[0] in chosen:
            with tempfile.TemporaryDirectory() as empty:
                cache = {"NUMBA_CACHE_DIR": empty} if case == "cold" else {}
                command = [sys.executable, __file__, "--one", case]
                subprocess.run(command, env=os.environ | cache, check=True)


if __name__ == "__main__":
    main()
