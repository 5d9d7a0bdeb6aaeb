"""The gallery's own dock: its controls, and the grid."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets import CheckBox, Label
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ...._messages import counted
from ....review.gallery import Gallery
from ....review.marks import Mark
from ....review.model import Change
from ....table.columns import CONFIDENCE
from ...dock_model import DockModel
from ...jobs import DelayedCall
from ..controls import button, choice, ignore_the_wheel, offer, paragraph, row
from ..reviewing import ACCEPT_KEY, HIDE_KEY
from .grid import Grid, GridActions
from .images import GalleryImages

THIS_IMAGE, ALL_IMAGES = "this image", "all images"
_LOW_FIRST, _HIGH_FIRST = "lowest first", "highest first"
_SIZE = QSize(480, 330)
_HELP = (
    f"Click ✓ or press {ACCEPT_KEY} to accept an object. Click ✕ or press Delete to "
    f"reject it.\nDouble-click to see it in the image. Hold {HIDE_KEY} to hide the "
    "outlines."
)


class GalleryWindow(QWidget):
    """It follows the dock only between ``set_open(True)`` and ``set_open(False)``."""

    def __init__(self, dock_model: DockModel, learn: Callable[[], None]) -> None:
        super().__init__()
        self.gallery, self._dock_model = Gallery(), dock_model
        self._is_open = False
        self._images = GalleryImages(dock_model, self._on_reading)
        self._load_soon = DelayedCall(self._load)
        actions = GridActions(self._set_marks, self._go_to, self._undo)
        self.grid = Grid(self, self.gallery, actions)
        self.scope = choice(
            "Show",
            "Show the objects of this image, or of all images.",
            [THIS_IMAGE, ALL_IMAGES],
        )
        self.scope.value = THIS_IMAGE if dock_model.project is None else ALL_IMAGES
        self.column = choice("Sort by", "Sort the objects by this column.", [""])
        self.direction = choice(
            "", "Choose the order of sorting.", [_LOW_FIRST, _HIGH_FIRST]
        )
        self.done = CheckBox(
            text="Image is done",
            tooltip="Tick this if every wanted object in the current image has a row, "
            "and no row is wrong.\n"
            "Learn then treats the rest of the image as background.",
        )
        self.undo_button = button("Undo", "Undo the last mark (Ctrl+Z).", self._undo)
        self.learn_button = button(
            "Learn",
            "Teach Find with the objects that you accepted and rejected.",
            learn,
        )
        self.message = paragraph(_HELP)
        self.scope.changed.connect(self._start_over)
        self.column.changed.connect(self._sort)
        self.direction.changed.connect(self._sort)
        self.done.changed.connect(partial(dock_model.attempt, self._set_done))
        sorting = Label(value="Sort by"), self.column, self.direction
        self._controls = row(self.scope, *sorting, self.undo_button)
        self._footer = row(self.message, self.done, self.learn_button)
        self._footer.native.layout().setStretch(0, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(3)
        for each in self._controls.native, self.grid, self._footer.native:
            layout.addWidget(each, each is self.grid)
        ignore_the_wheel(self)

    def sizeHint(self) -> QSize:
        return _SIZE

    def set_open(self, is_open: bool) -> None:
        """Closing touches no control, as Qt may be destroying them."""
        dock_model = self._dock_model
        if (is_open := is_open and dock_model.is_open) == self._is_open:
            return
        self._is_open = is_open
        if is_open:
            dock_model.changed.connect(self._on_change)
            dock_model.project_changed.connect(self._on_project)
            self._load()
            return
        dock_model.changed.disconnect(self._on_change)
        dock_model.project_changed.disconnect(self._on_project)
        self._load_soon.cancel()
        self.grid.stop()
        self._images.close()
        self.gallery.load([])

    def _on_change(self, change: Change) -> None:
        self.learn_button.enabled = not self._dock_model.job.is_running
        if change & Change.TABLE:
            self._load()

    def _on_project(self) -> None:
        self._load()

    def _on_reading(self) -> None:
        if self._images.reading.is_running:
            self._show_message()
        else:
            self._load_soon()

    def _load(self) -> None:
        images, gallery = self._images, self.gallery
        is_all = self.scope.value == ALL_IMAGES
        gallery.load(images.everything() if is_all else images.in_view())
        if columns := gallery.columns:
            usual = CONFIDENCE if CONFIDENCE in columns else "status"
            offer(self.column, columns, usual)
            if self.column.value != gallery.column:
                gallery.sort(self.column.value, gallery.is_ascending)
        self._show()

    def _show(self) -> None:
        dock_model = self._dock_model
        self.grid.refresh()
        self.undo_button.enabled = self.gallery.can_undo
        # Find learns from ellipses on slices.
        self.learn_button.visible = self.done.visible = not self.gallery.has_ellipsoids
        self.done.enabled = dock_model.table is not None
        with self.done.changed.blocked():
            self.done.value = bool(
                dock_model.table and dock_model.is_done(dock_model.table)
            )
        self._show_message()

    def _show_message(self) -> None:
        gallery, reading = self.gallery, self._images.reading
        wanted, wrong = map(gallery.count, (Mark.WANTED, Mark.WRONG))
        words = counted(len(gallery), "object")
        if gallery.n_images > 1:
            words += f" in {gallery.n_images:,} images"
        if reading.is_running:
            words += f". Reading the other images… {reading.fraction:.0%}"
        elif wanted or wrong:
            words += f": {wanted:,} wanted, {wrong:,} rejected."
        else:
            words += ". Click ✓ for a wanted object, and ✕ for a wrong one."
        if self.scope.value == ALL_IMAGES and (problems := self._images.problems):
            words += f" {counted(len(problems), 'image')} left out: {problems[0]}."
        self.message.value = words

    def _start_over(self) -> None:
        self._load()
        self._sort()

    def _sort(self) -> None:
        self.gallery.sort(self.column.value, self.direction.value == _LOW_FIRST)
        self.grid.clearSelection()
        self.grid.scrollToTop()
        self._show()

    def _set_marks(self, places: list[int], mark: Mark) -> None:
        self._dock_model.attempt(partial(self.gallery.set_marks, places, mark))
        self._show()

    def _undo(self) -> None:
        self._dock_model.attempt(self.gallery.undo)
        self._show()

    def _go_to(self, place: int) -> None:
        image, table, _ = self.gallery[place]
        self._dock_model.attempt(partial(self._images.go_to, image, table))
        self.grid.setFocus()

    def _set_done(self) -> None:
        if (view := self._dock_model.table) is not None:
            self._dock_model.set_done(view, self.done.value)
