"""The background as a user names it. Quick to import."""

import re
from contextlib import suppress
from typing import Any

# A value, a colour's (red, green, blue), or "nan" for pixels without a value.
Background = int | tuple[int, int, int] | str


def as_background(given: Any) -> Background | None:
    """From a number, a colour, or either as text."""
    text = "" if given is None else str(given).strip().lower()
    if not text:
        return None
    if text in ("nan", "transparent"):
        return "nan"
    if re.fullmatch("#[0-9a-f]{6}", text):
        given = tuple(bytes.fromhex(text[1:]))
    elif isinstance(given, str):
        given = text.strip("()").split(",")
    with suppress(TypeError, ValueError, OverflowError):
        parts = given if getattr(given, "ndim", hasattr(given, "__len__")) else [given]
        numbers = [*map(_whole, parts)]
        if len(numbers) == 1 and -(2**63) <= numbers[0] < 2**64:
            return numbers[0]
        red, green, blue = numbers
        if 0 <= min(numbers) <= max(numbers) <= 255:
            return red if red == green == blue else (red, green, blue)
    raise ValueError(
        "background must be a whole number, a colour such as 255,0,0, or nan; "
        f"got {text!r}"
    )


def background_words(background: Any) -> str:
    """As ``as_background`` reads it."""
    is_colour = isinstance(background, tuple | list)
    return ",".join(map(str, background)) if is_colour else str(background)


def _whole(number: Any) -> int:
    whole = int(number)
    if whole != number and not isinstance(number, str):
        raise ValueError(number)
    return whole
