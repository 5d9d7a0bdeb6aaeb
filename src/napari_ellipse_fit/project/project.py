"""An experiment: its images, how they are measured, and their rows."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from psygnal import Signal

from ..analysis.conditions import is_rule, names_for
from ..batch.inputs import natural_order
from ..batch.procedure import Procedure
from ..io.errors import naming
from ..io.identity import FileStamp
from .entries import Entry, Rows
from .file import DAMAGED, ProjectFile
from .masks import masks_among
from .places import absolute
from .procedures import Plain, from_plain, to_plain

if TYPE_CHECKING:
    from ..finder.examples import Examples

MISSING, CHANGED = "missing", "changed"


class Project:
    """Each change is in the file before it is here, and before ``changed`` is sent.

    Only the list is in memory. One thread changes it, and any may read it.
    """

    changed = Signal()

    def __init__(self, path: Path, *, is_writer: bool = True) -> None:
        self.path = absolute(path)
        self.folder = self.path.parent
        self.file_problems: dict[int, str] = {}
        """By id, MISSING or CHANGED, as of the last look at the files."""
        self._entries: dict[int, Entry] = {}
        self._order: list[int] = []
        self.procedure = Procedure()
        self.rules: dict[str, str] = {}
        """By column, what gives a new image its condition or its replicate."""
        self.current: int | None = None
        self._examples = cache(self._read_examples)
        with naming(self.path.name):
            self._file = ProjectFile(self.path, is_writer=is_writer)
            try:
                self._load()
                if is_writer:
                    self._file.claim()

            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._file.close()

    @property
    def entries(self) -> list[Entry]:
        """Those in the list, in its order."""
        return self._listed

    def entry(self, image: int) -> Entry:
        return self._entries[image]

    def name_of(self, entry: Entry) -> str:
        """For the table's column ``file``: its path, from the project's folder on."""
        path = entry.path
        path = (
            path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        )
        return path.as_posix() + (f" #{entry.series}" if entry.series else "")

    def procedure_of(self, entry: Entry) -> Procedure:
        procedure = entry.own.over(self.procedure) if entry.own else self.procedure
        return (
            procedure.reading_with(series=entry.series) if entry.series else procedure
        )

    def is_outdated(self, entry: Entry) -> bool:
        """Whether it has rows that were measured or analysed with other settings."""
        rows, procedure = entry.rows, self.procedure_of(entry)
        if rows is None:
            return False
        is_measured = rows.measurement is None or rows.is_measured_by(procedure)
        return not (is_measured and rows.is_analysed_by(procedure))

    def table(self, entry: Entry) -> pd.DataFrame:
        """As it is stored; see ``tables``."""
        return self._file.table(entry.id)

    def move_to(self, path: Path) -> None:
        """Go on in a copy of the file, which finds the same images."""
        path = absolute(path)
        self._file.copy_to(path)
        earlier, self._file = self._file, ProjectFile(path, is_writer=True)
        earlier.close()
        self._file.claim()
        self.path, self.folder = path, path.parent
        self._save(self._entries.values(), replace(self.procedure))

    def add(self, paths: Iterable[Path], *, restores: bool) -> list[Entry]:
        """The entries of those files, new or not. A mask has that of its image.

        With ``restores``, images that were removed come back.
        """
        known = self._by_file()
        given = [*dict.fromkeys(map(absolute, paths))]
        new = [path for path in given if os.path.realpath(path) not in known]
        alone = [each for each in self._entries.values() if each.mask is None]
        masks = masks_among({*new, *(each.path for each in alone)})
        masks = {
            i: mask for i, mask in masks.items() if os.path.realpath(mask) not in known
        }
        changed = [replace(e, mask=masks[e.path]) for e in alone if e.path in masks]
        paired = set(masks.values())
        for number, path in enumerate(
            (path for path in new if path not in paired), self._next_id()
        ):
            changed.append(_named(Entry(number, path, masks.get(path)), self.rules)[0])
        self.update(*changed)
        known = self._by_file()
        own = {e.id: e for path in given for e in known.get(os.path.realpath(path), ())}
        if restores:
            self.update(*(replace(each, is_removed=False) for each in own.values()))
        return [each for each in self.entries if each.id in own]

    def split(self, entry: Entry, n_series: int) -> list[Entry]:
        """Give each image of a file an entry of its own."""
        ids = entry.id, *range(self._next_id(), self._next_id() + n_series - 1)
        parts = [
            replace(entry, id=image, series=series, problem="", rows=None)
            for series, image in enumerate(ids, 1)
        ]
        self.update(*parts)
        return parts

    def update(self, *entries: Entry) -> None:
        if changed := [each for each in entries if each != self._entries.get(each.id)]:
            self._save(changed, self.procedure)

    def set_procedure(self, procedure: Procedure) -> None:
        self._save((), procedure)

    def set_table(self, entry: Entry, table: pd.DataFrame, rows: Rows) -> None:
        entry = replace(entry, rows=rows, problem="", revision=entry.revision + 1)
        self._save([entry], self.procedure, table)

    def set_current(self, entry: Entry) -> None:
        """The image to go on with, the next time."""
        with self._writing():
            self._file.set_property("current", entry.id)
        self.current = entry.id

    def name_images(
        self, entries: Sequence[Entry], texts: Mapping[str, str], *, again: bool = True
    ) -> list[tuple[Entry, str]]:
        """Give them a name or a rule for each column; return those that do not match.

        A rule also holds for the images that are added later. Without ``again``, an
        image that has had that text keeps what the user has typed in the list since.
        """
        named = [
            _named(
                e, {c: t for c, t in texts.items() if again or e.named_by.get(c) != t}
            )
            for e in entries
        ]
        rules = self.rules | {c: text for c, text in texts.items() if is_rule(text)}
        if rules != self.rules:
            with self._writing():
                self._file.set_property("rules", rules)
            self.rules = rules
        self.update(*(entry for entry, _ in named))
        return [pair for pair in named if pair[1]]

    def look_at_files(self) -> dict[int, tuple[FileStamp, ...] | None]:
        """For any thread. By id, the files' stamps; None if one is missing.

        Only a measured file whose size or time has changed is read.
        """
        return {each.id: _stamps_now(each) for each in self.entries}

    def note_files(self, stamps: Mapping[int, tuple[FileStamp, ...] | None]) -> None:
        """Take what ``look_at_files`` has found."""
        copied = []
        for image, now in stamps.items():
            entry, rows = self.entry(image), self.entry(image).rows
            self.file_problems.pop(image, None)
            if now is None:
                self.file_problems[image] = MISSING
            elif rows is not None and len(now) == len(rows.stamps):
                if not have_same_content(now, rows.stamps):
                    self.file_problems[image] = CHANGED
                else:  # With its new time, it need not be read again.
                    copied.append(replace(entry, rows=replace(rows, stamps=now)))
        self.update(*copied)
        self.changed.emit()

    def _load(self) -> None:
        file = self._file
        try:
            if (plain := file.property("procedure")) is not None:
                self.procedure = self._procedure(plain)
            self.rules = dict(file.property("rules", {}))
            self.current = file.property("current")
            entries = file.entries().values()
            self._take(
                Entry.from_plain(e, self.folder, self._procedure) for e in entries
            )
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise ValueError(DAMAGED) from None

    def _take(self, entries: Iterable[Entry]) -> None:
        self._entries = self._entries | {each.id: each for each in entries}
        if len(self._entries) != len(self._order):
            self._order = [e.id for e in sorted(self._entries.values(), key=_place)]
        listed = (self._entries[image] for image in self._order)
        self._listed = [each for each in listed if not each.is_removed]

    def _save(
        self,
        entries: Iterable[Entry],
        procedure: Procedure,
        table: pd.DataFrame | None = None,
    ) -> None:
        """A ``table`` is that of the one entry."""
        entries = [*entries]
        with self._writing():
            if procedure is not self.procedure:
                self._file.set_property("procedure", self._plain(procedure))
            for entry in entries:
                self._file.set_entry(entry.id, entry.to_plain(self.folder, self._plain))
                if table is not None:
                    self._file.set_table(entry.id, table)
            if table is None:
                now = self._entries | {each.id: each for each in entries}
                own = (each.own.procedure for each in now.values() if each.own)
                self._keep_examples([procedure, *own])
        self.procedure = procedure
        self._take(entries)
        self.changed.emit()

    def _keep_examples(self, procedures: Sequence[Procedure]) -> None:
        """Those that are in use, and no others."""
        used = {e.digest: e for p in procedures if (e := p.settings.examples)}
        stored = self._file.example_digests()
        for digest in stored - used.keys():
            self._file.set_examples(digest, None)
        for digest in used.keys() - stored:
            from ..finder.examples import examples_as_bytes

            self._file.set_examples(digest, examples_as_bytes(used[digest]))

    def _read_examples(self, digest: str) -> Examples:
        from ..finder.examples import examples_from_bytes

        return examples_from_bytes(self._file.examples(digest))

    def _plain(self, procedure: Procedure) -> Plain:
        return to_plain(procedure, self.folder)

    def _procedure(self, plain: Plain) -> Procedure:
        return from_plain(plain, self.folder, self._examples)

    def _next_id(self) -> int:
        return max(self._entries, default=0) + 1

    def _by_file(self) -> dict[str, list[Entry]]:
        """By the real path of the image, and by that of the mask."""
        found: dict[str, list[Entry]] = {}
        for entry in self._entries.values():
            for path in entry.files:
                found.setdefault(os.path.realpath(path), []).append(entry)
        return found

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with naming(self.path.name), self._file.transaction():
            yield


def have_same_content(first: Sequence[FileStamp], second: Sequence[FileStamp]) -> bool:
    return [each.fingerprint for each in first] == [each.fingerprint for each in second]


def _stamps_now(entry: Entry) -> tuple[FileStamp, ...] | None:
    earlier = () if entry.rows is None else entry.rows.stamps
    try:
        entry.path.stat()
        return tuple(map(FileStamp.of, entry.files, earlier))
    except (OSError, ValueError):
        return None


def _place(entry: Entry) -> tuple[object, ...]:
    return [natural_order(Path(part)) for part in entry.path.parts], entry.series or 0


def _named(entry: Entry, texts: Mapping[str, str]) -> tuple[Entry, str]:
    """Also why it is left as it was, if it is. An empty text removes a name."""
    try:
        names = names_for(str(entry.path), **texts)
    except ValueError as error:
        return entry, str(error)
    kept = {column: name for column, name in entry.names.items() if column not in texts}
    return replace(entry, names=kept | names, named_by=entry.named_by | {**texts}), ""
