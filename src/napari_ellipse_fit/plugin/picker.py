"""Looks for the objects under clicks and drawn ellipses, and enters them in a table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..edges.options import Finding
from ..measure.settings import Settings
from ..measure.shapes import Shape
from ..table.drawing import ellipses_in_pixels, parameters_of, planes_of
from .canvas.table_presenter import TablePresenter
from .canvas.viewer_tables import ViewerTables
from .canvas.viewport import image_at
from .jobs import Job, compile_shapes
from .state.layer_space import LayerSpace
from .state.matching import covering
from .state.request import Outcome, Picked, Request
from .state.wording import counted

# "Like these" admits diameters this many times beyond those of the examples.
_LIKE = 1.5


class Picker:
    """Each search is a job of its own, so that no click is lost.

    ``report`` gets what came of it, or the error.
    """

    def __init__(
        self, tables: ViewerTables, report: Callable[[Exception | str], None]
    ) -> None:
        self._tables, self._report = tables, report
        self._jobs: list[Job] = []

    def pick(self, image: Image, position: Any, settings: Settings) -> None:
        """``position`` is in the viewer's world. Raises ValueError off the image."""
        space = LayerSpace.of(image, self._tables.viewer.dims.order)
        request = Request.of(image, space, settings, way="pick")
        place = space.from_layer(image.world_to_data(position))
        shape = np.array(request.data.shape[: space.ndim])
        if not ((place >= -0.5) & (place < shape - 0.5)).all():
            raise ValueError(f"that click is outside {image.name!r}")
        hint = np.array([[place[-1], place[-2], 0, 0, 0]])
        planes = np.rint(place[None, :-2]).astype(np.int64)
        dark = _darkness(self._tables.presenter_of(image))
        self._start(request, planes, hint, dark, partial(self._add, image, request))

    def snap(
        self, presenter: TablePresenter, ids: list[int], dark: bool | None
    ) -> None:
        """Move rows to the edges that they lie near."""
        self._search_rows(presenter, ids, dark, partial(self._replace, presenter))

    def study(
        self, presenter: TablePresenter, ids: list[int], then: Callable[[Finding], None]
    ) -> None:
        """Work out the settings that find objects like those rows."""

        def conclude(rows: Any, picked: Picked) -> None:
            if picked.dark is None:
                raise ValueError("the selected ellipses lie on no edge to go by")
            sizes = 2 * np.sqrt(rows["semi_major"] * rows["semi_minor"])
            least, most = (
                float(f"{d:.3g}") for d in (min(sizes) / _LIKE, max(sizes) * _LIKE)
            )
            then(Finding(diameter=(least, most), dark_objects=picked.dark))

        self._search_rows(presenter, ids, None, conclude)

    def close(self) -> None:
        while self._jobs:
            self._jobs.pop().cancel()

    def image_under(self, presenter: TablePresenter) -> Layer | None:
        if isinstance(presenter.source, Image):
            return presenter.source
        return image_at(self._tables.viewer, presenter.edited.space)

    def _search_rows(
        self,
        presenter: TablePresenter,
        ids: list[int],
        dark: bool | None,
        then: Callable[[Any, Picked], None],
    ) -> None:
        image, space = self.image_under(presenter), presenter.edited.space
        rows = presenter.edited.table.loc[ids].dropna(subset="semi_minor")
        if image is None:
            raise ValueError("there is no image under these ellipses")
        if rows.empty:
            raise ValueError("select an ellipse first")
        request = Request.of(image, space, Settings(finding=Finding(dark_objects=dark)))
        planes = planes_of(rows, space.calibration)
        if not ((planes >= 0) & (planes < request.data.shape[: space.ndim - 2])).all():
            raise ValueError(f"an ellipse lies on a plane that {image.name!r} lacks")
        hints = ellipses_in_pixels(parameters_of(rows), planes, space.calibration)
        favoured = _darkness(presenter)
        self._start(
            request, planes.astype(np.int64), hints, favoured, partial(then, rows)
        )

    def _start(
        self,
        request: Request,
        planes: Any,
        hints: Any,
        dark: bool | None,
        then: Callable[[Picked], None],
    ) -> None:
        def work(progress: Any) -> Picked:
            picked = request.pick(planes, hints, dark, progress)
            compile_shapes()
            return picked

        def finish(outcome: Picked | Exception) -> None:
            self._jobs.remove(job)
            try:
                if isinstance(outcome, Exception):
                    raise outcome
                then(outcome)
            except Exception as error:
                self._report(error)

        self._report("Looking for the edge… The first time takes longer.")
        job = Job(work, finish, finish)
        self._jobs.append(job)

    def _add(self, image: Image, request: Request, picked: Picked) -> None:
        (shape,) = picked.shapes
        if image not in self._tables.viewer.layers:
            return
        if shape is None:
            raise ValueError("there is no edge around that click, so nothing was added")
        presenter = self._tables.presenter_of(image)
        earlier = None if presenter is None else presenter.edited.request
        moved = earlier is None or earlier.space != request.space
        if presenter is None or earlier is None or (moved and earlier.way == "pick"):
            # A table of picks alone has no fit to wait for, and follows its image now.
            nothing = Outcome(picked.table.iloc[:0])
            presenter = self._tables.begin(image, request, nothing)
            presenter.take(request, nothing, None, even_if_empty=True)
            self._tables.watcher_of(image).stale = False
        elif moved:
            raise ValueError("the image's scale or axes have changed: measure it again")
        edited = presenter.edited
        if there := covering(picked.table, edited.table, edited.space.calibration):
            ids = list(there)
            label = edited.table.loc[ids, "label"].iloc[0]
            presenter.select(ids[:1])
            self._report(
                f"That is label {label} already. Delete it first to pick anew."
            )
        else:
            presenter.enter([(None, shape)])

    def _replace(self, presenter: TablePresenter, rows: Any, picked: Picked) -> None:
        edited = presenter.edited
        # Rows that were changed or deleted meanwhile stay as the user left them.
        now = parameters_of(edited.table.reindex(rows.index))
        same = (now == parameters_of(rows)).all(axis=1)
        moved: list[tuple[int | None, Shape]] = [
            (row_id, shape)
            for row_id, shape, unchanged in zip(
                rows.index, picked.shapes, same, strict=True
            )
            if unchanged and shape is not None
        ]
        presenter.enter(moved)
        note = f"Snapped {counted(len(moved), 'ellipse')}."
        if lost := sum(shape is None for shape in picked.shapes):
            note += f" {lost:,} had no edge nearby, and stayed."
        self._report(note)


def _darkness(presenter: TablePresenter | None) -> bool | None:
    """Whether a table is of dark objects, so that a ring keeps to the same edge."""
    return None if presenter is None else presenter.edited.dark_objects
