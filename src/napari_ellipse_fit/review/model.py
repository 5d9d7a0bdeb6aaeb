"""One image's model: its settings, its table and the user's edits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from enum import Flag, auto
from typing import NamedTuple

from psygnal import Signal

from .edits import (
    ChangeSource,
    DescribeSource,
    Edit,
    ExternalState,
    RecordExternalChange,
    Select,
    SetOptions,
)
from .state import State
from .version import Version

_MOST_STEPS = 200
# Each measurement of an image keeps its outlines, so only the last few are kept.
_MOST_MEASUREMENTS = 5


class Change(Flag):
    """What a view may have to show anew."""

    NONE = 0
    ROWS = auto()  # Which are shown, what they measure, or at which scale.
    COLUMNS = auto()  # Those that the analysis adds.
    ORDER = auto()
    SELECTION = auto()
    REVEAL = auto()  # The selected row is to be brought into view.
    STEP = auto()  # The history has gone on, or back.
    OPTIONS = auto()  # Only the options, or what is known of the source.
    TABLE = ROWS | COLUMNS


class _UndoEntry(NamedTuple):
    """What there is to go back to."""

    version: Version
    outside: tuple[ExternalState, ...] = ()


class ImageModel:
    """``state`` holds all that is known of one image, and has no layer and no widget.

    It changes only through ``apply``, ``undo`` and ``redo``, which send ``changed``.
    """

    changed = Signal(Change)

    def __init__(self, state: State | None = None) -> None:
        self._state = state or State(Version.blank())
        self._past: list[_UndoEntry] = []
        self._future: list[_UndoEntry] = []
        self._is_restoring = False
        self._step_begins: int | None = None

    def __deepcopy__(self, memo: object) -> ImageModel:
        """A state never changes, so the twin shares it; it has no views and no past."""
        return ImageModel(self._state)

    @property
    def state(self) -> State:
        return self._state

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def apply(self, edit: Edit) -> None:
        """An edit that raises has changed nothing."""

        if isinstance(edit, RecordExternalChange) and self._is_restoring:
            return  # A external state has been put back.
        before, after = self._state, edit.applied(self._state).tidied(self._state)
        change = _difference(before, after)
        if isinstance(edit, Select) and edit.reveal:
            change |= Change.REVEAL
        outside = (edit.external,) if isinstance(edit, RecordExternalChange) else ()
        is_step = outside or (edit.is_step and after.version is not before.version)
        if is_step and not self._is_restoring:
            self._remember(_UndoEntry(before.version, outside))
            change |= Change.STEP
        self._state = after
        if not isinstance(edit, SetOptions | DescribeSource | ChangeSource):
            self.changed.emit(change)
        elif (after.options, after.source) != (before.options, before.source):
            self.changed.emit(Change.OPTIONS)

    def undo(self) -> None:
        self._restore(self._past, self._future)

    def redo(self) -> None:
        self._restore(self._future, self._past)

    @contextmanager
    def one_step(self) -> Iterator[None]:
        """The edits within this are undone together."""
        self._step_begins = len(self._past)
        try:
            yield
        finally:
            self._step_begins = None

    def _remember(self, step: _UndoEntry) -> None:
        if self._step_begins is not None and len(self._past) > self._step_begins:
            first = self._past.pop()
            step = _UndoEntry(first.version, first.outside + step.outside)
        self._past.append(step)
        self._future = []
        if self._step_begins is None:
            del self._past[: -_room_for(self._past)]

    def _restore(self, ahead: list[_UndoEntry], behind: list[_UndoEntry]) -> None:
        """Go to the last entry of one list, and put the present in the other."""
        if not ahead:
            return
        (version, outside), before = ahead.pop(), self._state
        self._state = before.with_version(version).tidied(before)
        self._is_restoring = True
        try:
            undone = tuple(external.swap() for external in reversed(outside))
        finally:
            self._is_restoring = False
        behind.append(_UndoEntry(before.version, undone))
        self.changed.emit(_difference(before, self._state) | Change.ROWS | Change.STEP)


def _difference(before: State, after: State) -> Change:
    tests = {
        Change.ROWS: after.version is not before.version
        or (after.space, after.filter) != (before.space, before.filter)
        or (after.analysis, after.names) != (before.analysis, before.names),
        Change.COLUMNS: after.analysis_result is not before.analysis_result,
        Change.ORDER: after.sort != before.sort,
        Change.SELECTION: after.selected != before.selected,
    }
    return Change(sum(change.value for change, is_so in tests.items() if is_so))


def _room_for(steps: list[_UndoEntry]) -> int:
    """How many of the last are kept."""
    measurements: set[int] = set()
    for count, (version, _) in enumerate(steps[: -_MOST_STEPS - 1 : -1]):
        if version.provenance is not None and version.record.get("source") != "points":
            measurements.add(id(version.provenance))
        if len(measurements) > _MOST_MEASUREMENTS:
            return count
    return _MOST_STEPS
