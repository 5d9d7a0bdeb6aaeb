"""The images in the viewer, or in its project, that Find learns from."""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import ref

from napari.layers import Image

from ..dataset import Dataset
from ..measure.region import Region
from ..measure.settings import Settings
from ..review.marks import TrainingRows, training_rows
from .dock_model import DockModel
from .image_view import ImageView
from .state.layer_request import request_for
from .workspace import Workspace

if TYPE_CHECKING:  # The finder is loaded when it is first needed.
    from ..finder.examples import Examples
    from ..measure.images.training_planes import TrainingImage


class TrainingSet(NamedTuple):
    images: list[TrainingImage]
    by_view: dict[ref[ImageView], TrainingImage]  # Those that no project keeps.


def can_teach(workspace: Workspace, view: ImageView) -> bool:
    return view.state.space.rank == 2 and bool(workspace.image_of(view))


class TrainingImages:
    """An image that has taught the examples in use does so again, even once closed."""

    def __init__(self, dock_model: DockModel) -> None:
        self._dock_model, self._workspace = dock_model, dock_model.workspace
        self._taught: dict[ref[ImageView], TrainingImage] = {}
        self._outcome: Examples | None = None

    def remember(self, training_set: TrainingSet, outcome: Examples) -> None:
        self._taught, self._outcome = training_set.by_view, outcome

    def forget(self) -> None:
        self._taught, self._outcome = {}, None

    def gather(
        self, region: Region | None, in_use: Examples | None, *, all_complete: bool
    ) -> Generator[Callable[[Any], Any], Any, TrainingSet]:
        """Steps of a job. ``region`` is that of the options.

        An image that is done is complete. The others have only their marks, unless
        ``all_complete``.
        """
        from ..project.learning import marked_images

        chosen, controller = self._dock_model.table, self._dock_model.project
        if chosen is None or not can_teach(self._workspace, chosen):
            raise ValueError(
                "Learn needs ellipses on an image: press Find, and then accept some "
                "rows and delete some wrong ones"
            )
        by_view = dict(self._taught) if in_use == self._outcome else {}
        for view in self._workspace.tables:
            has_taught = by_view.pop(ref(view), None) is not None
            is_corrected = isinstance(view.source, Image) and (
                view.state.version.n_edits or self._dock_model.is_done(view)
            )
            is_wanted = view is chosen or (
                controller is None and (is_corrected or has_taught)
            )
            if not is_wanted or not can_teach(self._workspace, view):
                continue
            view.agree_on_scale()
            is_done = all_complete or self._dock_model.is_done(view)
            if not (rows := training_rows(view.state, is_done=is_done)).is_empty:
                own = region if view is chosen else _region_of(view, region)
                by_view[ref(view)] = self._with_image(rows, view, own)
        if controller is None:
            return TrainingSet([*by_view.values()], by_view)
        controller.save()
        shown = [by_view[ref(chosen)]] if ref(chosen) in by_view else []
        others = partial(marked_images, controller.project, controller.current)
        stored = yield lambda _: others(all_complete=all_complete)
        return TrainingSet(shown + stored, {})

    def _with_image(
        self, rows: TrainingRows, view: ImageView, region: Region | None
    ) -> TrainingImage:
        image = self._workspace.image_of(view)
        assert image is not None
        request = request_for(image, view.state.space, Settings(region=region), "pick")
        assert isinstance(request.data, Dataset)
        return rows.with_image(repr(image.name), request.data, request.settings.region)


def _region_of(view: ImageView, usual: Region | None) -> Region | None:
    """That within which its table was measured."""
    if not view.state.record.get("settings", {}).get("region"):
        return None
    return view.state.options.settings.region or usual
