"""A Shapes layer that may show only a part of its table, but saves and copies all."""

from collections.abc import Callable
from typing import Any

import napari.layers

# Arguments of a Shapes layer that fit only the shapes which it holds.
_OF_EACH_SHAPE = "z_index", "text", "properties", "property_choices", "feature_defaults"


class Shapes(napari.layers.Shapes):
    """napari takes a layer's type from the name of its class, so this has the same."""

    all_shapes: Callable[[], tuple[Any, dict[str, Any]] | None] | None = None
    """Gives the data and the arguments for every row, if some are not shown."""

    def as_layer_data_tuple(self) -> tuple[Any, dict[str, Any], str]:
        """napari calls this to save a layer or to duplicate it."""
        data, options, kind = super().as_layer_data_tuple()
        if self.all_shapes is not None and (whole := self.all_shapes()) is not None:
            kept = {k: value for k, value in options.items() if k not in _OF_EACH_SHAPE}
            data, options = whole[0], kept | whole[1]
        return data, options, kind


TableShapes = Shapes
