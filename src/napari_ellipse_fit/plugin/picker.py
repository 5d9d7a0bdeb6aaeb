"""Looks for the objects under clicks and drawn ellipses, and enters them in a table."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image

from .._jit import Floats
from ..finder.options import Finding
from ..measure import compiling
from ..measure.merging import merged
from ..measure.settings import Hints, Settings
from ..measure.shapes import Shape
from ..table.drawing import ellipses_in_pixels, parameters_of, planes_of
from ..table.rescaling import recalibrated
from ..tiles.progress import Report
from .canvas.table_presenter import TablePresenter
from .canvas.viewer_tables import ViewerTables
from .jobs import Job
from .state.layer_space import space_of
from .state.matching import covering
from .state.request import Picked, Request
from .state.wording import counted

# "Like these" admits diameters this many times beyond those of the examples.
_LIKE = 1.5


class Replaced(NamedTuple):
    """Rows that give way to the next pick, and their ellipses in pixels."""

    ids: list[int]
    ellipses: Floats

    @classmethod
    def of(cls, presenter: TablePresenter, ids: list[int]) -> "Replaced":
        return cls(ids, _in_pixels(presenter, ids)[2])


class Picker:
    """Each search is a job of its own, so that no click is lost.

    ``report`` gets what came of it, or the error.
    """

    def __init__(
        self, tables: ViewerTables, report: Callable[[Exception | str], None]
    ) -> None:
        self._tables, self._report = tables, report
        self._jobs: list[Job] = []

    def pick(
        self, image: Image, position: Any, settings: Settings, instead: Replaced | None
    ) -> None:
        """``position`` is in the viewer's world. Raises ValueError off the image."""
        place = image.world_to_data(position)
        self._tables.settle(image)
        space = space_of(image, self._tables.viewer.dims.order)
        request = Request.of(image, space, settings, way="pick")
        place = space.from_layer(place)
        shape = np.array(request.data.shape[: space.ndim])
        if not ((place >= -0.5) & (place < shape - 0.5)).all():
            raise ValueError(f"that click is outside {image.name!r}")
        hints = Hints(
            np.rint(place[None, :-2]).astype(np.int64),
            np.array([[place[-1], place[-2], 0, 0, 0]]),
            _darkness(self._tables.presenter_of(image)),
            instead and instead.ellipses,
        )
        self._search(request, hints, partial(self._add, image, request, instead))

    def merge(self, presenter: TablePresenter, ids: list[int]) -> None:
        """Put one ellipse in the place of those rows, under the first one's name."""
        edited = presenter.edited
        rows, planes, ellipses = _in_pixels(presenter, ids)
        if len(rows) < 2 or (planes != planes[0]).any():
            raise ValueError("select two or more ellipses on one plane")
        first, *others = rows.index
        edges = [edited.edge(row_id) for row_id in rows.index]

        def enter(shape: Shape) -> None:
            if not _unchanged(presenter, rows).all():
                raise ValueError("the ellipses changed meanwhile: nothing was merged")
            presenter.enter([(first, shape)], others)
            self._report(f"Merged {len(rows):,} ellipses.")

        self._start("Merging…", lambda _: merged(ellipses, edges, planes[0]), enter)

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

    def _search_rows(
        self,
        presenter: TablePresenter,
        ids: list[int],
        dark: bool | None,
        then: Callable[[Any, Picked], None],
    ) -> None:
        image, space = self._tables.image_of(presenter), presenter.edited.space
        rows, planes, ellipses = _in_pixels(presenter, ids)
        if image is None:
            raise ValueError("there is no image under these ellipses")
        request = Request.of(image, space, Settings(finding=Finding(dark_objects=dark)))
        if not ((planes >= 0) & (planes < request.data.shape[: space.ndim - 2])).all():
            raise ValueError(f"an ellipse lies on a plane that {image.name!r} lacks")
        hints = Hints(planes.astype(np.int64), ellipses, _darkness(presenter))
        self._search(request, hints, partial(then, rows))

    def _search(
        self, request: Request, hints: Hints, then: Callable[[Picked], None]
    ) -> None:
        self._start("Looking for the edge…", partial(request.pick, hints), then)

    def _start(
        self, words: str, search: Callable[[Report], Any], then: Callable[[Any], None]
    ) -> None:
        def finish(outcome: Any) -> None:
            self._jobs.remove(job)
            try:
                if isinstance(outcome, Exception):
                    raise outcome
                then(outcome)
            except Exception as error:
                self._report(error)

        def tell() -> None:
            if compiling.is_under_way(compiling.PIECES["find"]):
                self._report(f"{compiling.WORDS} {job.fraction:.0%}")

        self._report(words)
        job = Job(search, finish, finish, tell)
        self._jobs.append(job)

    def _add(
        self, image: Image, request: Request, instead: Replaced | None, picked: Picked
    ) -> None:
        (shape,) = picked.shapes
        if image not in self._tables.viewer.layers:
            return
        if shape is None:
            raise ValueError("there is no edge around that click, so nothing was added")
        presenter = self._tables.begin_edits(image, request, picked.table)
        self._tables.follow(presenter)
        edited, calibration = presenter.edited, presenter.edited.space.calibration
        found = recalibrated(picked.table, request.space.calibration, calibration)
        gone = edited.table.index.intersection(instead.ids if instead else [])
        if there := covering(found, edited.table.drop(gone), calibration):
            ids = list(there)
            label = edited.table.loc[ids, "label"].iloc[0]
            presenter.select(ids[:1])
            self._report(f"That is label {label} already.")
        else:
            presenter.enter([(None, shape)], gone)

    def _replace(self, presenter: TablePresenter, rows: Any, picked: Picked) -> None:
        # Rows that were changed or deleted meanwhile stay as the user left them.
        same = _unchanged(presenter, rows)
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


def _in_pixels(presenter: TablePresenter, ids: list[int]) -> tuple[Any, Floats, Floats]:
    """Those of the rows that have an ellipse, their planes, and the ellipses."""
    rows = presenter.edited.table.loc[ids].dropna(subset="semi_minor")
    if rows.empty:
        raise ValueError("select an ellipse first")
    calibration = presenter.edited.space.calibration
    planes = planes_of(rows, calibration)
    return rows, planes, ellipses_in_pixels(parameters_of(rows), planes, calibration)


def _unchanged(presenter: TablePresenter, rows: Any) -> Any:
    now = parameters_of(presenter.edited.table.reindex(rows.index))
    return (now == parameters_of(rows)).all(axis=1)


def _darkness(presenter: TablePresenter | None) -> bool | None:
    """Whether a table is of dark objects, so that a ring keeps to the same edge."""
    return None if presenter is None else presenter.edited.dark_objects
