"""The choices that turn an intensity image into objects. Quick to import."""

import math
from dataclasses import dataclass
from numbers import Real

THRESHOLD_METHODS = ("otsu", "li", "yen", "triangle")


@dataclass(frozen=True, slots=True, kw_only=True)
class Thresholding:
    """See ``measure_image``, whose arguments these are. Lengths are in pixels."""

    threshold: str | float = "otsu"
    dark_objects: bool = False
    smooth: float = 0.8
    min_area: float = 20
    flatten_background: bool | None = None
    local_threshold: bool | None = None

    def __post_init__(self) -> None:
        if self.threshold not in THRESHOLD_METHODS and not _is_finite(self.threshold):
            raise ValueError(
                f"threshold must be a number or one of {', '.join(THRESHOLD_METHODS)}; "
                f"got {self.threshold!r}"
            )
        for name in ("smooth", "min_area"):
            value = getattr(self, name)
            if not _is_finite(value) or value < 0:
                raise ValueError(f"{name} must be a number, 0 or more; got {value!r}")
        for name in ("flatten_background", "local_threshold"):
            value = getattr(self, name)
            if value not in (None, True, False):
                raise ValueError(f"{name} must be True, False or None; got {value!r}")
        number = not isinstance(self.threshold, str)
        if self.flatten_background and number and float(self.threshold) < 0:
            raise ValueError(
                "with flatten_background the threshold is a distance from the "
                f"background, so it can't be negative; got {self.threshold!r}"
            )


def _is_finite(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)
