"""Ellipses as an ImageJ RoiSet.zip."""

import re
import struct
import zipfile
from typing import BinaryIO

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ImagejRoi

from ..._arrays import SEMI_MAJOR, SEMI_MINOR
from ...table.recorded import RECORD_COLUMN
from ...table.units import CORNER_OFFSET
from ..tables.record import stamped, to_json
from .image_coordinates import PixelEllipses

# ImageJ rebuilds an ellipse with this many; other readers use the ones stored.
_VERTICES = 72
_ZIP_COMMENT_BYTES = 2**16 - 1


def write_rois(ellipses: PixelEllipses, stream: BinaryIO) -> None:
    positions = ellipses.positions()
    if "channel" in ellipses.record:
        positions["C"] = np.full(len(ellipses.rows), ellipses.record["channel"] - 1)
    outlines = ellipses.outlines(_VERTICES) + CORNER_OFFSET
    ratios = ellipses.params[:, SEMI_MINOR] / ellipses.params[:, SEMI_MAJOR]
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        comment = f"{RECORD_COLUMN} {to_json(stamped(ellipses.record))}"
        archive.comment = comment.encode()[:_ZIP_COMMENT_BYTES]
        entries: set[str] = set()
        for row, name in enumerate(ellipses.names()):
            roi = _ellipse_roi(outlines[row], ratios[row], name)
            place = {axis: int(index[row]) + 1 for axis, index in positions.items()}
            # ImageJ has one field for a plain stack and three for a hyperstack.
            # It takes the one field for a slice, so a frame needs the three; on a plain
            # stack those count only if the channel and the slice are 1.
            if len(place) == 1:
                (roi.position,) = place.values()
            if [*place] == ["T"]:
                place |= {"C": 1, "Z": 1}
            if len(place) > 1:
                roi.c_position, roi.z_position, roi.t_position = (
                    place.get(axis, 0) for axis in "CZT"
                )
            entry = re.sub(r"[^\w .,@()+=-]|^\.", "_", name)[:100]
            while entry.lower() in entries:
                entry += f"_{row + 1}"
            entries.add(entry.lower())
            archive.writestr(f"{entry}.roi", roi.tobytes())


def _ellipse_roi(outline: np.ndarray, ratio: float, name: str) -> ImagejRoi:
    # The whole-pixel fields have 16 bits. ImageJ reads an ellipse from the floats.
    roi = ImagejRoi.frompoints(np.clip(outline, -5000, 60534), name=name)
    roi.subpixel_coordinates = outline.astype(np.float32)
    roi.subtype = ROI_SUBTYPE.ELLIPSE
    roi.options = ROI_OPTIONS.SUB_PIXEL_RESOLUTION
    roi.x1, roi.y1 = outline[_VERTICES // 2]
    roi.x2, roi.y2 = outline[0]
    # The ratio is a float32 that lies across three of roifile's fields.
    (
        roi.arrow_style_or_aspect_ratio,
        roi.arrow_head_size,
        roi.rounded_rect_arc_size,
    ) = struct.unpack(">BBh", struct.pack(">f", ratio))
    return roi
