"""The buttons that find objects in an image: all of them, or one click at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.layers import Image

from ...finder.options import Finding
from ...measure.settings import Settings
from ...measure.shapes.drawn import CLICKS
from ...review.model import Change
from .. import picking
from ..connections import Clicks
from ..dock_model import DockModel, Panel
from ..image_view import ImageView
from .controls import button, row
from .options import Options


class FindPanel(Panel):
    """Find and Pick are for an image, and ``selection_row`` for the selected rows."""

    def __init__(
        self, dock_model: DockModel, options: Options, find: Callable[[], None]
    ) -> None:
        super().__init__(dock_model)
        self._options, self._find = options, find
        self._picking: ImageView | None = None
        self._instead: picking.Replaced | None = None
        self._clicks = Clicks(
            self.viewer, lambda e: dock_model.attempt(partial(self._pick, e))
        )
        self.find_button = button(
            "Find",
            "Detect all objects in the image, and measure each one at its edge.",
            find,
        )
        self.pick_button = button(
            "Pick",
            "Turn this on, and click inside an object to add its ellipse.",
            self._toggle,
        )
        self.snap_button = self._button(
            "Snap",
            "Move the selected ellipses to the edges of their objects.\n"
            "If none is selected, this moves all ellipses that you drew.",
            self._snap,
        )
        self.more_button = self._button(
            "More like these",
            "Run Find again for objects with the size and intensity of the selected "
            "ones.",
            lambda table: dock_model.launch(
                picking.study(dock_model, table, self._find_like)
            ),
        )
        self.merge_button = self._button(
            "Merge",
            "Replace the selected ellipses by one ellipse around all of them.",
            lambda table: dock_model.launch(picking.merge(dock_model, table)),
        )
        self.replace_button = self._button(
            "Split by clicking",
            "Use this if the selected ellipse covers several objects.\n"
            "Then click inside each of those objects.",
            self._replace,
        )
        self.selection_row = row(
            self.snap_button, self.merge_button, self.replace_button, self.more_button
        )

    @property
    def hint(self) -> str:
        state = self.dock_model.state
        if self._instead and state and state.table.index.isin(self._instead.ids).any():
            return "Click inside each of the objects that this ellipse covers."
        return "Click inside an object." if self._picking and not state else ""

    def show(self, change: Change) -> None:
        dock_model, active = self.dock_model, self.viewer.layers.selection.active
        is_image = isinstance(dock_model.source, Image)
        is_drawing = active is not None and active.mode.startswith("add")
        if self._picking is not dock_model.view or is_drawing or not is_image:
            self.close()
        self.pick_button.text = "Stop picking" if self._picking else "Pick"
        self.find_button.visible = self.pick_button.visible = is_image
        table = (
            dock_model.table
            if dock_model.state and dock_model.state.space.rank == 2
            else None
        )
        count = 0 if table is None else len(table.state.selected)
        can_snap = bool(table and _to_snap(table) and self.workspace.image_of(table))
        self.snap_button.visible, self.merge_button.visible = can_snap, count > 1
        self.replace_button.visible = is_image and count == 1
        self.more_button.visible = is_image and count > 0
        self.selection_row.visible = can_snap or count > 1

    def close(self) -> None:
        self._set_picking(None)

    def _set_picking(self, view: ImageView | None) -> None:
        self._picking, self._instead = view, None
        self.workspace.is_picking = view is not None
        self._clicks.set_bound(view is not None)

    def _button(
        self, text: str, tooltip: str, action: Callable[[ImageView], object]
    ) -> Any:
        dock_model = self.dock_model
        return button(
            text,
            tooltip,
            partial(
                dock_model.attempt,
                lambda: dock_model.table and action(dock_model.table),
            ),
        )

    def _toggle(self) -> None:
        if self._picking or self.dock_model.view is None:
            self.close()
        else:
            if (active := self.viewer.layers.selection.active) is not None:
                active.mode = "pan_zoom"  # In other modes, clicks are the layer's.
            self.workspace.bring_forward(self.dock_model.view)
            self._set_picking(self.dock_model.view)
        self.dock_model.report("")

    def _pick(self, event: Any) -> None:
        active, position = self.viewer.layers.selection.active, event.position
        if self._picking is not None and (active is None or active.mode == "pan_zoom"):
            settings = self._options.settings()
            self.dock_model.launch(
                picking.pick(
                    self.dock_model, self._picking, position, settings, self._instead
                )
            )

    def _snap(self, table: ImageView) -> None:
        chosen = self._options.settings()
        settings = Settings(
            finding=Finding(dark_objects=chosen.finding.dark_objects),
            edge=self._options.chosen_edge,
            fitting=chosen.only_for("find").fitting,
        )
        self.dock_model.launch(
            picking.snap(self.dock_model, table, _to_snap(table), settings)
        )

    def _replace(self, table: ImageView) -> None:
        instead = picking.Replaced.of(table.state)
        if not self._picking:
            self._toggle()
        self._instead = instead
        self.dock_model.report("")

    def _find_like(self, finding: Finding) -> None:
        self._options.set_finding(finding)
        self._find()


def _to_snap(table: ImageView) -> list[int]:
    """The selected rows, or else those that were drawn since the table was opened."""
    state = table.state
    saved = {
        id(shape) for each in state.version.saved for shape in each.shapes.values()
    }
    return state.selected or [
        i
        for i, s in state.shapes.items()
        if s.edge is None and s.kind != CLICKS and id(s) not in saved
    ]
