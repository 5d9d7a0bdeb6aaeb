"""The commands, from their arguments to an ``Invocation``."""

import sys
from dataclasses import fields
from typing import Any, TypeVar

import click

from ..io.file_kinds import READABLE_SUFFIXES, TABLE_SUFFIXES
from ..measure.settings import Settings, Source, settings_of
from ..table.columns import REPLICATE, SAMPLES
from . import options
from .first_run import compile_kernels, demo
from .invocation import Additions, Invocation, Outputs, PointGrouping, Scale
from .learn import learn

_INTERRUPTED = 130

_HELP: dict[Source, str] = {
    "points": """Fit ellipses to files of points.

    Reads CSV, TSV, text, xlsx, GeoJSON, ImageJ's .roi and RoiSet.zip, and the outlines
    of LabelMe, COCO and CVAT.

    \b
    Example: ellipse-fit points clicks.csv --group-by cell -o results.csv
    """,
    "labels": """Fit an ellipse to each object of label images.

    Decides for each file whether it holds labels, a mask, classes, colours or drawn
    lines, and which value is the background, and says so. Reads what 'image' reads.

    \b
    Example: ellipse-fit labels masks/ -o results.csv --overlays pictures/
    """,
    "image": """Threshold images and fit an ellipse to each object.

    Reads TIFF, PNG, JPEG, BMP, JPEG 2000, CZI, ND2, LIF, LSM, slides, MRC, DM3, DM4,
    videos, npy, zarr and OME-Zarr.

    \b
    Example: ellipse-fit image nuclei/ --split -o results.csv --overlays pictures/
    """,
    "find": """Find the objects of images, and measure them on their edges.

    Decides for each file whether they are bright or dark, and how large, and says so.
    Reads what 'image' reads.

    \b
    Example: ellipse-fit find nuclei/ -o results.csv --overlays pictures/
    """,
}

T = TypeVar("T")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="napari-ellipse-fit")
def main() -> None:
    """Measure ellipses in points, label images or intensity images.

    The exit status is 0 if every file was measured, 1 if one was not, 2 for a
    wrong call and 130 after Ctrl-C.
    """


def _take(kind: type[T], values: dict[str, Any], **given: Any) -> T:
    """Build a dataclass from the options that are named like its fields."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: values.pop(name) for name in names if name in values}, **given)


def _invocation(source: Source, values: dict[str, Any]) -> Invocation:
    region = values.pop("region")
    try:
        settings = Settings.of(source, values)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    for setting in settings_of(source):
        values.pop(setting.name, None)
    scale, grouping = _take(Scale, values), _take(PointGrouping, values)
    if scale.spacing and scale.affine:
        raise click.UsageError("give --spacing or --affine, not both")
    if grouping.group_by and grouping.no_groups:
        raise click.UsageError("give --group-by or --no-groups, not both")
    if (values.get("x_column") is None) != (values.get("y_column") is None):
        raise click.UsageError("give both --x-column and --y-column")
    outputs, additions = _take(Outputs, values), _take(Additions, values)
    if settings.ellipsoids:
        _check_for_ellipsoids(outputs, additions)
    needs_image = additions.intensity or additions.rings
    if source == "labels" and needs_image and not additions.intensity_image:
        raise click.UsageError("labels have no brightness: give --intensity-image")
    if (additions.rings_channel or additions.walls != "auto") and not additions.rings:
        raise click.UsageError("options about walls need --rings")
    limits = additions.max_distance, additions.max_gap
    linked = "track" in outputs.summary_by or limits != (None, Additions().max_gap)
    if linked and not additions.track:
        raise click.UsageError("options about tracks need --track")
    names = additions.condition, additions.replicate
    if SAMPLES[outputs.summary_of] == REPLICATE and not (
        names[1] or f"{{{REPLICATE}}}" in names[0]
    ):
        raise click.UsageError("--summary-of replicates needs --replicate")
    return Invocation(
        source=source,
        settings=settings,
        scale=scale,
        grouping=grouping,
        outputs=outputs,
        additions=additions,
        region=region,
        reading=values,
    )


def _check_for_ellipsoids(outputs: Outputs, additions: Additions) -> None:
    suffix = outputs.output.suffix.lower() if outputs.output else ".csv"
    in_planes = {
        f"a {suffix} file": suffix in {*TABLE_SUFFIXES} - {*READABLE_SUFFIXES},
        "--imagej-columns": outputs.imagej_columns,
        "--overlays": outputs.overlays,
        "--rois": outputs.rois,
        "--geojson": outputs.geojson,
        "--rings": additions.rings,
    }
    for what, is_asked in in_planes.items():
        if is_asked:
            raise click.UsageError(f"{what} is for ellipses, and not for ellipsoids")


def _command(source: Source) -> click.Command:
    def measure(
        paths: tuple[str, ...],
        recursive: bool,
        scheduler: str | None,
        quiet: bool,
        **values: Any,
    ) -> None:
        invocation = _invocation(source, values)
        try:
            from .batch import run_batch

            complete = run_batch(invocation, paths, recursive, scheduler, quiet)
        except KeyboardInterrupt:
            click.echo("Interrupted: the table was not written.", err=True)
            sys.exit(_INTERRUPTED)
        sys.exit(0 if complete else 1)

    decorators: list[options.Decorator] = [
        click.argument("paths", nargs=-1, required=True, metavar="FILES_OR_FOLDERS..."),
        *options.OUTPUT,
        *options.setting_options(source),
        *options.SCALE,
        *(options.POINT_READING if source == "points" else options.IMAGE_READING),
        *([] if source == "points" else [*options.INTENSITY, *options.FIGURE]),
        *options.ANALYSIS,
        *options.RUNNING,
    ]
    for decorator in reversed(decorators):
        decorator(measure)
    return click.command(source, help=_HELP[source])(measure)


for _source in _HELP:
    main.add_command(_command(_source))
main.add_command(learn)
main.add_command(demo)
main.add_command(compile_kernels)
