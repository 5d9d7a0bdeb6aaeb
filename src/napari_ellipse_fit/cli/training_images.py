"""Which table goes with which image, and learning from them."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

import click
import numpy as np
import pandas as pd

from .._messages import is_warning
from ..batch.companion_files import read_region
from ..batch.inputs import bare_name, find_inputs, is_image
from ..batch.measuring import describe
from ..finder.examples import as_examples
from ..io.file_kinds import is_zarr
from ..io.images.reader import open_image
from ..io.points.columns import group_columns
from ..io.points.reader import read_points
from ..io.tables.reader import is_saved_table
from ..io.tables.record import split_by_image
from ..measure.api import measure_labels, measure_points
from ..measure.images.learning import learn_from
from ..measure.images.training_planes import MOST_PLANES, TrainingImage
from ..project.api import read_table
from ..table.columns import RECORD
from ..table.notes import notes_of
from ..table.units import PIXEL
from .reporting import Reporter
from .spelling import as_flags

# The name of the image that it is for, and a table or the file that has one.
_Offer = tuple[str, pd.DataFrame | Path]


def learn_files(
    output: Path,
    paths: Sequence[str],
    sources: Sequence[Path],
    rejected: Sequence[Path],
    complete: bool,
    examples: Path | None,
    region: Path | None,
    seed: int,
    quiet: bool,
    **reading: Any,
) -> None:
    """An image that can't be used is named, and the others teach."""
    inputs, problems, _ = find_inputs(paths, "find", recursive=False)
    images, training_images = [each.path for each in inputs], list[TrainingImage]()
    with Reporter(1, quiet) as reporter:
        for problem in problems:
            reporter.problem(*problem)
        try:
            earlier, stems = as_examples(examples), [*map(bare_name, images)]
            wanted, wrong = _by_image(sources, images), _by_image(rejected, images)
            within = read_region(region, reading["crop"]) if region else None
            if len(inputs) > MOST_PLANES:  # No more would teach, so no more are read.
                order = np.random.default_rng(seed).permutation(len(inputs))
                inputs = [inputs[k] for k in order]
            for each in takewhile(lambda _: len(training_images) < MOST_PLANES, inputs):
                try:
                    table = _table_for(bare_name(each.path), stems, wanted)
                    others = _table_for(bare_name(each.path), stems, wrong)
                    if table is None and others is not None and not complete:
                        table = others.iloc[:0]
                    if table is None:
                        reporter.note(
                            each.name, "This image is skipped, because it has no table."
                        )
                        continue
                    notes = notes_of(table.attrs.get(RECORD, {}))
                    for note in filter(is_warning, notes):
                        reporter.note(each.name, note)
                    image = open_image(each.path, labels=False, **reading)
                    training_images.append(
                        TrainingImage(each.name, image, table, within, others, complete)
                    )
                except Exception as error:  # Whatever a decoder raises.
                    reporter.problem(each.name, describe(error, each.path))
            if not training_images:
                raise ValueError(
                    "no image has a table: the names of the files in --from must "
                    "begin with the names of the images"
                )
            learned, doubts = learn_from(
                training_images, earlier, seed, reporter.progress
            )
            learned.save(output)
        except (OSError, ValueError) as error:
            raise click.ClickException(as_flags(str(error))) from None
    for line in doubts if quiet else [learned.words, *doubts]:
        click.echo(line, err=True)
    sys.exit(reporter.n_problems > 0)


def _by_image(
    sources: Sequence[Path], images: Sequence[Path]
) -> dict[str, list[_Offer]]:
    """The key is an image's name without its suffix."""
    stems, offers = [*map(bare_name, images)], dict[str, list[_Offer]]()
    for offer in _offers(sources, images):
        offers.setdefault(_owner(offer[0], stems), []).append(offer)
    return offers


def _offers(sources: Sequence[Path], images: Sequence[Path]) -> list[_Offer]:
    files: list[Path] = []
    for source in sources:
        is_folder = source.is_dir() and not is_zarr(source)
        files += sorted(source.glob("[!.]*.*")) if is_folder else [source]
    offers: list[_Offer] = []
    for file in files:
        if is_saved_table(file):
            # Either kind of slash ends a folder.
            pieces = split_by_image(read_table(file))
            offers += [(PureWindowsPath(n).name or file.name, t) for n, t in pieces]
        elif file.absolute() not in images:
            offers.append((file.name, file))
    if len(offers) == len(images) == 1 and not sources[0].is_dir():
        return [(images[0].name, offers[0][1])]
    return offers


def _table_for(
    stem: str, stems: Sequence[str], offers: Mapping[str, list[_Offer]]
) -> pd.DataFrame | None:
    own = offers.get(stem, [])
    if own and stems.count(stem) > 1:
        raise ValueError(
            "another image has the same name, so it is unclear which table is for "
            "this one"
        )
    if len(own) > 1:
        raise ValueError(f"it has several tables: {', '.join(name for name, _ in own)}")
    if not own:
        return None
    if isinstance(source := own[0][1], pd.DataFrame):
        return source
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The caller reports the table's notes.
        if is_image(source):
            return measure_labels(open_image(source, labels=True), unit=PIXEL)
        points = read_points(source)
        return measure_points(points, None if group_columns(points) else "auto")


def _owner(name: str, stems: Sequence[str]) -> str:
    """The longest that begins the name, as a whole word: a1 doesn't begin a10."""
    own = (s for s in stems if name.startswith(s) and not name[len(s) :][:1].isalnum())
    return max(own, key=len, default="")
