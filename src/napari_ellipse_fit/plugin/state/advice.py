"""What the user can do about each flag, in the dock."""

_MORE_POINTS = "Add more points, all around the object."
_JUDGE = "Accept it if the outline follows the object, or else reshape or delete it."
_BY_HAND = "Delete it, and add its objects one by one with Pick or Annotate."
_MAGNIFY = "Take the image at a higher magnification, or do not use this size."
_WALL = "Correct the edges in the walls layer, or delete the row."

ADVICE = {
    "too_few_points": "Add more points, or delete the row.",
    "collinear": _MORE_POINTS,
    "no_ellipse": "Correct its points, or delete the row.",
    "out_of_range": "Check the pixel size and the unit.",
    "non_finite_points": "Check the file of points, and accept the row if it is right.",
    "only_five_points": _MORE_POINTS,
    "short_arc": "Add points on the other side if you can, or else delete it.",
    "poor_fit": "If it covers several objects, split it (in an image, press Split by "
    "clicking). If not, accept it.",
    "ill_determined": _JUDGE,
    "not_converged": _MORE_POINTS,
    "many_outliers": "Check that it is one object, or increase the outlier distance.",
    "too_small": _MAGNIFY,
    "touches_border": "You can leave it, because the summary does not count it. "
    "Delete it if it is not an object.",
    "fragmented": "Accept it if the pieces are one object, or else correct the labels.",
    "not_split": _BY_HAND,
    "enclosed": "Add the missing objects with Pick or Annotate.",
    "weak_edge": _JUDGE,
    "too_few_planes": "Add points on another slice.",
    "only_nine_points": _MORE_POINTS,
    "doubtful_group": "Check the colours of the points, and move wrong points to the "
    "right group.",
    "several_objects": "Choose how they are grouped under Points.",
    "saturated": "Take the image with a shorter exposure, or do not use this size.",
    "unresolved": _MAGNIFY,
    "not_an_ellipse": "Delete it, and draw an ellipse.",
    "not_in_a_plane": "Delete it, and draw it on one slice.",
    "no_wall": "Draw the edges in the walls layer, or delete the row.",
    "thin_wall": _MAGNIFY,
    "weak_wall": _WALL,
}


def advice_for(flags: str) -> str:
    """A sentence or two for each of a row's flags, without repeats."""
    names = flags.split(";")
    if "touches_border" in names:
        # The border probably causes the other flags, and no correction can help that.
        names = ["touches_border"]
    return " ".join(dict.fromkeys(ADVICE[name] for name in names if name in ADVICE))
