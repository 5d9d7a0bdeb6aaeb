"""A copy of a model's unsaved edits, which outlasts a crash or a quit."""

import hashlib
import json
import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import pandas as pd

from .._atomic import replacing
from .._folders import data_folder
from ..table.columns import EDITS, RECORD
from .edits import Recover
from .model import ImageModel
from .process_locks import PROCESS, hold_lock, is_in_use_elsewhere
from .saved import clicks_of, entries_of, plain, reopened
from .space import Space
from .state import State

# A burst of edits is written once, so many seconds after the first.
_DELAY = 0.5

_log = logging.getLogger(__name__)


class RecoveryCopy(NamedTuple):
    path: Path
    time: float


class Recovery:
    """``identity`` gives a text that is the same whenever the same image is open.

    Each model has a file of its own, so that it writes over no one else's edits.
    ``problem`` says why there is no copy, if there should be one. Copies are also
    offered that were left under any of the ``earlier`` identities.
    """

    def __init__(
        self,
        model: ImageModel,
        identity: Callable[[], str],
        *earlier: Callable[[], str],
    ) -> None:
        self.problem = ""
        self._model, self._identity, self._earlier = model, identity, earlier
        self._folder = data_folder() / "recovery"
        self._name = f"{PROCESS}-{uuid4().hex}"
        self._path: Path | None = None
        self._seen: object = None
        self._left: list[RecoveryCopy] | None = None
        self._waiting: State | None = None
        self._lock, self._writing = threading.Lock(), threading.Lock()
        model.changed.connect(self._on_change)

    @property
    def is_pending(self) -> bool:
        """Whether an edit has yet to be written, so that ``problem`` may change."""
        return self._waiting is not None or self._writing.locked()

    def offered(self, others: Iterable["Recovery"] = ()) -> RecoveryCopy | None:
        """The latest that was left unsaved, once there is a table to put it in.

        Those that the ``others`` or another process are keeping up were not left.
        """
        if not self._model.state.has_table:
            return None
        if self._left is None:
            self._left = []
            self.flush()
            with suppress(OSError):
                keys = {_key(each()) for each in (self._identity, *self._earlier)}
                paths = [p for key in keys for p in self._folder.glob(f"{key}-*.json")]
                self._left = [
                    RecoveryCopy(path, path.stat().st_mtime) for path in paths
                ]
        kept = {each._path for each in (self, *others) if each._seen is not None}
        left = (copy for copy in self._left if copy.path not in kept)
        left = (copy for copy in left if not is_in_use_elsewhere(copy.path))
        return max(left, key=lambda copy: copy.time, default=None)

    def restore(self, copy: RecoveryCopy) -> Space:
        """Return the space that the edits were made in, with its pixel size."""
        try:
            content = json.loads(copy.path.read_bytes())
            table = pd.DataFrame(content["rows"], columns=[*content["types"]])
            table = table.astype(content["types"])
            table.attrs[RECORD] = record = content["record"]
            earlier = reopened(table, Space.from_record(record)).version
        except (KeyError, TypeError, ValueError):
            raise ValueError(f"the recovery copy {copy.path} is damaged") from None
        self._model.apply(Recover(earlier))
        self.flush()
        if not self.problem and copy.path != self._path:
            self.dismiss(copy)
        return earlier.space

    def dismiss(self, copy: RecoveryCopy) -> None:
        copy.path.unlink(missing_ok=True)
        self._left = None

    def flush(self) -> None:
        """Bring the file up to date now."""
        with self._writing:
            with self._lock:
                state, self._waiting = self._waiting, None
            if state is None or self._path is None:
                return
            try:
                _write(state, self._path)
                self.problem = ""
            except (OSError, ValueError) as error:
                _log.debug("no recovery copy", exc_info=error)
                self.problem = str(error)

    def _on_change(self) -> None:
        state = self._model.state
        seen = None
        if state.is_unsaved:
            seen = state.version.stamp, state.space.calibration_record
        if not state.has_table:  # The copy of a removed table stays, to be offered.
            self.flush()
            self._seen = self._left = None
        elif seen != self._seen:
            self._seen = seen
            self._left = self._left and [c for c in self._left if c.path != self._path]
            if self._path is None:
                self._path = (
                    self._folder / f"{_key(self._identity())}-{self._name}.json"
                )
            with self._lock:
                is_due, self._waiting = self._waiting is not None, state
            if not is_due:  # Python waits for this thread before it ends.
                threading.Timer(_DELAY, self.flush).start()


def _key(identity: str) -> str:
    return hashlib.sha256(identity.encode(errors="replace")).hexdigest()[:24]


def _write(state: State, path: Path) -> None:
    """Only the rows that the user has had a hand in, however long the table is."""
    if not state.is_unsaved:
        path.unlink(missing_ok=True)
        return
    version, rows = state.version, state.rows
    rows = rows[
        rows.index.isin(
            [*version.shapes, *version.accepted, *version.rewalled, *clicks_of(version)]
        )
    ]
    content = {
        "record": state.record | {EDITS: entries_of(state, rows)},
        "types": {name: dtype.name for name, dtype in rows.dtypes.items()},
        "rows": plain(rows),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    hold_lock(path.parent)
    with replacing(path) as stream:
        # Piece by piece, so that the other threads go on meanwhile.
        stream.writelines(map(str.encode, json.JSONEncoder().iterencode(content)))
