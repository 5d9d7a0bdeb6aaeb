"""Make the pictures of the README and the manual: python docs/make_pictures.py

Each is taken in a napari of its own, on a virtual display where Xvfb is installed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from virtual_display import start_display  # noqa: E402

PLUGIN = "napari-ellipse-fit"
HIGHLIGHT = "#f0e442"


class Scene:
    def __init__(self):
        import napari
        from qtpy.QtWidgets import QTableView

        self.viewer = napari.Viewer()
        self.viewer.theme = "dark"
        self.viewer.window.set_geometry(0, 0, 1280, 720)
        add = self.viewer.window.add_plugin_dock_widget
        self.dock, self.widget = add(PLUGIN, "Fit ellipses")
        self.table = self.widget.native.findChild(QTableView)
        self.beside = None  # A picture to take the place of napari's own docks.
        self.frames = []
        self.wait()

    def wait(self):
        from qtpy.QtWidgets import QApplication

        end = time.monotonic() + 1
        while time.monotonic() < end:
            QApplication.processEvents()
            time.sleep(0.01)
            if self.widget.cancel_button.visible:
                end = time.monotonic() + 1

    def nuclei(self):
        """One frame of the sample."""
        from napari_ellipse_fit.plugin.samples import nuclei

        ((frames, options, _),) = nuclei()
        return self.viewer.add_image(
            frames[0], name="nuclei", scale=options["scale"][1:], units="µm"
        )

    def fit(self):
        self.widget.fit()
        self.wait()

    def button(self, text):
        from qtpy.QtWidgets import QPushButton

        buttons = self.widget.native.findChildren(QPushButton)
        return next(button for button in buttons if button.text() == text)

    def press(self, text):
        self.button(text).click()

    def selected_row(self):
        """The first row if none is selected."""
        return next((i.row() for i in self.table.selectionModel().selectedRows()), 0)

    def unfold(self, title):
        self.press(f"▸ {title}")

    def grab(self):
        window = self.dock.window()
        pixels = window.screen().grabWindow(window.winId())
        with tempfile.TemporaryDirectory() as folder:
            pixels.save(f"{folder}/window.png")
            with Image.open(f"{folder}/window.png") as picture:
                return picture.convert("RGB")

    def add_frame(self, caption, control=None):
        """Add a frame to the animation, with a box around a control or a button."""
        from qtpy.QtCore import QPoint

        self.wait()
        picture, window = self.grab(), self.dock.window()
        draw = ImageDraw.Draw(picture)
        if control is not None:
            control = self.button(control) if isinstance(control, str) else control
            corner = control.mapTo(window, QPoint(0, 0))
            x, y = corner.x(), corner.y()
            box = x - 2, y - 2, x + control.width() + 1, y + control.height() + 1
            draw.rectangle(box, outline=HIGHLIGHT, width=3)
        # napari's own docks and its status bar are left out.
        canvas = self.viewer.screenshot(flash=False).shape[1]
        left, bottom = self.dock.x() - canvas - 16, self.dock.geometry().bottom() + 4
        frame = picture.crop((left, 0, picture.width, bottom + 48))
        draw = ImageDraw.Draw(frame)
        draw.rectangle((0, bottom, *frame.size), fill="black")
        font = ImageFont.load_default(26)
        draw.text((frame.width / 2, bottom + 24), caption, HIGHLIGHT, font, "mm")
        self.frames.append(frame.crop((0, self.dock.y(), *frame.size)))

    def save(self, name):
        self.wait()
        path, picture = DOCS / "images" / f"{name}.png", self.grab()
        if self.beside is not None:
            canvas = self.viewer.screenshot(flash=False).shape[1] + self.dock.width()
            right = picture.crop((picture.width - canvas - 16, 0, *picture.size))
            picture = Image.new("RGB", (self.beside.width + right.width, right.height))
            picture.paste(self.beside, (0, 24))
            picture.paste(right, (self.beside.width, 0))
        with_256_colours(picture).save(path, optimize=True)


def with_256_colours(picture):
    return picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=0)


def main_job(scene):
    viewer, widget = scene.viewer, scene.widget
    viewer.open_sample(PLUGIN, "stained-nuclei")
    scene.wait()
    viewer.reset_view()
    scene.add_frame("Open an image, and press Find.", "Find")
    widget.find()
    scene.add_frame("Each object gets an ellipse, and a row in the table.")
    flags = widget.table["flags"]
    while "border" in flags.iloc[scene.selected_row()]:
        scene.press("Review next (J)")
    scene.add_frame("Accept or delete the doubtful ones.", "Review next (J)")
    scene.table.clearSelection()
    viewer.reset_view()
    scene.unfold("Plot")
    scene.add_frame(
        "Plot the sizes, and export the table.", widget.export_button.native
    )
    first, *others = map(with_256_colours, scene.frames)
    path = DOCS / "images" / "main_job.gif"
    first.save(path, save_all=True, append_images=others, duration=2500, loop=0)


def threshold(scene):
    scene.nuclei()
    scene.unfold("Options")
    scene.widget.threshold.value = "value"
    scene.widget.preview.value = True
    while "nuclei threshold" not in scene.viewer.layers:
        scene.wait()


def screenshot(scene):
    from napari_ellipse_fit.plugin.demo import open_demo

    open_demo(scene.viewer)
    scene.wait()
    scene.viewer.scene.camera.zoom *= 1.5
    scene.viewer.layers["nuclei ellipses"].selected_data = {120}
    scene.unfold("Plot")


def points(scene):
    from napari_ellipse_fit import Ellipse, measure_image

    image, rng = scene.nuclei(), np.random.default_rng(0)
    found = measure_image(image.data).query("status == 'ok'")
    distance = np.hypot(found.center_x - 110, found.center_y - 290)
    found = found.loc[distance.sort_values().index[:4]]
    camera = scene.viewer.scene.camera
    camera.center = found[["center_y", "center_x"]].mean().to_numpy() * image.scale
    camera.zoom *= 2.2
    scene.widget.annotate_button.native.click()
    layer = scene.viewer.layers["nuclei points"]
    for row, count in zip(found.itertuples(), (9, 9, 9, 3), strict=True):
        scene.widget.next_button.native.click()
        true = row.center_x, row.center_y, row.semi_major, row.semi_minor, row.phi
        x, y = Ellipse(*true).sample(10)
        layer.add(np.column_stack([y, x])[:count] + rng.normal(0, 0.3, (count, 2)))
        scene.wait()


def figure(scene):
    scene.nuclei().colormap = "green"
    scene.widget.find()
    scene.wait()
    path = DOCS / "images" / "figure.png"
    scene.widget.show_numbers.value = True
    scene.widget.export(path)
    Image.open(path).reduce(2).convert("RGB").quantize(256).save(path, optimize=True)


def review(scene):
    scene.viewer.theme = "light"
    scene.nuclei()
    scene.fit()
    scene.widget.show_numbers.value = scene.widget.show_axes.value = True
    scene.viewer.scene.camera.zoom *= 2.5
    scene.table.selectRow(int(scene.widget.table["rms_residual"].argmax()))
    scene.widget.plot.value = "residuals"
    scene.unfold("Plot")


def gallery(scene):
    from napari_ellipse_fit.plugin.demo import open_demo
    from napari_ellipse_fit.plugin.panels.gallery.window import GalleryWindow
    from napari_ellipse_fit.review.marks import Mark

    open_demo(scene.viewer)
    scene.wait()
    scene.press("Gallery")
    window = scene.dock.window().findChild(GalleryWindow)
    window.gallery.set_marks([0, 1], Mark.WRONG)
    window.gallery.set_marks([7, 8, 9], Mark.WANTED)
    scene.viewer.reset_view()


def ellipsoids(scene):
    """A slice, with the 3D view of the same stack pasted beside it."""
    from stacks import imaged, scattered

    size, viewer = (60, 170, 150), scene.viewer
    ellipsoids = scattered(22, 14, size, rng=3, gap=1.1, inset=1.2)
    stack = imaged(ellipsoids, size, 3, heights=[150, 250, 400], texture=0.15)
    layer = viewer.add_image(stack, name="nuclei", scale=(1.2, 0.4, 0.4), units="µm")
    scene.widget.ellipsoids.value = True
    scene.widget.find()
    scene.wait()
    scene.table.selectRow(10)
    viewer.dims.ndisplay, layer.visible = 3, False
    scene.wait()
    viewer.reset_view()
    viewer.scene.camera.set_view_direction((-1, 0.5, 0.3), (0, -1, 0))
    scene.wait()
    scene.beside = Image.fromarray(viewer.screenshot(flash=False))
    viewer.dims.ndisplay, layer.visible = 2, True
    scene.wait()
    viewer.reset_view()


def main():
    scenes = (
        main_job,
        screenshot,
        threshold,
        points,
        figure,
        review,
        gallery,
        ellipsoids,
    )
    pictures = {each.__name__: each for each in scenes}
    if sys.argv[1:]:
        scene = Scene()
        pictures[sys.argv[1]](scene)
        if sys.argv[1] not in ("main_job", "figure"):  # These save their own files.
            scene.save(sys.argv[1])
        scene.viewer.close()
    elif lack_of_gl := start_display():
        raise SystemExit(lack_of_gl)
    else:
        for name in pictures:
            with tempfile.TemporaryDirectory() as folder:  # With no edits to recover.
                env = os.environ | {"ELLIPSE_FIT_DATA_DIR": folder}
                subprocess.run([sys.executable, __file__, name], env=env, check=True)


if __name__ == "__main__":
    main()
