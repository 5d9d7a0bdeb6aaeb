"""A table's ellipses in the pixels of their image, where ROIs and overlays live."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import CENTER_X
from ...dataset import channel_names
from ...ellipse import perimeter_points, transform_ellipses
from ...table.calibration import Calibration
from ...table.columns import EDITS, IMAGEJ_COLUMNS, PARAMETERS, RECORD
from ...table.frames import roles_in
from ...table.recorded import (
    Record,
    from_first_pixel,
    pixel_parameters,
    recorded_calibration,
    row_records,
    stated_parameters,
    stated_planes,
)
from ...table.roles import NAMES, PLACES, UNKNOWN
from ...table.units import CORNER_OFFSET
from ..tables.record import split_by_image


class PixelEllipses(NamedTuple):
    """The rows of one image that have an ellipse."""

    rows: pd.DataFrame
    params: np.ndarray
    """(n, 5) in array indices."""
    planes: np.ndarray
    """(n, leading axes), whole numbers."""
    record: Record
    calibration: Calibration
    channel_names: tuple[str, ...] = ()

    def names(self) -> list[str]:
        """``7``; ``7.2`` for a part; ``7@3`` on a plane. No two are the same."""
        count = len(self.rows)
        labels = self.rows.get("label", range(1, count + 1))
        parts = self.rows.get("part", [0] * count)
        repeats: dict[str, int] = {}
        for label, part, plane in zip(labels, parts, self.planes, strict=True):
            name = stem = (
                str(label)
                + (f".{part}" if pd.notna(part) and part else "")
                + ("@" + ",".join(map(str, plane)) if len(plane) else "")
            )
            while name in repeats:
                repeats[stem] += 1
                name = f"{stem} ({repeats[stem]})"
            repeats[name] = 1
        return [*repeats]

    def positions(self) -> dict[str, np.ndarray]:
        """Each row's index on the axes "T", "Z" and "C", as far as the image has them.

        Axes that the record does not name are taken in ImageJ's order. Positions and
        tiles are images of their own there.
        """
        if (self.planes < 0).any():
            raise ValueError("the table has a plane with a negative index")
        found, unnamed = {}, []
        for role, indices in zip(self.roles(), self.planes.T, strict=True):
            if role in PLACES and len(np.unique(indices)) > 1:
                raise ValueError(
                    f"the rows are of several {NAMES[role]}s, which ImageJ and QuPath "
                    "open as separate images: write one file for each"
                )
            if role in "TZC" and role not in found:
                found[role] = indices
            elif role not in PLACES:
                unnamed.append(indices)
        free = [role for role in "TZC" if role not in found]
        if len(unnamed) > len(free):
            raise ValueError(
                f"the table has {len(found) + len(unnamed)} axes besides the plane, "
                "and ImageJ and QuPath have three at most"
            )
        is_stack = len(unnamed) == 1 and "Z" in free
        return found | dict(zip("Z" if is_stack else free, unnamed, strict=False))

    def roles(self) -> str:
        count = self.planes.shape[1]
        return roles_in(self.record, count).ljust(count, UNKNOWN)

    def plane_words(self, plane: tuple[int, ...]) -> str:
        """Such as "time 60 s, z 3"."""
        if not self.roles().strip(UNKNOWN):
            return f"plane {', '.join(map(str, plane))}"
        step, unit = self.record.get("interval") or (None, "")
        names = NAMES | {"T": "frame", UNKNOWN: "plane"}
        words = []
        for role, index in zip(self.roles(), plane, strict=True):
            if role == "T" and step:
                words.append(f"time {index * step:g} {unit}")
            elif role == "C":
                count = max(index + 1, len(self.channel_names))
                words.append(channel_names(count, self.channel_names)[index])
            else:
                words.append(f"{names.get(role, role)} {index}")
        return ", ".join(words)

    def outlines(self, vertices: int) -> np.ndarray:
        """(n, vertices, 2) of (x, y), from one end of the major axis."""
        return perimeter_points(self.params, vertices)[..., ::-1]

    def edges(self, side: str, vertices: int) -> np.ndarray:
        """The same of the inner or the outer edges of those that have a wall."""
        own = {name: self.rows[f"{side}_{name}"] for name in PARAMETERS}
        params = pixel_parameters(self.rows.assign(**own), self.calibration)
        return self._replace(params=params[np.isfinite(params[:, CENTER_X])]).outlines(
            vertices
        )


def in_pixels(table: pd.DataFrame) -> PixelEllipses:
    (_, table), *others = split_by_image(table)
    if others:
        raise ValueError(
            f"the table combines {len(others) + 1} files or measurements, but this "
            "format holds only one image: write one file for each"
        )
    record = {k: v for k, v in table.attrs.get(RECORD, {}).items() if k != EDITS}
    rows = table[np.isfinite(stated_parameters(table)).all(axis=1)]
    calibration = recorded_calibration(rows, record)
    params = pixel_parameters(rows, calibration)
    return PixelEllipses(
        rows, params, np.rint(stated_planes(rows)).astype(int), record, calibration
    )


def with_imagej_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Add what ImageJ would report: the table's unit, but the image's own axes."""
    records, which = row_records(table)
    values = np.full((len(table), len(IMAGEJ_COLUMNS)), np.nan)
    fitted = np.isfinite(stated_parameters(table)).all(axis=1)
    for index, record in enumerate(records):
        chosen = fitted & (which == index)
        rows = table[chosen]
        calibration = recorded_calibration(rows, record)
        # Undo a layer's turn or mirroring, which leaves every length as it is.
        turn, upright = np.linalg.qr(calibration.linear[::-1, ::-1])
        back = (turn * np.sign(np.diag(upright))).T[::-1, ::-1]
        corner = back @ calibration.linear @ np.full(2, CORNER_OFFSET)
        params = transform_ellipses(from_first_pixel(rows, calibration), back, corner)
        x, y, a, b, phi = params.T
        if origin := record.get("imagej_origin"):
            height, width = np.linalg.norm(calibration.linear, axis=0)
            x, y = x - origin["x"] * width, y - origin["y"] * height
            y = -y if origin["upward"] else y
        angle = (180 - np.degrees(phi)) % 180
        values[chosen] = np.column_stack([x, y, 2 * a, 2 * b, angle, a / b, b / a])
    return table.assign(**dict(zip(IMAGEJ_COLUMNS, values.T, strict=True)))
