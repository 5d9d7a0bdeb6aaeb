"""What OME, ImageJ, microscopes and slide scanners say of the image in a TIFF file."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import tifffile

from ..._messages import warning
from ...dataset import AxisStep, Dataset
from ...table.units import PIXEL, convert, time_unit, unit_name
from . import electron_tags
from .facts import Steps, steps_in, timed
from .ome_sets import metadata_file

# Resolution tags finer than this, in µm, are no printer's, scanner's or chip's.
_FINER_THAN_DEVICES = 1.0
_NONSENSE = ValueError, TypeError, LookupError, ArithmeticError


def described(image: Dataset, file: Any, series: Any, images: list[Any]) -> Dataset:
    """With all that the file says of one of its series.

    ``images`` are the series that are no previews or overviews.
    """
    page, pixels = series.keyframe, _ome_pixels(file, series)
    image = replace(
        image,
        channel_names=_channel_names(file, series, pixels),
        rows=electron_tags.rows_above_data_bar(file),
        record=_imagej_origin(file),
    )
    try:
        steps, note = _ome(pixels), ""
        if not _has_pixel_size(steps):
            tagged, note = _usable_tags(file, series, images)
            steps = tagged | steps
    except (*_NONSENSE, ElementTree.ParseError) as error:
        return replace(image, scale_problem=str(error))
    if note:
        image = image.noting(note)
    if "T" in steps and "T" not in image.axes and image.axes.count("Q") == 1:
        image = replace(image, axes=image.axes.replace("Q", "T"))
    if page.tags.valueof("Orientation", 1) not in (0, 1):
        image = image.noting(
            "The pixels are used as they are stored. The file's Orientation tag is "
            "ignored."
        )
    steps = {role: step for role, step in steps.items() if step.unit != PIXEL}
    image = replace(image, steps=steps)
    if file.is_lsm and len(times := file.lsm_metadata.get("TimeStamps", ())):
        return timed(image, times) if len(times) == image.length("T") else image
    return image if pixels is None else _ome_timed(image, pixels)


def sides(series: Any) -> tuple[int, int]:
    return series.keyframe.imagelength, series.keyframe.imagewidth


def _has_pixel_size(steps: Steps) -> bool:
    return "X" in steps or "Y" in steps


def _usable_tags(file: Any, series: Any, images: list[Any]) -> tuple[Steps, str]:
    """The steps in tags other than OME's, if they hold for this series; and a note."""
    name = metadata_file(file)
    # Micro-Manager's other tags are its own. Prairie View's sets have MetaMorph's
    # tags too, with a size that is not the image's.
    if file.is_ome and not file.is_micromanager:
        if name is not None and series.kind != "ome":
            return {}, warning(
                f"This is one file of an OME set, whose description in {name} is "
                "missing or does not match. It is read alone, and has no pixel size. "
                "Put the whole set in one folder, or use `spacing=`."
            )
        if name is not None or series.is_multifile:
            return {}, "The OME set states no pixel size. To set one, use `spacing=`."
    steps, note = _tags(file, series.keyframe)
    # Many tags hold for the whole file, or are copied to each of its pages. But Leica's
    # slides have several regions of one resolution.
    main = max(images, key=sides)
    if sides(series) != sides(main) and not file.is_scn:
        of_main, _ = _tags(file, main.keyframe)
        if _has_pixel_size(of_main) and (series not in images or steps == of_main):
            return {}, warning(
                "This series has another size than the file's main image, so the "
                "file's pixel size is not used. To set one, use `spacing=`."
            )
    return steps, note


def _tags(file: Any, page: Any) -> tuple[Steps, str]:
    """The steps up to the first source that has a pixel size, and a note on that."""
    steps: Steps = {}
    for source in _SOURCES:
        steps = source(file, page) | steps
        if _has_pixel_size(steps):
            return steps, ""
    if fine := _fine_resolution(page):
        return steps | fine, "The pixel size is from the TIFF's resolution tags."
    if electron_tags.is_from_fei(page):
        return steps, warning(
            "The file's FEI tags have no pixel size in a supported form. To set one, "
            "use `spacing=`. If the image has a data bar, crop it off."
        )
    return steps, ""


def _ome_pixels(file: Any, image: Any) -> ElementTree.Element | None:
    """The description of a series. The XML may also list images that are elsewhere."""
    if not file.is_ome:
        return None
    root, first = ElementTree.fromstring(file.ome_metadata), image[0]
    for pixels in root.findall("{*}Image/{*}Pixels"):
        for data in pixels.findall("{*}TiffData"):
            home = data.find("{*}UUID")
            if home is None or home.text == root.get("UUID"):
                name = file.filename
            else:
                name = home.get("FileName")
            if name == first.parent.filename and int(data.get("IFD", 0)) == first.index:
                return pixels
    named = root.findall("{*}Image")
    named = [each for each in named if each.get("Name", "") == image.name]
    return named[0].find("{*}Pixels") if len(named) == 1 else None


def _channel_names(
    file: Any, series: Any, ome: ElementTree.Element | None
) -> tuple[str, ...]:
    if ome is not None:
        return tuple(each.get("Name", "") for each in ome.findall("{*}Channel"))
    if file.is_lsm:
        return tuple(file.lsm_metadata.get("ChannelColors", {}).get("ColorNames", ()))
    if file.is_qpi:
        found = (re.search("<Name>([^<]*)", p.aspage().description) for p in series)
        return tuple(name[1] if name else "" for name in found)
    return ()


