"""An image as its file describes it, before any choice of the user's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...table.units import METRES, convert

# Larger images are read piece by piece.
EAGER_BYTES = 128 * 2**20

# Bio-Formats and ImageJ carry these over from a picture's print size.
_PRINT_DPI = (72, 96, 300)


@dataclass(frozen=True, slots=True)
class PixelSize:
    """Both pairs are (y, x), in ``unit``; ``depth`` is the step between slices."""

    spacing: tuple[float, float]
    unit: str
    offset: tuple[float, float] = (0.0, 0.0)
    depth: float | None = None
    depth_offset: float = 0.0

    @classmethod
    def from_sides(cls, y: float, y_unit: str, x: float, x_unit: str) -> "PixelSize":
        return cls((convert(y, y_unit, x_unit), x), x_unit)

    def with_depth(self, step: Any, unit: str, offset: float = 0.0) -> "PixelSize":
        """A step that makes no sense is none, and does the planes no harm."""
        try:
            factor = convert(1, unit, self.unit)
            depth = abs(float(step)) * factor
        except (TypeError, ValueError):
            return self
        is_usable = 0 < depth < float("inf")
        return (
            replace(self, depth=depth, depth_offset=offset * factor)
            if is_usable
            else self
        )

    @property
    def is_usable(self) -> bool:
        positive = all(0 < side < float("inf") for side in self.spacing)
        return positive and self.unit in METRES and not self.is_print_size

    @property
    def is_print_size(self) -> bool:
        if self.unit not in METRES:
            return False
        inches = convert(self.spacing[1], self.unit, "inch")
        return self.unit == "inch" or any(
            abs(inches * dpi - 1) < 2e-4 for dpi in _PRINT_DPI
        )


@dataclass(frozen=True, slots=True)
class StoredImage:
    levels: list[Any]
    """NumPy or dask arrays, the full resolution first."""
    axes: str | None = None
    """A letter for each axis, as in tifffile: C for channels, S for RGB samples."""
    pixel_size: PixelSize | ValueError | None = None
    """An error if the file's cannot be used, which matters only if none is given."""
    channel_names: tuple[str, ...] = ()
    rows: int | None = None
    """How many belong to the image, if a data bar lies below them."""
    imagej_origin: dict[str, Any] = field(default_factory=dict)


def chosen_series(names: Sequence[str], series: int | None) -> int:
    """The index of one of a file's images; ``series`` counts from 1."""
    if series is None and len(names) == 1:
        return 0
    if series is None or not 1 <= series <= len(names):
        listed = [f"{n}: {name}" for n, name in enumerate(names[:20], 1) if name]
        raise ValueError(
            f"the file holds {len(names)} image(s): choose one with --series"
            + (f" ({', '.join(listed)})" if listed else "")
        )
    return series - 1
