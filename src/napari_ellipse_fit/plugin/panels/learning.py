"""The button that teaches Find the corrected tables, and the way back."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING
from weakref import ref

from napari.layers import Image

from ..._folders import data_folder
from ...dataset import Dataset
from ...measure.region import Region
from ...measure.settings import Settings
from ...review.corrections import corrected_planes
from ...review.model import Change
from ...table.columns import RECORD
from ..dock_model import DockModel, Panel
from ..image_view import ImageView
from ..jobs import JobSteps
from ..state.layer_request import request_for
from .controls import button, row
from .dialogs import SaveDialog
from .options import Options

if TYPE_CHECKING:  # The finder is loaded when it is first needed.
    from ...finder.examples import Examples
    from ...measure.images.learning import TrainingImage


class LearnPanel(Panel):
    """What was learned is in the option Examples; ``in_use`` shows if that is set."""

    def __init__(self, dock_model: DockModel, options: Options) -> None:
        super().__init__(dock_model)
        self._options = options
        # All that has taught so far. It stays when an image is closed.
        self._training_images: dict[ref[ImageView], TrainingImage] = {}
        self._dialog = SaveDialog({"Examples (*.npz)": ".npz"}, [".npz"])
        self.learn_button = button(
            "Learn",
            "Teach Find which objects you mean, from this table and from the others "
            "that you have corrected.\nEach needs all the wanted objects of its image, "
            "or of the region.",
            self.learn,
        )
        self.forget_button = button(
            "Forget what was learned", "Go back to the shipped finder", self._forget
        )
        save = button(
            "Save it…",
            "Keep what was learned, for Options › Examples or for the command",
            partial(dock_model.attempt, self._save),
        )
        self.in_use = row(self.forget_button, save)

    def show(self, change: Change) -> None:
        dock_model, is_image = (
            self.dock_model,
            isinstance(self.dock_model.source, Image),
        )
        self.learn_button.visible = bool(
            dock_model.table and self._can_teach(dock_model.table)
        )
        self.in_use.visible = is_image and bool(self._options.examples.value)

    def close(self) -> None:
        self._training_images = {}

    def learn(self) -> None:
        self.dock_model.run(self._steps(), "Learning…")

    def _can_teach(self, view: ImageView) -> bool:
        return view.state.space.rank == 2 and bool(self.workspace.image_of(view))

    def _steps(self) -> JobSteps:
        from ...measure.images.learning import learn_from
        from ...project.learning import corrected_images

        chosen = self.dock_model.table
        if chosen is None or not self._can_teach(chosen):
            raise ValueError(
                "Learn needs a table of ellipses on an image: press Find, and correct "
                "the result"
            )
        training_images, region = (
            dict(self._training_images),
            self._options.settings().region,
        )
        for each in self.workspace.tables:
            is_corrected = isinstance(each.source, Image) and each.state.version.n_edits
            is_wanted = each is chosen or is_corrected or ref(each) in training_images
            if is_wanted and self._can_teach(each):
                is_limited = each.state.record.get("settings", {}).get("region")
                own = (
                    each.state.options.settings.region or region if is_limited else None
                )
                training_images[ref(each)] = self._training_image(
                    each, region if each is chosen else own
                )
        images = [*training_images.values()]
        if (controller := self.dock_model.project) is not None:
            controller.save()  # The project has all that has taught, and keeps no view.
            images, training_images = [training_images[ref(chosen)]], {}
            others = partial(corrected_images, controller.project, controller.current)
            images += yield lambda _: others()
        examples, doubts = yield partial(learn_from, images, 0)
        self._training_images = training_images
        self._options.set_value("examples", _kept(examples))
        self.dock_model.report(
            " ".join([examples.words, *doubts, "Find and Pick now use it."])
        )

    def _training_image(self, view: ImageView, region: Region | None) -> TrainingImage:
        from ...measure.images.learning import TrainingImage

        view.agree_on_scale()
        image, state = self.workspace.image_of(view), view.state
        assert image is not None
        request = request_for(image, state.space, Settings(region=region), "pick")
        assert isinstance(request.data, Dataset)
        table = corrected_planes(state)
        table.attrs = {RECORD: state.record}
        return TrainingImage(
            repr(image.name), request.data, table, request.settings.region
        )

    def _forget(self) -> None:
        self._training_images = {}
        self._options.set_value("examples", None)
        self.dock_model.report("Find and Pick use the shipped finder again.")

    def _save(self) -> None:
        examples, view = self._options.settings().examples, self.dock_model.view
        home = self.workspace.folder_of(view) if view else None
        if examples and (
            path := self._dialog.ask(self.in_use.native, "examples", home)
        ):
            examples.save(path)
            self._options.set_value("examples", replace(examples, path=str(path)))
            self.dock_model.report(f"Saved {path.name}.")


def _kept(examples: Examples) -> Examples:
    """As a file if possible, which a copied command and a saved table can name."""
    with suppress(OSError):
        (folder := data_folder() / "examples").mkdir(parents=True, exist_ok=True)
        examples.save(path := folder / f"{examples.digest}.npz")
        return replace(examples, path=str(path))
    return examples
