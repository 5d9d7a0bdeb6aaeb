"""The wording that the readers' messages share."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Whatever a format's library raises, make it one line about the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        is_ours = str(frame.f_globals.get("__name__")).startswith(f"{__package__}.")
        if (is_ours and isinstance(error, ValueError)) or (
            isinstance(error, OSError) and error.errno
        ):
            raise
        cause = str(error).strip().partition("\n")[0][:120] or type(error).__name__
        raise ValueError(
            f"the file is damaged, or is not a readable {path.suffix.lower()} file "
            f"({cause})"
        ) from error


class SeveralImages(ValueError):
    """One of a file's images must be chosen. ``names`` has an entry for each."""

    names: tuple[str, ...] = ()
