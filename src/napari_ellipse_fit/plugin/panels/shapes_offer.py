"""The offer to add the shapes of a layer to the table of the image under them."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ...measure.settings import Settings
from ...measure.shapes import Shape, measure_shapes
from ...table.drawing import box_corners, parameters_of, planes_of
from ..canvas.annotation import backdrop
from ..canvas.viewer_tables import ViewerTables
from ..jobs import Job
from ..state.wording import counted
from .controls import button


class ShapesOffer:
    def __init__(
        self, tables: ViewerTables, report: Callable[[Exception | str], None]
    ) -> None:
        self._tables, self._report = tables, report
        self._layers: tuple[Shapes, Image | Labels] | None = None
        self.add_button = button("", "Each shape becomes a row of it", self._add)

    def show(self, source: Layer | None) -> None:
        picture, self._layers = backdrop(self._tables.viewer, None), None
        presenter = self._tables.presenter_of(source)
        is_drawing = isinstance(source, Shapes) and (
            presenter is None or presenter.source
        )
        table = self._tables.presenter_of(picture)
        if is_drawing and picture and table and table.edited.space.rank == 2:
            self._layers = source, picture
            self.add_button.text = f"Add to the table of {picture.name[:28]}"
        self.add_button.visible = self._layers is not None

    def _add(self) -> None:
        if self._layers is None:
            return
        drawn, picture = self._layers
        presenter, viewer = self._tables.presenter_of(picture), self._tables.viewer
        if presenter is None or not drawn.nshapes or drawn.ndim < picture.ndim:
            self._report(f"Draw around objects of {picture.name!r} first.")
            return
        space, shapes = presenter.edited.space, []
        for vertices, kind in zip(drawn.data, drawn.shape_type, strict=True):
            world = map(drawn.data_to_world, vertices.astype(float))
            shapes.append(
                Shape(space.from_layer([*map(picture.world_to_data, world)]), kind)
            )

        def measure(_: object) -> list[Shape]:
            rows = measure_shapes(shapes, Settings(), space.calibration)
            planes = planes_of(rows, space.calibration)
            boxes = box_corners(parameters_of(rows), planes, space.calibration)
            return [Shape(box) for box in boxes if np.isfinite(box).all()]

        def enter(ellipses: list[Shape]) -> None:
            presenter.enter([(None, shape) for shape in ellipses])
            drawn.visible, viewer.layers.selection.active = False, presenter.layer
            lost = len(shapes) - len(ellipses)
            note = f"Added {counted(len(ellipses), 'ellipse')}."
            self._report(note + f" {counted(lost, 'shape')} gave none." * bool(lost))

        Job(measure, enter, self._report)
