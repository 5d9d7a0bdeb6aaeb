"""Which shape of a result layer shows which row, and what the user did to them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...measure.shapes import Shape
from .edited_table import EditedTable

# A result layer keeps its ShapeRows in ``layer.metadata`` under this key.
SHAPE_ROWS = "ellipse_fit"


def fingerprint(vertices: Any) -> bytes:
    """Equal for vertices that napari, which stores float32, cannot tell apart."""
    return np.asarray(vertices, np.float32).tobytes()


@dataclass(eq=False, repr=False)
class ShapeRows:
    """``ids`` and ``prints`` have an entry for each shape, in the layer's order."""

    edited: EditedTable
    ids: list[int] = field(default_factory=list)
    prints: list[bytes] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<table of {len(self.edited.table)} ellipses>"

    def forget(self, positions: Collection[int]) -> list[int]:
        """Drop the entries of removed shapes, and return their row ids."""
        gone = set(positions)
        ids = [self.ids[position] for position in gone]
        self.ids = [v for i, v in enumerate(self.ids) if i not in gone]
        self.prints = [v for i, v in enumerate(self.prints) if i not in gone]
        return ids

    def reconcile(
        self, data: Sequence[Any], kinds: Sequence[str], removed: Collection[int] = ()
    ) -> bool:
        """Turn every difference from a layer's shapes into an edit; True if any.

        Geometry is compared because napari's events don't tell all: pasting sends
        none, and assigning ``data`` calls every shape changed.
        """
        expected = len(self.ids) - len(set(removed)) == len(data)
        deleted = self.forget(removed) if expected else []
        prints = [fingerprint(vertices) for vertices in data]
        if prints == self.prints and not deleted:
            return False
        ids = self._unchanged(prints)
        if len(ids) == len(self.ids):  # What is new in an old place was reshaped.
            found = set(ids)
            moved = [None if row_id in found else row_id for row_id in self.ids]
        else:
            moved = [None] * len(ids)
        changed = [i for i, row_id in enumerate(ids) if row_id is None]
        deleted += set(self.ids).difference(ids, (moved[i] for i in changed))
        from_layer = self.edited.space.from_layer
        shapes = [(moved[i], Shape(from_layer(data[i]), kinds[i])) for i in changed]
        new_ids = iter(self.edited.edit(shapes, deleted))
        self.ids = [next(new_ids) if row_id is None else row_id for row_id in ids]
        self.prints = prints
        return True

    def _unchanged(self, prints: list[bytes]) -> list[int | None]:
        """The row id of each shape that is as it was drawn."""
        waiting: dict[bytes, list[int]] = {}
        for row_id, known in zip(self.ids, self.prints, strict=True):
            waiting.setdefault(known, []).append(row_id)
        return [waiting[p].pop(0) if waiting.get(p) else None for p in prints]
