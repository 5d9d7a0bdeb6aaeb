"""Combo boxes that offer the columns of the table in view."""

from typing import Any

from ...review.state import State
from ...table.columns import column_names


def columns_of(state: State | None, *, numeric: bool) -> list[str]:
    if state is None:
        return column_names()
    dtypes = state.table.dtypes.items()
    return [str(name) for name, dtype in dtypes if dtype.kind in "iuf" or not numeric]


def offer(box: Any, names: list[str], preferred: str) -> None:
    """Change a combo box's choices without a signal, keeping its value if possible."""
    if list(box.choices) != names:
        value = box.value if box.value in names else preferred
        with box.changed.blocked():
            box.choices = []  # Else those that stay would keep their places.
            # Only a function outlasts the reset that napari makes at each new layer.
            box.choices = lambda _: names
            box.value = value
