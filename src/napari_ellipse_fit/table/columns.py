"""The table's columns: their names, order and dimensions. Quick to import."""

import re
from collections.abc import Container, Iterable
from itertools import count, takewhile
from typing import Literal, NamedTuple

Dimension = Literal[
    "length", "area", "volume", "radian", "degree", "number", "count", "text"
]


class Column(NamedTuple):
    dimension: Dimension
    meaning: str


DIAMETER, BORDER_WEIGHT = "equivalent_diameter", "border_weight"

COLUMNS: dict[str, Column] = {
    "label": Column("count", "The label or group, as given"),
    "part": Column("count", "0, or 1, 2, … where a clump was split"),
    "center_x": Column("length", "Centre, along the columns"),
    "center_y": Column("length", "Centre, along the rows"),
    "semi_major": Column("length", "Half the long axis"),
    "semi_minor": Column("length", "Half the short axis"),
    "phi": Column("radian", "Angle of the long axis, from +x toward +y"),
    "major_length": Column("length", "The whole long axis"),
    "minor_length": Column("length", "The whole short axis"),
    "angle_deg": Column("degree", "Angle of the long axis, anticlockwise on screen"),
    "eccentricity": Column("number", "0 for a circle, toward 1 for a thin ellipse"),
    "aspect_ratio": Column("number", "Long axis over short axis"),
    "area": Column("area", "Area of the ellipse"),
    "perimeter": Column("length", "Exact perimeter of the ellipse"),
    "center_x_se": Column("length", "Standard error of center_x"),
    "center_y_se": Column("length", "Standard error of center_y"),
    "semi_major_se": Column("length", "Standard error of semi_major"),
    "semi_minor_se": Column("length", "Standard error of semi_minor"),
    "phi_se": Column("radian", "Standard error of phi"),
    "area_se": Column("area", "Standard error of area"),
    "rms_residual": Column("length", "RMS distance of the inliers from the ellipse"),
    "n_points": Column("count", "Points with finite coordinates"),
    "n_inliers": Column("count", "Points that the fit used"),
    "arc_coverage": Column("number", "Share of the perimeter that has data"),
    **{
        f"conic_{letter}": Column(
            "number", f"{letter} in ax² + bxy + cy² + dx + ey + f = 0"
        )
        for letter in "abcdef"
    },
    "status": Column("text", "ok; check (see the flags); or failed"),
    "flags": Column("text", "Why the status is not ok"),
    "method": Column("text", "The method that gave this row"),
    "unit": Column("text", "The unit of every length"),
    DIAMETER: Column("length", "Diameter of the circle of the same area"),
    f"{DIAMETER}_se": Column("length", f"Standard error of {DIAMETER}"),
    BORDER_WEIGHT: Column("number", "For how many it stands, as the border cuts some"),
    "edge_support": Column("number", "Share of the perimeter that has a clear edge"),
}

AXIS_NAMES = ("major", "middle", "minor")
_AXIS_WORDS = dict(zip(AXIS_NAMES, ("long", "middle", "short"), strict=True))
DIRECTIONS = {name: tuple(f"{name}_dir_{c}" for c in "xyz") for name in AXIS_NAMES}

_MEASURES = {
    "center_x": COLUMNS["center_x"],
    "center_y": COLUMNS["center_y"],
    "center_z": Column("length", "Centre, across the slices"),
    **{
        f"semi_{name}": Column("length", f"Half the {word} axis")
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
        f"{name}_length": Column("length", f"The whole {word} axis")
        for name, word in _AXIS_WORDS.items()
    },
    **{
        column: Column("number", f"{column[-1]} of the {word} axis's unit vector")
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
        f"{name}_dir_se": Column("radian", f"RMS error of the {word} axis's direction")
        for name, word in _AXIS_WORDS.items()
    },
    "rms_residual": Column("length", "RMS distance of the points from the ellipsoid"),
    "n_points": COLUMNS["n_points"],
    "surface_coverage": Column("number", "Share of the surface that has data"),
    **{name: COLUMNS[name] for name in ("status", "flags", "method", "unit")},
    DIAMETER: Column("length", "Diameter of the sphere of the same volume"),
    **{name: COLUMNS[name] for name in (f"{DIAMETER}_se", BORDER_WEIGHT)},
}
# The numbers of a pose, row by row.
POSE_COLUMNS = (
    *("center_z", "center_y", "center_x"),
    *(f"semi_{name}" for name in AXIS_NAMES),
    *(column for columns in DIRECTIONS.values() for column in columns[::-1]),
)

SIDES = ("inner", "outer")
_OF_AN_EDGE = (
    *("center_x", "center_y", "semi_major", "semi_minor", "phi"),
    *("semi_major_se", "semi_minor_se"),
)
# ``measure_rings`` adds these.
RING_COLUMNS = {
    **{
        f"{side}_{name}": Column(COLUMNS[name].dimension, f"{name} of the {side} edge")
        for side in SIDES
        for name in _OF_AN_EDGE
    },
    "wall_thickness": Column("length", "By how much the semi-axes differ, on average"),
    "wall_thickness_se": Column("length", "Standard error of wall_thickness"),
    "g_ratio": Column("number", "The inner equivalent diameter over the outer"),
    "g_ratio_se": Column("number", "Standard error of g_ratio"),
}
# What walls may be said to be, and the ``dark_walls`` for that.
WALLS = {"auto": None, "bright": False, "dark": True}
_WITH_RINGS = COLUMNS | RING_COLUMNS

