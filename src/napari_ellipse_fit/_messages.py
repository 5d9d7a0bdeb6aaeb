"""What messages share: plurals, warnings, and the names of options.

A message is written once, for Python. It names an option between backticks, as in
`spacing=` or `binary=False`. The command and the widget pass it through ``respell``, so
that their users read "--no-binary" or "Binary mask: off" there.

A *note* is a message about something that was guessed, assumed or ignored. It is kept
in the table's record. A *warning* is a note that means a number is probably wrong.
"""

import re
from collections.abc import Callable, Collection, Iterable

_WARNING = "Warning: "
_OPTION = re.compile(r"`([^`=]+)(?:=([^`]*))?`")


def counted(count: int, noun: str) -> str:
    """A number and its noun, as in "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def sentence(text: str) -> str:
    """With a capital letter and a full stop."""
    return f"{text[:1].upper()}{text[1:].removesuffix('.')}."


def warning(note: str) -> str:
    """Mark a note as one that means a number is probably wrong."""
    return _WARNING + note


def is_warning(note: str) -> bool:
    return note.startswith(_WARNING)


def without_mark(note: str) -> str:
    """The inverse of ``warning``. Any other note is returned as it is."""
    return note.removeprefix(_WARNING)


def names_option(message: str, options: Collection[str]) -> bool:
    """Whether a message names any of these options."""
    return any(match[1] in options for match in _OPTION.finditer(message))


def not_naming(notes: Iterable[str], options: Collection[str]) -> list[str]:
    """The notes that name none of these options."""
    return [note for note in notes if not names_option(note, options)]


def respell(message: str, spell: Callable[[str, str | None], str | None]) -> str:
    """Replace each option by what ``spell`` makes of its name and its value.

    Where that is None, the text stays: it may be a part of a file's name.
    """

    def spelled(match: re.Match[str]) -> str:
        value = (match[2] or "").strip("'\"") or None
        return spell(match[1], value) or match[0]

    return _OPTION.sub(spelled, message)
