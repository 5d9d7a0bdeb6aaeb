"""The exports that each image has for itself: an overlay, ROIs, GeoJSON, labels."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..dataset import Dataset
from ..table.columns import RECORD, axis_column
from ..table.recorded import recorded_calibration
from ..table.roles import NAMES, PLACES
from .inputs import EXPORT_ENDINGS, distinct_names
from .measuring import image_of
from .procedure import Input, Procedure

FIGURE_SUFFIXES = (".png", ".svg")


def export_names(inputs: Sequence[Input]) -> list[Path]:
    """For the images' exports. Those of one name keep their folders and suffixes."""
    names = [Path(each.path.stem) for each in inputs]
    if len({str(name).lower() for name in names}) == len(names):
        return names
    # The name also says which image of a file it is, if that holds several.
    folders = (Path(os.path.abspath(each.path)).parent for each in inputs)
    return distinct_names(
        [f / Path(each.name).name for f, each in zip(folders, inputs, strict=True)]
    )


def backdrop_for(procedure: Procedure, path: Path, target: Path) -> Dataset | None:
    """The whole image, if the export is a figure."""
    if target.suffix.lower() not in FIGURE_SUFFIXES or procedure.source == "points":
        return None
    return image_of(procedure.reading_with(crop=(0, 0, 0, 0)), path)


def is_label_image(target: Path) -> bool:
    return target.name.endswith(EXPORT_ENDINGS["label_images"])


def save_label_image(
    procedure: Procedure, path: Path, table: pd.DataFrame, target: Path
) -> None:
    """With the shape of the whole image, whatever was cropped."""
    from ..io.export.label_files import write_label_image
    from ..io.export.labels import label_image

    image = image_of(procedure.reading_with(crop=(0, 0, 0, 0)), path)
    order, axes = None, image.leading
    if procedure.settings.ellipsoids:
        order = image.z_stack_order()[: len(image.shape)]
        axes = "".join("Z" if k == order[-3] else role for k, role in enumerate(axes))
    calibration = recorded_calibration(table, table.attrs[RECORD])
    write_label_image(label_image(table, image.shape, order), axes, calibration, target)


def pieces_of(table: pd.DataFrame, target: Path) -> list[tuple[Path, pd.DataFrame]]:
    """ImageJ and QuPath open each stage position or tile as an image of its own."""
    roles = table.attrs[RECORD].get("axes", "")
    places = {axis_column(i): NAMES[r] for i, r in enumerate(roles) if r in PLACES}
    if not places or target.suffix in FIGURE_SUFFIXES:
        return [(target, table)]
    ending = ".ellipses.zip" if target.suffix == ".zip" else target.suffix
    pieces = []
    for indices, rows in table.groupby([*places]):
        words = map("_{}{}".format, places.values(), indices)
        name = "".join([target.name.removesuffix(ending), *words, ending])
        pieces.append((target.with_name(name), rows))
    return pieces
