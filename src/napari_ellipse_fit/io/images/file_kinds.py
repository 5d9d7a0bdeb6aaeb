"""Which files are images. Quick to import."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".tf2")
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")
MICROSCOPE_SUFFIXES = (".czi", ".nd2", ".lif")
IMAGE_SUFFIXES = (*TIFF_SUFFIXES, *PICTURE_SUFFIXES, *MICROSCOPE_SUFFIXES, ".npy")
# Images all the same, which must not be passed over without a word.
UNREAD_SUFFIXES = (
    *(".lsm", ".stk", ".svs", ".ndpi", ".scn", ".qptiff", ".oib", ".oif"),
    *(".oir", ".vsi", ".ims", ".dv", ".zvi", ".mrc", ".dm3", ".dm4", ".emd"),
    *(".mrxs", ".gif", ".webp"),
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
