"""The values of the step ``rings``, between pixels and the table's unit.

A *ring* is a row of numbers in pixels: one for each of the step's columns but the two
diameters, and then the code of its flag.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._arrays import SEMI_AXES, SEMI_MAJOR, SEMI_MINOR, Floats
from ...ellipse import transform_ellipses
from ...table.calibration import Calibration
from ...table.columns import ACCEPTED
from ...table.drawing import ellipses_in_pixels

# Each edge has its ellipse and the errors of its semi-axes. Then come the whole wall's.
EDGES, EDGE_ERRORS = (slice(0, 5), slice(7, 12)), (slice(5, 7), slice(12, 14))
THICKNESS, THICKNESS_SE, G_RATIO, G_RATIO_SE, FLAG, WIDTH = range(14, 20)

# A ring's flag is 0, or its place here from 1.
_FLAGS = ("no_wall", "thin_wall", "weak_wall")
NO_WALL, THIN_WALL, WEAK_WALL = 1, 2, 3

# Edges that the user drew, in pixels: by row, and 0 for the inner or 1 for the outer.
Drawn = Mapping[tuple[int, int], Floats]


def radii_of(ellipses: Floats) -> Floats:
    return np.sqrt(ellipses[..., SEMI_MAJOR] * ellipses[..., SEMI_MINOR])


def to_physical(rings: Floats, planes: Floats, calibration: Calibration) -> Floats:
    """The columns of the table."""
    values, origins = rings[:, :FLAG].copy(), calibration.origin(planes)
    for edge, errors in zip(EDGES, EDGE_ERRORS, strict=True):
        values[:, edge] = transform_ellipses(
            rings[:, edge], calibration.linear, origins
        )
        values[:, errors] *= calibration.pixel_side
    inner, outer = (values[:, edge] for edge in EDGES)
    values[:, THICKNESS] = (outer - inner)[:, SEMI_AXES].mean(axis=1)
    values[:, THICKNESS_SE] *= calibration.pixel_side
    values[:, G_RATIO] = radii_of(inner) / radii_of(outer)
    return np.column_stack([values, 2 * radii_of(inner), 2 * radii_of(outer)])


def to_pixels(
    values: Floats, flags: pd.Series, planes: Floats, calibration: Calibration
) -> Floats:
    """The rings of a table, from its columns and its column ``flags``."""
    codes = [flags.astype(str).str.contains(name).to_numpy(bool) for name in _FLAGS]
    rings = np.c_[values, np.select(codes, [NO_WALL, THIN_WALL, WEAK_WALL])]
    for edge, errors in zip(EDGES, EDGE_ERRORS, strict=True):
        rings[:, edge] = ellipses_in_pixels(rings[:, edge], planes, calibration)
        rings[:, errors] /= calibration.pixel_side
    rings[:, THICKNESS_SE] /= calibration.pixel_side
    # A wall with an edge that was drawn counts as not measured yet. So the measured
    # edge is there if the user takes the drawn one back.
    rings[np.isnan(rings[:, G_RATIO_SE]) & (rings[:, FLAG] == 0), FLAG] = np.nan
    return rings


def redrawn(rings: Floats, drawn: Drawn) -> Floats:
    """What the user drew has no error and no flag. The smaller edge is the inner."""
    rings = rings.copy()
    for (row, side), ellipse in drawn.items():
        rings[row, EDGES[side]], rings[row, EDGE_ERRORS[side]] = ellipse, np.nan
        rings[row, [THICKNESS_SE, G_RATIO_SE, FLAG]] = np.nan, np.nan, 0
    crossed = radii_of(rings[:, EDGES[0]]) > radii_of(rings[:, EDGES[1]])
    rings[crossed, :THICKNESS] = np.roll(rings[crossed, :THICKNESS], 7, axis=1)
    return rings


def nearer_edges(rings: Floats, ellipses: Floats) -> Any:
    """The side of each ring whose size is more like that of an ellipse."""
    inner, outer = (radii_of(rings[..., edge]) - radii_of(ellipses) for edge in EDGES)
    return (np.abs(outer) < np.abs(inner)).astype(int)


def with_flags(table: pd.DataFrame, codes: Any) -> pd.DataFrame:
    """In the place of any earlier ones. A flagged row is to check, unless accepted."""
    if not {"flags", "status"} <= {*table} or not len(table):
        return table
    before = table["flags"].fillna("").astype(str)
    rest = before.str.replace(f";?({'|'.join(_FLAGS)})", "", regex=True)
    new = np.array(["", *_FLAGS], object)[np.nan_to_num(codes).astype(int)]
    is_accepted = np.asarray(table.get(ACCEPTED, False), object) == np.True_
    is_cleared = (before != "") & (rest == "") & (table["status"] == "check")
    status = table["status"].mask(is_cleared, "ok")
    status = status.mask((status == "ok") & (new != "") & ~is_accepted, "check")
    flags = (rest + ";" + pd.Series(new, table.index, str)).str.strip(";")
    return table.assign(status=status, flags=flags)
