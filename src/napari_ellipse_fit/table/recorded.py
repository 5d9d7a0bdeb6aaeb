"""A table's records: which row has which, and where the rows lie on their image."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import CENTER_XY
from ..ellipse import transform_ellipses
from .calibration import Calibration
from .columns import FILE_COLUMN, PARAMETERS, RECORD, axis_columns, of_ellipsoids
from .units import PIXEL, unit_name

FORMAT_VERSION = 1
RECORD_PREFIX = "ellipse_fit_v"
RECORD_COLUMN = f"{RECORD_PREFIX}{FORMAT_VERSION}"

Record = dict[str, Any]


def from_json(text: str) -> Record:
    try:
        record = json.loads(text) if text.strip() else {}
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise ValueError(
            f"the column {RECORD_COLUMN!r} is damaged: it holds {text[:40]!r}. "
            "Without that column the table opens, but has no calibration"
        )
    return record


def row_records(table: pd.DataFrame) -> tuple[list[Record], np.ndarray]:
    """The table's distinct records, one at least, and each row's index into them."""
    if RECORD_COLUMN not in table or len(table) == 0:
        return [dict(table.attrs.get(RECORD, {}))], np.zeros(len(table), int)
    which, texts = pd.factorize(table[RECORD_COLUMN].to_numpy(object, na_value=""))
    return [from_json(str(text)) for text in texts], which


def unit_names(units: pd.Series) -> pd.Series:
    """A column of units, with one spelling for each."""
    spellings = {
        each: unit_name(each) for each in units.unique() if isinstance(each, str)
    }
    changed = {old: new for old, new in spellings.items() if old != new}
    return units.astype(object).replace(changed) if changed else units


def require_ellipses(table: pd.DataFrame, what: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"{what} needs a table, as a DataFrame; got {table!r:.60}")
    if of_ellipsoids(table.columns):
        raise ValueError(f"{what} is for ellipses, and the table is of ellipsoids")


def require_columns(table: pd.DataFrame, names: Iterable[str]) -> None:
    if missing := [name for name in names if name not in table]:
        raise ValueError(f"this needs the table's columns {', '.join(missing)}")


def stated_parameters(table: pd.DataFrame) -> np.ndarray:
    require_columns(table, PARAMETERS)
    columns = [table[name].to_numpy(float, na_value=np.nan) for name in PARAMETERS]
    return np.column_stack(columns)


def stated_planes(table: pd.DataFrame) -> np.ndarray:
    return table[axis_columns(table)].to_numpy(float, na_value=np.nan)


def recorded_calibration(table: pd.DataFrame, record: Mapping[str, Any]) -> Calibration:
    """What leads from the image's pixels to these rows. Never a guess."""
    units = {unit_name(str(unit)) for unit in pd.unique(table.get("unit", pd.Series()))}
    if record.get("calibration") is None:
        if units == {PIXEL} or len(table) == 0:
            rank = 2 + of_ellipsoids(table.columns)
            ndim = stated_planes(table).shape[1] + rank
            return Calibration.from_spacing(None, None, ndim, rank)
        raise ValueError(
            f"the table is in {' and '.join(sorted(units)) or 'an unknown unit'}, but "
            "it has lost its pixel size, so its ellipses cannot be placed on the "
            "image. Measure again with a spacing or, if pandas dropped the record, "
            "restore it with table.attrs = original.attrs"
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


def from_first_pixel(table: pd.DataFrame, calibration: Calibration) -> np.ndarray:
    """The physical ellipses, counted from the first pixel of each one's plane."""
    params = stated_parameters(table).copy()
    params[:, CENTER_XY] -= calibration.offset[::-1]
    shift = calibration.matrix[::-1, :-2]
    if shift.any():
        planes = stated_planes(table)
        if planes.shape[1] < shift.shape[1]:
            raise ValueError("the planes are shifted, so this needs the axis_ columns")
        params[:, CENTER_XY] -= planes[:, : shift.shape[1]] @ shift.T
    return params


def pixel_parameters(table: pd.DataFrame, calibration: Calibration) -> np.ndarray:
    """The (n, 5) ellipses in the rows and columns of their planes."""
    inverse = np.linalg.inv(calibration.linear)
    return transform_ellipses(from_first_pixel(table, calibration), inverse)


def single_record(table: pd.DataFrame) -> Record | None:
    """The record of a table of one image. It is None if the table is of several."""
    (record, *others), _ = row_records(table)
    has_several_files = FILE_COLUMN in table and table[FILE_COLUMN].nunique() > 1
    return None if others or has_several_files else record
