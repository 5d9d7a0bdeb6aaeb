"""The choices that overrule what a search would decide. Quick to import."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

# Objects may differ from a typical diameter that was given by this factor, either way.
_LATITUDE = 2.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    """See ``find_ellipses``, whose arguments these are."""

    diameter: float | tuple[float, float] | None = None
    dark_objects: bool | None = None

    def __post_init__(self) -> None:
        if self.dark_objects not in (None, True, False):
            raise ValueError(
                f"dark_objects must be True, False or None; got {self.dark_objects!r}"
            )
        object.__setattr__(self, "diameter", _checked(self.diameter))

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest diameter of an object."""
        if isinstance(self.diameter, tuple):
            return self.diameter
        if self.diameter is None:
            return 0.0, math.inf
        return self.diameter / _LATITUDE, self.diameter * _LATITUDE


def diameter_in(text: str) -> Any:
    """For ``Finding``, from "", "20" or a range such as "10-30" or "10 to 30"."""
    words = re.split(r"(?<![eE])[-–]|to|\.\.|:", text.strip())
    try:
        numbers = tuple(float(word) for word in words) if text.strip() else (None,)
    except ValueError:
        raise ValueError(
            f"the diameter must be a number, or a range such as 10-30; got {text!r}"
        ) from None
    return numbers[0] if len(numbers) == 1 else numbers


def diameter_words(diameter: Any) -> str:
    """The inverse of ``diameter_in``."""
    numbers = diameter if isinstance(diameter, list | tuple) else [diameter]
    return "-".join(repr(n).removesuffix(".0") for n in numbers if n is not None)


def _checked(diameter: Any) -> float | tuple[float, float] | None:
    diameter = diameter.tolist() if hasattr(diameter, "tolist") else diameter
    match diameter:
        case None:
            return None
        case Real() if 0 < float(diameter) < math.inf and diameter is not True:
            return float(diameter)
        case (Real() as least, Real() as most) if 0 <= float(least) < float(most):
            return float(least), float(most)
    raise ValueError(
        "diameter must be a number above 0, or a minimum and a maximum in that order; "
        f"got {diameter!r}"
    )
