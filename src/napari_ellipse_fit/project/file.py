"""A project's file: an SQLite database, described in docs/formats.md.

It has a rollback journal, because a write-ahead log does not work on network shares.
Each change is one transaction, which is on the disk before the call returns.
"""

from __future__ import annotations

import errno
import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote
from uuid import uuid4

import pandas as pd

from ..io.tables.record import to_json
from ..table.columns import RECORD
from .blocks import Block, as_blocks, digest_of, from_blocks
from .locking import WriterLock

FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"Elps")
_SCHEMA = (
    "CREATE TABLE properties (name TEXT PRIMARY KEY, value TEXT, digest TEXT)",
    "CREATE TABLE images (id INTEGER PRIMARY KEY, entry TEXT, digest TEXT)",
    "CREATE TABLE tables (image INTEGER PRIMARY KEY, header TEXT, digest TEXT)",
    "CREATE TABLE blocks (image INTEGER, digest TEXT, cells TEXT, numbers BLOB, "
    "PRIMARY KEY (image, digest))",
    "CREATE TABLE examples (digest TEXT PRIMARY KEY, content BLOB NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
# A writer waits so many seconds for a reader, and a reader for a writer.
_PATIENCE = 20.0
_WRITER = "writer"
DAMAGED = "the project file is damaged: use a backup of it"


class ProjectFile:
    """Any thread may use it. It raises ValueError for its content, and else OSError.

    A writer makes the file if there is none.
    """

    def __init__(self, path: Path, *, is_writer: bool) -> None:
        self.path, self._mutex = path, threading.RLock()
        self.is_writer, self._token = is_writer, uuid4().hex
        self._lock: WriterLock | None = None
        self._connection: sqlite3.Connection | None = None
        if is_writer:
            _require_writable(path)
            self._lock = WriterLock(Path(os.path.realpath(path)))
        else:
            path.open("rb").close()  # This names the cause better than SQLite does.
        try:
            with self._errors():
                self._connection = _connect(path, "rwc" if is_writer else "rw")
                self._check()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with self._mutex:
            if self._connection is not None:
                self._connection.close()
            if self._lock is not None:
                self._lock.release()
            self._connection = self._lock = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is written within this is saved, or none of it."""
        with self._transaction("IMMEDIATE"):
            # On some shares, another computer does not see the lock.
            if self.property(_WRITER) != self._token:
                raise ValueError(
                    "another program has opened the project for writing, so changes "
                    "here are no longer saved"
                )
            yield

    def property(self, name: str, default: Any = None) -> Any:
        rows = self._run("SELECT value, digest FROM properties WHERE name = ?", name)
        return _parsed(*rows[0]) if rows else default

    def set_property(self, name: str, value: Any) -> None:
        self._run("REPLACE INTO properties VALUES (?, ?, ?)", name, *_as_text(value))

    def entries(self) -> dict[int, Any]:
        rows = self._run("SELECT id, entry, digest FROM images ORDER BY id")
        return {image: _parsed(*entry) for image, *entry in rows}

    def set_entry(self, image: int, entry: dict[str, Any]) -> None:
        self._run("REPLACE INTO images VALUES (?, ?, ?)", image, *_as_text(entry))

    def examples(self, digest: str) -> bytes:
        rows = self._run("SELECT content FROM examples WHERE digest = ?", digest)
        if not rows:
            raise ValueError(DAMAGED)
        return bytes(rows[0][0])

    def example_digests(self) -> set[str]:
        return {digest for (digest,) in self._run("SELECT digest FROM examples")}

    def set_examples(self, digest: str, content: bytes | None) -> None:
        if content is None:
            self._run("DELETE FROM examples WHERE digest = ?", digest)
        else:
            self._run("INSERT INTO examples VALUES (?, ?)", digest, content)

    def table(self, image: int) -> pd.DataFrame:
        with self._transaction("DEFERRED"):
            found = self._run(
                "SELECT header, digest FROM tables WHERE image = ?", image
            )
            rows = self._run("SELECT cells, numbers FROM blocks WHERE image = ?", image)
        try:
            header = _parsed(*found[0])
            blocks = {block.digest: block for block in map(Block._make, rows)}
            table = from_blocks(header["types"], (blocks[d] for d in header["blocks"]))
            table.attrs[RECORD] = header["record"]
        except (AttributeError, LookupError, TypeError, ValueError):
            raise ValueError("its rows in the project file are damaged") from None
        return table

    def set_table(self, image: int, table: pd.DataFrame) -> None:
        """Only the blocks that have changed are written."""
        types, blocks = as_blocks(table)
        digests = [block.digest for block in blocks]
        rows = self._run("SELECT digest FROM blocks WHERE image = ?", image)
        stored = {digest for (digest,) in rows}
        for digest in stored.difference(digests):
            self._run(
                "DELETE FROM blocks WHERE image = ? AND digest = ?", image, digest
            )
        for digest, block in zip(digests, blocks, strict=True):
            if digest not in stored:
                self._run(
                    "REPLACE INTO blocks VALUES (?, ?, ?, ?)", image, digest, *block
                )
        header = {"types": types, "blocks": digests, "record": table.attrs[RECORD]}
        self._run("REPLACE INTO tables VALUES (?, ?, ?)", image, *_as_text(header))

    def copy_to(self, path: Path) -> None:
        assert self._connection is not None
        with self._mutex, self._errors():
            copy = _connect(path, "rwc")
            try:
                self._connection.backup(copy)
            finally:
                copy.close()

    def claim(self) -> None:
        """Become the one who writes. Until then, the file is not changed."""
        self._run("PRAGMA synchronous = FULL")
        with self._transaction("IMMEDIATE"):
            self.set_property(_WRITER, self._token)

    def _check(self) -> None:
        """An empty file is new, or its making was interrupted."""
        self._run("PRAGMA trusted_schema = OFF")
        if (
            not self._run("SELECT name FROM sqlite_master")
            and not self.path.stat().st_size
        ):
            if not self.is_writer:
                raise ValueError("the file is empty")
            with self._transaction("IMMEDIATE"):
                for statement in _SCHEMA:
                    self._run(statement)

        if self._run("PRAGMA application_id") != [(_APPLICATION,)]:
            raise ValueError("this is not a project file")
        ((version,),) = self._run("PRAGMA user_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"the project is in format version {version}, and this release reads "
                f"version {FORMAT_VERSION}: update napari-ellipse-fit"
            )
        if version < 1 or self._run("PRAGMA quick_check(1)") != [("ok",)]:
            raise ValueError(DAMAGED)

    @contextmanager
    def _transaction(self, kind: str) -> Iterator[None]:
        with self._mutex, self._errors():
            if self._connection is not None and self._connection.in_transaction:
                yield
                return
            self._run(f"BEGIN {kind}")
            assert self._connection is not None
            try:
                yield
                self._run("COMMIT")
            except BaseException:
                self._connection.rollback()
                raise

    def _run(self, statement: str, *values: Any) -> list[Any]:
        with self._mutex, self._errors():
            if self._connection is None:
                raise ValueError("the project has been closed")
            return self._connection.execute(statement, values).fetchall()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError:
            raise ValueError(DAMAGED) from None
        except sqlite3.Error as error:
            raise _in_plain_words(error, self.path) from None


def can_write(path: Path) -> bool:
    """The journal is made beside the file, so the folder counts too."""
    places = [path.parent, *([path] if path.exists() else [])]
    return all(os.access(each, os.W_OK) for each in places)


def _require_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(errno.EISDIR, "It is a folder", str(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    if not can_write(path):
        raise PermissionError(errno.EACCES, "It or its folder is read-only", str(path))


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    """The mode "rw" only reads if it must, but can take back an interrupted change."""
    name = quote(os.fsencode(path.as_posix()), safe="/:")
    return sqlite3.connect(
        f"file://{'' if name.startswith('/') else '/'}{name}?mode={mode}",
        timeout=_PATIENCE,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


def _as_text(value: Any) -> tuple[str, str]:
    """With its digest, since SQLite does not notice if a value is damaged."""
    text = to_json(value)
    return text, digest_of(text.encode())


def _parsed(text: Any, digest: Any) -> Any:
    if not isinstance(text, str) or digest_of(text.encode()) != digest:
        raise ValueError(DAMAGED)
    return json.loads(text)


def _in_plain_words(error: sqlite3.Error, path: Path) -> Exception:
    kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
    causes = {
        sqlite3.SQLITE_FULL: (errno.ENOSPC, "The disk is full"),
        sqlite3.SQLITE_IOERR: (errno.EIO, "The disk is full, or cannot be reached"),
        sqlite3.SQLITE_BUSY: (errno.EBUSY, "Another program is using the project"),
        sqlite3.SQLITE_READONLY: (errno.EROFS, "It is read-only, or has been moved"),
        sqlite3.SQLITE_CANTOPEN: (
            errno.EACCES,
            "It cannot be opened, or has been moved",
        ),
    }
    if kind in causes:
        return OSError(*causes[kind], str(path))
    if kind == sqlite3.SQLITE_NOTADB:
        return ValueError("this is not a project file, or it is damaged")
    return ValueError(DAMAGED)
