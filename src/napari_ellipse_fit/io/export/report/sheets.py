"""What each sheet of the report holds."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._messages import sentence
from ....analysis.columns import column_of, unit_of
from ....analysis.conditions import CONDITION, REPLICATE
from ....analysis.left_out import NOTE
from ....analysis.steps import STEPS
from ....analysis.summary import (
    HALF_TURNS,
    RowGroups,
    are_circles,
    measured_columns,
    summary_of,
)
from ....table.calibration import Calibration
from ....table.columns import (
    CLASS,
    DIAMETER,
    FIELD,
    FILE_COLUMN,
    OUTLINE_COLUMNS,
    RECORD,
    TIME,
    TIME_UNIT,
    axis_columns,
    has_outline_columns,
    of_ellipsoids,
)
from ....table.notes import notes_of
from ....table.recorded import row_records, unit_names
from ....table.roles import NAMES
from ....table.units import PIXEL
from .methods import has_several_planes, methods_text, size_in_words
from .reasons import meaning_of, plainly


class Heading(list[Any]):
    """A row of cells in bold."""


Row = Sequence[Any]

_OF_ELLIPSES = "major_length", "minor_length", DIAMETER, "area", "aspect_ratio"
_OF_ELLIPSOIDS = (
    *("major_length", "middle_length", "minor_length", DIAMETER),
    *("volume", "surface_area", "aspect_ratio"),
)
_TITLES = {
    FILE_COLUMN: "Image",
    "major_length": "Length",
    "middle_length": "Middle axis",
    "minor_length": "Width",
    "angle_deg": "Angle",
    "center_x": "Centre x",
    "center_y": "Centre y",
    "center_z": "Centre z",
    "feret_max": "Maximum Feret diameter",
    "feret_min": "Minimum Feret diameter",
    "g_ratio": "G-ratio",
}
_COUNTED, _FLAGS = "In summary", "Flags"
_STATISTICS = {
    "mean": "Mean",
    "sd": "SD",
    "sem": "SEM",
    "median": "Median",
    "q25": "First quartile",
    "q75": "Third quartile",
}
_OF_SUMMARY = {
    "n": "The number of objects, images or replicates behind the statistics",
    "SD, SEM": "The standard deviation, and the standard error of the mean. For the "
    "angle they are circular statistics",
    "Left out": f"The rows that have 'no' under {_COUNTED}",
}


class Report(NamedTuple):
    """Each method gives the rows of one sheet."""

    table: pd.DataFrame
    statuses: Collection[str] | None
    remarks: Sequence[str] = ()  # On the table as a whole, such as missing images.

    @property
    def measurements(self) -> list[str]:
        """The columns that most readers want, and any numbers of the user's own."""
        table = self.table
        if of_ellipsoids(table.columns):
            names = [*_OF_ELLIPSOIDS]
        elif len(table) and are_circles(table).all():
            names = [DIAMETER, "area"]
        else:
            names = [*_OF_ELLIPSES, "angle_deg"]
        if has_outline_columns(table):
            names += OUTLINE_COLUMNS
        for step in STEPS:
            own = step.columns_among(table, step.main_columns)
            names += [
                n
                for n in own
                if step.columns[step.declared_name(n) or n].is_measurement
            ]
        names += [n for n in measured_columns(table) if column_of(n, table) is None]
        return [name for name in names if name in table]

    @property
    def has_replicates(self) -> bool:
        """Whether every row has one. The others would drop out of the statistics."""
        if REPLICATE not in self.table:
            return False
        return bool((self.table[REPLICATE].to_numpy(object, na_value="") != "").all())

    @property
    def units(self) -> list[str]:
        units = unit_names(self.table.get("unit", pd.Series())).dropna().unique()
        return [*map(str, units)] or ["unit"]

    @property
    def object_columns(self) -> list[str]:
        table = self.table
        names = [FILE_COLUMN, CONDITION, REPLICATE, *axis_columns(table), TIME, "label"]
        if "part" in table and table["part"].fillna(0).any():
            names.append("part")
        names += [
            CLASS,
            "track",
            *self.measurements,
            "center_x",
            "center_y",
            "center_z",
        ]
        if len(self.units) > 1:
            names.append("unit")
        return [name for name in dict.fromkeys(names) if name in table]

    def title(self, name: str, unit: str | None = None) -> str:
        """With its unit. Where the rows differ in that, a column names each one's."""
        title = _TITLES.get(name) or name[:1].upper() + name[1:].replace("_", " ")
        if name in (axes := axis_columns(self.table)):
            roles = self.table.attrs.get(RECORD, {}).get("axes", "").ljust(len(axes))
            role = NAMES.get(roles[axes.index(name)])
            title = f"{role.capitalize()} index" if role else title
        unit = unit or (self.units[0] if len(self.units) == 1 else "unit")
        own = unit_of(name, unit, self.table)
        if name == TIME and TIME_UNIT in self.table:
            own = " or ".join(self.table[TIME_UNIT].dropna().unique())
        return f"{title} ({own})" if own else title

    def objects(self) -> Iterator[Row]:
        table, names = self.table, self.object_columns
        yield Heading([*map(self.title, names), _COUNTED, _FLAGS])
        shown = table[names]
        for name in HALF_TURNS.keys() & names:
            shown = shown.assign(**{name: shown[name].mask(are_circles(table))})
        counted = np.where(RowGroups.of(table, None, self.statuses).kept, "yes", "no")
        flags = table.get("flags", pd.Series("", table.index))
        yield from zip(*(shown[name] for name in names), counted, flags, strict=True)

    def summary(self) -> Iterator[Row]:
        """First by condition, or of all images; and then for each image."""
        table = self.table
        yield Heading(
            [
                "Group",
                "Measurement",
                "n",
                "n counts",
                *_STATISTICS.values(),
                "Objects",
                "Left out",
                "Note",
            ]
        )
        by = CONDITION if CONDITION in table else None
        sample = REPLICATE if self.has_replicates else FILE_COLUMN
        if sample in table and (by or table[sample].nunique() > 1):
            yield from self._statistics(by, sample)
            yield ()
        yield from self._statistics(FILE_COLUMN if FILE_COLUMN in table else by, None)

    def _statistics(self, by: str | None, replicate: str | None) -> Iterator[Row]:
        rows_are = "measurements" if has_several_planes(self.table) else "objects"
        noun = {None: rows_are, FILE_COLUMN: "images", REPLICATE: "replicates"}[
            replicate
        ]
        for unit, rows in self._by_unit():
            summary = summary_of(rows, by, replicate=replicate, statuses=self.statuses)
            for each in summary.to_dict("records"):
                yield (
                    each[by] if by else "all",
                    self.title(each["column"], unit),
                    each["n"],
                    noun,
                    *(each[name] for name in _STATISTICS),
                    each.get("n_objects", each["n"]),
                    each["left_out"],
                    each.get(NOTE),
                )

    def means(self, sample: str) -> Iterator[Row]:
        """A block for each measurement, with a column for each condition.

        Beside it, in the same places, stand the names of the images or the replicates.
        """
        table = self.table
        is_pooled = not row_records(table)[0][0] or any(
            table[name].nunique() > 1
            for name in (CONDITION, REPLICATE)
            if name in table
        )
        if sample not in table and is_pooled:
            yield (
                f"The table has no column {FILE_COLUMN!r} that tells its images apart.",
            )
            return
        for unit, rows in self._by_unit():
            rows = rows.assign(
                **{name: rows.get(name, "all rows") for name in (CONDITION, sample)}
            )
            # Other programs would average 1° and 179° to 90°.
            rows = rows.drop(columns=[*HALF_TURNS], errors="ignore")
            rows[CONDITION] = rows[CONDITION].astype(object).fillna("(not named)")
            summary = summary_of(rows, [CONDITION, sample], statuses=self.statuses)
            for name, block in summary.groupby("column", sort=False):
                groups = dict(iter(block.groupby(CONDITION, sort=False)))
                yield Heading([self.title(str(name), unit)])
                yield Heading([*groups, None, *groups])
                for k in range(max(map(len, groups.values()))):
                    means, names = (
                        [
                            own[column].iloc[k] if k < len(own) else None
                            for own in groups.values()
                        ]
                        for column in ("mean", sample)
                    )
                    yield *means, None, *names
                yield ()

    def _by_unit(self) -> Iterator[tuple[str, pd.DataFrame]]:
        """With only the columns that the statistics need."""
        table = self.table
        names = [FILE_COLUMN, CONDITION, REPLICATE, "status", "flags", "method"]
        rows = table[[name for name in names if name in table] + self.measurements]
        units = unit_names(table.get("unit", pd.Series("unit", table.index)))
        for unit in self.units:
            yield unit, rows[(units == unit).to_numpy(bool)]

    def explanations(self) -> Iterator[Row]:
        table = self.table
        yield Heading(["Column", "Meaning", "Its name in the full table"])
        for name in self.object_columns:
            yield self.title(name), _meaning_of(name, table), name
        yield _COUNTED, "Whether the summary and the means count this row", "status"
        yield _FLAGS, "Reasons why the numbers in this row may be wrong", "flags"
        yield from _OF_SUMMARY.items()
        texts = table.get("flags", pd.Series()).dropna().astype(str).unique()
        if flags := sorted({flag for text in texts for flag in text.split(";")} - {""}):
            yield ()
            yield Heading(["Flag", "Meaning"])
            is_3d = of_ellipsoids(table.columns)
            for flag in flags:
                meaning = meaning_of(flag, ellipsoid=is_3d)
                yield flag, meaning[:1].upper() + meaning[1:]

    def settings(self) -> Iterator[Row]:
        """What only some images have is listed with their names."""
        records, which = row_records(self.table)
        files = self.table.get(FILE_COLUMN, pd.Series("", self.table.index)).astype(str)
        names = files.groupby(which).unique()
        owners: dict[tuple[str, str], list[int]] = {}
        for k, record in enumerate(records):
            for entry in _entries_of(record):
                owners.setdefault(entry, []).append(k)
        yield Heading(["Setting", "Value", "Images"])
        topics = [
            *dict.fromkeys(topic for topic, _ in owners if topic != "Note"),
            "Note",
        ]
        for entry in sorted(owners, key=lambda entry: topics.index(entry[0])):
            if len(owners[entry]) == len(records):
                yield *entry, "all"
            else:
                yield (
                    *entry,
                    ", ".join(name for k in owners[entry] for name in names[k]),
                )
        for remark in self.remarks:
            yield "Note", remark

    def methods(self) -> Iterator[Row]:
        paragraph, *references = methods_text(self.table, self.statuses)
        yield Heading(["For the Methods"])
        yield (paragraph,)
        if references:
            yield ()
            yield Heading(["References"])
            yield from zip(references)


