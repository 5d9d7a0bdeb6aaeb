"""A table's ellipses or ellipsoids as a Labels layer, for other plugins to use."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from napari.layers import Labels, Layer

from ...io.export.labels import MOST_PIXELS_AT_ONCE, label_image, numbers_of
from ...review.space import Space

# Such a layer has this key in its metadata.
DRAWN = "ellipse_fit_drawn"
# napari reads a whole plane at once, so a larger one gets coarser levels down to this.
_COARSEST_SIDE = 2048


def levels_of(table: pd.DataFrame, shape: Sequence[int], space: Space) -> list[Any]:
    """For any thread. There is one, unless a plane is too large to be drawn whole."""
    height, width = (shape[axis] for axis in space.order[-2:])
    steps = [1]
    if height * width > MOST_PIXELS_AT_ONCE:
        while max(height, width) > _COARSEST_SIDE * steps[-1]:
            steps.append(2 * steps[-1])
    return [label_image(table, shape, space.order, step) for step in steps]


def shape_of(picture: Layer) -> tuple[int, ...]:
    """Without any colours."""
    return tuple(picture.level_shapes[0].tolist())[: picture.ndim]


def labels_layer(
    levels: list[Any], table: pd.DataFrame, space: Space, name: str
) -> Labels:
    """napari finds a label's features by the column ``index``.

    It would show the wrong plane's row for a number that several planes have. So such
    rows get the index -1, which no pixel has.
    """
    numbers = pd.Series(numbers_of(table))
    features = pd.DataFrame(table).reset_index(drop=True)
    features["index"] = numbers.mask(numbers.duplicated(keep=False), -1)
    return Labels(
        levels if len(levels) > 1 else levels[0],
        multiscale=len(levels) > 1,
        features=features,
        name=name,
        opacity=0.4,
        metadata={DRAWN: True},
        **space.placement,
    )
