"""The commands, from their arguments to an ``Invocation``."""

import atexit
import gc
import sys
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from ..analysis.conditions import CONDITION, CONDITIONS, REPLICATE, SAMPLES
from ..analysis.intensity import INTENSITY
from ..analysis.step import Step, Values
from ..analysis.tracks import TRACK, TRACKS
from ..batch.procedure import PointGrouping, Procedure, RequestedStep, Scale
from ..io.file_kinds import PROJECT_SUFFIX, READABLE_SUFFIXES, TABLE_SUFFIXES
from ..measure.settings import Settings, Source, settings_of
from . import options
from .first_run import compile_kernels, demo
from .invocation import Invocation, Outputs
from .learn import learn
from .spelling import as_flags
from .steps import step_options, take_steps
from .wildcards import WildcardGroup

_INTERRUPTED = 130

_HELP: dict[Source, str] = {
    "points": """Fit ellipses to files of points.

    The command reads CSV, TSV, text, xlsx, GeoJSON, ImageJ's .roi and RoiSet.zip, and
    the outlines of LabelMe, COCO and CVAT.

    \b
    Example: ellipse-fit points clicks.csv --group-by cell -o results.csv
    """,
    "labels": """Fit an ellipse to each object of label images.

    For each file, the command decides whether it holds labels, a mask, classes, colours
    or drawn lines, and which value is the background. It prints what it decided. It
    reads the same formats as 'ellipse-fit image'.

    \b
    Example: ellipse-fit labels masks/ -o results.csv --overlays pictures/
    """,
    "image": """Threshold images and fit an ellipse to each object.

    The command reads TIFF, PNG, JPEG, BMP, JPEG 2000, CZI, ND2, LIF, LSM, slides, MRC,
    DM3, DM4, videos, npy, zarr and OME-Zarr.

    \b
    Example: ellipse-fit image nuclei/ --split -o results.csv --overlays pictures/
    """,
    "find": """Detect the objects in images, and measure them.

    For each file, the command decides whether the objects are bright or dark, and how
    large they are. It prints what it decided. It reads the same formats as
    'ellipse-fit image'.

    \b
    Example: ellipse-fit find nuclei/ -o results.csv --overlays pictures/
    """,
}

T = TypeVar("T")


@click.group(
    cls=WildcardGroup, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="napari-ellipse-fit")
def main() -> None:
    """Measure ellipses in points, label images or intensity images.

    Run 'ellipse-fit demo' to see an example, or 'ellipse-fit COMMAND --help' to see the
    options of a command.

    The exit status is 0 if every file was measured, 1 if any file failed, 2 if the
    options were wrong, and 130 after Ctrl-C.
    """


def _take(kind: type[T], values: dict[str, Any], **given: Any) -> T:
    """Build a dataclass from the options that are named like its fields."""
    names = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: values.pop(name) for name in names if name in values}, **given)


