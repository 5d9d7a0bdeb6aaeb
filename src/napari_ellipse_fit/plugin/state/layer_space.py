"""Where a layer's data lie in the world."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

from ...review.space import Space, known_unit, without_defaults
from ...table.calibration import UNNAMED_UNIT, Calibration
from ...table.roles import UNKNOWN, roles_viewed
from ...table.units import PIXEL, unit_name
from .layer_axes import dataset_of

# Long basis vectors keep a large offset from costing digits.
_REACH = 2.0**30


def space_of(layer: Layer, viewer_order: Sequence[int], rank: int = 2) -> Space:
    """Raises ValueError if lengths on the displayed plane have no meaning."""
    missing = len(viewer_order) - layer.ndim
    axes = [int(axis) - missing for axis in viewer_order if axis >= missing]
    order = (*sorted(axes[:-rank]), *axes[-rank:])
    calibration, dataset = _calibrate(layer, order, rank).to_record(), dataset_of(layer)
    roles = roles_viewed(dataset.axes, order)[:-rank]
    interval = dataset.interval if "T" in roles else None
    known = roles if roles.strip(UNKNOWN) else ""
    return Space(placement_of(layer), order, calibration, known, interval)


def placement_of(layer: Layer) -> dict[str, Any]:
    placement = {
        name: np.asarray(getattr(layer, name), float).tolist()
        for name in ("scale", "translate", "rotate", "shear")
    }
    return placement | {
        "affine": layer.affine.affine_matrix.tolist(),
        "units": [str(unit) for unit in layer.units],
        "axis_labels": list(layer.axis_labels),
    }


def last_axes(placement: dict[str, Any], count: int) -> dict[str, Any]:
    """The placement of a layer that has only so many of the axes."""
    if len(placement.get("scale", [0] * count)) == count:
        return placement
    names = "scale", "translate", "units", "axis_labels"
    return {name: placement[name][-count:] for name in names if name in placement}


def is_unplaced(layer: Layer) -> bool:
    """Whether a layer has no transform and no unit."""
    return without_defaults(placement_of(layer), layer.ndim).keys() <= {"axis_labels"}


def is_at(layer: Layer, space: Space) -> bool:
    """Whether a layer has the space's transforms and units."""
    return layer.ndim == space.ndim and _has_placement(layer, space.placement)


def is_placed_alike(layer: Layer, other: Layer) -> bool:
    return layer.ndim == other.ndim and _has_placement(layer, placement_of(other))


def _has_placement(layer: Layer, placement: dict[str, Any]) -> bool:
    here, there = (
        without_defaults(each, layer.ndim) | {"axis_labels": None}
        for each in (placement_of(layer), placement)
    )
    return here == there


def place(layer: Layer, placement: Mapping[str, Any]) -> None:
    """Move a layer that already exists."""
    current = placement_of(layer)
    for name, value in placement.items():
        if current[name] != value:
            setattr(layer, name, np.array(value) if name == "affine" else value)


def set_pixel_size(
    layer: Layer, axes: Sequence[int], sides: Any, unit: str, corner: Any = None
) -> None:
    """Along those axes. The layer keeps its shift, in pixels, unless given a corner."""
    axes, scale, shift = list(axes), np.array(layer.scale), np.array(layer.translate)
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = [layer.data_to_world(_REACH * np.eye(layer.ndim)[axis]) for axis in axes]
    lengths = np.linalg.norm(steps - origin, axis=1) / _REACH
    # What the other transforms add to the scale; as a rule exactly 1.
    further = np.array([float(f"{x:.12g}") for x in lengths / np.abs(scale[axes])])
    wanted = np.copysign(sides / further, scale[axes])
    shift[axes] = shift[axes] * wanted / scale[axes] if corner is None else corner
    scale[axes] = wanted
    units = [
        known_unit(unit) if i in axes else str(u) for i, u in enumerate(layer.units)
    ]
    place(layer, {"scale": scale.tolist(), "translate": shift.tolist(), "units": units})


def unit_ratio(unit: Any, target: Any) -> float:
    """How many ``target`` make one ``unit``."""
    return 1.0 if unit == target else float((1 * unit).to(target).magnitude)


def _calibrate(layer: Layer, order: tuple[int, ...], rank: int) -> Calibration:
    # No public attribute holds the whole transform, but its action gives it away.
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    ends = np.array([layer.data_to_world(e) for e in _REACH * np.eye(layer.ndim)])
    matrix = ((ends - origin).T / _REACH)[np.ix_(order, order)]
    if (
        np.abs(matrix[:-rank, -rank:]).sum()
        > 1e-9 * np.abs(matrix[-rank:, -rank:]).sum()
    ):
        raise ValueError(
            f"the planes of {layer.name!r} are tilted relative to the displayed axes: "
            "remove that rotation or shear, and measure again"
        )
    units = [layer.units[axis] for axis in order[-rank:]]
    y_unit, x_unit = units[-2:]
    if y_unit.dimensionality != x_unit.dimensionality:
        raise ValueError(
            f"the displayed axes are in {y_unit} and {x_unit}, so lengths cannot be "
            "measured: display two axes of space"
        )
    if units[0].dimensionality != x_unit.dimensionality:
        raise ValueError(
            "ellipsoids need the distance between the slices: enter the Z step"
        )
    ratios = np.array([unit_ratio(unit, x_unit) for unit in units])
    matrix = matrix[-rank:] * ratios[:, None]
    unit, linear = unit_name(f"{x_unit:~P}"), matrix[:, -rank:]
    if unit == PIXEL or str(x_unit) in (PIXEL, "dimensionless"):
        unit = PIXEL if np.allclose(linear.T @ linear, np.eye(rank)) else UNNAMED_UNIT
    return Calibration(matrix, origin[list(order[-rank:])] * ratios, unit)
