"""An Image layer that holds labels, as a Labels layer."""

from contextlib import suppress
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from napari.utils.colormaps import label_colormap

from ...measure.labels.appearance import middle_of
from ...outline.reading.coding import VOID, Coding, packed, rough_values
from ...outline.reading.tally import Tally, with_voids
from ...tiles.array import sliceable
from .layer_axes import PACKED_COLOURS, PATH, levels_of, path_of
from .layer_space import placement_of


def as_labels(image: Image) -> Labels:
    """A layer of its pixels, also if they are colours or floats."""
    levels = levels_of(image)
    if image.rgb:
        levels = [packed(sliceable(level)) for level in levels]
    elif levels[0].dtype.kind == "f":
        void = _number_for_nan(middle_of(levels[0]))
        levels = [np.where(np.isnan(a), void, a) for a in map(sliceable, levels)]
        levels = [level.astype(np.int64) for level in levels]
    layer = Labels(
        levels if image.multiscale else levels[0],
        name=f"{image.name} as labels",
        opacity=0.4,
        metadata={PACKED_COLOURS: image.rgb, PATH: path_of(image)},
        **placement_of(image),
    )
    values, counts = np.unique(middle_of(levels[0]), return_counts=True)
    if counts.max() > counts.sum() / 2 and (commonest := values[counts.argmax()]):
        layer.colormap = label_colormap(49, background_value=int(commonest))
    return layer


def _number_for_nan(pixels: Any) -> int:
    """One that leaves 0 free, if that is an object's."""
    tally = Tally(*np.unique(rough_values(pixels, rgb=False), return_counts=True))
    with suppress(ValueError):
        if with_voids(Coding(pixels.dtype), tally, is_given=False).background == VOID:
            return -1 if 0 in tally.values else 0
    return 0
