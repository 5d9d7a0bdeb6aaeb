"""Outlines from tools that annotate images: LabelMe, COCO and CVAT.

All three count from the first pixel's corner.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from ..._arrays import Floats
from ...table.units import CORNER_OFFSET
from .columns import add_note
from .drawings import from_geojson
from .masks import coco_mask, cvat_mask, labelme_mask, piece_outlines
from .outlines import Outline, around_ellipse, points_table, traced

_SIGNS = re.compile(
    r'"(shapes|segmentation|coordinates)"\s*:\s*[\[{]|<annotations[\s>]'
)
_KNOWN = "LabelMe's, COCO's or GeoJSON", "CVAT's"
_MALFORMED = LookupError, TypeError, AttributeError, ValueError, OverflowError, OSError


class _Annotation(NamedTuple):
    owner: Any
    """Shapes of one owner and plane are one object."""
    label: str
    kind: str
    """As the tool calls it."""
    pieces: list[Any] | None = None
    """The points of each of its outlines; None if it is no outline."""
    plane: int = 0
    is_crowd: bool = False
    """Whether COCO's file says that it may cover several objects."""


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
    except _MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"no outlines can be read from {tool}'s file: {cause}"
        ) from None


def _table(
    shapes: list[_Annotation], images: list[str], vertices: bool, origin: str | None
) -> pd.DataFrame:
    others = Counter(shape.kind for shape in shapes if shape.pieces is None)
    listed = ", ".join(f"{kind} ({count})" for kind, count in others.items())
    shapes = [shape for shape in shapes if any(map(len, shape.pieces or []))]
    if not shapes:
        raise ValueError(f"it has only {listed}" if others else "it has no shapes")
    names = _names(shapes, images)
    is_stack = len(images) > 1 or any(shape.plane for shape in shapes)
    outlines, crowds, broken = [], [], []
    for owner, _, kind, pieces, plane, is_crowd in shapes:
        name, pieces = names[owner], pieces or []
        if is_crowd:
            crowds.append(name)
        elif kind == "mask" and len(pieces) > 1:
            broken.append(name)
            pieces = pieces[:1]
        is_sampled = kind == "ellipse" or (kind == "polygon" and not vertices)
        for number, piece in enumerate(pieces, 1):
            xy = np.reshape(np.asarray(piece, float), (-1, 2))
            if kind == "polygon":
                xy = traced(xy, closed=True, vertices=vertices)
            if kind != "mask" and origin != "center":
                xy = xy - CORNER_OFFSET
            own = f"{name} (piece {number})" if is_crowd and len(pieces) > 1 else name
            outlines.append(Outline(xy, own, is_sampled, [plane] if is_stack else []))
    points = points_table(outlines)
    if is_stack:
        points.attrs["axes"] = "P" if images else "T"
    if others:
        add_note(points, f"shapes that are not outlines are left out: {listed}")
    if crowds:
        add_note(
            points,
            "an annotation that is marked as a crowd may cover several objects. Each "
            "separate region of it is measured, so touching objects get one wrong "
            f"ellipse: {_first_few(crowds)}",
        )
    if broken:
        add_note(
            points,
            "these masks have several separate regions, and only the largest is "
            "measured: " + _first_few(broken),
        )
    return points


def _names(shapes: list[_Annotation], images: list[str]) -> dict[Any, str]:
    """By owner: its label and a running number."""
    names: dict[Any, str] = {}
    counts: Counter[str] = Counter()
    for shape in shapes:
        if shape.owner not in names:
            label = shape.label
            if len(images) > 1:
                label = f"{images[shape.plane]}: {label}"
            counts[label] += 1
            names[shape.owner] = f"{label} {counts[label]}".strip()
    return names


def _first_few(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:3]))
    return shown if len(names) <= 3 else f"{shown} and {len(names) - 3} more"


def _labelme(tree: dict[str, Any]) -> Iterator[_Annotation]:
    """Single points of one label are one object, unless they have groups."""
    for number, shape in enumerate(tree["shapes"]):
        kind, label = shape.get("shape_type") or "polygon", str(shape.get("label", ""))
        xy, group = np.array(shape["points"], float), shape.get("group_id")
        owner = number if group is None and kind != "point" else (label, group)
        if kind == "circle":
            radius = np.linalg.norm(xy[1] - xy[0])
            yield _Annotation(
                owner, label, "ellipse", [_ellipse(xy[0], radius, radius)]
            )
        elif kind == "mask":
            mask = labelme_mask(shape["mask"], xy[0])
            yield _Annotation(owner, label, kind, piece_outlines(mask))
        else:
            is_outline = kind in ("polygon", "linestrip", "point", "points")
            yield _Annotation(owner, label, kind, [xy] if is_outline else None)


def _coco(tree: Any, images: list[str]) -> Iterator[_Annotation]:
    """A data set, or a model's list of results. This fills in ``images``."""
    tree = {"annotations": tree} if isinstance(tree, list) else tree
    labels = {each["id"]: str(each["name"]) for each in tree.get("categories", [])}
    named = {each["id"]: each.get("file_name") for each in tree.get("images", [])}
    named |= {a["image_id"]: named.get(a["image_id"]) for a in tree["annotations"]}
    planes = {key: plane for plane, key in enumerate(named)}
    images += [str(name or f"image {key}") for key, name in named.items()]
    for number, each in enumerate(tree["annotations"]):
        label, plane = labels.get(each.get("category_id"), ""), planes[each["image_id"]]
        outline, is_crowd = each.get("segmentation"), each.get("iscrowd") in (1, "1")
        if isinstance(outline, dict):
            pieces = piece_outlines(coco_mask(outline["counts"], *outline["size"]))
            yield _Annotation(number, label, "mask", pieces, plane, is_crowd)
        elif outline:
            pieces = outline if isinstance(outline[0], list) else [outline]
            yield _Annotation(number, label, "polygon", pieces, plane, is_crowd)
        else:
            yield _Annotation(number, label, "box")


def _cvat(root: ElementTree.Element, images: list[str]) -> Iterator[_Annotation]:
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


def _cvat_shape(owner: Any, shape: ElementTree.Element, plane: int) -> _Annotation:
    stated, pieces = shape.attrib, None
    if shape.tag == "ellipse":
        cx, cy, rx, ry = (float(stated[name]) for name in ("cx", "cy", "rx", "ry"))
        degrees = float(stated.get("rotation", 0))
        pieces = [_ellipse(np.array([cx, cy]), rx, ry, degrees)]
    elif shape.tag in ("polygon", "polyline", "points"):
        pieces = [np.array(re.split("[,;]", stated["points"]), float)]
    elif shape.tag == "mask":
        runs = [*map(int, stated["rle"].split(","))]
        corner = np.array([stated["left"], stated["top"]], float)
        height, width = int(stated["height"]), int(stated["width"])
        pieces = piece_outlines(cvat_mask(runs, corner, height, width))
    return _Annotation(owner, owner.get("label", ""), shape.tag, pieces, plane)


def _ellipse(centre: Floats, rx: Any, ry: Any, degrees: float = 0) -> Floats:
    """Turned clockwise on the screen."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return around_ellipse(centre, rx * np.array([cos, sin]), ry * np.array([-sin, cos]))
