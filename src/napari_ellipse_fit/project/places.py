"""Paths as a project's file has them, so that its folder can be moved."""

import os
import unicodedata
from contextlib import suppress
from pathlib import Path


def stored_path(path: Path, folder: Path) -> list[str]:
    """Where to look for it, in turn. What lies outside the folder may stay behind."""
    if path.is_relative_to(folder):
        return [path.relative_to(folder).as_posix()]
    with suppress(ValueError):  # It is on another drive.
        return [Path(os.path.relpath(path, folder)).as_posix(), path.as_posix()]
    return [path.as_posix()]


def found_path(stored: list[str], folder: Path) -> Path:
    """Some systems change how accented letters are composed as they copy a file."""
    names = dict.fromkeys(
        spelled
        for name in stored
        for spelled in (
            name,
            unicodedata.normalize("NFC", name),
            unicodedata.normalize("NFD", name),
        )
    )
    paths = [absolute(folder / name) for name in names]
    if len(paths) == 1:
        return paths[0]
    return next(filter(os.path.exists, paths), absolute(folder / stored[-1]))


def absolute(path: str | os.PathLike[str]) -> Path:
    """Without "..". Links are not followed, since they are moved with the folder."""
    return Path(os.path.abspath(path))
