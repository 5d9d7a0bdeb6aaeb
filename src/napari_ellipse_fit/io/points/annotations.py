"""Outlines from tools that annotate images: LabelMe, COCO and CVAT.

All three count from the first pixel's corner.
"""

import base64
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ..._jit import Floats, Ints
from ...table.units import CORNER_OFFSET
from .. import limits
from .columns import add_note
from .drawings import from_geojson
from .outlines import Outline, around_ellipse, around_pixels, points_table, traced

_SIGNS = re.compile(
    r'"(shapes|segmentation|coordinates)"\s*:\s*[\[{]|<annotations[\s>]'
)
_KNOWN = "LabelMe's, COCO's or GeoJSON", "CVAT's"


class _Shape(NamedTuple):
    owner: Any
    """Shapes of one owner and plane are one object."""
    label: str
    kind: str
    """As the tool calls it."""
    xy: Any = None
    """A mask's pixels, or any other outline's points; None if it is no outline."""
    plane: int = 0


def seems_annotated(text: str) -> bool:
    return bool(_SIGNS.search(text))


def from_annotations(text: str, vertices: bool, origin: str | None) -> pd.DataFrame:
    """A group for each object. Several images, or a video's frames, are planes."""
    if not text.strip():
        raise ValueError("the file is empty")
    is_xml = text.lstrip().startswith("<")
    try:
        tree: Any = (
            ElementTree.fromstring(text.lstrip()) if is_xml else json.loads(text)
        )
    except (ElementTree.ParseError, ValueError, RecursionError) as error:
        raise ValueError(f"this is not readable JSON or XML ({error})") from None
    first = tree[0] if isinstance(tree, list) and tree else tree
    keys = {*first} if isinstance(first, dict) else set()
    if "type" in keys and keys & {"features", "geometry", "coordinates"}:
        return from_geojson(text, vertices)
    images: list[str] = []
    if is_xml and tree.tag == "annotations":
        tool, shapes = "CVAT", _cvat(tree, images)
    elif "shapes" in keys:
        tool, shapes = "LabelMe", _labelme(tree)
    elif keys & {"annotations", "segmentation"}:
        tool, shapes = "COCO", _coco(tree, images)
    else:
        raise ValueError(
            f"this {'XML' if is_xml else 'JSON'} is not {_KNOWN[is_xml]}: export the "
            "outlines so, or as a table with the columns x and y"
        )
    try:
        return _table([*shapes], images, vertices, origin)
    except (LookupError, TypeError, AttributeError, ValueError, OSError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"no outlines can be read from {tool}'s file: {cause}"
        ) from None


def _table(
    shapes: list[_Shape], images: list[str], vertices: bool, origin: str | None
) -> pd.DataFrame:
    others = Counter(shape.kind for shape in shapes if shape.xy is None)
    listed = ", ".join(f"{kind} ({count})" for kind, count in others.items())
    shapes = [shape for shape in shapes if shape.xy is not None and len(shape.xy)]
    if not shapes:
        raise ValueError(f"it has only {listed}" if others else "it has no shapes")
    owners: dict[Any, str] = {}
    counts: Counter[str] = Counter()
    for owner, label, _, _, plane in shapes:
        if owner not in owners:
            label = f"{images[plane]}: {label}" if len(images) > 1 else label
            counts[label] += 1
            owners[owner] = f"{label} {counts[label]}".strip()
    shift = 0 if origin == "center" else CORNER_OFFSET
    is_stack = len(images) > 1 or any(shape.plane for shape in shapes)
    outlines = []
    for owner, _, kind, xy, plane in shapes:
        xy = np.reshape(np.asarray(xy, float), (-1, 2))
        if kind == "polygon":
            xy = traced(xy, closed=True, vertices=vertices)
        xy = around_pixels(xy) if kind == "mask" else xy - shift
        is_sampled = kind == "ellipse" or (kind == "polygon" and not vertices)
        outlines.append(Outline(xy, owners[owner], is_sampled, [plane] * is_stack))
    points = points_table(outlines)
    if is_stack:
        points.attrs["axes"] = "P" if images else "T"
    if others:
        add_note(points, f"shapes that are no outlines are left out: {listed}")
    return points


