"""The command's options. Those of the settings follow from their declarations."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import declaration as forms
from ..analysis.conditions import (
    SAMPLES,
)
from ..declaration import Setting, Source
from ..fit.options import FIND_METHODS, POINT_METHODS
from ..measure.settings import settings_of

Decorator = Callable[[Any], Any]

_METHODS = {"points": POINT_METHODS, "find": FIND_METHODS}
_FILE = click.Path(dir_okay=False, path_type=Path)
_FOLDER = click.Path(file_okay=False, path_type=Path)


def _numbers(_: object, __: object, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        numbers = tuple(float(word) for word in text.split(","))
    except ValueError:
        numbers = (math.nan,)
    if not all(map(math.isfinite, numbers)):
        raise click.BadParameter(f"expected numbers such as 0.5,0.25; got {text!r}")
    return numbers


def _spacing(_: object, __: object, text: str | None) -> tuple[float, ...] | None:
    numbers = _numbers(_, __, text)
    if numbers and min(numbers) <= 0:
        raise click.BadParameter(
            f"each number must be above 0 and have a decimal point; got {text!r}"
        )
    if (
        numbers
        and len(numbers) == 2
        and numbers[0] != numbers[1]
        and "." not in f"{text}"
    ):
        y, x = numbers  # It may have been meant as one number with a decimal comma.
        click.echo(f"Note: --spacing {text} is {y:g} in y and {x:g} in x", err=True)
    return numbers


def _contrast(_: object, __: object, text: str | None) -> tuple[float, ...] | None:
    numbers = _numbers(_, __, text)
    if numbers and not (len(numbers) == 2 and numbers[0] < numbers[1]):
        raise click.BadParameter(f"expected a low and a high value; got {text!r}")
    return numbers


def _column(_: object, __: object, text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def _crop(_: object, __: object, text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    words = text.split(",")
    if len(words) not in (1, 4) or not all(word.strip().isdecimal() for word in words):
        raise click.BadParameter(f"expected 60, or four such as 0,0,60,0; got {text!r}")
    sides = tuple(map(int, words))
    return sides if len(sides) == 4 else (0, 0, *sides, 0)


def _axes(_: object, __: object, text: str | None) -> str | None:
    if text is None:
        return None
    axes = text.upper()
    repeated = any(axes.count(letter) > 1 for letter in "YXCS")
    if repeated or not axes.isalpha() or not {*"YX"} <= {*axes}:
        raise click.BadParameter(
            f"expected a letter for each axis, with Y and X, as in TCYX; got {text!r}"
        )
    return axes


def setting_options(source: Source) -> list[Decorator]:
    return [setting_option(setting, source) for setting in settings_of(source)]


def setting_option(setting: Setting, source: Source) -> Decorator:
    flag, form, default, text = (
        setting.flag,
        setting.form,
        setting.default,
        setting.help,
    )
    details: dict[str, Any] = {}

    def parsed(_: object, __: object, given: str | None) -> Any:
        try:
            return None if given is None else form.parse(given)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    if form is forms.SWITCH:
        details["is_flag"] = True
        flag += "" if default is False else f"/--no-{flag[2:]}"
    elif form is forms.CHOICE:
        limited = _METHODS.get(source) if setting.name == "method" else None
        details["type"] = click.Choice(limited or setting.choices)
    elif form is forms.FILE:
        details = {"type": click.Path(exists=True, path_type=Path), "metavar": "FILE"}
    else:
        words = "|".join([*setting.choices, form.metavar])
        metavar = f"[{words}]" if setting.choices else words
        details = {"type": str, "callback": parsed, "metavar": metavar}
    if setting.is_length:
        text += " In the table's unit."
    if default is None and form is not forms.FILE:
        text += f"  [default: {setting.automatic}]"
    shown = default not in (None, "") and default is not False
    return click.option(flag, default=default, show_default=shown, help=text, **details)


SCALE = [
    click.option(
        "--spacing",
        metavar="SIZE|Y,X|Z,Y,X",
        callback=_spacing,
        help="The size of a pixel, or of a voxel.  [default: from the file]",
    ),
    click.option(
        "--unit",
        metavar="NAME",
        help="The unit of --spacing. By itself: convert to this unit, or with "
        "'pixel' ignore the file's pixel size.",
    ),
    click.option(
        "--affine",
        metavar="A,B,C,D,E,F",
        callback=_numbers,
        help="In place of --spacing: y = A row + B column + C, and "
        "x = D row + E column + F.",
    ),
]

IMAGE_READING = [
    click.option(
        "--channel", metavar="N|NAME|all", help="The channel to measure, from 1."
    ),
    click.option(
        "--axes",
        metavar="LETTERS",
        callback=_axes,
        help="The order of the axes, such as TZYX; C is channels, S is RGB, P stage "
        "positions and M tiles.  [default: from the file]",
    ),
    click.option(
        "--series",
        type=click.IntRange(min=1),
        metavar="N",
        help="Which image of a file that holds several, from 1.",
    ),
    click.option(
        "--crop",
        metavar="BOTTOM|T,R,B,L",
        callback=_crop,
        help="Leave out so many pixels at the bottom, as of a data bar; or at the top, "
        "right, bottom and left. Places still count from the whole image's corner.",
    ),
]

POINT_READING = [
    click.option(
        "--group-by",
        metavar="COLUMN|auto",
        help="One ellipse for each value; 'auto' tells the objects apart by the "
        "points' places and order.  [default: group or roi, if there is one]",
    ),
    click.option("--no-groups", is_flag=True, help="One ellipse for all the points."),
    click.option(
        "--plane-by",
        metavar="COLUMN",
        multiple=True,
        help="A column with the frame or slice; may be repeated.",
    ),
    *(
        click.option(
            f"--{axis}-column",
            metavar="NAME|N",
            callback=_column,
            help=f"The column of {axis}, by name or counted from 1.",
        )
        for axis in "xyz"
    ),
    click.option("--separator", metavar="SIGN|tab|space", help="What divides cells."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal sign."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--origin",
        type=click.Choice(["center", "corner"]),
        help="The place in the first pixel from which the file counts.",
    ),
    click.option(
        "--vertices",
        is_flag=True,
        help="Fit a polygon's own vertices, not points along its edges; or all of a "
        "region's pixels, not its outline.",
    ),
    click.option(
        "--min-likelihood",
        type=click.FloatRange(0, 1),
        metavar="P",
        help="Leave out points whose likelihood, as from DeepLabCut, is lower.",
    ),
]

OUTPUT = [
    click.option(
        "-o",
        "--output",
        type=_FILE,
        help="The table: .csv, .tsv or .xlsx. For one input also .zip, .geojson, "
        ".png or .svg.  [default: CSV on standard output]",
    ),
    click.option("--overwrite", is_flag=True, help="Replace existing outputs."),
    click.option(
        "--imagej-columns",
        is_flag=True,
        help="Add X, Y, Major, Minor, Angle, AR and Round.",
    ),
    *(
        click.option(name, type=_FOLDER, metavar="FOLDER", help=f"Save {what} there.")
        for name, what in [
            ("--overlays", "a picture of each file's ellipses"),
            ("--rois", "each file's ImageJ ROIs"),
            ("--geojson", "each file's QuPath annotations"),
        ]
    ),
]

LABEL_IMAGES = click.option(
    "--label-images",
    type=_FOLDER,
    metavar="FOLDER",
    help="Save each file's ellipses or ellipsoids there as a label image.",
)

PROJECT = click.option(
    "--project",
    type=_FILE,
    metavar="NAME.ellipses",
    help="Save each file's rows in this project as they come. Run again, it measures "
    "only what is new or has changed, and keeps the edits that were made in napari.",
)

FIGURE = [
    click.option(
        "--colormap",
        default="gray",
        metavar="NAME",
        help="The colours of the image behind an overlay, as matplotlib names them.",
    ),
    click.option(
        "--contrast",
        metavar="LOW,HIGH",
        callback=_contrast,
        help="The values at its two ends.  [default: from the image]",
    ),
    click.option(
        "--profile",
        type=_FILE,
        help="Save a plot of the mean intensity across the measured edge, with a line "
        "for each image, as .svg, .png or .pdf.",
    ),
]

INTENSITY_IMAGE = click.option(
    "--intensity-image",
    type=click.Path(exists=True, path_type=Path),
    metavar="FILE|FOLDER",
    help="Measure intensity and walls in this image; of a folder, in the one named "
    "like the input.",
)

SUMMARIES = [
    click.option(
        "--report",
        type=_FILE,
        help="Save an .xlsx for people to read: the main columns with their units, the "
        "summary, the means of the images, and a paragraph for the Methods.",
    ),
    click.option(
        "--summary",
        type=_FILE,
        help="Save each column's statistics as .csv or .tsv. An .xlsx table has them.",
    ),
    click.option(
        "--summary-by",
        metavar="image|condition|plane|frame|position|track|COLUMN|all",
        multiple=True,
        help="The groups of the summary and the sizes; may be repeated.  "
        "[default: condition if there is one, or else image]",
    ),
    click.option(
        "--summary-of",
        type=click.Choice([*SAMPLES]),
        default="objects",
        show_default=True,
        help="What n, SD and SEM are of: single objects, or the means of the others.",
    ),
    click.option(
        "--sizes",
        type=_FILE,
        help="Save D10, D50, D90, D32 and D43 as .csv or .tsv.",
    ),
    click.option(
        "--border-weights/--no-border-weights",
        default=True,
        help="Whether sizes make up for the objects that the border cuts. Not for "
        "images that were framed around their objects.",
    ),
    click.option(
        "--summary-all", is_flag=True, help="Sum up the rows marked 'check' too."
    ),
    click.option(
        "--plot",
        type=(str, _FILE),
        multiple=True,
        metavar="COLUMN[:KIND] FILE",
        help="Save a column's histogram as .svg, .png or .pdf; of an angle its rose, "
        "and with --track its course over time. Other kinds are 'cumulative' and "
        "'conditions'. A second column in place of the kind gives a scatter plot "
        "against that one. May be repeated.",
    ),
    click.option(
        "--order",
        metavar="CONDITION",
        multiple=True,
        help="Put this condition first in plots; repeat it for the next ones.",
    ),
]

RUNNING = [
    click.option("-r", "--recursive", is_flag=True, help="Look in subfolders too."),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Spread files and chunks over this dask cluster.",
    ),
    click.option("-q", "--quiet", is_flag=True, help="No progress bar and no summary."),
]
