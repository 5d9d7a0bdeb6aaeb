"""The objects of one image or of many, in one order, and the marks that they get."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..dataset import Dataset
from ..measure.shapes.drawn import Shape
from ..table.columns import CONFIDENCE
from .edits import Draw, Edit
from .marks import Mark, SetMarks, marks_of
from .matching import ids_in
from .state import State
from .version import stacked


class GalleryImage(Protocol):
    """An image with a table, be it in the viewer or only in a project's file."""

    @property
    def key(self) -> Hashable:
        """It stays the same when the image comes into the viewer, or leaves it."""

    @property
    def name(self) -> str: ...

    @property
    def state(self) -> State: ...

    @property
    def pixels_key(self) -> Hashable:
        """It differs whenever the pixels do."""

    def apply(self, edit: Edit) -> None: ...

    def reader(self) -> Callable[[], Dataset]:
        """A function that any thread may call for the pixels."""


class Item(NamedTuple):
    image: GalleryImage
    row: pd.DataFrame  # It has one row.
    mark: Mark


class _ImageRows(NamedTuple):
    """The rows that pass the filter. Deleted ones stay, so that nothing moves."""

    image: GalleryImage
    state: State
    rows: pd.DataFrame
    marks: NDArray[np.int8]

    @classmethod
    def of(cls, image: GalleryImage, earlier: _ImageRows | None) -> _ImageRows:
        state = image.state
        if earlier is not None and earlier.state.shown is state.shown:
            return earlier._replace(image=image)
        deleted = state.version.deleted(state.space.calibration)
        deleted = deleted[deleted.index.isin(state.version.fitted.index)]
        rows = stacked(state.shown, state.filter.apply(deleted))
        order = np.argsort(rows.index.to_numpy(), kind="stable")
        rows = rows.take(order[rows["semi_major"].notna().to_numpy()[order]])
        return cls(image, state, rows, marks_of(state, rows.index))


class _EarlierMarks(NamedTuple):
    """What it takes to undo the marking of some rows of one image."""

    key: Hashable
    rows: pd.DataFrame
    marks: NDArray[np.int8]
    deleted_shapes: dict[int, Shape]  # Those of the user's own rows.


class Gallery:
    """An item is known by its place in the order. Marking an item never moves it."""

    def __init__(self) -> None:
        self.column, self.is_ascending = CONFIDENCE, True
        self._images: list[_ImageRows] = []
        # For each place, the number of its image, and its position in that one's rows.
        self._order = np.empty((0, 2), np.int64)
        self._history: list[list[_EarlierMarks]] = []

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, place: int) -> Item:
        number, position = self._order[place].tolist()
        own = self._images[number]
        return Item(own.image, own.rows.iloc[[position]], Mark(own.marks[position]))

    @property
    def columns(self) -> list[str]:
        """Those that it can be sorted by."""
        names = (str(name) for each in self._images for name in each.rows)
        return list(dict.fromkeys(names))

    @property
    def n_images(self) -> int:
        return len(self._images)

    @property
    def has_ellipsoids(self) -> bool:
        return any(each.state.space.rank == 3 for each in self._images)

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    def count(self, mark: Mark) -> int:
        return sum(int((each.marks == mark).sum()) for each in self._images)

    def load(self, images: Sequence[GalleryImage]) -> None:
        """Show these images as they are now."""
        before = {each.image.key: each for each in self._images}
        self._images = [_ImageRows.of(each, before.get(each.key)) for each in images]
        keys = [each.key for each in images]
        self._history = [
            step for step in self._history if {each.key for each in step} <= {*keys}
        ]
        has_same_rows = keys == [*before] and all(
            now.rows.index.equals(then.rows.index)
            for now, then in zip(self._images, before.values(), strict=True)
        )
        if not has_same_rows:
            self.sort(self.column, self.is_ascending)

    def sort(self, column: str, is_ascending: bool) -> None:
        """Rows without a value come last."""
        self.column, self.is_ascending = column, is_ascending
        counts = [len(each.rows) for each in self._images]
        numbers = np.repeat(np.arange(len(counts)), counts)
        positions = np.concatenate([np.arange(count) for count in (0, *counts)])
        values = pd.Series(
            np.concatenate([[], *(_values(each.rows, column) for each in self._images)])
        )
        how: Any = {"ascending": is_ascending, "kind": "stable"}
        try:
            order = values.sort_values(**how).index
        except TypeError:  # Groups named by numbers and by text.
            order = values.astype(str).sort_values(**how).index
        self._order = np.column_stack([numbers, positions])[order]

    def set_marks(self, places: Sequence[int], mark: Mark) -> None:
        """As one step for ``undo``. It raises if an image cannot be saved."""
        (numbers, positions), images = self._order[[*places]].T, self._images
        step: list[_EarlierMarks] = []
        try:
            for number in np.unique(numbers).tolist():
                own = images[number]
                chosen = positions[numbers == number]
                if not len(chosen := chosen[own.marks[chosen] != mark]):
                    continue
                rows, shapes = own.rows.take(chosen), own.image.state.shapes
                ids = rows.index.tolist()
                lost = [i for i in ids if i in shapes and mark == Mark.WRONG]
                own.image.apply(SetMarks(ids, mark))
                step.append(
                    _EarlierMarks(
                        own.image.key,
                        rows,
                        own.marks[chosen],
                        {row_id: shapes[row_id] for row_id in lost},
                    )
                )
        finally:
            self._history += [step] if step else []
            self.load([each.image for each in self._images])

    def undo(self) -> None:
        """Give the rows that were marked last the marks that they had before."""
        if not self._history:
            return
        images = {each.image.key: each for each in self._images}
        for earlier in self._history.pop():
            _restore(images[earlier.key], earlier)
        self.load([each.image for each in self._images])


def _values(rows: pd.DataFrame, column: str) -> Any:
    if column not in rows:
        return np.full(len(rows), np.nan)
    is_number = rows[column].dtype.kind in "biuf"
    return rows[column].to_numpy(float if is_number else object, na_value=np.nan)


def _restore(own: _ImageRows, earlier: _EarlierMarks) -> None:
    by_mark: dict[int, list[int]] = {}
    for old, now, mark in zip(
        earlier.rows.index, ids_in(own.rows, earlier.rows), earlier.marks, strict=True
    ):
        if (shape := earlier.deleted_shapes.get(old)) is not None:
            row = earlier.rows.loc[[old]] if own.state.space.rank == 3 else None
            own.image.apply(Draw({old if now is None else now: shape}, rows=row))
        elif now is not None:
            by_mark.setdefault(mark, []).append(now)
    for mark, ids in by_mark.items():
        own.image.apply(SetMarks(ids, Mark(mark)))
