"""Which reader opens a file. Each is a module with a function ``read``."""

from importlib import import_module
from pathlib import Path

from ...dataset import Dataset
from ..errors import parsing
from ..file_kinds import IMAGE_SUFFIXES, READERS, UNREAD_SUFFIXES, is_zarr

# By the name that it is imported under.
_PACKAGES = {"cv2": "opencv-python-headless"}


def open_file(
    path: Path, *, labels: bool, series: int | None = None, lazy: bool = False
) -> Dataset:
    """An image as its file describes it, before any choice of the user's.

    ``series`` counts from 1. With ``lazy`` no pixel is read yet, if the format allows.
    """
    if is_zarr(path):
        from .ome_zarr import open_zarr

        with parsing(path):
            return open_zarr(path, labels=labels, series=series)
    if path.stat().st_size == 0:
        raise ValueError("the file is empty")
    suffix = path.suffix.lower()
    if suffix in UNREAD_SUFFIXES:
        raise ValueError(f"{suffix} files are not read: export the image as TIFF")
    if suffix not in IMAGE_SUFFIXES:
        raise ValueError(f"images are read from {', '.join(IMAGE_SUFFIXES)} and zarr")
    name = next(name for name, suffixes in READERS.items() if suffix in suffixes)
    try:
        reader = import_module(f".{name}", __package__)
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        raise ValueError(
            f"reading {suffix} files needs the extra 'formats': "
            f"pip install {_PACKAGES.get(package, package)}"
        ) from None
    with parsing(path):
        return reader.read(path.absolute(), series, labels=labels, lazy=lazy)


def distinct_images(paths: list[Path]) -> list[Path]:
    """Without the files of an OME set that are read through another of these."""
    tiffs = [path for path in paths if path.suffix.lower() in READERS["tiff"]]
    if len(tiffs) < 2:
        return paths
    from .ome_sets import repeated_files

    repeats = repeated_files(tiffs)
    return [path for path in paths if path not in repeats]