def _imagej_origin(file: Any) -> dict[str, Any]:
    """Where ImageJ counts from, in pixels, and whether y runs upward; if unusual."""
    metadata = file.imagej_metadata or {}
    x, y = (float(metadata.get(f"{axis}origin", 0)) for axis in "xy")
    upward = metadata.get("inverty") is True
    if upward and y == 0:
        y = file.pages.first.imagelength - 1.0
    origin = {"x": x, "y": y, "upward": upward}
    return {"imagej_origin": origin} if x or y or upward else {}


def _ome(pixels: ElementTree.Element | None) -> Steps:
    stated = {} if pixels is None else pixels.attrib
    names = {role: f"PhysicalSize{role}" for role in "ZYX"} | {"T": "TimeIncrement"}
    steps = {}
    for role, name in names.items():
        unit = unit_name(stated.get(f"{name}Unit", "s" if role == "T" else "µm"))
        if name in stated:
            size = float(stated[name]) if role in "YX" else _number(stated[name])
            steps[role] = AxisStep(size, unit.replace("reference frame", PIXEL))
    return steps


def _ome_timed(image: Dataset, pixels: ElementTree.Element) -> Dataset:
    """By each plane's own time, which counts before the increment that was planned."""
    seconds = {"ms": 1e-3, "s": 1, "min": 60, "h": 3600}
    times = {
        int(plane.get("TheT", 0)): _number(plane.get("DeltaT")) * seconds[unit]
        for plane in pixels.findall("{*}Plane[@DeltaT][@TheZ='0'][@TheC='0']")
        if (unit := time_unit(plane.get("DeltaTUnit", "s"))) in seconds
    }
    return timed(image, [times[frame] for frame in sorted(times)], sorted(times))


def _number(value: Any) -> float:
    """A step in z or time that makes no sense is none, and does the planes no harm."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return 0.0


def _imagej(file: Any, page: Any) -> Steps:
    """The resolution tags count only where ImageJ has named their unit."""
    metadata = file.imagej_metadata or {}
    interval = _number(metadata.get("finterval"))
    steps = steps_in(_imagej_unit(metadata.get("tunit", "s")), T=interval)
    x_unit = _imagej_unit(metadata.get("unit", PIXEL))
    if x_unit in (PIXEL, ""):
        return steps
    y, x = (
        length / pixels
        for pixels, length in (
            page.tags.valueof(f"{a}Resolution", (1, 1)) for a in "YX"
        )
    )
    is_per_cm = page.tags.valueof("ResolutionUnit") == tifffile.RESUNIT.CENTIMETER
    if is_per_cm and x_unit != "cm":
        # ImageJ converts only with this spelling. With any other, even "micron", it
        # ignores the tags' unit, which the program that wrote them may have meant.
        if metadata["unit"] != "um":
            raise ValueError(f"its tags are per cm, but ImageJ's unit is {x_unit}")
        y, x = (convert(side, "cm", x_unit) for side in (y, x))
    y_unit, z_unit = (_imagej_unit(metadata.get(f"{a}unit", x_unit)) for a in "yz")
    # It leaves out a step of 1, and takes a negative one for the stack's direction.
    depth = abs(_number(metadata.get("spacing", 1)))
    return (
        steps
        | steps_in(z_unit, Z=depth)
        | {"Y": AxisStep(y, y_unit), "X": AxisStep(x, x_unit)}
    )


def _imagej_unit(text: object) -> str:
    """ImageJ writes all beyond ASCII as Java's escapes."""
    plain = re.sub(
        r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(text)
    )
    return unit_name(plain)


def _lsm(file: Any, _: Any) -> Steps:
    header = file.lsm_metadata or {}
    sizes = {role: header.get(f"VoxelSize{role}") for role in "ZYX"}
    return steps_in("µm", 1e6, **sizes) | steps_in("s", T=header.get("TimeIntervall"))


def _metamorph(file: Any, _: Any) -> Steps:
    """Its stacks have tags of their own, and its later files XML."""
    if file.is_stk and (tags := file.stk_metadata).get("SpatialCalibration"):
        sizes = {role: tags.get(f"{role}Calibration") for role in "YX"}
        depth = abs(tags.get("ZDistance", [0])[0])
        return steps_in(unit_name(tags["CalibrationUnits"]), Z=depth, **sizes)
    plane = (file.metaseries_metadata or {}).get("PlaneInfo", {})
    if not plane.get("spatial-calibration-state"):
        return {}
    sizes = {role: plane[f"spatial-calibration-{role.lower()}"] for role in "YX"}
    return steps_in(unit_name(plane["spatial-calibration-units"]), **sizes)


def _slide(file: Any, page: Any) -> Steps:
    """Aperio's description has the microns per pixel; other scanners fill the tags."""
    if page.description.startswith("Aperio"):
        side = re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", page.description)
        size = side and side[1].replace(",", ".")
        return steps_in("µm", X=size, Y=size)
    return _resolution(page) if file.is_ndpi or file.is_qpi or file.is_scn else {}


def _resolution(page: Any) -> Steps:
    if "XResolution" not in page.tags or page.resolutionunit == tifffile.RESUNIT.NONE:
        return {}
    x, y = page.get_resolution("micrometer")
    return steps_in("µm", X=1 / x, Y=1 / y) if x and y else {}


def _fine_resolution(page: Any) -> Steps:
    try:
        steps = _resolution(page)
    except _NONSENSE:
        return {}
    return steps if steps and steps["X"].size < _FINER_THAN_DEVICES else {}


# The first that gives a pixel size counts.
_SOURCES: tuple[Callable[[Any, Any], Steps], ...] = (
    *(_imagej, _lsm, _metamorph, _slide),
    *(electron_tags.fei, electron_tags.zeiss, electron_tags.gatan),
    *(electron_tags.olympus, electron_tags.tvips, electron_tags.jeol),
)
