"""Why rows are left out, and what each flag means."""

from ....analysis.steps import STEPS
from ....fit.flags import explain

# A row counts under the first of these reasons that it has a flag of.
_REASONS = {
    "at the image border": {"touches_border"},
    "that could not be fitted": {
        *("too_few_points", "too_few_planes", "collinear", "no_ellipse", "enclosed"),
        *("out_of_range", "not_an_ellipse", "not_in_a_plane"),
    },
    "with saturated pixels": {"saturated"},
    "too small to measure": {"too_small", "unresolved"},
    "with a poor fit": {"poor_fit", "many_outliers", "not_split", "fragmented"},
    "without a clear edge": {"weak_edge"},
    "without a measurable wall": {"no_wall", "thin_wall", "weak_wall"},
    "with an uncertain size": {
        *("ill_determined", "short_arc", "not_converged"),
        *("only_five_points", "only_nine_points"),
    },
}
_OTHER_MEANINGS = {
    "too_few_points": "there are too few points for a fit",
    "not_an_ellipse": "the drawn shape is not an ellipse",
    "not_in_a_plane": "the drawn shape does not lie in one plane",
}


def main_reason(flags: str) -> str:
    """It continues a number of objects, as in "3 at the image border"."""
    names = set(flags.split(";"))
    return next((r for r, own in _REASONS.items() if names & own), "for other reasons")


def meaning_of(flag: str, *, ellipsoid: bool) -> str:
    of_steps = {name: words for step in STEPS for name, words in step.flags.items()}
    words = (_OTHER_MEANINGS | of_steps).get(flag)
    return plainly(words or explain(flag, 1, ellipsoid=ellipsoid))


def plainly(message: str) -> str:
    """Without the marks around the names of options."""
    return message.replace("`", "")
