"""Colours for the rows of a table, safe for the colour-blind."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.utils.color import ColorArray
from napari.utils.colormaps import AVAILABLE_COLORMAPS

from ..._arrays import Floats
from ...analysis.tracks import TRACK

# Okabe and Ito's palette, without its black.
PALETTE = ("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#0072b2", "#d55e00")
STATUS_COLORS = {"ok": PALETTE[0], "check": PALETTE[1], "failed": PALETTE[4]}
OUTLIER_COLOR = PALETTE[6]
BAND_COLOR = SELECTED_COLOR = PREVIEW_COLOR = PALETTE[3]
_MISSING = "#999999"


class Coloring(NamedTuple):
    """``legend`` pairs a name with each of a few colours."""

    rgba: Floats
    legend: list[tuple[str, str]]


def color_rows(table: pd.DataFrame, column: str, rows: Any = slice(None)) -> Coloring:
    """Colours for the ``rows`` at those positions, on the scale of the whole table."""
    if column not in table:
        column = "status"
    values = table[column]
    if values.dtype.kind in "iuf" and column not in ("label", "part", TRACK):
        return _by_scale(values.to_numpy(float, na_value=np.nan), rows)
    codes, names = pd.factorize(np.asarray(values), use_na_sentinel=False)
    if column == "status":
        colors = [STATUS_COLORS.get(name, _MISSING) for name in names]
    else:
        colors = list(PALETTE)
    rgba = np.asarray(ColorArray.validate(colors or [_MISSING]), float)
    legend = [(str(name) or "none", c) for name, c in zip(names, colors, strict=False)]
    legend = legend if len(names) <= len(rgba) else []
    return Coloring(rgba[codes[rows] % len(rgba)], legend)


def rgba_of(color: str) -> Floats:
    return np.asarray(ColorArray.validate(color), float)


def palette_colors(numbers: Any) -> Floats:
    return np.asarray(ColorArray.validate(list(PALETTE)), float)[numbers % len(PALETTE)]


def _by_scale(column: Floats, rows: Any) -> Coloring:
    finite, values = column[np.isfinite(column)], column[rows]
    rgba = np.tile(rgba_of(_MISSING), (len(values), 1))
    if not len(finite):
        return Coloring(rgba, [("no value", _MISSING)])
    low, high, known = finite.min(), finite.max(), np.isfinite(values)
    rgba[known] = _scale((values[known] - low) / ((high - low) or 1))
    stops = np.linspace(0, 1, 3 if high > low else 1)
    legend = [
        (f"{low + stop * (high - low):.3g}", "#" + bytes(color[:3].tolist()).hex())
        for stop, color in zip(stops, (_scale(stops) * 255).astype(int), strict=True)
    ]
    return Coloring(rgba, legend)


def _scale(shares: Floats) -> Floats:
    # The darkest part of viridis would vanish on a fluorescence image.
    return AVAILABLE_COLORMAPS["viridis"].map(0.2 + 0.8 * shares)
