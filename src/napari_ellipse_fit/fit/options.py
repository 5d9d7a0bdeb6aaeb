"""The choices of a fit. Quick to import."""

import math
from dataclasses import dataclass

CIRCLE = "circle"
FIND_METHODS = ("auto", CIRCLE)
ELLIPSOID_METHODS = ("auto", "direct", "geometric")
POINT_METHODS = (*ELLIPSOID_METHODS, CIRCLE)
REGION_METHODS = (*POINT_METHODS, "moments")


@dataclass(frozen=True, slots=True, kw_only=True)
class Fitting:
    """See ``fit_ellipse``, whose arguments these are."""

    method: str = "auto"
    robust: bool = False
    outlier_distance: float | None = None

    def __post_init__(self) -> None:
        if self.method not in REGION_METHODS:
            raise ValueError(
                f"method must be one of {', '.join(REGION_METHODS)}; "
                f"got {self.method!r}"
            )
        if self.robust and self.method == "moments":
            raise ValueError(
                "method 'moments' uses every pixel, so it cannot ignore outliers"
            )
        if self.outlier_distance is None:
            return
        if not self.robust:
            raise ValueError("outlier_distance applies to robust fits: turn robust on")
        if not 0 < self.outlier_distance < math.inf:
            raise ValueError(
                f"outlier_distance must be above 0; got {self.outlier_distance!r}"
            )

    @property
    def is_circle(self) -> bool:
        return self.method == CIRCLE

    def require_point_method(self) -> None:
        if self.method not in POINT_METHODS:
            raise ValueError(
                f"method {self.method!r} needs regions; for points choose one of "
                + ", ".join(POINT_METHODS)
            )
