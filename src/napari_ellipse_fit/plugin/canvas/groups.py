"""Points clicked around objects, a numbered group for each ellipse."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Points

from ...review.space import GroupKey, Space
from ..state.auto_groups import (
    CLOSED,
    GIVEN,
    KEPT,
    NEW,
    AutoGroups,
    are_numbers,
    can_be_grouped,
    numbers_of,
    set_features,
)
from ..state.layer_axes import volume_order
from ..state.layer_request import GROUP
from ..state.layer_space import space_of
from .colors import palette_colors
from .viewport import current_plane

# In the metadata of the layers that the user has asked to annotate, and of all whose
# colours are ours.
BEGUN, _COLORED = "ellipse_fit_begun", "ellipse_fit_colored"


def color_groups(layer: Points, feature: str) -> None:
    """Give each group its colour, unless the user has coloured the points."""
    if feature not in layer.features or not len(layer.data):
        return
    is_plain = layer.face_color_mode == "direct" and (layer.face_color == 1).all()
    if is_plain or layer.metadata.get(BEGUN) or layer.metadata.get(_COLORED):
        layer.metadata[_COLORED], groups = True, layer.features[feature]
        is_number = are_numbers(layer, feature)
        numbers = groups.to_numpy(int) - 1 if is_number else pd.factorize(groups)[0]
        if not np.allclose(layer.face_color, colors := palette_colors(numbers)):
            layer.face_color = colors


class PointGroups:
    """The numbered groups of a layer on the plane in view. Clicks join ``current``.

    The groups of ``ellipsoids`` span all the slices of a frame.
    """

    def __init__(self, viewer: Viewer, layer: Points, feature: str = GROUP) -> None:
        self._viewer, self.layer, self.feature = viewer, layer, feature
        self.ellipsoids = False
        self.taken: Callable[[], int] = lambda: 0  # The highest of other rows' labels.

    @property
    def is_valid(self) -> bool:
        return are_numbers(self.layer, self.feature)

    @property
    def current(self) -> int:
        value = self.layer.feature_defaults[self.feature].iloc[0]
        return 1 if pd.isna(value) else int(value)

    def choose(self, group: int) -> None:
        """The user wants new points in that group."""
        set_features(self.layer, {}, {self.feature: group})

    def look_at(self, group: int) -> None:
        """The user has clicked on its row."""
        self.choose(group)

    @property
    def is_begun(self) -> bool:
        """False for points that were read from a file, until they are annotated."""
        return bool(self.layer.metadata.get(BEGUN))

    def begin(self) -> None:
        self.layer.metadata[BEGUN] = True
        color_groups(self.layer, self.feature)

    def key(self) -> GroupKey:
        """The plane in view and the current group, as the table has them."""
        return *self._plane(), self.current

    def members(self) -> list[int]:
        chosen = self._on_plane() & (self._groups() == self.current)
        return np.flatnonzero(chosen).tolist()

    def resume(self) -> None:
        """Make clicks add points."""
        self._viewer.layers.selection.active = self.layer
        self.layer.visible = True
        self.layer.mode = "add"

    def start_next(self) -> None:
        self.layer.selected_data = set()
        self.choose(max(self._highest(), self.taken()) + 1)

    def take_selected(self) -> None:
        """Move the selected points to the current group."""
        groups = self._groups().copy()
        groups[sorted(self.layer.selected_data)] = self.current
        set_features(self.layer, {self.feature: groups}, {})

    def _groups(self) -> Any:
        return self.layer.features[self.feature].to_numpy()

    def _highest(self) -> int:
        return int(self._groups()[self._on_plane()].max(initial=0))

    def _space(self) -> Space:
        if self.ellipsoids and (order := volume_order(self.layer)):
            return space_of(self.layer, order, 3)
        return space_of(self.layer, self._viewer.dims.order)

    def _flat_space(self) -> Space:
        """With the same order of axes, but needing no z step."""
        order = volume_order(self.layer) if self.ellipsoids else None
        return space_of(self.layer, order or self._viewer.dims.order)

    def _plane(self) -> GroupKey:
        if (n_leading := self.layer.ndim - 2 - self.ellipsoids) <= 0:
            return ()
        plane = current_plane(self._viewer, self.layer, self._flat_space())
        return tuple(plane[:n_leading].tolist())

    def _on_plane(self) -> Any:
        if not (plane := self._plane()):
            return np.ones(len(self.layer.data), bool)
        points = self._flat_space().points_of(self.layer)
        return (points[:, : len(plane)] == plane).all(axis=1)


class AutomaticPointGroups(PointGroups):
    """Those that are told apart automatically; see ``auto_groups``.

    Clicks find their own group until the user chooses one, and again after Next.
    """

    def __init__(self, viewer: Viewer, layer: Points, found: AutoGroups) -> None:
        super().__init__(viewer, layer)
        self._found = found

    @property
    def is_valid(self) -> bool:
        return can_be_grouped(self.layer)

    @property
    def is_up_to_date(self) -> bool:
        groups, given = numbers_of(self.layer)
        return not ((groups == NEW) & (given == NEW)).any()

    @property
    def current(self) -> int:
        """The one that was chosen or looked at; else that of the last click."""
        if GIVEN in self.layer.features and (group := super().current) != NEW:
            return group
        groups, given = (values[self._on_plane()] for values in numbers_of(self.layer))
        if len(groups) and given[-1] != CLOSED and groups[-1] != NEW:
            return int(groups[-1])
        return max(self._highest(), self._found.highest_beside(self._plane())) + 1

    def choose(self, group: int) -> None:
        self._catch_up()
        set_features(self.layer, {}, {GROUP: group, GIVEN: KEPT})

    def look_at(self, group: int) -> None:
        self._catch_up()
        set_features(self.layer, {}, {GROUP: group, GIVEN: group})

    def start_next(self) -> None:
        """The groups so far are as the user wants them."""
        self._catch_up()
        self.layer.selected_data = set()
        given = np.where(self._on_plane(), CLOSED, numbers_of(self.layer)[1])
        set_features(self.layer, {GIVEN: given}, {GROUP: NEW, GIVEN: NEW})

    def take_selected(self) -> None:
        """The groups that give and take are the user's from now on."""
        self._catch_up()
        (groups, given), rows = numbers_of(self.layer), sorted(self.layer.selected_data)
        is_touched = np.isin(groups, [self.current, *groups[rows]]) & self._on_plane()
        is_touched[rows] = True
        groups[rows], given[is_touched & (given != CLOSED)] = self.current, KEPT
        values = {GROUP: groups, GIVEN: given}
        set_features(self.layer, values, {GROUP: self.current, GIVEN: self.current})

    def _groups(self) -> Any:
        return numbers_of(self.layer)[0]

    def _catch_up(self) -> None:
        if (plan := self._found.plan(self._space())) is not None:
            self._found.take(plan, plan.run())
