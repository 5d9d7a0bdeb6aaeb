"""The exports that each image has for itself: an overlay, ROIs and GeoJSON."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..dataset import Dataset
from ..table.columns import RECORD, axis_column
from ..table.roles import NAMES, PLACES
from .inputs import distinct_names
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
