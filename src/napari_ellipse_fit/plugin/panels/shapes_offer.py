"""The offer to add the shapes of a layer to the table of the image under them."""

import numpy as np
from napari.layers import Shapes

from ..._messages import counted
from ...measure.settings import Settings
from ...measure.shapes.drawn import Shape, measure_shapes
from ...review.edits import Draw
from ...review.model import Change
from ...review.version import new_id
from ...table.drawing import boxes_of
from ..canvas.annotation import backdrop
from ..dock_model import DockModel, Panel
from ..image_view import ImageView
from ..jobs import JobSteps
from .controls import button, literally


class ShapesOffer(Panel):
    def __init__(self, dock_model: DockModel) -> None:
        super().__init__(dock_model)
        self.add_button = button(
            "",
            "Each shape becomes a row in the table of that image.",
            lambda: dock_model.launch(self._add()),
        )

    def show(self, change: Change) -> None:
        if (table := self._table()) is not None:
            self.add_button.text = literally(f"Add to the table of {table.name[:28]}")
        self.add_button.visible = table is not None

    def _table(self) -> ImageView | None:
        if not (
            self.dock_model.view and isinstance(self.dock_model.view.source, Shapes)
        ):
            return None
        table = self.workspace.find(backdrop(self.viewer, None))
        return (
            table
            if table and table.state.has_table and table.state.space.rank == 2
            else None
        )

    def _add(self) -> JobSteps:
        drawn, table = self.dock_model.source, self._table()
        if table is None or (picture := table.source) is None:
            return
        if not drawn.nshapes or drawn.ndim < picture.ndim:
            raise ValueError(
                f"first draw shapes around the objects in {picture.name!r}."
            )
        space, calibration = table.state.space, table.state.space.calibration
        shapes = []
        for vertices, kind in zip(drawn.data, drawn.shape_type, strict=True):
            world = map(drawn.data_to_world, vertices.astype(float))
            shapes.append(
                Shape(space.from_layer([*map(picture.world_to_data, world)]), kind)
            )
        rows = yield lambda _: measure_shapes(shapes, Settings(), calibration)
        boxes = boxes_of(rows, calibration)
        ellipses = {new_id(): Shape(box) for box in boxes if np.isfinite(box).all()}
        table.model.apply(Draw(ellipses))
        drawn.visible, self.viewer.layers.selection.active = False, table.layer
        lost = len(shapes) - len(ellipses)
        note = f"Added {counted(len(ellipses), 'ellipse')}."
        if lost:
            note += f" {counted(lost, 'shape')} could not be fitted."
        self.dock_model.report(note)
