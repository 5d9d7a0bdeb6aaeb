"""The controls for clicking points, one ellipse after another."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import SpinBox
from napari.layers import Points
from qtpy.QtWidgets import QApplication

from ..._messages import counted
from ...fit.flags import least_points, needs
from ...measure.points.groups import AUTO
from ...review.edits import Discard
from ...review.matching import keys_of
from ...review.model import Change
from ..canvas.annotation import backdrop, highest_label, new_points_layer, owner_of
from ..canvas.groups import AutomaticPointGroups, PointGroups, color_groups
from ..connections import Connections, Key
from ..dock_model import DockModel, Panel
from ..state.auto_groups import are_numbers
from ..state.layer_request import GROUP
from ..state.layer_space import is_unplaced, place, placement_of
from .controls import button, column, row

NEXT_KEY = "N"
_TWO_OBJECTS = (
    f"If these points are of two objects, press Undo, and press Next ({NEXT_KEY}) "
    "between the objects."
)


class AnnotationPanel(Panel):
    def __init__(self, dock_model: DockModel, fit: Callable[[], None]) -> None:
        super().__init__(dock_model)
        self._fit = fit
        self._groups: PointGroups | None = None
        self._followed: tuple[Any, str] = None, GROUP
        self._key = Key(
            self.viewer, NEXT_KEY, partial(self.dock_model.attempt, self._next)
        )
        self._connections = Connections()
        self.annotate_button = self._button(
            "Annotate",
            "Click points around an object to fit an ellipse to them.",
            self._annotate,
        )
        self.group = SpinBox(
            label="Group",
            tooltip="New points are added to the ellipse with this number.\n"
            "Choose a lower number to go back to an earlier ellipse.",
            value=1,
            max=2**31 - 1,
        )
        self.next_button = self._button(
            f"Next ({NEXT_KEY})", "Start clicking around the next object.", self._next
        )
        self.move_button = self._button(
            "Move points here", "Move the selected points to this group.", self._move
        )
        self.delete_button = self._button(
            "Delete group",
            "Delete the points of this group on this plane.",
            self._delete,
        )
        self.calibrate_button = self._button(
            "Use the image's scale",
            "Points from a file have no pixel size. Give them the pixel size of the "
            "image.",
            self._calibrate,
        )
        self._group_controls = column(
            row(self.group, self.next_button, labels=True),
            row(self.move_button, self.delete_button),
            labels=False,
        )
        self.panel = column(self._group_controls, self.calibrate_button, labels=False)
        self.group.changed.connect(self._on_number)

    def show(self, change: Change) -> None:
        """A picture's points rest while its table is of the other kind."""
        view, source, ellipsoids = (
            self.dock_model.view,
            self.dock_model.source,
            self.dock_model.is_3d,
        )
        joined = view.clicked if view and view.takes(2 + ellipsoids) else None
        layer = joined or (source if isinstance(source, Points) else None)
        followed = layer, view.state.options.group_by if view and not joined else GROUP
        if followed != self._followed or (
            layer and not self._groups and are_numbers(*followed)
        ):
            self._follow(*followed)
        if self._groups is not None:
            self._groups.ellipsoids = ellipsoids
            self._show_group()
        self._key.set_bound(self.is_at_work)
        self._group_controls.visible = self.is_at_work
        self.calibrate_button.visible = lacks_scale = self._lacks_scale()
        self.panel.visible = self.is_at_work or lacks_scale

    @property
    def is_at_work(self) -> bool:
        """A picture's points are one of its tools, in use while they are active."""
        layer = self._groups and self._groups.layer
        return layer is not None and layer in (
            self.dock_model.source,
            self.viewer.layers.selection.active,
        )

    def hint(self) -> str:
        """How many points the current group lacks."""
        layer = self._followed[0]
        if (
            layer is not None
            and not len(layer.data)
            and (self.is_at_work or layer is self.dock_model.source)
        ):
            first = "Click" if layer.mode == "add" else "Press Annotate, and click"
            return f"{first} points around an object: {needs(self.dock_model.is_3d)}."
        if not (self._groups and self.is_at_work and self._groups.is_valid):
            return ""
        try:
            count = len(self._groups.members())
        except ValueError:
            return ""
        if (
            isinstance(self._groups, AutomaticPointGroups)
            and not self._groups.is_up_to_date
        ):
            return ""
        if (missing := least_points(self.dock_model.is_3d) - count) <= 0:
            return _TWO_OBJECTS if self._fits_poorly(self._groups) else ""
        return (
            f"Group {self._groups.current} has {counted(count, 'point')}: "
            f"{needs(self.dock_model.is_3d)}. Click {missing} more"
            + (
                ", and use at least three slices or views."
                if self.dock_model.is_3d
                else "."
            )
        )

    def close(self) -> None:
        self._connections.close()
        self._key.set_bound(False)
        self._groups, self._followed = None, (None, GROUP)

    def go_to(self, row_id: int) -> bool:
        """Go back to a row's group, if the user is working on the points."""
        groups, table = self._groups, self.dock_model.table
        if not (
            groups and table and self.viewer.layers.selection.active is groups.layer
        ):
            return False
        if groups.layer is not table.source:
            keys = {row: key for key, (row, _) in table.state.version.clicked.items()}
            is_ours = row_id in keys and keys[row_id][0] == owner_of(groups.layer)
            if is_ours:
                groups.look_at(int(keys[row_id][-1]))
            return is_ours
        if (
            table.state.provenance is None
            or table.state.provenance.group_by != table.state.options.group_by
        ):
            return False
        if row_id not in table.state.shapes:
            groups.look_at(int(table.state.table.loc[[row_id], "label"].iloc[0]))
        return True

    def _fits_poorly(self, groups: PointGroups) -> bool:
        """For points that join a picture's table, which only Next tells apart."""
        if (
            state := self.dock_model.state
        ) is None or groups.layer is self.dock_model.source:
            return False
        row_id, _ = state.version.clicked.get(
            (owner_of(groups.layer), *groups.key()), (-1, 0)
        )
        flags = str(state.table["flags"].get(row_id))
        return "poor_fit" in flags or "several_objects" in flags

    def _follow(self, layer: Any, group_by: str) -> None:
        self._connections.close()
        self._followed, self._groups = (layer, group_by), None
        if layer is None:
            return
        if group_by == AUTO:
            found = self.workspace.auto_groups_of(self.workspace.view_of(layer))
            self._groups = AutomaticPointGroups(self.viewer, layer, found)
        elif are_numbers(layer, group_by):
            self._groups = PointGroups(self.viewer, layer, group_by)
            self._groups.taken = partial(self._highest_beside, layer)
        events = layer.events.feature_defaults, layer.events.mode
        self._connections.add(self._on_group, *events, self.viewer.dims.events.point)
        self._connections.add(self._on_features, layer.events.features)
        self._on_features()

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        return button(text, tooltip, partial(self.dock_model.attempt, action))

    def _highest_beside(self, points: Points) -> int:
        """Clicks that join a table are numbered on from its other rows."""
        if (state := self.dock_model.state) is None or points is self.dock_model.source:
            return 0
        return highest_label(state, owner_of(points))

    def _annotate(self) -> None:
        groups, source = self._groups, self.dock_model.source
        if groups is None and isinstance(source, Points) and not len(source.data):
            PointGroups(self.viewer, source).resume()
            return
        if groups is None:
            image = backdrop(self.viewer, source)
            view = image and self.workspace.view_of(image)
            if view is not None:
                view.agree_on_scale(2 + self.dock_model.is_3d)
                self.workspace.bring_forward(view)
            joins = view is not None and view.takes(2 + self.dock_model.is_3d)
            first = highest_label(view.state) + 1 if view and joins else 1
            layer = new_points_layer(self.viewer, image, first)
            if view and joins:
                view.join(layer)
            PointGroups(self.viewer, self.viewer.add_layer(layer)).resume()
            return
        is_fresh = isinstance(groups, AutomaticPointGroups) or (
            groups.is_begun and self.is_at_work
        )
        if not is_fresh and len(groups.members()) >= least_points(
            self.dock_model.is_3d
        ):
            groups.start_next()
        groups.begin()
        groups.resume()
        if (
            groups.layer is source
            and len(source.data)
            and self.dock_model.table is None
        ):
            self._fit()

    def _next(self) -> None:
        if self._groups is not None:
            self._groups.start_next()
            self._groups.resume()

    def _move(self) -> None:
        if self._groups is not None:
            if not self._groups.layer.selected_data:
                raise ValueError(
                    "first select some points, then set Group, and then press Move "
                    "points here"
                )
            self._groups.take_selected()

    def _delete(self) -> None:
        if self._groups is None or (view := self.dock_model.view) is None:
            return
        state = view.state
        with view.model.one_step():
            if self._groups.layer is view.source and state.shapes:
                key, fits = self._groups.key(), state.version.fitted
                keys = zip(fits.index, keys_of(fits), strict=True)
                if ids := [i for i, its in keys if its == key and i in state.shapes]:
                    view.model.apply(Discard(ids))
            self._groups.layer.remove(self._groups.members())

    def _lacks_scale(self) -> bool:
        source, image = self.dock_model.source, backdrop(self.viewer, None)
        if not isinstance(source, Points) or image is None or image.ndim != source.ndim:
            return False
        return is_unplaced(source) and not is_unplaced(image)

    def _calibrate(self) -> None:
        if self._lacks_scale():
            place(self.dock_model.source, placement_of(backdrop(self.viewer, None)))
        self.dock_model.report("")

    def _on_number(self, number: int) -> None:
        if self._groups is not None and self._groups.current != number:
            self.dock_model.attempt(partial(self._groups.choose, number))

    def _on_features(self) -> None:
        layer, group_by = self._followed
        color_groups(layer, GROUP if group_by == AUTO else group_by)

    def _on_group(self) -> None:
        self.dock_model.report("")

    def _show_group(self) -> None:
        if self._groups is not None and self._groups.is_valid:
            with suppress(ValueError):  # The layer has no planes in this view.
                if (current := self._groups.current) != self.group.value:
                    # A new value makes the box grab the keyboard from the canvas.
                    focused, self.group.value = QApplication.focusWidget(), current
                    if focused is None:
                        self.group.native.clearFocus()
                    else:
                        focused.setFocus()
