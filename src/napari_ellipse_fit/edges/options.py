"""The choices that overrule what a search would decide. Quick to import."""

import math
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
    def typical(self) -> float | None:
        return self.diameter if isinstance(self.diameter, float) else None

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest diameter of an object."""
        if isinstance(self.diameter, tuple):
            return self.diameter
        if self.diameter is None:
            return 0.0, math.inf
        return self.diameter / _LATITUDE, self.diameter * _LATITUDE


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
        "diameter must be a number above 0, or the least and the greatest one in that "
        f"order; got {diameter!r}"
    )
