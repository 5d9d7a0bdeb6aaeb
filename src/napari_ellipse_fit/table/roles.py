"""What an axis is for, as one letter; and the roles of a table's axes.

T is time; Z, Y and X are space; C is channels, and S a colour's samples; P is stage
positions, and M a mosaic's tiles. Q is an axis of which nothing is known.
"""

from collections.abc import Sequence

UNKNOWN = "Q"
NAMES = {
    **{"T": "time", "Z": "z", "Y": "y", "X": "x", "C": "channel", "S": "colour"},
    **{"P": "position", "M": "tile"},
}
_BY_NAME = {
    **{name: role for role, name in NAMES.items() if role != "S"},
    **{role.lower(): role for role in "TCPM"},
    **dict.fromkeys(("ch", "channels"), "C"),
    **dict.fromkeys(("frame", "frames"), "T"),
    **dict.fromkeys(("positions", "scene", "well"), "P"),
    "tiles": "M",
}
# Along these lie other places or other stains, and never the same object a step on.
PLACES = "PM"
_APART = "C" + PLACES


def role_named(name: object) -> str:
    """That of an axis with a label, such as "t" or "Channel"."""
    return _BY_NAME.get(str(name).strip().lower(), UNKNOWN)


def role_words(roles: str) -> str:
    return ", ".join(NAMES.get(role, "unnamed") for role in roles) or "none"


def roles_viewed(roles: str, order: Sequence[int]) -> str:
    """In a viewer's order: the last two are the plane, whatever they were."""
    leading = "".join(roles[axis] for axis in order[:-2])
    return leading.replace("Y", UNKNOWN).replace("X", UNKNOWN) + "YX"


def matching(ours: str, theirs: str, may_lack: str = "C") -> list[int]:
    """For each of another image's axes before the plane, which of ours it is.

    Equal roles go together. The rest go in order, from the last, where one of a pair
    is unknown, or they are z and time. The other may lack only the roles ``may_lack``.
    """
    found: list[int] = []
    for role in theirs:
        same = (i for i, own in enumerate(ours) if own == role and i not in found)
        found.append(-1 if role == UNKNOWN else next(same, -1))
    rest = [axis for axis in range(len(ours)) if axis not in found]
    for axis in reversed([axis for axis, own in enumerate(found) if own < 0]):
        pairs = {own: {ours[own], theirs[axis]} for own in rest}
        alike = [
            own for own, pair in pairs.items() if UNKNOWN in pair or pair == {*"TZ"}
        ]
        if alike:
            found[axis] = rest.pop(rest.index(alike[-1]))
    if -1 in found or any(ours[axis] not in may_lack for axis in rest):
        raise ValueError(
            f"the axes before the plane do not match: {role_words(ours)} in what is "
            f"measured, but {role_words(theirs)} in the other image"
        )
    return found


def n_guessed(ours: str, theirs: str) -> int:
    """How many of another image's axes ``matching`` can pair only by their order."""
    pairs = zip(matching(ours, theirs), theirs, strict=True)
    return sum(ours[axis] != role or role == UNKNOWN for axis, role in pairs)


def is_matched_in_order(ours: str, theirs: str) -> bool:
    """Whether only one of two images names its axes, and they might be swapped."""
    paired = "".join(ours[axis] for axis in matching(ours, theirs))
    return paired != theirs and n_guessed(ours, theirs) > 1


def time_axis(roles: str) -> int | None:
    """That of time, or else the first that may be: ImageJ calls any stack slices."""
    others = (axis for axis, role in enumerate(roles) if role not in _APART)
    return roles.find("T") if "T" in roles else next(others, None)


def depth_axis(roles: str) -> int | None:
    """Of axes before the plane: that of z, or else the last if it may be that."""
    if "Z" in roles:
        return roles.rfind("Z")
    return len(roles) - 1 if roles and roles[-1] not in "T" + _APART else None
