"""The table's columns: their names, order and dimensions. Quick to import."""

import re
from collections.abc import Container
from itertools import count, takewhile
from typing import Literal, NamedTuple

Dimension = Literal[
    "length", "area", "volume", "radian", "degree", "number", "count", "text"
]


class Column(NamedTuple):
    """``is_measurement`` is false for a column that a summary has no use for."""

    dimension: Dimension
    meaning: str
    is_measurement: bool = True


DIAMETER, BORDER_WEIGHT = "equivalent_diameter", "border_weight"

COLUMNS: dict[str, Column] = {
    "label": Column("count", "Label or group of the object, as in the input"),
    "part": Column(
        "count", "Number of the part of a split clump; 0 if it was not split"
    ),
    "center_x": Column("length", "x coordinate of the centre, along the columns"),
    "center_y": Column("length", "y coordinate of the centre, down the rows"),
    "semi_major": Column("length", "Half the length of the major axis"),
    "semi_minor": Column("length", "Half the length of the minor axis"),
    "phi": Column("radian", "Angle of the major axis, from +x toward +y"),
    "major_length": Column("length", "Full length of the major axis"),
    "minor_length": Column("length", "Full length of the minor axis"),
    "angle_deg": Column("degree", "Angle of the major axis, anticlockwise on screen"),
    "eccentricity": Column(
        "number", "0 for a circle, and close to 1 for a thin ellipse"
    ),
    "aspect_ratio": Column("number", "Major axis divided by minor axis"),
    "area": Column("area", "Area of the ellipse"),
    "perimeter": Column("length", "Exact perimeter of the ellipse"),
    "center_x_se": Column("length", "Standard error of center_x"),
    "center_y_se": Column("length", "Standard error of center_y"),
    "semi_major_se": Column("length", "Standard error of semi_major"),
    "semi_minor_se": Column("length", "Standard error of semi_minor"),
    "phi_se": Column("radian", "Standard error of phi"),
    "area_se": Column("area", "Standard error of area"),
    "rms_residual": Column(
        "length", "Root mean square distance of the fitted points from the ellipse"
    ),
    "n_points": Column("count", "Number of points with finite coordinates"),
    "n_inliers": Column("count", "Number of points that the fit used"),
    "arc_coverage": Column("number", "Fraction of the perimeter that has data"),
    **{
        f"conic_{letter}": Column(
            "number", f"{letter} in ax² + bxy + cy² + dx + ey + f = 0"
        )
        for letter in "abcdef"
    },
    "status": Column("text", "ok, check (the flags say why) or failed"),
    "flags": Column("text", "Reasons why the status is not ok"),
    "method": Column("text", "Fitting method that gave this row"),
    "unit": Column("text", "Unit of every length in this row"),
    DIAMETER: Column("length", "Diameter of the circle with the same area"),
    f"{DIAMETER}_se": Column("length", f"Standard error of {DIAMETER}"),
    BORDER_WEIGHT: Column(
        "number", "Weight that corrects for objects lost at the image border"
    ),
    "edge_support": Column("number", "Fraction of the perimeter that has a clear edge"),
}

# On request, of the object's own outline.
OUTLINE_COLUMNS = {
    "outline_area": Column("area", "Area within the object's own outline"),
    "outline_perimeter": Column("length", "Length of the object's own outline"),
    "feret_max": Column("length", "Maximum Feret (caliper) diameter of the outline"),
    "feret_min": Column("length", "Minimum Feret (caliper) diameter of the outline"),
    "circularity": Column(
        "number", "4π area / perimeter² of the outline; 1 for a circle"
    ),
    "solidity": Column(
        "number", "Area of the outline divided by the area of its convex hull"
    ),
}

AXIS_NAMES = ("major", "middle", "minor")
_AXIS_WORDS = dict(zip(AXIS_NAMES, ("long", "middle", "short"), strict=True))
DIRECTIONS = {name: tuple(f"{name}_dir_{c}" for c in "xyz") for name in AXIS_NAMES}

