"""Messages with their options spelled as the command has them."""

import click

from .._messages import respell
from ..analysis.steps import STEPS
from ..declaration import flag_name
from ..measure.settings import SETTINGS

# The arguments of Python's readers that are options of the same name.
READING_OPTIONS = (
    *("axes", "channel", "crop", "series"),
    *("x_column", "y_column", "z_column", "separator", "decimal", "encoding", "sheet"),
    *("origin", "vertices", "min_likelihood"),
)
_OTHER_NAMES = {
    "groups": "--group-by",
    "points[['x', 'y']]": "--no-groups",
    "axis_0": "--plane-by",
    "measure_labels": "'ellipse-fit labels'",
}


def as_flags(message: str) -> str:
    return respell(message, flag_for)


def flag_for(name: str, value: str | None) -> str | None:
    """None if the command has no such option."""
    settings = *SETTINGS, *(each for step in STEPS for each in step.settings)
    known = {
        "spacing",
        "unit",
        "affine",
        *READING_OPTIONS,
        *(each.name for each in settings),
    }
    flag = flag_name(name) if name in known else _OTHER_NAMES.get(name)
    if flag is None or value in (None, "True"):
        return flag
    if value != "False":
        return f"{flag} {value}"
    context = click.get_current_context(silent=True)
    command = context and context.command.name
    if own := tuple(each for each in settings if command in each.sources):
        settings = own  # Find and thresholds each have their own `dark_objects`.
    is_off_by_default = any(s.name == name and s.default is False for s in settings)
    return (
        f"the command without {flag}" if is_off_by_default else flag_name(f"no_{name}")
    )
