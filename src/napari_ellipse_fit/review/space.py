"""Where an array lies in the world, and which of its axes make the plane."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pint

from .._arrays import Floats
from ..table.calibration import Calibration
from ..table.units import PIXEL
from ..tiles.array import transposed

GroupKey = tuple[Any, ...]  # The plane's indices, then the label.


@dataclass(frozen=True)
class Space:
    """A layer's transforms, and which two of its axes make the plane.

    ``placement`` holds, as plain data, the keyword arguments that put another layer
    in the same place. ``order`` lists the layer's axes with the plane's last; the
    calibration is for data in that order. For ellipsoids, z, y and x are last.
    """

    placement: dict[str, Any]
    order: tuple[int, ...]
    calibration_record: dict[str, Any]
    axes: str = ""  # The roles of the leading axes, such as "TZ".
    interval: tuple[float, str] | None = None  # From frame to frame.

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Space:
        """The space of a saved table; of its layer, if it came from the widget."""
        calibration = Calibration.from_record(record["calibration"])
        interval = record.get("interval")
        roles = record.get("axes", ""), tuple(interval) if interval else None
        if layer := record.get("layer"):
            order = tuple(layer["order"])
            return cls(layer["placement"], order, calibration.to_record(), *roles)
        rank, ndim = calibration.matrix.shape
        affine = np.eye(ndim + 1)
        affine[-rank - 1 : -1] = np.column_stack(
            [calibration.matrix, calibration.offset]
        )
        # napari steps its sliders by ``scale`` and not by ``affine``.
        scale = np.linalg.norm(affine[:-1, :-1], axis=0)
        affine[:, :-1] /= scale
        placement = {
            "scale": scale.tolist(),
            "affine": affine.tolist(),
            "units": [PIXEL] * (ndim - rank) + [known_unit(calibration.unit)] * rank,
        }
        return cls(placement, tuple(range(ndim)), calibration.to_record(), *roles)

    def to_record(self) -> dict[str, Any]:
        placement = without_defaults(self.placement, self.ndim)
        roles = {"axes": self.axes, "interval": list(self.interval or ())}
        return {name: value for name, value in roles.items() if value} | {
            "calibration": self.calibration_record,
            "layer": {"placement": placement, "order": list(self.order)},
        }

    @cached_property
    def calibration(self) -> Calibration:
        return Calibration.from_record(self.calibration_record)

    @property
    def ndim(self) -> int:
        return len(self.order)

    @property
    def rank(self) -> int:
        return self.calibration.rank

    @property
    def leading(self) -> tuple[int, ...]:
        """The layer's axes that the table has as ``axis_0``, ``axis_1``, …"""
        return self.order[: -self.rank]

    def from_layer(self, points: Any) -> Floats:
        """Layer coordinates, along the last axis, with the plane's put last."""
        return np.asarray(points, float)[..., list(self.order)]

    def points_of(self, layer: Any) -> Floats:
        """Those of a Points layer, each on the plane on which napari shows it."""
        points = self.from_layer(layer.data)
        points[:, : -self.rank] = np.round(points[:, : -self.rank]) + 0.0
        return points

    def to_layer(self, points: Floats) -> Floats:
        return points[..., np.argsort(self.order)]

    def planes_last(self, array: Any) -> Any:
        """An array of the layer with the plane's axes last (but before RGB)."""
        return transposed(array, (*self.order, *range(self.ndim, array.ndim)))

    def planes_restored(self, array: Any) -> Any:
        return transposed(array, tuple(np.argsort(self.order).tolist()))


# That of a model without a table.
NOWHERE = Space({}, (0, 1), Calibration.from_spacing(None, None, 2).to_record())


def whole_placement(space: Space) -> dict[str, Any]:
    """A saved one leaves out what is as by default."""
    return _defaults(space.ndim) | space.placement


def without_defaults(placement: dict[str, Any], ndim: int) -> dict[str, Any]:
    defaults = _defaults(ndim)
    return {name: v for name, v in placement.items() if v != defaults.get(name)}


def _defaults(ndim: int) -> dict[str, Any]:
    return {
        "scale": [1] * ndim,
        "translate": [0] * ndim,
        "rotate": np.eye(ndim).tolist(),
        "shear": [0] * (ndim * (ndim - 1) // 2),
        "affine": np.eye(ndim + 1).tolist(),
        "units": [PIXEL] * ndim,
        "axis_labels": [str(axis) for axis in range(-ndim, 0)],
    }


def known_unit(name: str) -> str:
    """The name if napari can take it for a unit, else "pixel"."""
    try:
        return str(pint.get_application_registry().Unit(name))
    except Exception:  # pint's parser raises many kinds for text that is no unit.
        return PIXEL
