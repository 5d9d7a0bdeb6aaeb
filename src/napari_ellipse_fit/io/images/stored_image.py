"""An image as its file describes it, before any choice of the user's."""

from dataclasses import dataclass
from typing import Any

from ..units import METRES, convert

# Larger images are read piece by piece.
EAGER_BYTES = 128 * 2**20

# Bio-Formats and ImageJ carry these over from a picture's print size.
_PRINT_DPI = (72, 96, 300)


@dataclass(frozen=True, slots=True)
class PixelSize:
    """Both pairs are (y, x), in ``unit``."""

    spacing: tuple[float, float]
    unit: str
    offset: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def from_sides(cls, y: float, y_unit: str, x: float, x_unit: str) -> "PixelSize":
        return cls((convert(y, y_unit, x_unit), x), x_unit)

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
