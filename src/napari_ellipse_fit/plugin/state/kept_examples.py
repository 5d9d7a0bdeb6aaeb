"""The learned examples that are kept in the user's data folder, each under a name."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ..._folders import data_folder

if TYPE_CHECKING:  # The finder is loaded when it is first needed.
    from ...finder.examples import Examples

# The name of examples that are in a project, and have no file of their own.
PROJECT_EXAMPLES = "the project's examples"
_SUFFIX = ".npz"
# A file's name cannot have these on every system.
_FORBIDDEN = re.compile(r'[\x00-\x1f/\\:*?"<>|]')


def kept_files() -> list[Path]:
    """The newest come first."""
    with suppress(OSError):
        files = _folder().glob(f"[!.]*{_SUFFIX}")
        return sorted(files, key=lambda path: -path.stat().st_mtime)
    return []


def name_of(examples: Examples) -> str:
    return Path(examples.path).stem if examples.path else PROJECT_EXAMPLES


def keep_as(examples: Examples, name: str) -> Examples:
    """No file is ever replaced, because saved tables and commands may name it."""
    name = name.strip()
    if not name or name.startswith(".") or _FORBIDDEN.search(name):
        raise ValueError(
            f"{name!r} cannot be used as a file name: use only letters and digits"
        )
    if (path := _folder() / (name + _SUFFIX)).exists():
        raise ValueError(f"the name {name!r} is already in use: choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    examples.save(path)
    return replace(examples, path=str(path))


def free_name(wish: str) -> str:
    """That name, or else the first of name_v2, name_v3… that is not taken."""
    stem = _FORBIDDEN.sub("_", re.sub(r"_v\d+$", "", wish)).strip(". ")[:100]
    stem = stem or "examples"
    names = (stem if number == 1 else f"{stem}_v{number}" for number in count(1))
    return next(name for name in names if not (_folder() / (name + _SUFFIX)).exists())


def _folder() -> Path:
    return data_folder() / "examples"
