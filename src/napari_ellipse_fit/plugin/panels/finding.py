"""The buttons that find objects in an image: all of them, or one click at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ...finder.options import Finding
from ...measure.shapes import CLICKS
from ..canvas.table_presenter import TablePresenter
from ..canvas.viewer_tables import ViewerTables
from ..picker import Picker, Replaced
from .controls import button, row
from .options import Options

# A press that moves further than this, in the screen's pixels, pans the view.
_CLICK = 3


class FindPanel:
    """Find and Pick are for an image, and ``selection_row`` for the selected rows."""

    def __init__(
        self,
        tables: ViewerTables,
        options: Options,
        find: Callable[[], None],
        report: Callable[[Exception | str], None],
    ) -> None:
        self._tables, self._viewer, self._options = tables, tables.viewer, options
        self._find, self._report = find, report
        self._picker = Picker(tables, report)
        self._image: Image | None = None
        self._presenter: TablePresenter | None = None
        self._instead: Replaced | None = None
        self.find_button = button(
            "Find", "Find all objects, and measure them on their edges", find
        )
        self.pick_button = button(
            "Pick",
            "While this is on, a click inside an object adds its ellipse",
            self._toggle,
        )
        self.snap_button = button(
            "Snap",
            "Move the selected ellipses, or all that you drew, to their objects' edges",
            partial(self._attempt, self._snap),
        )
        self.more_button = button(
            "More like these",
            "Find again, with the size and brightness of the selected ellipses",
            partial(self._attempt, self._more),
        )
        self.merge_button = button(
            "Merge",
            "Fit one ellipse to the outer edges of the selected ones",
            partial(self._attempt, self._merge),
        )
        self.replace_button = button(
            "Replace by picks",
            "Click inside each of the objects that the selected ellipse should be",
            partial(self._attempt, self._replace),
        )
        tools = (
            self.snap_button,
            self.merge_button,
            self.replace_button,
            self.more_button,
        )
        self.selection_row = row(*tools)

    @property
    def is_picking(self) -> bool:
        return self._on_press in self._viewer.mouse_drag_callbacks

    @property
    def hint(self) -> str:
        edited = self._presenter and self._presenter.edited
        if (
            self._instead
            and edited
            and edited.table.index.isin(self._instead.ids).any()
        ):
            return "Click inside each of the objects that it should be."
        return "Click inside an object." if self.is_picking and not edited else ""

    def show(
        self, source: Layer | None, presenter: TablePresenter | None, *, busy: bool
    ) -> None:
        image = source if isinstance(source, Image) else None
        active = self._viewer.layers.selection.active
        if image is not self._image or (active and active.mode.startswith("add")):
            self._set_picking(False)
        if presenter is not None and presenter.edited.space.rank == 3:
            presenter = None  # Ellipsoids are not snapped or merged.
        self._image, self._presenter = image, presenter
        self._set_picking(self.is_picking)
        self.find_button.visible = self.pick_button.visible = image is not None
        self.find_button.enabled = not busy
        count = 0 if presenter is None else len(presenter.selected)
        can_snap = bool(
            presenter and self._to_snap() and self._tables.image_of(presenter)
        )
        self.snap_button.visible, self.merge_button.visible = can_snap, count > 1
        self.replace_button.visible = image is not None and count == 1
        self.more_button.visible = image is not None and count > 0
        self.selection_row.visible = can_snap or count > 1

    def close(self) -> None:
        self._listen(False)
        self._picker.close()
        self._image = self._presenter = None

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except ValueError as error:
            self._report(error)

    def _toggle(self) -> None:
        active = self._viewer.layers.selection.active
        if not self.is_picking and active is not None:
            active.mode = "pan_zoom"  # In other modes, clicks are the layer's.
        self._set_picking(not self.is_picking)
        self._report("")

    def _set_picking(self, wanted: bool) -> None:
        self._listen(wanted)
        self.pick_button.text = "Stop picking" if wanted else "Pick"

    def _listen(self, wanted: bool) -> None:
        if wanted != self.is_picking:
            callbacks = self._viewer.mouse_drag_callbacks
            (callbacks.append if wanted else callbacks.remove)(self._on_press)
        if self._presenter is not None:
            self._presenter.takes_clicks = not wanted
        self._instead = self._instead if wanted else None

    def _on_press(self, _viewer: object, event: Any) -> Iterator[None]:
        start, active = np.array(event.pos), self._viewer.layers.selection.active
        if event.button != 1 or (active is not None and active.mode != "pan_zoom"):
            return
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - start).max() <= _CLICK:
            self._attempt(partial(self._pick, event.position))

    def _pick(self, position: Any) -> None:
        if self._viewer.dims.ndisplay == 3:
            raise ValueError("picking needs the 2D view")
        if self._image is not None:
            settings = self._options.settings()
            self._picker.pick(self._image, position, settings, self._instead)

    def _to_snap(self) -> list[int]:
        if self._presenter is None:
            return []
        shapes = self._presenter.edited.shapes.items()
        drawn = [i for i, s in shapes if s.edge is None and s.kind != CLICKS]
        saved = self._presenter.edited.version.saved
        return self._presenter.selected or [
            i for i in drawn if saved is None or i not in saved.shapes
        ]

    def _snap(self) -> None:
        if self._presenter is not None:
            dark = self._options.settings().finding.dark_objects
            self._picker.snap(self._presenter, self._to_snap(), dark)

    def _merge(self) -> None:
        if self._presenter is not None:
            self._picker.merge(self._presenter, self._presenter.selected)

    def _replace(self) -> None:
        if self._presenter is not None:
            instead = Replaced.of(self._presenter, self._presenter.selected)
            if not self.is_picking:
                self._toggle()
            self._instead = instead
            self._report("")

    def _more(self) -> None:
        if self._presenter is not None:
            then = partial(self._find_like, self._image)
            self._picker.study(self._presenter, self._presenter.selected, then)

    def _find_like(self, image: Image | None, finding: Finding) -> None:
        if image is self._image:
            self._options.set_finding(finding)
            self._find()
