"""From array indices to physical coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .units import PIXEL, unit_name

UNNAMED_UNIT = "unit"


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    """``(y, x) = matrix @ index + offset``, for an index ``(..., row, column)``.

    ``matrix`` has the shape (2, ndim). Its leading columns are zero unless the planes
    of a stack are shifted against each other. For ellipsoids it has a row for z too,
    and all that is said here of a plane holds for a frame's three axes.
    """

    matrix: NDArray[np.float64]
    offset: NDArray[np.float64]
    unit: str = PIXEL

    def __post_init__(self) -> None:
        finite = np.isfinite(self.matrix).all() and np.isfinite(self.offset).all()
        if not finite or self._determinant == 0:
            raise ValueError(
                "the calibration must be finite and must not flatten the plane; "
                f"got the matrix {self.linear.tolist()}"
            )

    @classmethod
    def from_spacing(
        cls, spacing: ArrayLike | None, unit: str | None, ndim: int, rank: int = 2
    ) -> Calibration:
        """``spacing`` is one number, one per axis, or one per axis of the plane."""
        unit = unit_name(unit) if unit else None
        if ndim < rank:
            raise ValueError(f"ellipsoids need the axes z, y and x; there are {ndim}")
        if spacing is None and unit not in (None, PIXEL):
            raise ValueError(
                f"the unit {unit!r} needs a spacing: the size of one pixel in {unit}"
            )
        try:
            steps = np.atleast_1d(np.asarray(1 if spacing is None else spacing, float))
        except (TypeError, ValueError):
            raise ValueError(f"spacing must be numbers; got {spacing!r}") from None
        if steps.ndim != 1 or len(steps) not in (1, rank, ndim):
            raise ValueError(
                f"spacing must be one number or one for each of the {ndim} axes; "
                f"got {spacing!r}"
            )
        if not (np.isfinite(steps) & (steps > 0)).all():
            raise ValueError(f"spacing must be finite and above 0; got {spacing!r}")
        matrix = np.zeros((rank, ndim))
        matrix[range(rank), range(-rank, 0)] = steps[-rank:]
        scaled = (steps[-rank:] != 1).any()
        return cls(matrix, np.zeros(rank), unit or (UNNAMED_UNIT if scaled else PIXEL))

    @classmethod
    def from_affine(
        cls, numbers: Sequence[float], unit: str | None, ndim: int, rank: int
    ) -> Calibration:
        """A row each for any z, y and x: a factor for each axis, then the offset."""
        allowed = sorted({rank * (rank + 1), rank * (ndim + 1)})
        if len(numbers) not in allowed:
            counts = " or ".join(map(str, allowed))
            raise ValueError(f"`affine=` needs {counts} numbers; got {len(numbers)}")
        rows = np.reshape(numbers, (rank, -1))
        matrix = np.pad(rows[:, :-1], [(0, 0), (ndim + 1 - rows.shape[1], 0)])
        return cls(matrix, rows[:, -1], unit_name(unit) if unit else UNNAMED_UNIT)

    @property
    def rank(self) -> int:
        """How many axes have a length: 2 for ellipses, and 3 for ellipsoids."""
        return len(self.matrix)

    @property
    def n_leading_axes(self) -> int:
        return self.matrix.shape[1] - self.rank

    @property
    def linear(self) -> NDArray[np.float64]:
        """The square part that acts on (row, column)."""
        return self.matrix[:, -self.rank :]

    @property
    def pixel_side(self) -> float:
        """The side of a square with a pixel's area."""
        return float(abs(self._determinant) ** (1 / self.rank))

    @property
    def side_in_slice(self) -> float:
        """The same, whatever the step between the slices."""
        if self.rank == 2:
            return self.pixel_side
        return float(np.sqrt(self.sides[1:].prod()))

    @property
    def _determinant(self) -> float:
        if self.rank == 3:
            return float(np.linalg.det(self.linear))
        (a, b), (c, d) = self.linear.tolist()
        return a * d - b * c

    @property
    def sides(self) -> NDArray[np.float64]:
        """A pixel's height and width."""
        return np.linalg.norm(self.linear, axis=0)

    def change_to(self, other: Calibration) -> NDArray[np.float64]:
        """The matrix that takes a step (y, x) here to the same step there."""
        if np.array_equal(self.linear, other.linear):
            return np.eye(self.rank)
        return other.linear @ np.linalg.inv(self.linear)

    def magnification(self, other: Calibration) -> float | None:
        """The factor on all lengths in the other; None if shapes or angles change."""
        factor = other.pixel_side / self.pixel_side
        error = np.abs(other.linear - factor * self.linear).max()
        return factor if error < 1e-12 * other.pixel_side else None

    def origin(self, plane: ArrayLike) -> NDArray[np.float64]:
        """The physical (y, x) of the first pixel of a plane, or of each in a list."""
        return np.asarray(plane, float) @ self.matrix[:, : -self.rank].T + self.offset

    def to_record(self) -> dict[str, Any]:
        return {
            "matrix": self.matrix.tolist(),
            "offset": self.offset.tolist(),
            "unit": self.unit,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Calibration:
        matrix, offset = (np.array(record[key], float) for key in ("matrix", "offset"))
        return cls(matrix, offset, str(record["unit"]))
