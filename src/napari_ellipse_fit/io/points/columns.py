"""The columns of a points file: which are the coordinates, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import Ints
from ..._messages import sentence
from ...fit.flags import MIN_POINTS
from ...grouping.names import filled_down, naming_rows, select_rows
from ...table.columns import LIKE_A_PLANE, NOTES, is_axis_column
from ...table.units import known_unit, unit_name
from ..errors import bad_cell
from ..numerals import plain_number

GROUP, ROI_COLUMN = "group", "roi"
# ImageJ's multi-point tool has a counter for each kind of point.
COUNTER = "counter"
# The file's own blocks of rows, where they are not all groups.
BLOCK = "block"


_MISSING = ("", "na", "n/a", "#n/a", "<na>", "null", "none")

# What may stand beside the letter, as in QuPath's "Centroid X µm".
_FILLERS = {"pos", "position", "coord", "coords", "coordinate", "coordinates", "in"}
_FILLERS |= {"centroid", "center", "centre", "point", "points", "location", "axis"}
_FILLERS |= {"vertex"}
_OTHER_NAMES = {
    **dict.fromkeys(("xm", "col", "cols", "column"), "x"),
    **dict.fromkeys(("ym", "row", "rows"), "y"),
}
# napari and scikit-image number their axes, and the last two are y and x.
_NUMBERED = re.compile(r"(axis|centroid)[-_ ](\d+)")

# How pandas and R keep apart the columns of one name: X.1, X...3.
_REPEAT = re.compile(r"\.+\d+$")
_AXIS_LETTER = re.compile(r"(?<![^\W\d_])[xyz](?![^\W\d_])", re.I)
# These belong to one thing in each row, such as its box, and name no objects.
_NO_OBJECT = re.compile(r"min|max|start|end|err(or)?|s[de]|std|raw|fit", re.I)


class Heading(NamedTuple):
    axis: str
    rank: int
    """A column named just "X" is preferred to "Centroid X", and that to "XM"."""
    unit: str | None


class Coordinates(NamedTuple):
    """The places of columns in a row, from 0."""

    x: int
    y: int
    leading: tuple[int, ...] = ()


def tidy_name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).lower().split())


def _split_unit(cell: str) -> tuple[str, str | None]:
    text = unicodedata.normalize("NFKC", cell).strip()
    if bracket := re.search(r"[(\[]([^()\[\]]+)[)\]]$", text):
        is_remark = bracket[1].lower() in {*_OTHER_NAMES, "x", "y"}  # "x (column)"
        return text[: bracket.start()], None if is_remark else unit_name(bracket[1])
    # R turns "X (µm)" into "X..µm."
    last = re.search(r"[\s_/.,-]+([^\s_/.,-]+)\.?$", text)
    if last and (unit := known_unit(last[1])):
        return text[: last.start()], unit
    return text, None


def unit_of(cell: str) -> str | None:
    return _split_unit(cell)[1]


def _heading(cell: str) -> Heading | None:
    name, unit = _split_unit(cell)
    words = re.findall(r"[^\W_]+", name.lower())
    if len(words) == 1 and words[0] in _OTHER_NAMES:
        return Heading(_OTHER_NAMES[words[0]], 2, unit)
    for axis in "xy":
        if words == [axis]:
            return Heading(axis, 0, unit)
        joined = {axis + word for word in _FILLERS} | {w + axis for w in _FILLERS}
        rest = [word for word in words if word not in _FILLERS]
        if len(rest) == 1 and rest[0] in {axis, *joined}:
            return Heading(axis, 1, unit)
    return None


def named_coordinates(cells: Sequence[str]) -> list[Coordinates]:
    """The columns that a header offers as coordinates. Several, if it is unclear."""
    headings = [_heading(cell) for cell in cells]
    # In napari's own file, columns named x and y are features and may be out of date.
    is_naparis = [*cells[:3]] == ["index", "axis-0", "axis-1"]
    for rank in () if is_naparis else range(3):
        xs, ys = (
            [i for i, h in enumerate(headings) if h and h[:2] == (axis, rank)]
            for axis in "xy"
        )
        if xs and ys:
            # R calls its column of row numbers "X", beside the user's "x" and "y".
            if [cells[i] for i in xs + ys] == ["X", "x", "y"] and xs[0] == 0:
                xs = xs[1:]
            return [Coordinates(x, y) for x in xs for y in ys]
    for family in ("axis", "centroid"):
        numbered = sorted(
            (int(match[2]), index)
            for index, cell in enumerate(cells)
            if (match := _NUMBERED.fullmatch(tidy_name(_split_unit(cell)[0])))
            and match[1] == family
        )
        if len(numbered) >= 2 and [n for n, _ in numbered] == [*range(len(numbered))]:
            *leading, y, x = (index for _, index in numbered)
            return [Coordinates(x, y, tuple(leading))]
    return []


def repeated_columns(cells: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """If a header has x and y once for each object: the columns' common names, and
    what tells each object apart, such as "outer" in "outer_x", or else "".
    """
    stems = [_REPEAT.sub("", cell.strip()) for cell in cells]
    tags = [""] * len(cells)
    if not named_coordinates(stems):
        for index, cell in enumerate(cells):
            name, unit = _split_unit(cell)
            if len(letters := _AXIS_LETTER.findall(name)) == 1:
                stems[index] = letters[0].lower() + (f" ({unit})" if unit else "")
                tags[index] = _AXIS_LETTER.sub("", name).strip(" _-.:")
    offers = named_coordinates(stems)
    xs, ys = sorted({each.x for each in offers}), sorted({each.y for each in offers})
    names = [tags[i] for i in xs]
    if (
        len(xs) < 2
        or len({stems[i] for i in xs + ys}) > 2
        or names != [tags[i] for i in ys]
        or any(map(_NO_OBJECT.fullmatch, names))
    ):
        return None
    return stems, names


def chosen_column(choice: str | int, cells: Sequence[str]) -> int | None:
    """The place of a column given by name, or by number from 1."""
    if isinstance(choice, int):
        return choice - 1 if 1 <= choice <= len(cells) else None
    for spell in (str.strip, tidy_name):
        names = [*map(spell, cells)]
        if names.count(spell(choice)) == 1:
            return names.index(spell(choice))
    return None


def ask_for_columns(problem: str) -> ValueError:
    return ValueError(f"{problem}: choose with `x_column=` and `y_column=`")


def is_like_z(name: str) -> bool:
    return "z" in _AXIS_LETTER.findall(name.lower())


def is_z_of(x_name: str, name: str) -> bool:
    """Whether a column is named as that of x is, but for its letter and its unit."""
    x, z = (tidy_name(_split_unit(each)[0]) for each in (x_name, name))
    return z != x and z == _AXIS_LETTER.sub("z", x)


def is_like_a_plane(name: str) -> bool:
    return is_axis_column(name) or is_like_z(name) or bool(LIKE_A_PLANE.fullmatch(name))


def layer_columns(points: pd.DataFrame) -> list[str]:
    """Those that seem to tell slices or frames apart, whether or not they are used."""
    return [
        name
        for name in map(str, points.select_dtypes("number"))
        if is_like_a_plane(name)
        if points[name].nunique() <= len(points) / MIN_POINTS
    ]


def group_columns(points: pd.DataFrame) -> list[str]:
    return [name for name in points.columns if name.lower() in (GROUP, ROI_COLUMN)]


def numbered_by(points: pd.DataFrame, keys: list[str]) -> Ints:
    """Rows that agree in these columns get one number, in the order they first come."""
    if not keys:
        return np.zeros(len(points), np.int64)
    names = [filled_down(points[key]) for key in keys]
    return np.asarray(
        points.groupby(names, sort=False, dropna=False).ngroup(), np.int64
    )


def take_rows(points: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """These rows, numbered anew, without losing a name that was given only once."""
    taken = points.iloc[rows].reset_index(drop=True)
    for name in points.columns.difference(["x", "y"]):
        if points[name].hasnans:
            taken[name] = select_rows(points[name], rows)
    return taken


def fill_grouping_columns(points: pd.DataFrame) -> None:
    """Fill merged cells in the columns that give groups or planes by their names."""
    planes = [
        name
        for name in map(str, points.select_dtypes("number"))
        if is_like_a_plane(name)
    ]
    counters = [name for name in points.columns if tidy_name(name) == COUNTER]
    for note in fill_merged_cells(points, [*group_columns(points), *counters, *planes]):
        add_note(points, note)


def fill_merged_cells(points: pd.DataFrame, names: list[str]) -> list[str]:
    """Fill those of these columns that have merged cells. Return a note for each."""
    notes = []
    for name in names:
        if naming_rows(points[name]) is not None:
            points[name] = filled_down(points[name])
            notes.append(
                f"In column {name!r}, each value is also used for the empty cells "
                "below it."
            )
    return notes


def add_note(points: pd.DataFrame, note: str) -> None:
    """Say what the reader decided, where there could be doubt."""
    points.attrs[NOTES] = [*points.attrs.get(NOTES, ()), sentence(note)]


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def coordinate(cell: str, decimal: str, grouped: bool, row: int, column: str) -> float:
    """NaN for a cell that is empty or says so, as pandas, R and Excel write it."""
    if is_missing(cell):
        return math.nan
    plain = plain_number(cell, decimal, grouped=grouped)
    if plain is None:
        comma = " with a decimal comma" if decimal == "," else ""
        raise bad_cell(row, column, cell, "a number" + comma)
    return float(plain)
