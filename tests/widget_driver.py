"""Works the widget as a user does, and reads what the user would see."""

import os
import shlex

import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QLabel, QOpenGLWidget, QPushButton, QTableView
from synthetic import label_grid
from widget_shapes import box as box
from widget_shapes import ring as ring

from napari_ellipse_fit.plugin.panels.gallery.cells import buttons_of
from napari_ellipse_fit.plugin.panels.gallery.window import GalleryWindow

PLUGIN = "napari-ellipse-fit"
LEFT = Qt.MouseButton.LeftButton


def drawn_in_world(layer):
    """(n, 5) ellipses from the corners of a Shapes layer, without the package."""
    found = []
    for corners in layer.data:
        xy = np.array([layer.data_to_world(c)[:-3:-1] for c in corners.astype(float)])
        sides = np.column_stack([xy[1] - xy[0], xy[2] - xy[1]]) / 2
        directions, lengths, _ = np.linalg.svd(sides)
        phi = np.arctan2(directions[1, 0], directions[0, 0]) % np.pi
        found.append([*xy.mean(axis=0), *lengths, phi])
    return np.array(found)


class Driver:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.open()

    def open(self):
        add = self.viewer.window.add_plugin_dock_widget
        self.dock, self.widget = add(PLUGIN, "Fit ellipses")
        self.view = self.widget.native.findChild(QTableView)

    def close(self):
        self.viewer.window.remove_dock_widget(self.dock)

    def until(self, condition):
        # The first fit of a fresh checkout compiles the kernels.
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=200_000)

    def settle(self):
        for _ in range(2):
            self.qtbot.wait(5)
            self.until(lambda: not self.shows(self.widget.cancel_button))

    def answered(self):
        """Wait for a pick, a snap or a merge, and for what is analysed after it."""
        self.settle()
        self.until(lambda: "…" not in self.message)
        self.settle()

    def pick(self, *places):
        for place in places:
            self.viewer.reset_view()
            self.click(place)
            self.answered()

    def fit(self):
        """Fit, and return the result layer if there is one."""
        name = f"{self.widget.source.value.name} ellipses"
        self.widget.fit()
        self.settle()
        return next((layer for layer in self.viewer.layers if layer.name == name), None)

    def fit_grid(self, rows=2, columns=3, **options):
        """Add and fit a label image; return the result layer and the true ellipses."""
        labels, truth = label_grid(rows, columns)
        self.viewer.add_labels(labels, name="cells", **options)
        return self.fit(), truth

    @property
    def message(self):
        return self.widget.message.value

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]

    @property
    def texts(self):
        return [label.text() for label in self.widget.native.findChildren(QLabel)]

    def shows(self, control):
        return control.native.isVisibleTo(self.widget.native)

    def unfold(self, title):
        buttons = self.widget.native.findChildren(QPushButton)
        next(b for b in buttons if b.text()[2:] == title).click()

    def headers(self):
        model, across = self.view.model(), Qt.Orientation.Horizontal
        sections = range(model.columnCount())
        return [" ".join(model.headerData(i, across).split()) for i in sections]

    def section(self, name):
        return [header.split()[0] for header in self.headers()].index(name)

    def cells(self, name):
        model, section = self.view.model(), self.section(name)
        return [model.index(row, section).data() for row in range(model.rowCount())]

    def selected_labels(self):
        return [index.data() for index in self.view.selectionModel().selectedRows()]

    def press(self, button):
        QTest.mouseClick(button.native, LEFT)
        self.settle()

    def press_text(self, text):
        buttons = self.widget.native.findChildren(QPushButton)
        next(button for button in buttons if button.text() == text).click()
        self.settle()

    @property
    def gallery(self):
        return self.dock.window().findChild(GalleryWindow)

    def open_gallery(self):
        self.press_text("Gallery")
        return self.gallery

    def mark(self, place, mark):
        """Click on that button of a thumbnail."""
        grid = self.gallery.grid
        grid.scrollTo(grid.model().index_of(place))
        self._click(grid.viewport(), buttons_of(grid.cell_of(place))[mark].center())

    def double_click(self, place):
        """On a thumbnail."""
        grid = self.gallery.grid
        self._click(grid.viewport(), grid.cell_of(place).center(), QTest.mouseDClick)

    def click_row(self, row):
        cell = self.view.visualRect(self.view.model().index(row, 0))
        self._click(self.view.viewport(), cell.center())

    def click_header(self, name):
        header, section = self.view.horizontalHeader(), self.section(name)
        x = header.sectionViewportPosition(section) + header.sectionSize(section) // 2
        self._click(header.viewport(), QPoint(x, 10))

    def click(self, *world_points):
        for yx in world_points:
            self._click(self.canvas, self._on_canvas(yx))

    def drag(self, start, end):
        window = self.canvas.window()
        path = [
            self.canvas.mapTo(window, self._on_canvas(yx))
            for yx in np.linspace(start, end, 5)
        ]
        QTest.mouseMove(window.windowHandle(), path[0])
        QTest.mousePress(window.windowHandle(), LEFT, pos=path[0])
        for position in path[1:]:
            self.qtbot.wait(30)  # vispy and napari both drop hasty moves.
            QTest.mouseMove(window.windowHandle(), position)
        self.qtbot.wait(30)
        QTest.mouseRelease(window.windowHandle(), LEFT, pos=path[-1])
        self.settle()

    def key(self, key, modifier=Qt.KeyboardModifier.NoModifier, on=None):
        target = on or self.canvas
        target.activateWindow()
        target.setFocus()
        self.qtbot.wait(20)
        QTest.keyClick(target, key, modifier)
        self.settle()

    @property
    def clipboard(self):
        return QApplication.clipboard().text()

    @property
    def copied_command(self):
        """Its words. shlex would take the separators of Windows paths for escapes."""
        return shlex.split(self.clipboard.replace(os.sep, "/"))

    @property
    def canvas(self):
        canvases = self.dock.window().findChildren(QOpenGLWidget)
        return max(canvases, key=lambda canvas: canvas.isVisible() * canvas.height())

    def _on_canvas(self, yx):
        camera = self.viewer.scene.camera
        size = np.array([self.canvas.height(), self.canvas.width()])
        y, x = (np.asarray(yx) - camera.center[-2:]) * camera.zoom + size / 2
        return QPoint(round(x), round(y))

    def _click(self, widget, position, how=QTest.mouseClick):
        window = widget.window()
        position = widget.mapTo(window, position)
        QTest.mouseMove(window.windowHandle(), position)
        how(window.windowHandle(), LEFT, pos=position)
        self.settle()
