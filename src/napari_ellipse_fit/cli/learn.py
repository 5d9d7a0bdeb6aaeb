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
    help="The wanted objects: a saved table of many images, or for each image a "
    "table, labels, ROIs or points whose name begins with its own. May be repeated.",
)
@click.option(
    "--rejected",
    type=_EXISTING,
    multiple=True,
    metavar="FILE_OR_FOLDER",
    help="Rows that are not wanted, given in the same way as --from.",
)
@click.option(
    "--complete/--no-complete",
    default=True,
    help="Whether --from has all the wanted objects of each image, or only some.",
)
@click.option(
    "--examples",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file that was learned earlier, to add to.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The file to give to 'ellipse-fit find --examples'.",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing output.")
@click.option(
    "--region",
    type=_EXISTING,
    metavar="FILE",
    help="Learn only within this mask, or these outlines.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the random crops.")
@click.option("-q", "--quiet", is_flag=True, help="Report only problems.")
def learn(output: Path, overwrite: bool, **given: Any) -> None:
    """Learn from a few corrected images, or a few marks, which objects are wanted.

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