def _invocation(source: Source, values: dict[str, Any]) -> Invocation:
    origin = click.get_current_context().get_parameter_source
    given = frozenset(n for n in values if origin(n) is not ParameterSource.DEFAULT)
    region = values.pop("region")
    try:
        settings = Settings.of(source, values)
    except ValueError as error:
        raise click.UsageError(as_flags(str(error))) from None
    for setting in settings_of(source):
        values.pop(setting.name, None)
    scale, grouping = _take(Scale, values), _take(PointGrouping, values)
    if scale.spacing and scale.affine:
        raise click.UsageError("give --spacing or --affine, not both")
    if grouping.group_by and grouping.no_groups:
        raise click.UsageError("give --group-by or --no-groups, not both")
    if (values.get("x_column") is None) != (values.get("y_column") is None):
        raise click.UsageError("give both --x-column and --y-column")
    outputs = _take(Outputs, values)
    other_image = values.pop("intensity_image", None)
    if other_image is not None:
        values[INTENSITY.name] = values[INTENSITY.name] or ("all",)
    steps = take_steps(source, values)
    if settings.ellipsoids:
        _check_for_ellipsoids(outputs, steps)
    needs_pixels = outputs.profile or any(each.channels for each in steps)
    # A project may know the image of each mask, and may have columns already.
    has_project = values.get("project") is not None
    if source == "labels" and needs_pixels and not (other_image or has_project):
        raise click.UsageError(
            "a label image has no intensities: give the image with --intensity-image"
        )
    if not has_project:
        _check_summary(outputs, {each.call.step: each.call.settings for each in steps})
    project = values.pop("project", None)
    if project is not None and project.suffix.lower() != PROJECT_SUFFIX:
        raise click.UsageError(
            f"--project must end in {PROJECT_SUFFIX}; got '{project}'"
        )
    procedure = Procedure(
        source=source,
        settings=settings,
        scale=scale,
        grouping=grouping,
        steps=steps,
        intensity_image=other_image,
        border_weights=values.pop("border_weights"),
        region=region,
        reading=values,
    )
    return Invocation(
        procedure=procedure, outputs=outputs, project=project, given=given
    )


def _check_summary(outputs: Outputs, steps: Mapping[Step, Values]) -> None:
    """The columns that it is grouped by must be asked for."""
    if TRACK in outputs.summary_by and TRACKS not in steps:
        raise click.UsageError(f"--summary-by {TRACK} needs {TRACKS.flag}")
    names = steps.get(CONDITIONS, CONDITIONS.defaults)
    has_replicates = names[REPLICATE] or f"{{{REPLICATE}}}" in names[CONDITION]
    if SAMPLES[outputs.summary_of] == REPLICATE and not has_replicates:
        raise click.UsageError("--summary-of replicates needs --replicate")


def _check_for_ellipsoids(outputs: Outputs, steps: Iterable[RequestedStep]) -> None:
    suffix = outputs.output.suffix.lower() if outputs.output else ".csv"
    in_planes = {
        f"a {suffix} file": suffix in {*TABLE_SUFFIXES} - {*READABLE_SUFFIXES},
        "--imagej-columns": outputs.imagej_columns,
        "--overlays": outputs.overlays,
        "--rois": outputs.rois,
        "--geojson": outputs.geojson,
        "--profile": outputs.profile,
        **{call.step.flag: not call.step.takes_ellipsoids for call, _ in steps},
    }
    for what, is_asked in in_planes.items():
        if is_asked:
            raise click.UsageError(f"{what} is for ellipses, and not for ellipsoids")


def measuring_command(source: Source) -> click.Command:
    """Its options follow from the declared settings and analysis steps."""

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
            words = "the table was not written"
            if invocation.project is not None:
                words = (
                    "the project has the files that were finished. Run the same "
                    "command again to continue"
                )
            click.echo(f"Interrupted: {words}.", err=True)
            sys.exit(_INTERRUPTED)
        atexit.register(gc.freeze)  # Else Python takes 0.2 s to tidy up what it drops.
        sys.exit(0 if complete else 1)

    decorators: list[options.Decorator] = [
        click.argument("paths", nargs=-1, required=True, metavar="FILES_OR_FOLDERS..."),
        *options.OUTPUT,
        *([] if source == "points" else [options.LABEL_IMAGES, options.PROJECT]),
        *options.setting_options(source),
        *options.SCALE,
        *(options.POINT_READING if source == "points" else options.IMAGE_READING),
        *([] if source == "points" else [*options.FIGURE, options.INTENSITY_IMAGE]),
        *step_options(source),
        *options.SUMMARIES,
        *options.RUNNING,
    ]
    for decorator in reversed(decorators):
        decorator(measure)
    return click.command(source, help=_HELP[source])(measure)


for _source in _HELP:
    main.add_command(measuring_command(_source))
main.add_command(learn)
main.add_command(demo)
main.add_command(compile_kernels)
