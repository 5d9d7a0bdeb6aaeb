"""A Shapes or Labels layer as the region that another layer is measured in."""

from dataclasses import replace

import numpy as np
from napari.layers import Labels, Layer, Shapes

from ..._arrays import Floats
from ...measure.region import Region
from ...review.space import Space
from ...tiles.array import full_resolution, sliceable
from .layer_space import unit_ratio

_TURN = np.linspace(0, 2 * np.pi, 180, endpoint=False)[:, None]


def region_of(layer: Labels | Shapes) -> Region:
    """As it is now. Its ``affine`` leads from the world, until it is ``laid_on``."""
    name = layer.source.path or layer.name
    affine = np.linalg.inv(_to_world(layer))[:-1].astype(float)
    if isinstance(layer, Labels):
        mask = sliceable(full_resolution(layer.data, "the region"))
        return Region(name, mask=mask, affine=affine)
    polygons = [
        _ellipse(corners) if kind == "ellipse" else np.array(corners, float)
        for corners, kind in zip(layer.data, layer.shape_type, strict=True)
        if len(corners) > 2
    ]
    if not polygons:
        raise ValueError(f"draw a shape in {layer.name!r}, or choose no region")
    # Axes along which all lie on one plane don't count: one shape serves every frame.
    axes = np.flatnonzero(np.ptp(np.concatenate(polygons), axis=0) > 0)
    spans = np.ptp(polygons[0], axis=0)[axes] > 0
    axes = axes[np.argsort(spans, kind="stable")]
    return Region(name, None, tuple(p[:, axes] for p in polygons), affine[axes])


def laid_on(region: Region, layer: Layer, space: Space) -> Region:
    """For the indices of a layer, in the order of its space."""
    assert region.affine is not None
    to_world, width = _to_world(layer), region.affine.shape[1]
    if width > len(to_world):  # Its own further axes are those of other layers.
        if region.affine[:, : width - len(to_world)].any():
            raise ValueError(f"the region has more axes than {layer.name!r}")
        width = len(to_world)
    affine = region.affine[:, -width:] @ to_world[-width:]
    return replace(region, affine=affine[:, [*space.order, -1]])


def _to_world(layer: Layer) -> Floats:
    """The whole affine, with lengths in one unit as napari shows them."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    ends = np.array([layer.data_to_world(each) for each in np.eye(layer.ndim)])
    affine = np.eye(layer.ndim + 1)
    affine[:-1] = np.column_stack([(ends - origin).T, origin])
    for row, unit in zip(affine, layer.units, strict=False):
        row *= unit_ratio(unit, "µm") if unit.is_compatible_with("µm") else 1
    return affine


def _ellipse(corners: Floats) -> Floats:
    u, v = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    return corners[0] + (1 + np.cos(_TURN)) * u + (1 + np.sin(_TURN)) * v
