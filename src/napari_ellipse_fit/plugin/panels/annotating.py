"""The controls for clicking points, one ellipse after another."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import SpinBox
from napari.layers import Layer, Points
from qtpy.QtWidgets import QApplication

from ...fit.flags import least_points, needs
from ..canvas.annotation import GROUP, Groups, backdrop, has_groups, new_points_layer
from ..canvas.viewer_tables import ViewerTables
from ..connections import Connections, Key
from ..state.edited_table import EditedTable
from ..state.layer_space import is_unplaced, place, placement_of
from ..state.matching import keys_of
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
        self._ellipsoids = False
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
        self, source: Layer | None, *, grouped: bool, ellipsoids: bool
    ) -> None:
        """``grouped``: whether the fit goes by the group feature.

        The points of ``ellipsoids`` never join a picture's table.
        """
        self._source, self._ellipsoids = source, ellipsoids
        joined = None if ellipsoids else self._tables.points_of(source)
        layer = joined or (source if grouped and has_groups(source) else None)
        if layer is not (self._groups and self._groups.layer):
            self._connections.close()
            self._groups = None if layer is None else Groups(self._viewer, layer)
            if layer is not None:
                events = layer.events.feature_defaults, self._viewer.dims.events.point
                self._connections.add(self._on_group, *events)
                self._connections.add(self._on_features, layer.events.features)
                self._show_group()
        if self._groups is not None:
            self._groups.ellipsoids = ellipsoids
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
        if not (self._groups and self.is_at_work and has_groups(self._groups.layer)):
            return ""
        try:
            count = len(self._groups.members())
        except ValueError:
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

    def go_to(self, edited: EditedTable, row_id: int) -> bool:
        """Go back to a row's group, if the user is working on the points."""
        groups = self._groups
        if groups is None or self._viewer.layers.selection.active is not groups.layer:
            return False
        rows = {row: key for key, (row, _) in edited.version.clicked.items()}
        if groups.layer is not self._source:
            is_ours = row_id in rows and rows[row_id][0] == groups.layer.unique_id
            if is_ours:
                groups.current = int(rows[row_id][-1])
            return is_ours
        if edited.request is None or edited.request.group_by != GROUP:
            return False
        if row_id not in edited.shapes:
            groups.current = int(edited.table.loc[[row_id], "label"].iloc[0])
        return True

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        return button(text, tooltip, partial(self._attempt, action))

    def _attempt(self, action: Callable[[], None], *_: object) -> None:
        try:
            action()
        except ValueError as error:
            self._report(error)

    def _annotate(self) -> None:
        groups, source = self._groups, self._source
        if groups is None:
            image = backdrop(self._viewer, source)
            if image is not None:
                self._tables.settle(image)
            layer = new_points_layer(self._viewer, image)
            if image is not None and not self._ellipsoids:
                self._tables.join(layer, image)
            Groups(self._viewer, self._viewer.add_layer(layer)).resume()
            return
        is_fresh = groups.is_begun and self.is_at_work
        if not is_fresh and len(groups.members()) >= least_points(self._ellipsoids):
            groups.start_next()
        groups.color()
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
            self._source, grouped=self._groups is not None, ellipsoids=self._ellipsoids
        )

    def _on_number(self, number: int) -> None:
        if self._groups is not None and self._groups.current != number:
            self._groups.current = number

    def _on_features(self) -> None:
        if self._groups is not None and has_groups(self._groups.layer):
            self._groups.update_colors()

    def _on_group(self) -> None:
        self._show_group()
        self._report("")

    def _show_group(self) -> None:
        if self._groups is not None and has_groups(self._groups.layer):
            # A new value makes the box grab the keyboard, which the canvas needs.
            focused = QApplication.focusWidget()
            self.group.value = self._groups.current
            if focused is None:
                self.group.native.clearFocus()
            else:
                focused.setFocus()
