"""How a setting is declared, and the forms in which one is typed. Quick to import."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from .finder.options import diameter_in, diameter_words
from .outline.reading.options import as_background, background_words

Source = Literal["points", "labels", "image", "find"]


def word(value: Any) -> str:
    """A number to its last digit, or text as it is."""
    if isinstance(value, str | int):
        return str(value)
    return repr(float(value)).removesuffix(".0")


def scaled(length: Any, factor: float) -> Any:
    """A length, a range or None in another unit, to the digits that one would type."""
    if isinstance(length, tuple):
        return tuple(scaled(each, factor) for each in length)
    return length if factor == 1 else length and float(f"{length * factor:.6g}")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"expected a number; got {text!r}") from None


def _whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"expected a whole number; got {text!r}") from None


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def _as_it_is(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _limits(value: Any) -> Any:
    is_range = isinstance(value, tuple)
    return [value[0], min(value[1], sys.float_info.max)] if is_range else value


def _colour_in_words(value: Any) -> Any:
    return background_words(value) if isinstance(value, tuple) else value


def _name_of(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    return str(getattr(value, "name", type(value).__name__))


class Form(NamedTuple):
    """From text to a value, from that to what JSON can hold, and back to text."""

    metavar: str
    parse: Callable[[str], Any]
    plain: Callable[[Any], Any] = _as_it_is
    words: Callable[[Any], str] = word


SWITCH = Form("", bool)
CHOICE = Form("", str)
CHOICE_OR_VALUE = Form("VALUE", _name_or_number)
PIXELS = Form("PIXELS", _number)
NUMBER = Form("NUMBER", _number)
COUNT = Form("N", _whole_number)
TEXT = Form("TEXT", str.strip)
# These two are in the table's unit, and follow it.
LENGTH = Form("LENGTH", _number)
LENGTHS = Form("SIZE|LEAST-MOST", diameter_in, _limits, diameter_words)
COLOUR = Form("VALUE|R,G,B|nan", as_background, _colour_in_words)
# A path, or an object that could be saved as a file; it goes by its ``name``.
FILE = Form("FILE", str, _name_of)


@dataclass(frozen=True, eq=False)
class Setting:
    """All that its flag, its control and its record need."""

    label: str
    help: str
    sources: tuple[Source, ...] = ()
    """The ways of measuring that it applies to. An analysis step's has none."""
    form: Form = SWITCH
    choices: tuple[str, ...] = ()
    """Of a switch that may be automatic: the widget's words for True and False."""
    automatic: str = "from the image"
    """What a default of None stands for."""
    is_3d: bool = False
    """Whether it is for ellipsoids too."""
    matters: Callable[[Mapping[str, Any]], bool] = lambda _: True
    """Whether it has any effect, given the values of the other settings."""
    control: str = ""
    """The widget's attribute, if not its own name."""
    # For a measurement, these come from the field that it describes.
    name: str = ""
    group: str = ""
    default: Any = None

    @property
    def flag(self) -> str:
        return flag_name(self.name)

    @property
    def is_length(self) -> bool:
        return self.form in (LENGTH, LENGTHS)

    def value_in(self, settings: Any) -> Any:
        return getattr(getattr(settings, self.group, settings), self.name)


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def declared(default: Any, setting: Setting) -> Any:
    """A field that is one setting."""
    return field(default=default, metadata={"": setting})


def group(kind: type, **settings: Setting) -> Any:
    """A field that holds some, in a dataclass that checks them and has the defaults."""
    return field(default_factory=kind, metadata=settings)


def declared_in(kind: type) -> tuple[Setting, ...]:
    found = []
    for each in fields(kind):
        for name, setting in each.metadata.items():
            if name:
                default = getattr(each.default_factory(), name)  # type: ignore[operator]
                found.append(
                    replace(setting, name=name, group=each.name, default=default)
                )
            else:
                found.append(replace(setting, name=each.name, default=each.default))
    return tuple(found)
