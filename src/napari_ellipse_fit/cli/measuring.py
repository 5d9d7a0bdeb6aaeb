"""One file measured, here or on a cluster's worker."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..dataset import Dataset
from ..finder.options import decision_words
from ..io.export.image_coordinates import with_imagej_columns
from ..io.identity import ImageIdentity
from ..io.images.reader import open_image
from ..measure.declaration import flag_name
from ..measure.labels.appearance import appearance_of, middle_of, objects_seem_dark
from ..measure.labels.notes import note_of
from ..measure.request import Request, run
from ..table.columns import BORDER_WEIGHT, DECISION, FIELD, RECORD, WALLS
from ..table.conditions import names_for, with_names
from ..tiles.array import luminance
from ..tiles.progress import ProgressCallback
from .additions import channels_for
from .invocation import MEASURED, Invocation
from .point_files import measure_point_file
from .region_files import within_region
from .scales import ellipsoid_remarks, given_scale


@dataclass(frozen=True, slots=True)
class FileOutcome:
    """A table, or else the problem."""

    table: pd.DataFrame | None = None
    problem: str = ""
    notes: list[str] = field(default_factory=list)
    identity: ImageIdentity | None = None


def describe(error: Exception, path: Path) -> str:
    """An error in words that follow the file's name."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, ValueError):
        return str(error).removeprefix(f"{path}: ")
    return f"{type(error).__name__}: {error}"


def measure_file(
    invocation: Invocation,
    path: Path,
    progress: ProgressCallback | None = None,
    *,
    whole: bool = False,
) -> FileOutcome | None:
    """With ``whole``, an image that is read in chunks is left alone, giving None."""
    notes: list[str] = []
    additions = invocation.additions
    try:
        place = os.path.abspath(path)
        names = names_for(place, additions.condition, additions.replicate)
        invocation = within_region(invocation)
        if invocation.source == "points":
            table = measure_point_file(invocation, path, progress, notes)
        else:
            image = image_of(invocation, path)
            if whole and image.is_lazy:
                return None
            table = _measure_image(invocation, path, image, progress, notes)
        table = with_names(table, names)
        if not additions.border_weights:
            table[BORDER_WEIGHT] = 1.0
            table.attrs[RECORD].pop(FIELD, None)
        if invocation.outputs.imagej_columns:
            table = with_imagej_columns(table)
    except Exception as error:  # Whatever a decoder raises, the other files go on.
        return FileOutcome(problem=describe(error, path))
    if len(table) == 0:
        notes.append("no objects, so no rows")
    identity = None if invocation.source == "points" else ImageIdentity.of_file(path)
    return FileOutcome(table, notes=notes, identity=identity)


def image_of(invocation: Invocation, path: Path) -> Dataset:
    return open_image(path, labels=invocation.source == "labels", **invocation.reading)


def _measure_image(
    invocation: Invocation,
    path: Path,
    image: Dataset,
    progress: ProgressCallback | None,
    notes: list[str],
) -> pd.DataFrame:
    settings, additions = invocation.settings, invocation.additions
    if settings.ellipsoids:
        image = image.z_stack()
    calibration, unit = given_scale(invocation, len(image.shape))
    if calibration is None:
        if image.has_print_size:
            size, own, _ = image.steps["X"]
            notes.append(
                f"its pixel size of {size:.5g} {own} looks like a "
                "printer's DPI and is ignored; --spacing sets one"
            )
        calibration = image.stated_calibration(unit, settings.rank)
    request = Request(
        invocation.source,
        image,
        calibration,
        settings,
        brightness=channels_for(invocation, path, image, additions.intensity),
        linking=additions.linking,
    )
    table, _, said, _ = run(request, progress)
    if additions.rings:
        from ..measure.rings import measure_rings

        channel = additions.rings_channel or MEASURED
        walls, *_ = channels_for(invocation, path, image, (channel,))
        notes += filter(None, [walls.check_against(image)])
        table = measure_rings(table, walls, dark_walls=WALLS[additions.walls])
    if settings.ellipsoids:
        notes += ellipsoid_remarks(table, invocation, calibration)
    if invocation.source == "find" and (decision := table.attrs[RECORD].get(DECISION)):
        notes.append(f"found {decision_words(decision, calibration.unit)}")
    notes += [*_remarks(invocation, image, table), *said]
    return table


def _remarks(invocation: Invocation, image: Dataset, table: pd.DataFrame) -> list[str]:
    """How labels were read; or signs of the wrong command or setting for an image."""
    if invocation.source == "labels":
        return [*filter(None, [note_of(table.attrs[RECORD], _as_flag)])]
    pixels, source = middle_of(image.measurable(), image.rgb), invocation.source
    dark = invocation.settings.thresholding.dark_objects
    if appearance_of(pixels, image.rgb) == "labels":
        return ["this looks like a label image: give it to 'ellipse-fit labels'"]
    pixels = luminance(pixels) if image.rgb else pixels
    if source == "image" and objects_seem_dark(pixels) is (not dark):
        shade, advice = ("dark", "leave out") if dark else ("bright", "give")
        return [f"the background looks {shade}: if so, {advice} --dark-objects"]
    return []


def _as_flag(name: str, value: str) -> str:
    switches = {"True": flag_name(name), "False": flag_name(f"no_{name}")}
    return switches.get(value, f"{flag_name(name)} {value}")
