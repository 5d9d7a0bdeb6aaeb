"""The command that teaches the finder."""

from pathlib import Path
from typing import Any

import click

from . import options

_EXISTING = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="IMAGES_OR_FOLDERS...")
@click.option(
    "--from",
    "sources",
    type=_EXISTING,
    multiple=True,
    required=True,
    metavar="FILE_OR_FOLDER",
    help="The objects that you want. Give one saved table of many images, or files or "
    "folders with a table, labels, ROIs or points for each image. Each file name must "
    "begin with the name of its image. You can repeat this option.",
)
@click.option(
    "--rejected",
    type=_EXISTING,
    multiple=True,
    metavar="FILE_OR_FOLDER",
    help="The rows that are wrong. Give them in the same way as for --from.",
)
@click.option(
    "--complete/--no-complete",
    default=True,
    help="With --complete, the default, --from has all wanted objects of each image. "
    "With --no-complete it has only some of them.",
)
@click.option(
    "--examples",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Add to the examples in this file, which were learned earlier.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="Save the examples in this .npz file. Use it with 'ellipse-fit find "
    "--examples'.",
)
@click.option("--overwrite", is_flag=True, help="Replace the output file if it exists.")
@click.option(
    "--region",
    type=_EXISTING,
    metavar="FILE",
    help="Learn only from the area inside this mask or these outlines.",
)
@click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    help="The seed for the random choice of training crops.",
)
@click.option("-q", "--quiet", is_flag=True, help="Print only problems.")
def learn(output: Path, overwrite: bool, **given: Any) -> None:
    """Teach 'find' which objects you want.

    It learns from a few images with corrected tables, or from a few wanted and wrong
    objects.

    \b
    Example: ellipse-fit learn spores/ --from corrected.csv -o spores.npz
    """
    from .training_images import learn_files

    if output.exists() and not overwrite:
        raise click.UsageError(f"{output} exists; --overwrite replaces it")
    if not output.absolute().parent.is_dir():
        raise click.UsageError(f"there is no folder {output.parent}")
    learn_files(output, **given)


for _option in options.IMAGE_READING:
    _option(learn)
