"""The buttons and keys that go through the doubtful rows, and take edits back."""

from ...review.edits import Accept, Discard, SelectNext
from ...review.model import Change
from ..canvas.viewport import zoom_to
from ..connections import Key
from ..dock_model import DockModel, Panel
from .controls import button, row

NEXT_KEY, ACCEPT_KEY = "J", "K"


class ReviewPanel(Panel):
    """``checking`` has the buttons for rows to check, and ``panel`` the others."""

    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        undo, redo = self.workspace.undo, self.workspace.redo
        self._steps = (
            Key(self.viewer, "Control-Z", undo),
            Key(self.viewer, "Control-Shift-Z", redo),
        )
        self._checks = (
            Key(self.viewer, NEXT_KEY, self._next),
            Key(self.viewer, ACCEPT_KEY, self.accept),
        )
        self.check_button = button(
            f"Next to check ({NEXT_KEY})",
            "Go to the next doubtful row. Delete removes it",
            self._next,
        )
        self.accept_button = button(
            f"Accept ({ACCEPT_KEY})",
            "Count the selected rows as ok. They keep their flags",
            self.accept,
        )
        self.undo_button = button("Undo", "Take back the last step (Ctrl+Z)", undo)
        self.redo_button = button("Redo", "Do it again (Ctrl+Shift+Z)", redo)
        self.discard_button = button(
            "Discard edits",
            "Take back all your moving, adding, accepting and deleting of ellipses",
            lambda: dock_model.apply(Discard()),
        )
        self.checking = row(self.check_button, self.accept_button)
        self.panel = row(self.undo_button, self.redo_button, self.discard_button)

    def accept(self) -> None:
        if (state := self.dock_model.state) and state.to_check.isin(
            state.selected
        ).any():
            self.dock_model.apply(Accept(state.selected))
        else:
            self.dock_model.report("Select a row that is to check, and then accept it.")

    def show(self, change: Change) -> None:
        state, view, undone = (
            self.dock_model.state,
            self.dock_model.view,
            self.workspace.to_undo(),
        )
        self.undo_button.enabled = can_undo = bool(undone and undone.model.can_undo)
        self.redo_button.enabled = can_redo = bool(view and view.model.can_redo)
        self.undo_button.visible = self.redo_button.visible = can_undo or can_redo
        self.discard_button.visible = edits = bool(state and state.version.n_edits)
        self.panel.visible = can_undo or can_redo or edits
        for key in self._steps:
            key.set_bound(can_undo or can_redo)
        for key in self._checks:
            key.set_bound(edits or bool(state and len(state.to_check)))
        if change:
            self.checking.visible = bool(state and len(state.to_check))
            self.accept_button.enabled = bool(
                state and state.to_check.isin(state.selected).any()
            )

    def close(self) -> None:
        for key in (*self._steps, *self._checks):
            key.set_bound(False)

    def _next(self) -> None:
        view, before = self.dock_model.table, self.dock_model.state
        self.dock_model.apply(SelectNext())
        if view and view.layer is not None and view.state is not before:
            self.viewer.layers.selection.active = view.layer  # For Delete.
            size = view.state.table.loc[view.state.selected[0], "semi_major"]
            zoom_to(self.viewer, view.layer, view.state.space, size)
