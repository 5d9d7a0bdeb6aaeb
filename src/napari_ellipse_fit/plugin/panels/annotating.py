"""The controls for clicking points, one ellipse after another."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from magicgui.widgets import SpinBox
from napari.layers import Layer, Points
from qtpy.QtWidgets import QApplication

from ...fit.flags import least_points, needs
from ...measure.groups import AUTO
from ..canvas.annotation import backdrop, new_points_layer
from ..canvas.groups import FoundGroups, Groups, color_groups
from ..canvas.viewer_tables import ViewerTables
from ..connections import Connections, Key
from ..state.auto_groups import are_numbers
from ..state.edited_table import EditedTable
from ..state.layer_space import is_unplaced, place, placement_of
from ..state.matching import keys_of
from ..state.request import GROUP
from ..state.wording import counted
from .controls import button, column, row

NEXT_KEY = "N"


class AnnotationPanel:
    """``report`` gets an error to show, or "" when only ``hint`` has changed."""

    def __init__(
        self,
        tables: ViewerTables,
        fit: Callable[[], None],
        report: Callable[[Exception | str], None],
    ) -> None:
        self._tables, self._viewer = tables, tables.viewer
        self._fit, self._report = fit, report
        self._source: Any = None
        self._groups: Groups | None = None
        self._group_by, self._ellipsoids = GROUP, False
        self._followed: tuple[Any, str] = None, GROUP
        self._key = Key(self._viewer, NEXT_KEY, partial(self._attempt, self._next))
        self._connections = Connections()
        self.annotate_button = self._button(
            "Annotate", "Click points around objects; ellipses follow", self._annotate
        )
        self.group = SpinBox(
            label="Group",
            tooltip="The ellipse that new points join: lower it to go back to one",
            value=1,
            max=2**31 - 1,
        )
        self.next_button = self._button(
            f"Next ({NEXT_KEY})", "Start the next ellipse", self._next
        )
        self.move_button = self._button(
            "Move points here", "Move the selected points to this group", self._move
        )
        self.delete_button = self._button(
            "Delete group", "Delete this group's points on this plane", self._delete
        )
        self.calibrate_button = self._button(
            "Use the image's scale",
            "Points read from a file have no scale: give them the image's",
            self._calibrate,
        )
        self._group_controls = column(
            row(self.group, self.next_button, labels=True),
            row(self.move_button, self.delete_button),
            labels=False,
        )
        self.panel = column(self._group_controls, self.calibrate_button, labels=False)
        self.group.changed.connect(self._on_number)

    def set_source(
        self, source: Layer | None, *, group_by: str, ellipsoids: bool
    ) -> None:
        """The points of ``ellipsoids`` never join a picture's table."""
        self._source, self._group_by, self._ellipsoids = source, group_by, ellipsoids
        joined = None if ellipsoids else self._tables.points_of(source)
        layer = joined or (source if isinstance(source, Points) else None)
        followed = layer, GROUP if joined else group_by
        if followed != self._followed or self._groups is None:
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
            self._source,
            self._viewer.layers.selection.active,
        )

    def hint(self) -> str:
        """How many points the current group lacks."""
        layer = self._followed[0]
        if (
            layer is not None
            and not len(layer.data)
            and (self.is_at_work or layer is self._source)
        ):
            first = "Click" if layer.mode == "add" else "Press Annotate, and click"
            return f"{first} points around an object: {needs(self._ellipsoids)}."
        if not (self._groups and self.is_at_work and self._groups.is_valid):
            return ""
        try:
            count = len(self._groups.members())
        except ValueError:
            return ""
        if isinstance(self._groups, FoundGroups) and not self._groups.is_up_to_date:
            return ""
        if (missing := least_points(self._ellipsoids) - count) <= 0:
            return ""
        return (
            f"Group {self._groups.current} has {counted(count, 'point')}: "
            f"{needs(self._ellipsoids)}. Click {missing} more"
            + (", on three slices or views in all." if self._ellipsoids else ".")
        )

    def close(self) -> None:
        self._connections.close()
        self._key.set_bound(False)
        self._groups = self._source = None
        self._followed = None, GROUP

    def go_to(self, edited: EditedTable, row_id: int) -> bool:
        """Go back to a row's group, if the user is working on the points."""
        groups = self._groups
        if groups is None or self._viewer.layers.selection.active is not groups.layer:
            return False
        rows = {row: key for key, (row, _) in edited.version.clicked.items()}
        if groups.layer is not self._source:
            is_ours = row_id in rows and rows[row_id][0] == groups.layer.unique_id
            if is_ours:
                groups.look_at(int(rows[row_id][-1]))
            return is_ours
        if edited.request is None or edited.request.group_by != self._group_by:
            return False
        if row_id not in edited.shapes:
            groups.look_at(int(edited.table.loc[[row_id], "label"].iloc[0]))
        return True

    def _follow(self, layer: Any, group_by: str) -> None:
        self._connections.close()
        self._followed, self._groups = (layer, group_by), None
        if layer is None:
            return
        if group_by == AUTO:
            found = self._tables.auto_groups_of(layer)
            self._groups = FoundGroups(self._viewer, layer, found)
        elif are_numbers(layer, group_by):
            self._groups = Groups(self._viewer, layer, group_by)
        events = layer.events.feature_defaults, layer.events.mode
        self._connections.add(self._on_group, *events, self._viewer.dims.events.point)
        self._connections.add(self._on_features, layer.events.features)
        self._on_features()

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        return button(text, tooltip, partial(self._attempt, action))

    def _attempt(self, action: Callable[[], None], *_: object) -> None:
        try:
            action()
        except ValueError as error:
            self._report(error)

    def _annotate(self) -> None:
        groups, source = self._groups, self._source
        if groups is None and isinstance(source, Points) and not len(source.data):
            Groups(self._viewer, source).resume()
            return
        if groups is None:
            image = backdrop(self._viewer, source)
            if image is not None:
                self._tables.settle(image)
            layer = new_points_layer(self._viewer, image)
            if image is not None and not self._ellipsoids:
                self._tables.join(layer, image)
            Groups(self._viewer, self._viewer.add_layer(layer)).resume()
            return
        is_fresh = isinstance(groups, FoundGroups) or (
            groups.is_begun and self.is_at_work
        )
        if not is_fresh and len(groups.members()) >= least_points(self._ellipsoids):
            groups.start_next()
        groups.begin()
        groups.resume()
        if (
            groups.layer is source
            and len(source.data)
            and not self._tables.presenter_of(source)
        ):
            self._fit()

    def _next(self) -> None:
        if self._groups is not None:
            self._groups.start_next()
            self._groups.resume()

    def _move(self) -> None:
        if self._groups is not None:
            if not self._groups.layer.selected_data:
                raise ValueError("select points, set the group's number, then move")
            self._groups.take_selected()

    def _delete(self) -> None:
        if self._groups is None:
            return
        presenter = self._tables.presenter_of(self._groups.layer)
        with self._tables.history_of(self._source).one_step():
            if presenter is not None and presenter.edited.shapes:
                key, fits = self._groups.key(), presenter.edited.edited_fits()
                keys = zip(fits.index, keys_of(fits), strict=True)
                if ids := [i for i, its_key in keys if its_key == key]:
                    presenter.edited.discard_edits(ids)
            self._groups.layer.remove(self._groups.members())

    def _lacks_scale(self) -> bool:
        source, image = self._source, backdrop(self._viewer, None)
        if not isinstance(source, Points) or image is None or image.ndim != source.ndim:
            return False
        return is_unplaced(source) and not is_unplaced(image)

    def _calibrate(self) -> None:
        if self._lacks_scale():
            place(self._source, placement_of(backdrop(self._viewer, None)))
        self.set_source(
            self._source, group_by=self._group_by, ellipsoids=self._ellipsoids
        )

    def _on_number(self, number: int) -> None:
        if self._groups is not None and self._groups.current != number:
            self._attempt(partial(self._groups.choose, number))

    def _on_features(self) -> None:
        layer, group_by = self._followed
        color_groups(layer, GROUP if group_by == AUTO else group_by)

    def _on_group(self) -> None:
        self._show_group()
        self._report("")

    def _show_group(self) -> None:
        if self._groups is not None and self._groups.is_valid:
            # A new value makes the box grab the keyboard, which the canvas needs.
            focused = QApplication.focusWidget()
            with suppress(ValueError):  # The layer has no planes in this view.
                self.group.value = self._groups.current
            if focused is None:
                self.group.native.clearFocus()
            else:
                focused.setFocus()
