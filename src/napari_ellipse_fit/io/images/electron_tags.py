"""The pixel sizes that electron microscopes write into a TIFF, or beside a picture."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...dataset import Dataset
from ..text import glimpse
from .facts import Steps, role_by_unit, steps_in

# The first of three tags each, for x, y and a stack's axis.
_GATAN_UNITS, _GATAN_SCALES = 65003, 65009
_OLYMPUS_SIS = 33560
_FEI_TAGS = 34680, 34682, 34683
_JEOL_PER_METRE = re.compile(
    r"<PixelsPerMeter>\s*<Horizontal>([1-9][\d.]*)</Horizontal>\s*<Vertical>([\d.]+)"
)
_JEOL_TEXT_BYTES = 2**16


def gatan_unit(text: str) -> str:
    """Programs that keep to ASCII write A for the ångström."""
    return "Å" if text == "A" else text


def gatan(_: Any, page: Any) -> Steps:
    steps: Steps = {}
    for axis, role in enumerate("XY?"):
        unit = page.tags.valueof(_GATAN_UNITS + axis)
        scale = page.tags.valueof(_GATAN_SCALES + axis)
        unit = unit.decode("latin-1") if isinstance(unit, bytes) else unit
        if unit and isinstance(unit, str) and isinstance(scale, float):
            unit = gatan_unit(unit)
            role = role.replace("?", role_by_unit(unit))
            steps |= steps_in(unit, **{role: f"{scale:.7g}"})
    return steps


def olympus(_: Any, page: Any) -> Steps:
    """Light microscopes have this tag too. Without a scale, a pixel is 1 m."""
    tag = page.tags.valueof(_OLYMPUS_SIS)
    if not isinstance(tag, dict) or not 0 < tag.get("pixelsizex", 0) < 1:
        return {}
    unit, factor = ("nm", 1e9) if tag["pixelsizex"] < 5e-8 else ("µm", 1e6)
    return steps_in(unit, factor, X=tag["pixelsizex"], Y=tag["pixelsizey"])


def tvips(file: Any, _: Any) -> Steps:
    """Its PhysicalPixelSize is that of the camera's chip."""
    header = file.tvips_metadata or {}
    sizes = {role: f"{header.get(f'PixelSize{role}', 0):.7g}" for role in "XY"}
    return steps_in("nm", **sizes)


def jeol(_: Any, page: Any) -> Steps:
    """SightX gives the resolution of the magnified picture, and the magnification."""
    if "<TemReporter" not in page.description:
        return {}
    found = re.findall(r"<(EosMode|ModeString|SelectorValue)>([^<]*)", page.description)
    optics = dict(reversed(found))
    if optics.get("EosMode") != "eosTEM" or "MAG" not in optics["ModeString"].upper():
        return {}
    # The tags have it rounded to whole dots per inch.
    exact = _JEOL_PER_METRE.search(page.description)
    per_metre = (1e6 * dots for dots in page.get_resolution("micrometer"))
    x, y = map(float, exact.groups()) if exact else per_metre
    return steps_in("nm", 1e9 / float(optics["SelectorValue"]), X=1 / x, Y=1 / y)


def fei(file: Any, _: Any) -> Steps:
    scan = (file.fei_metadata or {}).get("Scan", {})
    width = scan.get("PixelWidth")
    return steps_in("nm", 1e9, X=width, Y=scan.get("PixelHeight", width))


def is_from_fei(page: Any) -> bool:
    """Also from TIA and Phenom, which keep the pixel size where it is not read."""
    return any(code in page.tags for code in _FEI_TAGS)


def zeiss(file: Any, page: Any) -> Steps:
    """``ap_pixel_size`` is for an image of 1024 columns, whatever this one has."""
    metadata = file.sem_metadata or {}
    if entry := metadata.get("ap_image_pixel_size"):
        share = 1.0
    elif entry := metadata.get("ap_pixel_size"):
        share = 1024 / page.imagewidth
    else:
        return {}
    _, side, unit = entry
    return steps_in(unit, share, X=side, Y=side)


def rows_above_data_bar(file: Any) -> int | None:
    """FEI's microscopes append a bar of text to the rows that they scanned."""
    rows = (file.fei_metadata or {}).get("Image", {}).get("ResolutionY")
    return rows if isinstance(rows, int) and rows > 0 else None


def jeol_text_of(path: Path) -> Path | None:
    """JEOL's scanning microscopes describe an image in a text file of the same name."""
    return next(filter(Path.exists, map(path.with_suffix, (".txt", ".TXT"))), None)


def with_jeol_text(image: Dataset, path: Path) -> Dataset:
    if (beside := jeol_text_of(path)) is None:
        return image
    with suppress(OSError), beside.open("rb") as stream:
        # Beyond ASCII only the micro sign matters, in whichever encoding.
        text = re.sub(r"[^\x00-\x7f]+", "µ", glimpse(stream.read(_JEOL_TEXT_BYTES)))
        size = re.search(r"^\$CM_FULL_SIZE +(\d+) +(\d+)", text, re.M)
        bar = re.search(r"^\$\$SM_MICRON_BAR +([1-9]\d*)", text, re.M)
        marker = re.search(r"^\$\$SM_MICRON_MARKER +(\d+\.?\d*) *([nuµm]m)", text, re.M)
        if size and bar and marker and int(size[1]) == image.length("X"):
            side = float(marker[1]) / int(bar[1])
            steps = {**image.steps, **steps_in(marker[2], X=side, Y=side)}
            return replace(image, steps=steps, rows=int(size[2])).noting(
                f"The pixel size is from the scale bar in {beside.name}."
            )
    return image