def _meaning_of(name: str, table: pd.DataFrame) -> str:
    if name in axis_columns(table):
        return "The index along this axis of the stack, from 0"
    others = {
        FILE_COLUMN: "The image's file",
        CLASS: "The value of the object's pixels",
    }
    column = column_of(name, table)
    return others.get(name) or (column.meaning if column else "A column that you added")


def _entries_of(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "package_version" in record:
        yield "Version", f"napari-ellipse-fit {record['package_version']}"
    if "source" in record:
        yield "Measured from", str(record["source"])
    if record.get("calibration"):
        size = Calibration.from_record(record["calibration"])
        yield "Pixel size", "not given" if size.unit == PIXEL else size_in_words(size)
    if FIELD in record:
        (*_, top, left), (*_, bottom, right) = record[FIELD]
        yield "Measured pixels", f"rows {top} to {bottom}, columns {left} to {right}"
    for name, value in record.get("settings", {}).items():
        yield name, _in_words(value)
    for key in "examples", *(step.name for step in STEPS):
        if isinstance(entry := record.get(key), dict):
            yield from ((f"{key}: {n}", _in_words(v)) for n, v in entry.items())
    for key in "channel", "series", "filter":
        if key in record:
            yield key, _in_words(record[key])
    for note in notes_of(record):
        yield "Note", sentence(plainly(note))


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "automatic" if value is None else str(value)
