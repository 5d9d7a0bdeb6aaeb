"""What OME, ImageJ and electron microscopes say of the image in a TIFF file."""

import re
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...table.calibration import PIXEL
from ...table.units import convert, unit_name
from .stored_image import PixelSize


def ome_pixels(file: Any, image: Any) -> ElementTree.Element | None:
    """The description of a series. The XML may also list images that are elsewhere."""
    if not file.is_ome:
        return None
    root = ElementTree.fromstring(file.ome_metadata)
    for pixels in root.findall("{*}Image/{*}Pixels"):
        for data in pixels.findall("{*}TiffData"):
            home = data.find("{*}UUID")
            here = (
                home is None
                or home.text == root.get("UUID")
                or home.get("FileName") == file.filename
            )
            if here and int(data.get("IFD", 0)) == image[0].index:
                return pixels
    named = root.findall("{*}Image")
    named = [each for each in named if each.get("Name", "") == image.name]
    return named[0].find("{*}Pixels") if len(named) == 1 else None


def pixel_size(file: Any, ome: ElementTree.Element | None) -> PixelSize | None:
    if ome is not None:
        return _ome_size(ome)
    return _imagej_size(file) or _fei_size(file) or _zeiss_size(file)


def rows_above_data_bar(file: Any) -> int | None:
    """FEI's microscopes append a bar of text to the rows that they scanned."""
    rows = (file.fei_metadata or {}).get("Image", {}).get("ResolutionY")
    return rows if isinstance(rows, int) and rows > 0 else None


def imagej_origin(file: Any) -> dict[str, Any]:
    """Where ImageJ counts from, in pixels, and whether y runs upward; if unusual."""
    metadata = file.imagej_metadata or {}
    x, y = (float(metadata.get(f"{axis}origin", 0)) for axis in "xy")
    upward = metadata.get("inverty") is True
    if upward and y == 0:
        y = file.pages.first.imagelength - 1.0
    return {"x": x, "y": y, "upward": upward} if x or y or upward else {}


def _ome_size(pixels: ElementTree.Element) -> PixelSize | None:
    y, x = (pixels.get(f"PhysicalSize{axis}") for axis in "YX")
    if y is None and x is None:
        return None
    if y is None or x is None:
        raise ValueError("it is given for only one of x and y")
    y_unit, x_unit = (unit_name(pixels.get(f"PhysicalSize{a}Unit", "µm")) for a in "YX")
    if x_unit in (PIXEL, "reference frame"):
        return None
    z, z_unit = pixels.get("PhysicalSizeZ"), pixels.get("PhysicalSizeZUnit", "µm")
    size = PixelSize.from_sides(float(y), y_unit, float(x), x_unit)
    return size.with_depth(z, unit_name(z_unit))


def _imagej_size(file: Any) -> PixelSize | None:
    """The resolution tags count only where ImageJ has named their unit."""
    metadata = file.imagej_metadata or {}
    x_unit = _imagej_unit(metadata.get("unit", PIXEL))
    if x_unit in (PIXEL, ""):
        return None
    tags = file.pages.first.tags
    y, x = (
        length / pixels
        for pixels, length in (tags.valueof(f"{a}Resolution", (1, 1)) for a in "YX")
    )
    if tags.valueof("ResolutionUnit") == tifffile.RESUNIT.CENTIMETER and x_unit != "cm":
        # ImageJ converts this pair; of any other, programs disagree on which holds.
        if x_unit != "µm":
            raise ValueError(f"its tags are per cm, but ImageJ's unit is {x_unit}")
        y, x = (convert(side, "cm", x_unit) for side in (y, x))
    y_unit, z_unit = (_imagej_unit(metadata.get(f"{a}unit", x_unit)) for a in "yz")
    size = PixelSize.from_sides(y, y_unit, x, x_unit)
    return size.with_depth(metadata.get("spacing"), z_unit)


def _imagej_unit(text: object) -> str:
    """ImageJ writes all beyond ASCII as Java's escapes."""
    plain = re.sub(
        r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(text)
    )
    return unit_name(plain)


def _fei_size(file: Any) -> PixelSize | None:
    scan = (file.fei_metadata or {}).get("Scan", {})
    if "PixelWidth" not in scan:
        return None
    sides = scan.get("PixelHeight", scan["PixelWidth"]), scan["PixelWidth"]
    y, x = (float(f"{float(side) * 1e9:.12g}") for side in sides)
    return PixelSize((y, x), "nm")


def _zeiss_size(file: Any) -> PixelSize | None:
    """``ap_pixel_size`` is for an image of 1024 columns, whatever this one has."""
    metadata = file.sem_metadata or {}
    if entry := metadata.get("ap_image_pixel_size"):
        share = 1.0
    elif entry := metadata.get("ap_pixel_size"):
        share = 1024 / file.pages.first.imagewidth
    else:
        return None
    _, side, unit = entry
    return PixelSize((float(side) * share,) * 2, unit_name(unit))
