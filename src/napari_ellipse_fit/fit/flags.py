"""The reasons why a row is not ``ok``. Quick to import."""

from enum import IntFlag, auto
from functools import cache

MIN_POINTS, MIN_POINTS_3D, MIN_POINTS_CIRCLE = 5, 9, 3


class Flag(IntFlag):
    """In the table a flag is its name in lower case."""

    TOO_FEW_POINTS = auto()
    COLLINEAR = auto()
    NO_ELLIPSE = auto()
    OUT_OF_RANGE = auto()
    NON_FINITE_POINTS = auto()
    ONLY_FIVE_POINTS = auto()
    SHORT_ARC = auto()
    POOR_FIT = auto()
    ILL_DETERMINED = auto()
    NOT_CONVERGED = auto()
    MANY_OUTLIERS = auto()
    TOO_SMALL = auto()
    TOUCHES_BORDER = auto()
    FRAGMENTED = auto()
    NOT_SPLIT = auto()
    ENCLOSED = auto()
    WEAK_EDGE = auto()
    TOO_FEW_PLANES = auto()
    ONLY_NINE_POINTS = auto()
    DOUBTFUL_GROUP = auto()
    SEVERAL_OBJECTS = auto()
    SATURATED = auto()
    UNRESOLVED = auto()


FAILURES = Flag.TOO_FEW_POINTS | Flag.COLLINEAR | Flag.NO_ELLIPSE | Flag.OUT_OF_RANGE
FAILURES |= Flag.TOO_FEW_PLANES

_WORDS = {
    "collinear": "the points lie on a line",
    "no_ellipse": "these values do not describe an ellipse",
    "out_of_range": "the coordinates are too large or too small to compute with",
    "non_finite_points": "points with NaN or infinite coordinates were left out",
    "only_five_points": "five points always fit exactly: add more for error bars",
    "short_arc": "the data cover too little of the ellipse",
    "poor_fit": "an ellipse describes this shape poorly",
    "ill_determined": "the size or the position of the ellipse is uncertain",
    "not_converged": "the fit kept growing without limit, so the direct fit is given",
    "many_outliers": "many points were left out as outliers",
    "too_small": "the object is only a few pixels wide",
    "touches_border": "the image border cuts the object",
    "fragmented": "the label is in several pieces",
    "not_split": "the clump is too large or too ragged to split",
    "enclosed": "objects in the middle of this clump have no outline, so they are "
    "missing",
    "weak_edge": "the image has no clear edge along this ellipse",
    "saturated": "the image is saturated at this object, which moves its edge",
    "unresolved": "the spot is mostly blur, so the object is smaller than it looks",
    "too_few_planes": "points in only one or two planes do not determine an ellipse: "
    "it needs a third plane",
    "only_nine_points": "nine points always fit exactly: add more for error bars",
    "doubtful_group": "the points could also be grouped in another way",
    "several_objects": "the points lie around several objects: group them "
    "automatically (`groups='auto'`)",
}


@cache
def flag_names(bits: int) -> tuple[str, ...]:
    return tuple(str(flag.name).lower() for flag in Flag(bits))


def status(bits: int) -> str:
    return "failed" if bits & FAILURES else "check" if bits else "ok"


def method_used(bits: int, asked: str) -> str:
    return "direct" if bits & Flag.NOT_CONVERGED else asked


def least_points(ellipsoid: bool, circle: bool = False) -> int:
    if circle:
        return MIN_POINTS_CIRCLE
    return MIN_POINTS_3D if ellipsoid else MIN_POINTS


def noun(ellipsoid: bool) -> str:
    return "ellipsoid" if ellipsoid else "ellipse"


def needs(ellipsoid: bool) -> str:
    return f"an {noun(ellipsoid)} needs {least_points(ellipsoid)}"


def explain(
    flags: str, n_points: int, *, ellipsoid: bool = False, circle: bool = False
) -> str:
    """Put the ``flags`` of a table row into plain words."""
    if flags == "no_ellipse;weak_edge":
        return "there is no edge around this point"
    least = least_points(ellipsoid, circle)
    if n_points == 0 and "touches_border" in flags:
        too_few = "the object has no outline inside the image"
    elif n_points < least:
        too_few = (
            f"{n_points} point{'' if n_points == 1 else 's'}: an ellipse needs {least}"
        )
    else:
        too_few = (
            f"{n_points} points, but too few distinct ones: an ellipse needs {least}"
        )
    words = {"too_few_points": too_few, **_WORDS}
    text = "; ".join(words.get(name, name) for name in flags.split(";") if name)
    if circle:
        return text.replace("an ellipse", "a circle").replace("ellipse", "circle")
    return text.replace("ellipse", noun(ellipsoid))
