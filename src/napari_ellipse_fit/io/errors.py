"""The wording that the readers' messages share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def option(name: str) -> str:
    """An option of ``read_points`` by both its names, since the caller is unknown."""
    return f"{name}= (--{name.replace('_', '-')} in the command)"


def bad_cell(row: int, column: str, text: str, expected: str) -> ValueError:
    shown = text if len(text) <= 40 else text[:40] + "…"
    found = f"found {shown!r}" if text.strip() else "but the cell is empty"
    return ValueError(f"row {row}, column {column!r}: expected {expected}, {found}")


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name in front of any complaint about its content."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
