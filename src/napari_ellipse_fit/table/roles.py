"""What an axis is for, as one letter; and the roles of a table's axes.

T is time; Z, Y and X are space; C is channels, and S a colour's samples; P is stage
positions, and M a mosaic's tiles. Q is an axis of which nothing is known.
"""

UNKNOWN = "Q"
NAMES = {
    **{"T": "time", "Z": "z", "Y": "y", "X": "x", "C": "channel", "S": "colour"},
    **{"P": "position", "M": "tile"},
}
# Along these lie other places or other stains, and never the same object a step on.
_APART = "CPM"


def time_axis(roles: str) -> int | None:
    """That of time, or else the first that may be: ImageJ calls any stack slices."""
    others = (axis for axis, role in enumerate(roles) if role not in _APART)
    return roles.find("T") if "T" in roles else next(others, None)


def depth_axis(roles: str) -> int | None:
    """Of axes before the plane: that of z, or else the last if it may be that."""
    if "Z" in roles:
        return roles.rfind("Z")
    return len(roles) - 1 if roles and roles[-1] not in "T" + _APART else None