def _labelme(tree: dict[str, Any]) -> Iterator[_Shape]:
    """Single points of one label are one object, unless they have groups."""
    for number, shape in enumerate(tree["shapes"]):
        kind, label = shape.get("shape_type") or "polygon", str(shape.get("label", ""))
        xy, group = np.array(shape["points"], float), shape.get("group_id")
        owner = number if group is None and kind != "point" else (label, group)
        if kind == "circle":
            radius = np.linalg.norm(xy[1] - xy[0])
            yield _Shape(owner, label, "ellipse", _ellipse(xy[0], radius, radius))
        elif kind == "mask":
            from PIL import Image

            picture = Image.open(io.BytesIO(base64.b64decode(shape["mask"])))
            pixels = np.argwhere(np.asarray(picture.convert("L")))[:, ::-1]
            yield _Shape(owner, label, kind, pixels + xy[0].astype(int))
        else:
            is_outline = kind in ("polygon", "linestrip", "point", "points")
            yield _Shape(owner, label, kind, xy if is_outline else None)


def _coco(tree: Any, images: list[str]) -> Iterator[_Shape]:
    """A data set, or a model's list of results. This fills in ``images``."""
    tree = {"annotations": tree} if isinstance(tree, list) else tree
    labels = {each["id"]: str(each["name"]) for each in tree.get("categories", [])}
    named = {each["id"]: each.get("file_name") for each in tree.get("images", [])}
    named |= {a["image_id"]: named.get(a["image_id"]) for a in tree["annotations"]}
    planes = {key: plane for plane, key in enumerate(named)}
    images += [str(name or f"image {key}") for key, name in named.items()]
    for number, each in enumerate(tree["annotations"]):
        label, plane = labels.get(each.get("category_id"), ""), planes[each["image_id"]]
        outline = each.get("segmentation")
        if isinstance(outline, dict):  # Its runs go down the columns.
            runs, height = outline["counts"], outline["size"][0]
            runs = _unpacked(runs) if isinstance(runs, str) else runs
            yield _Shape(number, label, "mask", _pixels(runs, height), plane)
        elif outline:
            for piece in outline if isinstance(outline[0], list) else [outline]:
                yield _Shape(number, label, "polygon", piece, plane)
        else:
            yield _Shape(number, label, "box")


def _unpacked(text: str) -> list[int]:
    """COCO's runs: signed numbers in digits of 5 bits, the lowest first.

    A sixth bit says that more follow. From the fourth on, a run is given as its
    difference from the last but one.
    """
    runs: list[int] = []
    number = shift = 0
    for digit in (ord(letter) - ord("0") for letter in text):
        number, shift = number | (digit & 31) << shift, shift + 5
        if not digit & 32:
            number -= bool(digit & 16) << shift
            runs.append(number + (runs[-2] if len(runs) > 2 else 0))
            number = shift = 0
    return runs


def _pixels(runs: list[int], length: int) -> Ints:
    """The line, and the place in it, of each pixel of every second run."""
    lengths, starts = np.array(runs[1::2], int), np.cumsum(runs)[:-1:2]
    limits.check_size(16 * int(lengths.sum()), limits.BLOCK_BYTES, "a mask unpacks to")
    before = np.cumsum(lengths) - lengths
    places = np.repeat(starts - before, lengths) + np.arange(lengths.sum())
    return np.column_stack(np.divmod(places, length))


def _cvat(root: ElementTree.Element, images: list[str]) -> Iterator[_Shape]:
    """Its export for images, or for video. This fills in ``images``."""
    for plane, image in enumerate(root.findall("image")):
        images.append(image.get("name") or f"image {plane}")
        for shape in image:
            if shape.tag != "tag":
                yield _cvat_shape(shape, shape, plane)
    for track in root.findall("track"):
        for shape in track:
            if shape.get("outside") != "1" and "frame" in shape.attrib:
                yield _cvat_shape(track, shape, int(shape.attrib["frame"]))


def _cvat_shape(owner: Any, shape: ElementTree.Element, plane: int) -> _Shape:
    stated, xy = shape.attrib, None
    if shape.tag == "ellipse":
        cx, cy, rx, ry = (float(stated[name]) for name in ("cx", "cy", "rx", "ry"))
        xy = _ellipse(np.array([cx, cy]), rx, ry, float(stated.get("rotation", 0)))
    elif shape.tag in ("polygon", "polyline", "points"):
        xy = np.array(re.split("[,;]", stated["points"]), float)
    elif shape.tag == "mask":  # Its runs go along the rows of its box.
        runs = [*map(int, stated["rle"].split(","))]
        corner = [float(stated[name]) for name in ("left", "top")]
        xy = _pixels(runs, int(stated["width"]))[:, ::-1] + np.array(corner)
    return _Shape(owner, owner.get("label", ""), shape.tag, xy, plane)


def _ellipse(centre: Floats, rx: Any, ry: Any, degrees: float = 0) -> Floats:
    """Turned clockwise on the screen."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return around_ellipse(centre, rx * np.array([cos, sin]), ry * np.array([-sin, cos]))
