"""Putting one image of a project in the viewer, in the place of the last."""

from napari.layers import Labels, Layer, Shapes

from ...project.entries import Entry
from ...project.project import Project
from ..canvas.drawn_labels import DRAWN
from ..canvas.viewport import add_quietly, remove_layer, show_whole
from ..workspace import Workspace
from . import layers
from .regions import layer_of_region
from .shown import ShownImage


class Stage:
    """It removes only what the project has saved. The user's other layers stay."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._viewer = workspace, workspace.viewer
        self.shown: ShownImage | None = None
        self.region: Shapes | None = None

    def show(self, project: Project, entry: Entry) -> str:
        """Return why its rows are not shown, if so. Raises as a reader does."""
        new = layers.read_pictures(entry, project.procedure_of(entry))
        is_same = self.shown is not None and self.shown.id == entry.id
        kept, spare = self._release(new)
        pictures: list[Layer | None] = []
        for layer, data in zip(kept, new, strict=True):
            if layer is not None:
                layers.refill(layer, data)
            elif data is not None:
                above = pictures[0] if pictures else None
                index = 0 if above is None else self._viewer.layers.index(above) + 1
                layer = layers.add(self._viewer, data, index, is_mask=data is new.mask)
            pictures.append(layer)
        self.shown = shown = ShownImage(project, self._workspace, entry, *pictures)
        problem, state = "", None
        try:
            state = shown.stored_state()
        except ValueError as error:
            problem = str(error)
        self._workspace.open_table(shown.source, state, spare)
        shown.begin()
        if (region := shown.procedure.settings.region) is not None:
            self.region = layer_of_region(region, shown.source)
            add_quietly(self._viewer, self.region)
        if not is_same:
            for each in self._viewer.layers:
                if DRAWN in each.metadata:  # They are another image's labels.
                    each.visible = False
            show_whole(self._viewer, [shown.source])
        return problem

    def clear(self) -> None:
        _, spare = self._release(layers.Pictures(None, None))
        remove_layer(self._viewer, spare)

    def _release(self, new: layers.Pictures) -> tuple[layers.Pictures, Shapes | None]:
        """The layers that can hold the new pictures; and one for the new ellipses."""
        shown, viewer, workspace = self.shown, self._viewer, self._workspace
        self.shown = None
        remove_layer(viewer, self.region)
        self.region = None
        if shown is None:
            return layers.Pictures(None, None), None
        for each in shown.point_views:
            points = each.source
            remove_layer(viewer, workspace.close_table(each))
            remove_layer(viewer, points)
        kept, spare, pictures = [], None, layers.Pictures(shown.image, shown.mask)
        for layer, data in zip(pictures, new, strict=True):
            is_painted = False
            if (view := workspace.find(layer)) is not None:
                is_painted = (
                    isinstance(layer, Labels) and view.state.source.revision > 0
                )
                ellipses = workspace.close_table(view)
                remove_layer(viewer, spare and ellipses)
                spare = spare or ellipses
            is_there = layer is not None and layer in viewer.layers
            if (
                is_there and is_painted
            ):  # A project has no pixels, so this is not saved.
                layer.name, layer.visible = f"{layer.name} (painted)", False
            can_stay = is_there and not is_painted and layers.can_hold(layer, data)
            if not (can_stay or is_painted):
                remove_layer(viewer, layer)
            kept.append(layer if can_stay else None)
        return layers.Pictures(*kept), spare
