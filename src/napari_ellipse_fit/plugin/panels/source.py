"""The controls that say which layer is measured, and how its points are grouped."""

from typing import Any

from magicgui.widgets import CheckBox
from napari.layers import Layer, Points, Shapes

from ...measure.points.groups import AUTO
from ...review.model import Change
from ...review.source import ALL_POINTS, SELECTED_POINTS
from ..dock_model import DockModel, Panel
from ..state.auto_groups import GIVEN, can_be_grouped
from .controls import choice, row


class SourcePanel(Panel):
    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        self.source = choice(
            "Source", "Choose the layer to measure.", self._sources, self._meant
        )
        self.group_by = choice(
            "Points", "Choose which points belong to the same ellipse.", self._groupings
        )
        self.live = CheckBox(
            text="Live", tooltip="Fit again whenever the points change.", value=True
        )
        self.points_row = row(self.group_by, self.live, label="Points")

    def show(self, change: Change) -> None:
        """Offer the features that the points have now."""
        self.points_row.visible = isinstance(self.dock_model.source, Points)
        if [*self.group_by.choices] != [name for _, name in self._groupings(None)]:
            self.group_by.reset_choices()

    def _meant(self, layer: Any) -> Any:
        """A layer of ellipses may be chosen for the layer whose table it is."""
        return (isinstance(layer, Shapes) and self.workspace.source_for(layer)) or layer

    def _sources(self, _: object) -> list[tuple[str, Layer]]:
        return [(layer.name, layer) for layer in self.workspace.sources()]

    def _groupings(self, _: object) -> list[tuple[str, str]]:
        source = self.dock_model.source
        features = source.features.columns if isinstance(source, Points) else []
        fixed = [(name, name) for name in (ALL_POINTS, SELECTED_POINTS)]
        if can_be_grouped(source) or not isinstance(source, Points):
            fixed.insert(0, ("grouped automatically", AUTO))
        return fixed + [(f"by {n}", n) for n in features if n not in (GIVEN, AUTO)]