# ``measure_intensity`` adds these as ``intensity_mean``, or ``intensity_mean_<name>``.
INTENSITIES = {
    "mean": "Mean brightness inside the ellipse",
    "std": "Standard deviation of the brightness inside",
    "min": "The darkest pixel inside",
    "max": "The brightest pixel inside",
    "sum": "Sum of the pixels inside",
    "background": "Median of a ring outside, without other objects",
    "saturated": "Share of the area whose pixels are saturated",
}
_INTENSITY = re.compile(rf"intensity_({'|'.join(INTENSITIES)})(?:_(.+))?", re.DOTALL)

TRACK, FILE_COLUMN, CLASS = "track", "file", "class"
TIME, TIME_UNIT = "time", "time_unit"
CONDITION, REPLICATE, ACCEPTED = "condition", "replicate", "accepted"
_ADDED = {
    CONDITION: Column("text", "What was done to this image's objects"),
    REPLICATE: Column("text", "The dish, animal or batch that this image is of"),
    TRACK: Column("count", "The same for one object in all its frames"),
    TIME: Column("number", "Since the first frame"),
    TIME_UNIT: Column("text", "The unit of the time"),
    ACCEPTED: Column("text", "The user has looked at this flagged row and kept it"),
}
# What a summary may be of, and the ``replicate`` that ``summarize`` takes for it.
SAMPLES = {"objects": None, "images": "image", "replicates": REPLICATE}
IMAGEJ_COLUMNS = ("X", "Y", "Major", "Minor", "Angle", "AR", "Round")

STATUSES = ("ok", "check", "failed")
PARAMETERS = ("center_x", "center_y", "semi_major", "semi_minor", "phi")

# ``table.attrs[RECORD]`` holds "source", "settings" and "calibration", as plain data.
RECORD = "ellipse_fit"
# Of a stack it may hold the roles of the "axes" and the frames' "interval".
# After a search it also holds, under this key, the "dark_objects" and the "diameter";
# and for labels their "kind", their "background" and any "note".
DECISION = "decision"
# After ``link_tracks`` it holds those arguments, and from the widget the user's edits.
LINKING, EDITS = "tracks", "edits"
# After ``measure_rings`` it holds the "channel" and "dark_walls".
RINGS = "rings"
# The first and the last index that were measured, along each axis that has a length.
FIELD = "field"

# ``points.attrs[SAMPLED]`` names the groups that were sampled from a drawn outline.
SAMPLED = "sampled"


def of_ellipsoids(names: Container[object]) -> bool:
    """Whether these are the columns of a table of ellipsoids."""
    return "semi_middle" in names and "phi" not in names


def has_rings(names: Container[object]) -> bool:
    return all(name in names for name in RING_COLUMNS)


def own_columns(names: Container[object]) -> dict[str, Column]:
    """Ours, for a table with these. Beside ellipses, a ``volume`` is the user's."""
    if of_ellipsoids(names):
        return ELLIPSOID_COLUMNS
    return _WITH_RINGS if has_rings(names) else COLUMNS


def size_column(names: Container[object]) -> str:
    return "volume" if of_ellipsoids(names) else "area"


def defining_columns(names: Container[object]) -> tuple[str, ...]:
    """Those from which all the geometry follows."""
    return POSE_COLUMNS if of_ellipsoids(names) else PARAMETERS


def column_of(name: object, names: Container[object] = ()) -> Column | None:
    """What is known of any column that this package makes, in a table with those."""
    if match := _INTENSITY.fullmatch(str(name)):
        return Column("number", INTENSITIES[match[1]])
    return own_columns(names).get(str(name)) or _ADDED.get(str(name))


def intensity_column(statistic: str, name: str | None) -> str:
    return f"intensity_{statistic}_{name}" if name else f"intensity_{statistic}"


def intensity_columns(names: Iterable[object], statistic: str = "") -> list[str]:
    """Those of the names that hold one statistic, or any, of some channel."""
    matches = filter(None, (_INTENSITY.fullmatch(str(name)) for name in names))
    return [match[0] for match in matches if statistic in ("", match[1])]


def unit_of(name: str, unit: str, names: Container[object] = ()) -> str:
    """``full_unit_of``, in short for a heading."""
    return full_unit_of(name, "px" if unit == "pixel" else unit, names)


def full_unit_of(name: str, unit: str, names: Container[object] = ()) -> str:
    """The unit of a column, in a table with those whose lengths are in ``unit``."""
    column = own_columns(names).get(name)
    units = {"length": unit, "area": f"{unit}²", "volume": f"{unit}³"}
    units |= {"radian": "rad", "degree": "°"}
    return units.get(column.dimension, "") if column else ""


def heading(name: str, unit: str, names: Container[object] = ()) -> str:
    unit = unit_of(name, unit, names)
    return f"{name} ({unit})" if unit else name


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
