"""A project's region as a Shapes layer, and back. It has polygons in pixels."""

import numpy as np
from napari.layers import Layer, Shapes

from ...measure.region import Region
from ..state.layer_region import laid_on
from ..state.layer_space import last_axes, placement_of, space_of


def layer_of_region(region: Region, source: Layer) -> Shapes:
    return Shapes(
        [*region.polygons],
        shape_type="polygon",
        name="region",
        face_color="transparent",
        **last_axes(placement_of(source), 2),
    )


def in_pixels(region: Region, source: Layer) -> Region:
    """For the region of a layer. Raises ValueError if a project cannot keep it."""
    return as_polygons(laid_on(region, source, space_of(source, range(source.ndim))))


def as_polygons(region: Region) -> Region:
    """For one that is laid on an image."""
    affine = region.affine
    if region.mask is not None or affine is None or len(affine) != 2:
        raise ValueError(
            "this region applies only to the current image. A project can save only a "
            "region of shapes that applies to every plane"
        )
    inverse = np.linalg.inv(affine[:, -3:-1]).T
    polygons = (((each - affine[:, -1]) @ inverse).round(2) for each in region.polygons)
    return Region("polygons", polygons=tuple(each + 0.0 for each in polygons))
