"""Tables and files for the tests of reading, writing and the command."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import tifffile
import zarr
from click.testing import CliRunner

from napari_ellipse_fit import read_table
from napari_ellipse_fit.cli import main
from napari_ellipse_fit.table.build import table_from_ellipses

DATA = Path(__file__).parent / "data"

ELLIPSES = np.array(
    [
        [30.25, 20.5, 12.0, 7.0, 0.5],
        [-4.1, 70 / 3, 9.0, 2.5, 2.75],
        [np.nan] * 5,
        [0.1 + 0.2, 1e-7, 5.0, 4.0, 0.0],
    ]
)


def table_of(
    ellipses=ELLIPSES,
    labels=None,
    planes=None,
    matrix=None,
    offset=(0, 0),
    unit="pixel",
):
    """A table with a record, as a measurement gives it."""
    labels = np.arange(1, len(ellipses) + 1) if labels is None else labels
    table = table_from_ellipses(ellipses, labels, planes, unit)
    matrix = np.eye(2) if matrix is None else np.asarray(matrix, float)
    missing = 2 + (0 if planes is None else np.shape(planes)[1]) - matrix.shape[1]
    table.attrs["ellipse_fit"] = {
        "package_version": "0.1.0",
        "source": "labels",
        "settings": {"method": "auto", "robust": False, "outlier_distance": None},
        "calibration": {
            "matrix": np.pad(matrix, [(0, 0), (missing, 0)]).tolist(),
            "offset": [*map(float, offset)],
            "unit": unit,
        },
    }
    return table


def format_1_table():
    """What the files in data/format_1 hold."""
    labels = np.array(["=1+1", "007", "no ellipse", 'Zoë, "b"'], object)
    planes = [[0], [2], [2], [1]]
    return table_of(ELLIPSES, labels, planes, [[0.5, 0], [0, 0.25]], (1, -9), "µm")


def write_imagej_tiff(path, array, side, unit="um", axes="YX"):
    metadata = {"unit": unit, "axes": axes}
    # As a ratio, which tifffile's versions would each round in their own way.
    per_unit = Fraction(1 / side).limit_denominator().as_integer_ratio()
    resolution = per_unit, per_unit
    array = array.astype(np.uint16)
    tifffile.imwrite(path, array, imagej=True, resolution=resolution, metadata=metadata)


def add_array(group, name, data, chunks):
    group.create_array(name, shape=data.shape, dtype=data.dtype, chunks=chunks)[:] = (
        data
    )


def write_ome_zarr(path, array, axes, spacing, offset=(0, 0), version="0.4", chunk=32):
    """Two levels, in micrometres."""
    group = zarr.open_group(path, mode="w", zarr_format=2 if version == "0.4" else 3)
    ones = [1] * (array.ndim - 2)
    datasets = []
    for level, step in enumerate([1, 2]):
        data = array[..., ::step, ::step]
        add_array(group, str(level), data, (*ones, chunk, chunk))
        transforms = [
            {"type": "scale", "scale": [*ones, *(step * side for side in spacing)]},
            {"type": "translation", "translation": [*ones, *offset]},
        ]
        datasets.append({"path": str(level), "coordinateTransformations": transforms})
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    space = {"type": "space", "unit": "micrometer"}
    described = [{"name": name, **kinds.get(name, space)} for name in axes]
    metadata = {"multiscales": [{"axes": described, "datasets": datasets}]}
    group.attrs.update(metadata if version == "0.4" else {"ome": metadata})
    return group


def run(*words):
    """The command's result, with ``.table`` if it printed one."""
    result = CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)
    if result.stdout.startswith("file,"):
        with TemporaryDirectory() as folder:
            path = Path(folder, "stdout.csv")
            path.write_bytes(result.stdout_bytes)
            result.table = read_table(path)
    return result


def link_or_skip(link, target):
    """Make a symbolic link. Windows allows that only to some users."""
    with suppress(OSError):
        Path(link).symlink_to(target)
    if not Path(link).is_symlink():
        pytest.skip("this user cannot make symbolic links")
