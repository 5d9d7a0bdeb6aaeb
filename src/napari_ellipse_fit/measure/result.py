"""A finished measurement: the table, and the evidence behind its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import CENTER_YX, Floats, Ints
from .._messages import counted
from ..ellipse import transform_ellipses
from ..fit.flags import FAILURES, Flag
from ..fit.options import Fitting
from ..fit.pipeline import EDGE_SE, LOG_ODDS, SUPPORT
from ..fit.sets import PointSets, offsets_of
from ..fit.single import Fit, fit_one
from ..outline.objects import TracedObjects
from ..table.build import build_table
from ..table.calibration import Calibration
from ..table.columns import OUTLINE_COLUMNS, PARAMETERS, RECORD
from ..table.notes import add_notes
from ..table.rows import Rows
from ..tiles.array import TiledArray
from .blocks import Block, descriptors_of
from .settings import Settings, Source


class Edge(NamedTuple):
    """Points on an object's edge, which can be fitted again at another scale."""

    points: Floats  # (y, x); none if the edge was too little to fit.
    support: float
    doubt: float  # See ``Snapped``.
    flags: int


class Result:
    """``table`` has the blocks' rows in order: by plane, then label, then part.

    With ``by_label`` the planes don't count. ``log_odds`` has those of Find's rows.
    """

    def __init__(
        self,
        source: Source,
        settings: Settings,
        calibration: Calibration,
        blocks: Sequence[Block],
        array: TiledArray | None = None,
        objects: Mapping[tuple[int, ...], TracedObjects] | None = None,
        by_label: bool = False,
    ) -> None:
        self._settings, self.calibration = settings, calibration
        self._array, self._objects = array, objects
        no_planes = np.empty((0, calibration.matrix.shape[1] - 2), np.int64)
        batches = [block.rows for block in blocks]
        batches = batches or [Rows.unfitted(np.empty(0, np.int64), no_planes)]
        rows = Rows.joined(batches)
        self._sources = [(block.points, block.outliers) for block in blocks]
        self._firsts = offsets_of(np.array([len(rows.labels) for rows in batches]))

        # For each row of the table, its place among the blocks' rows.
        self._places = np.arange(len(rows.labels))
        # Blocks that needed the pixels again go bunch by bunch.
        mixed = array is not None and (settings.split or source != "labels")
        if mixed:
            planes = () if by_label else rows.planes.T[::-1]
            self._places = np.lexsort((rows.parts, rows.labels, *planes))
        if settings.exclude_border:
            inner = rows.flags[self._places] & Flag.TOUCHES_BORDER == 0
            self._places = self._places[inner]
        if settings.region is not None:
            shape = None if array is None else array.shape
            places = rows.planes, rows.values[:, CENTER_YX]
            inside = settings.region.holds_centres(*places, calibration, shape)
            self._places = self._places[inside[self._places]]
        if mixed or len(self._places) < len(rows.labels):
            rows = rows.take(self._places)

        self._failed = rows.flags & FAILURES != 0
        self._edge_se = rows.values[:, EDGE_SE].copy() if mixed else None
        self._planes = rows.planes.copy()
        self.log_odds = rows.values[:, LOG_ODDS]
        method, unit = settings.fitting.method, calibration.unit
        edges = source == "find" or (source == "image" and settings.snaps())
        if edges and not self._failed.all():  # A mask is not snapped after all.
            edges = not np.isnan(rows.values[:, SUPPORT]).all()
        self.table = build_table(
            rows, method, unit, calibration.origin(rows.planes), edges
        )
        self.table.attrs[RECORD] = record_of(source, settings, calibration)
        if settings.outline_columns:
            _add_outline_columns(
                self.table, descriptors_of(blocks)[self._places], source
            )

    @property
    def fitting(self) -> Fitting:
        return self._settings.fitting

    def fit(self, row: int, calibration: Calibration | None = None) -> Fit | None:
        """A row's points, residuals and covariance, in these or its own coordinates."""
        if (points := self._points(row)) is None:
            return None
        then, now = self.calibration, calibration or self.calibration
        change = then.change_to(now)
        x, y, _ = points.transformed(change)
        factor = now.pixel_side / then.pixel_side
        oy, ox = now.origin(self._planes[row])
        fitting, given = self._settings.magnified(factor).fitting, None
        if fitting.method == "moments":
            given = self.table[list(PARAMETERS)].to_numpy()[row]
            given = given - (*then.origin(self._planes[row])[::-1], 0, 0, 0)
            given = transform_ellipses(given, change)
        pixel = 0.0 if self._array is None else now.pixel_side
        edge_se = np.nan if self._edge_se is None else factor * self._edge_se[row]
        fit = fit_one(x, y, fitting, pixel, given, edge_se, now.linear)
        moved = replace(fit.ellipse, x0=fit.ellipse.x0 + ox, y0=fit.ellipse.y0 + oy)
        return replace(fit, ellipse=moved, x=x + ox, y=y + oy)

    def edge(self, row: int) -> Edge:
        """What a row rests on, in the plane's pixels."""
        sets, calibration = self._points(row), self.calibration
        yx = np.empty((0, 2)) if sets is None else np.column_stack([sets.y, sets.x])
        points = yx @ np.linalg.inv(calibration.linear).T
        values = self.table.iloc[row]
        flags = sum(Flag[name.upper()] for name in values["flags"].split(";") if name)
        doubt = np.nan if self._edge_se is None else self._edge_se[row]
        support = values.get("edge_support", np.nan)
        return Edge(points, support, doubt / calibration.pixel_side, flags)

    def _points(self, row: int) -> PointSets | None:
        block = int(np.searchsorted(self._firsts, self._places[row], "right")) - 1
        points = self._sources[block][0]
        if points is None or self._failed[row]:
            return None
        k = self._places[row] - self._firsts[block]
        return points().between(k, k + 1)

    def outliers(self, calibration: Calibration | None = None) -> tuple[Ints, Floats]:
        """The row and the physical (y, x) of each point that a robust fit set aside."""
        places, points = [np.empty(0, np.int64)], [np.empty((0, 2))]
        for first, (_, outliers) in zip(self._firsts, self._sources, strict=False):
            if outliers is not None:
                places.append(first + outliers[0])
                points.append(outliers[1])
        row_at = np.full(self._firsts[-1], -1)
        row_at[self._places] = np.arange(len(self._places))
        rows = row_at[np.concatenate(places)]
        rows, yx = rows[rows >= 0], np.concatenate(points)[rows >= 0]
        now = calibration or self.calibration
        yx = yx @ self.calibration.change_to(now).T
        return rows, yx + now.origin(self._planes[rows])

    def label_image(self) -> Any:
        """The table's objects with their holes filled; lazy if the source is.

        An object's value is its ``label``; after splitting, its row number plus 1.
        """
        from .painting import paint

        if self._array is None or self._objects is None:
            raise ValueError("only a measurement of an image has a label image")
        split = self._settings.split
        return paint(self._array, self._objects, self.table, self.calibration, split)


def _add_outline_columns(table: pd.DataFrame, values: Floats, source: Source) -> None:
    table[[*OUTLINE_COLUMNS]] = values
    if n_empty := int(np.isnan(values).all(axis=1).sum()):
        why = (
            "their points do not go around the object in order"
            if source == "points"
            else "the parts of a split clump have no whole outline"
        )
        rows = counted(n_empty, "row")
        add_notes(table, [f"The outline's columns are empty in {rows}, because {why}."])


def record_of(
    source: Source, settings: Settings, calibration: Calibration
) -> dict[str, Any]:
    return {
        "package_version": _version(),
        "source": source,
        "settings": settings.arguments(source),
        "calibration": calibration.to_record(),
    }


@cache
def _version() -> str:
    return version("napari-ellipse-fit")
