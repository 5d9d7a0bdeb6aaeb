"""The gallery's images: those in the viewer, and a project's others."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import pandas as pd
from napari.layers import Layer

from ....dataset import Dataset
from ....measure.settings import Settings
from ....project.entries import Entry
from ....project.project import Project
from ....project.results import measured
from ....project.stored_image import StoredImage
from ....review.edits import Edit, Select
from ....review.gallery import GalleryImage
from ....review.matching import ids_in
from ....review.state import Filter, State
from ....tiles.progress import ProgressCallback
from ...canvas.viewport import zoom_to
from ...dock_model import DockModel
from ...image_view import ImageView
from ...jobs import Job, JobSteps
from ...state.layer_request import request_for
from ...workspace import Workspace


@dataclass
class ViewedImage:
    """A ``GalleryImage`` that is in the viewer. Its edits go to its model."""

    key: Hashable
    name: str
    view: ImageView
    workspace: Workspace

    @property
    def state(self) -> State:
        return self.view.state

    @property
    def pixels_key(self) -> Hashable:
        return self.key, id(self._picture), self.state.source.revision

    def apply(self, edit: Edit) -> None:
        self.view.model.apply(edit)

    def reader(self) -> Callable[[], Dataset]:
        if (picture := self._picture) is None:
            raise ValueError("there is no image under these ellipses")
        data = request_for(picture, self.state.space, Settings(), "pick").data
        assert isinstance(data, Dataset)
        return lambda: data

    @property
    def _picture(self) -> Layer | None:
        """The image under labels says more than they do."""
        return self.workspace.image_of(self.view) or self.workspace.picture_of(
            self.view
        )


class GalleryImages:
    """A project's tables are read in the background; then ``on_read`` is called."""

    def __init__(self, dock_model: DockModel, on_read: Callable[[], None]) -> None:
        self._dock_model = dock_model
        self.reading = Job(on_read)
        self._project: Project | None = None
        self._stored: dict[int, StoredImage] = {}
        # By id, the revision of a table that cannot be read, and the cause.
        self._unreadable: dict[int, tuple[int, str]] = {}

    @property
    def problems(self) -> list[str]:
        return [cause for _, cause in self._unreadable.values()]

    def in_view(self) -> list[GalleryImage]:
        view = self._dock_model.table
        return [] if view is None else [self._viewed(view)]

    def everything(self) -> list[GalleryImage]:
        """The project's images if one is open, and else the viewer's."""
        controller, state = self._dock_model.project, self._dock_model.state
        if controller is None:
            return [*map(self._viewed, self._dock_model.workspace.tables)]
        if controller.project is not self._project:
            self.close()
            self._project = controller.project
        shown, images, unread = controller.shown, list[GalleryImage](), []
        for entry in measured(controller.project):
            stored = self._stored.get(entry.id)
            if shown and shown.id == entry.id and shown.view.state.has_table:
                images.append(self._viewed(shown.view))
            elif stored is not None and stored.is_current:
                stored.follow(state.filter if state else Filter())
                images.append(stored)
            elif self._unreadable.get(entry.id, (None,))[0] != entry.revision:
                unread.append(entry)
                images += [stored] if stored else []  # Until then, nothing moves.
        if unread and not self.reading.is_running:
            self.reading.start(self._read(controller.project, unread))
        return images

    def go_to(self, image: GalleryImage, row: pd.DataFrame) -> None:
        """Show that row's object on the canvas, and select it unless it is deleted."""
        dock_model, controller = self._dock_model, self._dock_model.project
        if isinstance(image, ViewedImage):
            view = image.view
        else:
            controller.show(controller.project.entry(image.key))
            if controller.shown is None or not controller.shown.view.state.has_table:
                return  # The dock says why.
            view = controller.shown.view
        if view.canvas is None or view.layer is None:
            return
        dock_model.viewer.layers.selection.active = view.layer
        ids = [i for i in ids_in(view.state.shown, row) if i is not None]
        view.model.apply(Select(ids, reveal=True))
        view.canvas.look_at(row)
        size = row["semi_major"].iloc[0]
        zoom_to(dock_model.viewer, view.layer, view.state.space, size)

    def close(self) -> None:
        self.reading.cancel()
        self._project, self._stored, self._unreadable = None, {}, {}

    def _viewed(self, view: ImageView) -> ViewedImage:
        controller, workspace = self._dock_model.project, self._dock_model.workspace
        if (shown := controller and controller.shown) and shown.view is view:
            name = controller.project.name_of(shown.entry)
            return ViewedImage(shown.id, name, view, workspace)
        return ViewedImage(view, view.name, view, workspace)

    def _read(self, project: Project, entries: list[Entry]) -> JobSteps:
        stored, unreadable = {}, {}

        def read(progress: ProgressCallback) -> None:
            for count, entry in enumerate(entries):
                progress(count / len(entries))
                try:
                    stored[entry.id] = StoredImage(project, entry)
                except (OSError, ValueError) as error:
                    unreadable[entry.id] = entry.revision, str(error)

        yield read
        for entry in entries:
            self._stored.pop(entry.id, None)
            self._unreadable.pop(entry.id, None)
        self._stored |= stored
        self._unreadable |= unreadable
