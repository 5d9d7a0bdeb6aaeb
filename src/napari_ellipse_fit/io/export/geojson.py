"""Ellipses as GeoJSON that QuPath imports."""

import math
from typing import BinaryIO

import numpy as np

from ...table.recorded import RECORD_COLUMN
from ...table.units import CORNER_OFFSET
from ..tables.record import stamped, to_json
from .image_coordinates import PixelEllipses

# The polygon's area is then within 0.05% of the ellipse's.
_VERTICES = 128


def write_geojson(ellipses: PixelEllipses, stream: BinaryIO) -> None:
    """Plain polygons: QuPath stands one marked ``isEllipse`` upright."""
    positions = ellipses.positions()
    numbers = ellipses.rows.select_dtypes("number").drop(
        columns="label", errors="ignore"
    )
    words = ellipses.rows.drop(columns=numbers.columns)
    measurements = numbers.to_numpy(float, na_value=np.nan)
    metadata = words.astype(object).to_numpy(na_value="")
    record = to_json(stamped(ellipses.record))
    stream.write(
        f'{{"type":"FeatureCollection","{RECORD_COLUMN}":{record},"features":['.encode()
    )
    outlines = ellipses.outlines(_VERTICES)
    for row, name in enumerate(ellipses.names()):
        ring = (outlines[row] + CORNER_OFFSET).round(4).tolist()
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        plane = {axis.lower(): int(index[row]) for axis, index in positions.items()}
        feature = {
            "type": "Feature",
            "geometry": geometry | {"plane": {"c": -1, "z": 0, "t": 0} | plane},
            "properties": {
                "objectType": "annotation",
                "name": name,
                "measurements": {
                    str(key): value
                    for key, value in zip(numbers, measurements[row], strict=True)
                    if math.isfinite(value)
                },
                "metadata": {
                    str(key): str(value)
                    for key, value in zip(words, metadata[row], strict=True)
                },
            },
        }
        stream.write((b",\n" if row else b"\n") + to_json(feature).encode())
    stream.write(b"\n]}\n")
