"""The suffixes of images, tables and plots, and which files are images.

This module imports no large library, so that the command starts quickly.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".jp2", ".j2k")
# The module that reads each kind.
READERS = {
    "tiff": (
        *(".tif", ".tiff", ".btf", ".tf8", ".tf2", ".lsm", ".stk"),
        *(".svs", ".ndpi", ".scn", ".qptiff"),
    ),
    "pictures": PICTURE_SUFFIXES,
    "zeiss": (".czi",),
    "nikon": (".nd2",),
    "leica": (".lif",),
    "gatan": (".dm3", ".dm4"),
    "mrc": (".mrc", ".mrcs", ".rec", ".st", ".ali"),
    "video": (".avi", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".wmv", ".mpg"),
    "arrays": (".npy",),
}
IMAGE_SUFFIXES = tuple(suffix for suffixes in READERS.values() for suffix in suffixes)
# Images all the same, which must not be passed over without a word.
UNREAD_SUFFIXES = (
    *(".oib", ".oif", ".oir", ".vsi", ".ims", ".dv", ".zvi", ".lof", ".xlef", ".ics"),
    *(".emd", ".ser", ".dm5", ".eer", ".mrxs", ".bif", ".isyntax", ".dcm", ".nii"),
    *(".nrrd", ".cine", ".mts", ".gif", ".webp", ".heic", ".heif", ".avif", ".jxl"),
    *(".dng", ".cr2", ".cr3", ".nef", ".arw", ".pgm", ".ppm"),
)


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def fields_of(path: Path) -> list[Path]:
    """The images of an OME-Zarr plate or well; of any other path, itself."""
    metadata = ome_metadata(path)
    inside = metadata.get("plate", {}).get("wells") or metadata.get("well", {}).get(
        "images"
    )
    if not inside:
        return [path]
    return [field for each in inside for field in fields_of(path / each["path"])]


def ome_metadata(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError):
        return dict(json.loads((path / "zarr.json").read_bytes())["attributes"]["ome"])
    with suppress(OSError, ValueError):
        return dict(json.loads((path / ".zattrs").read_bytes()))
    return {}


READABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
TABLE_SUFFIXES = (*READABLE_SUFFIXES, ".zip", ".geojson", ".png", ".svg")
PROJECT_SUFFIX = ".ellipses"
PLOT_SUFFIXES = (".svg", ".png", ".pdf")
