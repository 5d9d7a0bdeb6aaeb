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
        text += " Use the unit of the table."
    if default is None and form is not forms.FILE:
        text += f"  [default: {setting.automatic}]"
    shown = default not in (None, "") and default is not False
    return click.option(flag, default=default, show_default=shown, help=text, **details)


SCALE = [
    click.option(
        "--spacing",
        metavar="SIZE|Y,X|Z,Y,X",
        callback=_spacing,
        help="The size of a pixel or a voxel.  [default: from the file]",
    ),
    click.option(
        "--unit",
        metavar="NAME",
        help="The unit of --spacing, such as um. Without --spacing, the file's pixel "
        "size is converted to this unit. With 'pixel', the file's pixel size is "
        "ignored.",
    ),
    click.option(
        "--affine",
        metavar="A,B,C,D,E,F",
        callback=_numbers,
        help="Use an affine transform instead of --spacing: y = A row + B column + C, "
        "and x = D row + E column + F.",
    ),
]

IMAGE_READING = [
    click.option(
        "--channel",
        metavar="N|NAME|all",
        help="The channel to measure. The first channel is 1.",
    ),
    click.option(
        "--axes",
        metavar="LETTERS",
        callback=_axes,
        help="The order of the axes, such as TZYX. C stands for channels, S for RGB, "
        "P for stage positions and M for mosaic tiles.  [default: from the file]",
    ),
    click.option(
        "--series",
        type=click.IntRange(min=1),
        metavar="N",
        help="The image to measure in a file that holds several. The first image is 1.",
    ),
    click.option(
        "--crop",
        metavar="BOTTOM|T,R,B,L",
        callback=_crop,
        help="Ignore this many pixels at the bottom, for example an SEM data bar. "
        "Four numbers are for the top, right, bottom and left. Coordinates still "
        "refer to the whole image.",
    ),
]

POINT_READING = [
    click.option(
        "--group-by",
        metavar="COLUMN|auto",
        help="Fit one ellipse for each value in this column. With 'auto', the points "
        "are grouped by their positions and their order.  [default: group or roi, if "
        "there is such a column]",
    ),
    click.option(
        "--no-groups", is_flag=True, help="Fit one ellipse to all the points."
    ),
    click.option(
        "--plane-by",
        metavar="COLUMN",
        multiple=True,
        help="The column that holds the frame or the slice. You can repeat this "
        "option.",
    ),
    *(
        click.option(
            f"--{axis}-column",
            metavar="NAME|N",
            callback=_column,
            help=f"The name or number of the column that holds {axis}. The first "
            "column is 1.",
        )
        for axis in "xyz"
    ),
    click.option(
        "--separator",
        metavar="SIGN|tab|space",
        help="The character between the columns of a text file.",
    ),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal separator."
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The text encoding of the file, such as cp1251.",
    ),
    click.option(
        "--sheet", metavar="NAME", help="The sheet to read from an Excel workbook."
    ),
    click.option(
        "--origin",
        type=click.Choice(["center", "corner"]),
        help="Whether the coordinates count from the centre or from the corner of the "
        "first pixel.",
    ),
    click.option(
        "--vertices",
        is_flag=True,
        help="Fit the points exactly as given. Without this, a polygon is fitted "
        "along its edges, and a list of all pixels of a region is fitted along its "
        "outline.",
    ),
    click.option(
        "--min-likelihood",
        type=click.FloatRange(0, 1),
        metavar="P",
        help="Leave out points with a lower likelihood than this. DeepLabCut files "
        "have such a column.",
    ),
]

OUTPUT = [
    click.option(
        "-o",
        "--output",
        type=_FILE,
        help="Save the table in this file: .csv, .tsv or .xlsx. With a single input, "
        "you can also save ImageJ ROIs (.zip), QuPath annotations (.geojson) or a "
        "figure (.png, .svg).  [default: print CSV]",
    ),
    click.option("--overwrite", is_flag=True, help="Replace output files that exist."),
    click.option(
        "--imagej-columns",
        is_flag=True,
        help="Add ImageJ's columns X, Y, Major, Minor, Angle, AR and Round.",
    ),
    *(
        click.option(
            name, type=_FOLDER, metavar="FOLDER", help=f"Save {what} in this folder."
        )
        for name, what in [
            ("--overlays", "a picture of each image with its ellipses"),
            ("--rois", "the ellipses of each file as ImageJ ROIs"),
            ("--geojson", "the ellipses of each file as QuPath annotations"),
        ]
    ),
]

LABEL_IMAGES = click.option(
    "--label-images",
    type=_FOLDER,
    metavar="FOLDER",
    help="Save the ellipses or ellipsoids of each file as a label image in this "
    "folder.",
)

PROJECT = click.option(
    "--project",
    type=_FILE,
    metavar="NAME.ellipses",
    help="Save the results in this project after each file. If you run the command "
    "again, it measures only new or changed files, and keeps the edits that you made "
    "in napari.",
)

FIGURE = [
    click.option(
        "--colormap",
        default="gray",
        metavar="NAME",
        help="The matplotlib colormap for the image in an overlay.",
    ),
    click.option(
        "--contrast",
        metavar="LOW,HIGH",
        callback=_contrast,
        help="The contrast limits for the image in an overlay.  [default: from the "
        "image]",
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
    help="Measure intensity and walls in this image. If it is a folder, the image "
    "with a matching name is used, such as a.tif for a_masks.png.",
)

SUMMARIES = [
    click.option(
        "--report",
        type=_FILE,
        help="Save a report as .xlsx. It has the main columns with their units, the "
        "summary, the mean of each image, and a paragraph for the Methods section.",
    ),
    click.option(
        "--summary",
        type=_FILE,
        help="Save the summary statistics as .csv or .tsv. An .xlsx table already "
        "includes them.",
    ),
    click.option(
        "--summary-by",
        metavar="image|condition|plane|frame|position|track|COLUMN|all",
        multiple=True,
        help="Group the summary and the size distribution by this. You can repeat "
        "this option.  [default: condition if there is one, otherwise image]",
    ),
    click.option(
        "--summary-of",
        type=click.Choice([*SAMPLES]),
        default="objects",
        show_default=True,
        help="Compute n, SD and SEM from single objects, or from the means of images "
        "or replicates.",
    ),
    click.option(
        "--sizes",
        type=_FILE,
        help="Save the size distribution (D10, D50, D90, D32 and D43) as .csv or .tsv.",
    ),
    click.option(
        "--border-weights/--no-border-weights",
        default=True,
        help="Correct the size distribution for objects lost at the image border, "
        "which is the default. Turn this off if you centred each image on its objects.",
    ),
    click.option(
        "--summary-all",
        is_flag=True,
        help="Also count the rows marked 'check' in the summary.",
    ),
    click.option(
        "--plot",
        type=(str, _FILE),
        multiple=True,
        metavar="COLUMN[:KIND] FILE",
        help="Save a plot of a column as .svg, .png or .pdf. The default is a "
        "histogram, a rose plot for an angle, or a time course with --track. KIND can "
        "also be 'cumulative', 'conditions', or a second column for a scatter plot. "
        "You can repeat this option.",
    ),
    click.option(
        "--order",
        metavar="CONDITION",
        multiple=True,
        help="Put this condition first in plots. Repeat the option for the next "
        "conditions.",
    ),
]

RUNNING = [
    click.option(
        "-r", "--recursive", is_flag=True, help="Also measure the files in subfolders."
    ),
    click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the dask cluster whose scheduler has this address.",
    ),
    click.option(
        "-q", "--quiet", is_flag=True, help="Show no progress bar and no summary."
    ),
]
