"""A table's ellipses in the pixels of their image, where ROIs and overlays live."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...ellipse import perimeter_points, transform_ellipses
from ...table.calibration import PIXEL, Calibration
from ...table.columns import PARAMETERS, RECORD, axis_columns
from ..tables.record import Record, row_records, split_by_image
from ..units import CORNER_OFFSET, unit_name

IMAGEJ_COLUMNS = ("X", "Y", "Major", "Minor", "Angle", "AR", "Round")


class PixelEllipses(NamedTuple):
    """The rows of one image that have an ellipse."""

    rows: pd.DataFrame
    params: np.ndarray
    """(n, 5) in array indices."""
    planes: np.ndarray
    """(n, leading axes), whole numbers."""
    record: Record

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

        Axes that the record does not name are taken in ImageJ's order.
        """
        count = self.planes.shape[1]
        axes = self.record.get("axes", "")
        if len(axes) != count or len({*axes} & {*"TZC"}) != count:
            if count > 3:
                raise ValueError(
                    f"the table has {count} axes besides the plane, and ImageJ and "
                    "QuPath have three at most"
                )
            axes = "Z" if count == 1 else "TZC"[:count]
        if (self.planes < 0).any():
            raise ValueError("the table has a plane with a negative index")
        return dict(zip(axes, self.planes.T, strict=True))

    def outlines(self, vertices: int) -> np.ndarray:
        """(n, vertices, 2) of (x, y), from one end of the major axis."""
        return perimeter_points(self.params, vertices)[..., ::-1]


def _parameters(table: pd.DataFrame) -> np.ndarray:
    if missing := [name for name in PARAMETERS if name not in table]:
        raise ValueError(f"this needs the table's columns {', '.join(missing)}")
    return table[[*PARAMETERS]].to_numpy(float, na_value=np.nan)


def _planes(table: pd.DataFrame) -> np.ndarray:
    return table[axis_columns(table)].to_numpy(float, na_value=np.nan)


def _calibration(table: pd.DataFrame, record: Record) -> Calibration:
    """What leads from the image's pixels to these rows. Never a guess."""
    units = {unit_name(str(unit)) for unit in pd.unique(table.get("unit", pd.Series()))}
    if record.get("calibration") is None:
        if units == {PIXEL} or len(table) == 0:
            return Calibration.from_spacing(None, None, _planes(table).shape[1] + 2)
        raise ValueError(
            f"the table is in {' and '.join(sorted(units)) or 'an unknown unit'} and "
            "does not record the size of a pixel, which ROIs, overlays and ImageJ's "
            "columns need: measure with a spacing or, if pandas dropped the record, "
            "put it back with table.attrs = original.attrs"
        )
    try:
        calibration = Calibration.from_record(record["calibration"])
    except (KeyError, TypeError, IndexError):
        raise ValueError("the table's recorded calibration is damaged") from None
    if units - {unit_name(calibration.unit)}:
        raise ValueError(
            f"the table has rows in {' and '.join(sorted(units))} but a calibration "
            f"in {calibration.unit}, so their place in the image is unknown"
        )
    return calibration


def _from_first_pixel(table: pd.DataFrame, calibration: Calibration) -> np.ndarray:
    """The physical ellipses, counted from the first pixel of each one's plane."""
    params = _parameters(table).copy()
    params[:, :2] -= calibration.offset[::-1]
    shift = calibration.matrix[::-1, :-2]
    if shift.any():
        planes = _planes(table)
        if planes.shape[1] < shift.shape[1]:
            raise ValueError("the planes are shifted, so this needs the axis_ columns")
        params[:, :2] -= planes[:, : shift.shape[1]] @ shift.T
    return params


def in_pixels(table: pd.DataFrame) -> PixelEllipses:
    (_, table), *others = split_by_image(table)
    if others:
        raise ValueError(
            f"the table joins {len(others) + 1} files or measurements, and this "
            "format is for one image: write the rows of each by themselves"
        )
    record = table.attrs.get(RECORD, {})
    rows = table[np.isfinite(_parameters(table)).all(axis=1)]
    calibration = _calibration(rows, record)
    params = transform_ellipses(
        _from_first_pixel(rows, calibration),
        np.linalg.inv(calibration.linear),
        np.zeros(2),
    )
    return PixelEllipses(rows, params, np.rint(_planes(rows)).astype(int), record)


def with_imagej_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Add what ImageJ would report: the table's unit, but the image's own axes."""
    records, which = row_records(table)
    values = np.full((len(table), len(IMAGEJ_COLUMNS)), np.nan)
    fitted = np.isfinite(_parameters(table)).all(axis=1)
    for index, record in enumerate(records):
        chosen = fitted & (which == index)
        rows = table[chosen]
        calibration = _calibration(rows, record)
        # Undo a layer's turn or mirroring, which leaves every length as it is.
        turn, upright = np.linalg.qr(calibration.linear[::-1, ::-1])
        back = (turn * np.sign(np.diag(upright))).T[::-1, ::-1]
        corner = back @ calibration.linear @ np.full(2, CORNER_OFFSET)
        params = transform_ellipses(_from_first_pixel(rows, calibration), back, corner)
        x, y, a, b, phi = params.T
        if origin := record.get("imagej_origin"):
            height, width = np.linalg.norm(calibration.linear, axis=0)
            x, y = x - origin["x"] * width, y - origin["y"] * height
            y = -y if origin["upward"] else y
        angle = (180 - np.degrees(phi)) % 180
        values[chosen] = np.column_stack([x, y, 2 * a, 2 * b, angle, a / b, b / a])
    return table.assign(**dict(zip(IMAGEJ_COLUMNS, values.T, strict=True)))
