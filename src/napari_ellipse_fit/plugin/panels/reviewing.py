"""The buttons and keys that go through the doubtful rows, and take edits back."""

from app_model.types import KeyCode, KeyMod
from magicgui.widgets import CheckBox
from napari.layers import Layer

from ...review.edits import Accept, Delete, Discard, Edit, SelectNext
from ...review.marks import Mark, SetMarks
from ...review.model import Change
from ..canvas.viewport import zoom_to
from ..connections import HeldKey, Key
from ..dock_model import DockModel, Panel
from .controls import button, row

NEXT_KEY, ACCEPT_KEY, HIDE_KEY = "J", "K", "H"


class ReviewPanel(Panel):
    """``checking`` has the buttons that judge rows, and ``panel`` those that undo."""

    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        undo, redo = self.workspace.undo, self.workspace.redo
        self._hidden: list[Layer] = []
        self._undo_keys = (
            Key(self.viewer, KeyMod.CtrlCmd | KeyCode.KeyZ, undo),
            Key(self.viewer, KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ, redo),
        )
        self._review_keys = (
            Key(self.viewer, NEXT_KEY, self._next),
            Key(self.viewer, f"Shift-{NEXT_KEY}", lambda: self._next(backward=True)),
            Key(self.viewer, ACCEPT_KEY, self._accept_and_go_on),
            HeldKey(self.viewer, HIDE_KEY, self._hide_outlines),
        )
        self.check_button = button(
            f"Review next ({NEXT_KEY})",
            f'Go to the next row marked "check". Shift+{NEXT_KEY} goes back.\n'
            f"Hold {HIDE_KEY} to see the image without the outlines.",
            self._next,
        )
        self.accept_button = button(
            f"Accept ({ACCEPT_KEY})",
            "Change the status of the selected rows to ok, and go to the next row "
            'marked "check".\n'
            "The rows keep their flags, and Learn counts them as wanted objects.",
            self._accept_and_go_on,
        )
        self._delete_button = button(
            "Delete",
            'Delete the selected rows, and go to the next row marked "check".\n'
            "Learn counts deleted rows as wrong.",
            self._delete_and_go_on,
        )
        self.with_border = CheckBox(
            text="Also review objects on the border",
            tooltip="Review next skips rows whose only problem is the image border, "
            "unless this is on.",
        )
        self.with_border.changed.connect(self._show_checking)
        self.undo_button = button("Undo", "Undo the last step (Ctrl+Z).", undo)
        self.redo_button = button(
            "Redo", "Redo the last step that you undid (Ctrl+Shift+Z).", redo
        )
        self.discard_button = button(
            "Discard edits",
            "Undo all your changes to this table: moved, added, accepted and deleted "
            "ellipses.",
            lambda: dock_model.apply(Discard()),
        )
        self.checking = row(self.check_button, self.accept_button, self._delete_button)
        self.panel = row(self.undo_button, self.redo_button, self.discard_button)

    def accept(self) -> None:
        """Only those of the selected rows that are to check."""
        state = self.dock_model.state
        if not (state and state.queue(with_border=True).isin(state.selected).any()):
            self.dock_model.report(
                'Select a row marked "check", and then press Accept.'
            )
        else:
            self.dock_model.apply(Accept(state.selected))

    def show(self, change: Change) -> None:
        state, view = self.dock_model.state, self.dock_model.view
        undone = self.workspace.to_undo()
        self.undo_button.enabled = can_undo = bool(undone and undone.model.can_undo)
        self.redo_button.enabled = can_redo = bool(view and view.model.can_redo)
        self.undo_button.visible = self.redo_button.visible = can_undo or can_redo
        self.discard_button.visible = edits = bool(state and state.version.n_edits)
        self.panel.visible = can_undo or can_redo or edits
        for key in self._undo_keys:
            key.set_bound(can_undo or can_redo)
        for key in self._review_keys:
            key.set_bound(state is not None)
        if change:
            self._show_checking()

    def close(self) -> None:
        for key in (*self._undo_keys, *self._review_keys):
            key.set_bound(False)
        self._hidden = []

    @property
    def _has_queue(self) -> bool:
        state = self.dock_model.state
        return bool(state and len(state.queue(with_border=self.with_border.value)))

    def _show_checking(self) -> None:
        state = self.dock_model.state
        selected = state.selected if state else []
        self.checking.visible = state is not None
        self.check_button.enabled = self._has_queue
        self._delete_button.enabled = bool(selected)
        self.accept_button.enabled = bool(
            state and selected and state.acceptable.isin(selected).any()
        )

    def _accept_and_go_on(self) -> None:
        state = self.dock_model.state
        ids = state.acceptable.intersection(state.selected).tolist() if state else []
        if ids:
            self._judge(SetMarks(ids, Mark.WANTED))
        else:
            self.dock_model.report("Select a row that you have not accepted yet.")

    def _delete_and_go_on(self) -> None:
        if (state := self.dock_model.state) is not None:
            self._judge(Delete(state.selected))

    def _judge(self, edit: Edit) -> None:
        """The view stays where it is if the row was not one of those to check."""
        state, with_border = self.dock_model.state, self.with_border.value
        was_waiting = bool(
            state and state.queue(with_border=with_border).isin(state.selected).any()
        )
        self.dock_model.apply(edit)
        if was_waiting and self._has_queue:
            self._next()

    def _next(self, *, backward: bool = False) -> None:
        view, before = self.dock_model.table, self.dock_model.state
        with_border = self.with_border.value
        self.dock_model.apply(SelectNext(backward=backward, with_border=with_border))
        if view and view.layer is not None and view.state is not before:
            self.viewer.layers.selection.active = view.layer  # For Delete.
            size = view.state.table.loc[view.state.selected[0], "semi_major"]
            zoom_to(self.viewer, view.layer, view.state.space, size)

    def _hide_outlines(self, is_held: bool) -> None:
        if is_held:
            layers = (each.layer for each in self.workspace.tables)
            self._hidden += [each for each in layers if each and each.visible]
        for layer in self._hidden:
            layer.visible = not is_held
        if not is_held:
            self._hidden = []