_MEASURES = {
    "center_x": COLUMNS["center_x"],
    "center_y": COLUMNS["center_y"],
    "center_z": Column("length", "z coordinate of the centre, across the slices"),
    **{
        f"semi_{name}": Column("length", f"Half the length of the {word} axis")
        for name, word in _AXIS_WORDS.items()
    },
}
_SIZES = {
    "volume": Column("volume", "Volume of the ellipsoid"),
    "surface_area": Column("area", "Exact surface area of the ellipsoid"),
}
ELLIPSOID_COLUMNS: dict[str, Column] = {
    "label": COLUMNS["label"],
    **_MEASURES,
    **{
        f"{name}_length": Column("length", f"Full length of the {word} axis")
        for name, word in _AXIS_WORDS.items()
    },
    **{
        column: Column(
            "number", f"{column[-1]} component of the unit vector along the {word} axis"
        )
        for name, word in _AXIS_WORDS.items()
        for column in DIRECTIONS[name]
    },
    "aspect_ratio": COLUMNS["aspect_ratio"],
    **_SIZES,
    **{
        f"{name}_se": Column(column.dimension, f"Standard error of {name}")
        for name, column in (_MEASURES | _SIZES).items()
    },
    **{
        f"{name}_dir_se": Column(
            "radian", f"Root mean square error of the direction of the {word} axis"
        )
        for name, word in _AXIS_WORDS.items()
    },
    "rms_residual": Column(
        "length", "Root mean square distance of the points from the ellipsoid"
    ),
    "n_points": COLUMNS["n_points"],
    "surface_coverage": Column("number", "Fraction of the surface that has data"),
    **{name: COLUMNS[name] for name in ("status", "flags", "method", "unit")},
    DIAMETER: Column("length", "Diameter of the sphere with the same volume"),
    **{name: COLUMNS[name] for name in (f"{DIAMETER}_se", BORDER_WEIGHT)},
}
# The numbers of a pose, row by row.
POSE_COLUMNS = (
    *("center_z", "center_y", "center_x"),
    *(f"semi_{name}" for name in AXIS_NAMES),
    *(column for columns in DIRECTIONS.values() for column in columns[::-1]),
)


FILE_COLUMN, CLASS = "file", "class"
TIME, TIME_UNIT = "time", "time_unit"
ACCEPTED, CONFIDENCE = "accepted", "confidence"
# Only some tables have these.
OPTIONAL_COLUMNS = {
    TIME: Column("number", "Time since the first frame"),
    TIME_UNIT: Column("text", "Unit of the time"),
    ACCEPTED: Column("text", "Whether you reviewed this row and accepted it"),
    CONFIDENCE: Column(
        "number",
        "Estimated probability that this is one whole, wanted object",
        is_measurement=False,
    ),
}
# The names of columns in a file of points that may count its planes.
LIKE_A_PLANE = re.compile(r"(position.)?(z|t|time|frame|slice|plane)\b.*", re.I)

IMAGEJ_COLUMNS = ("X", "Y", "Major", "Minor", "Angle", "AR", "Round")

STATUSES = ("ok", "check", "failed")
PARAMETERS = ("center_x", "center_y", "semi_major", "semi_minor", "phi")

# ``table.attrs[RECORD]`` holds "source", "settings" and "calibration", as plain data.
RECORD = "ellipse_fit"
# Of a stack it may hold the roles of the "axes" and the frames' "interval".
# After a search it also holds, under this key, the "dark_objects" and the "diameter";
# and for labels their "kind", their "background" and any "note".
DECISION = "decision"
# It holds a list of sentences on what was guessed, assumed or ignored.
NOTES = "notes"
# From the widget it holds the user's edits. Each analysis step may have a key too.
EDITS = "edits"
# The first and the last index that were measured, along each axis that has a length.
FIELD = "field"
# This is true if the objects were sought only at seeds or clicks.
PICKED = "picked"

# ``points.attrs[SAMPLED]`` names the groups that were sampled from a drawn outline.
SAMPLED = "sampled"


def of_ellipsoids(names: Container[object]) -> bool:
    """Whether these are the columns of a table of ellipsoids."""
    return "semi_middle" in names and "phi" not in names


def has_outline_columns(names: Container[object]) -> bool:
    """One of them alone, such as scikit-image's ``solidity``, is the user's own."""
    return all(name in names for name in OUTLINE_COLUMNS)


def size_column(names: Container[object]) -> str:
    return "volume" if of_ellipsoids(names) else "area"


def defining_columns(names: Container[object]) -> tuple[str, ...]:
    """Those from which all the geometry follows."""
    return POSE_COLUMNS if of_ellipsoids(names) else PARAMETERS


def axis_column(axis: int) -> str:
    return f"axis_{axis}"


def is_axis_column(name: object) -> bool:
    """Not by the prefix alone: scikit-image has an ``axis_major_length``."""
    return re.fullmatch(r"axis_\d+", str(name)) is not None


def axis_columns(names: Container[str]) -> list[str]:
    """Those of ``axis_0``, ``axis_1``, … that are among the names, up to a gap."""
    return list(takewhile(names.__contains__, map(axis_column, count())))


def column_names(n_leading_axes: int = 0) -> list[str]:
    """The columns of every table in order, with that many axes in front of the plane.

    ``edge_support`` follows only where edges were sought: an empty column would make
    ``dropna`` drop every row.
    """
    names = [name for name in COLUMNS if name != "edge_support"]
    return [*names[:2], *map(axis_column, range(n_leading_axes)), *names[2:]]
