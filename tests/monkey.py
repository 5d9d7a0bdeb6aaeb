"""A user who does things at random in a real window: python monkey.py SEED STEPS

Meanwhile another thread collects garbage, as any thread may at any time.
"""

import faulthandler
import gc
import random
import sys
import threading
import time

import napari
import numpy as np
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import (
    QApplication,
    QCheckBox,
    QComboBox,
    QDockWidget,
    QPushButton,
    QTableView,
)
from scenes import lattice, render
from synthetic import label_grid
from true_ellipsoids import TrueEllipsoid, stack
from widget_driver import PLUGIN, ring

errors = []


class Monkey:
    """Holds no reference to the widget, which would keep it from the collector."""

    def __init__(self, seed):
        self.viewer, self.random = napari.Viewer(), random.Random(seed)

    @property
    def dock(self):
        windows = QApplication.topLevelWidgets()
        docks = (dock for each in windows for dock in each.findChildren(QDockWidget))
        ours = (dock for dock in docks if dock.windowTitle().startswith("Fit ellipses"))
        return next((dock for dock in ours if dock.isVisible()), None)

    def wait(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            time.sleep(0.005)

    def press(self, *texts):
        buttons = self.dock.findChildren(QPushButton) if self.dock else []
        usable = [b for b in buttons if b.text().endswith(texts) and b.isVisible()]
        if usable:
            self.random.choice(usable).click()

    def open(self):
        self.viewer.window.add_plugin_dock_widget(PLUGIN, "Fit ellipses")

    def close(self):
        if dock := self.dock:
            dock.findChild(QPushButton, "QTitleBarCloseButton").click()

    def reopen(self):
        self.close()
        self.wait(0.05)
        self.open()

    def measure(self):
        self.press("Fit", "threshold", "Find")
        self.wait(self.random.choice([0, 0.4]))

    def cancel(self):
        self.press("Fit", "Find")
        self.press("Cancel")

    def fiddle(self):
        self.press("Plot", "Options", "Summary", "Pick", "Annotate", "bar…")

    def correct(self):
        self.press("edits", "Snap", "these", "picks", "Undo", "Redo")

    def check(self):
        self.press("(J)")
        self.press("(K)", "Restore edits")

    def analyse(self):
        boxes = self.dock.findChildren(QCheckBox) if self.dock else []
        for box in boxes:
            if box.text().startswith(("Image", "Follow", "Ellipsoids")):
                box.click()
        for box in self.dock.findChildren(QComboBox) if self.dock else []:
            if box.itemText(0) == "(none)":  # The walls.
                box.setCurrentIndex(box.count() - 1)

    def rescale(self):
        layer = self.random.choice(self.viewer.layers)
        layer.scale = self.random.choices([1, 2], k=layer.ndim)

    def add(self):
        kind = self.random.randrange(5)
        if kind == 0:
            self.viewer.add_image(render(*lattice(2, 2), noise=0.02))
        elif kind == 1:
            self.viewer.add_labels(np.stack([label_grid(2, 2)[0]] * 2))
        elif kind == 2:
            self.viewer.add_labels(stack((1, 1, 2))[0][:-5])
        elif kind == 3:
            self.viewer.add_points(
                TrueEllipsoid.turned((9, 7, 5), 0, (9, 20, 20)).points(20)
            )
        else:
            self.viewer.add_points(ring((40, 40, 20, 12, 1), noise=0.3))

    def remove(self):
        if len(self.viewer.layers) > 1:
            self.viewer.layers.remove(self.random.choice(self.viewer.layers))

    def choose(self):
        self.viewer.layers.selection.active = self.random.choice(self.viewer.layers)
        if dock := self.dock:
            dock.findChild(QTableView).selectRow(0)

    def edit(self):
        for layer in self.viewer.layers:
            if (
                layer.name.endswith(("ellipses", "ellipsoids", "walls"))
                and layer.nshapes
            ):
                if self.random.random() < 0.5:
                    layer.remove([0])
                elif self.viewer.dims.ndisplay == 2:
                    layer.add_ellipses([layer.data[0] * 1.0])

    def roll(self):
        self.viewer.dims.roll()

    def turn(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay


def collect_until(done):
    while not done.wait(0.4):
        gc.collect()


def main(seed, steps):
    faulthandler.enable()
    monkey, done = Monkey(seed), threading.Event()
    sys.excepthook = lambda *error: errors.append(error)
    collector = threading.Thread(target=collect_until, args=[done], daemon=True)
    collector.start()
    actions = [
        *("reopen", "reopen", "close", "open", "measure", "measure", "measure"),
        *("cancel", "fiddle", "fiddle", "add", "remove", "choose", "edit", "turn"),
        *("correct", "correct", "analyse", "rescale", "roll", "check"),
    ]
    first = ["add", "open", "reopen", "measure"]
    for name in first + monkey.random.choices(actions, k=steps):
        print(name, end=" ", flush=True)
        getattr(monkey, name)()
        monkey.wait(0.05)
    done.set()
    collector.join()
    monkey.viewer.close()
    monkey.wait(0.2)
    for error in errors:
        sys.__excepthook__(*error)
    print("survived")
    return bool(errors)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
