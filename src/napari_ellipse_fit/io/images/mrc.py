"""MRC images, stacks and volumes, through mrcfile. Rows keep the file's order."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ..._messages import warning
from ...dataset import Dataset
from .facts import Steps, chosen_series, steps_in
from .lazy import Mapped

_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152
_MRC_2014 = 20140
# Before 2014 FEI wrote 1024 records of 32 floats, of which the 12th is the pixel size.
_OLD_FEI_BYTES, _OLD_FEI_PIXEL = 1024 * 128, 11


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    chosen_series([""], series)
    # Many microscopes leave out the marks that a strict reader looks for.
    with (
        warnings.catch_warnings(action="ignore"),
        mrcfile.open(path, permissive=True, header_only=True) as file,
    ):
        header = file.header
        try:
            dtype, shape = (
                data_dtype_from_header(header),
                data_shape_from_header(header),
            )
        except ValueError:
            raise ValueError(
                f"this is not an MRC file, or its mode {header.mode} is not supported"
            ) from None
        steps, is_unknown = _steps(file), header.cella.x < 0
    if dtype == np.int8 and _has_unsigned_bytes(header):
        dtype = np.dtype(np.uint8)
    # The space group 0 marks a stack of images, which IMOD long gave its volumes too.
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    axes = "".join(" XYZ"[n] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    axes = "QYX" if header.ispg == 0 else axes
    pixels = Mapped(path, header.nbytes + int(header.nsymbt), shape, dtype)
    image = Dataset([pixels.array(lazy=lazy)], f"Q{axes}"[-len(shape) :])
    if "X" in steps and steps["X"].size == 1:
        return image.noting(
            warning(
                "The file's pixel size of 1 Å is not used, because programs write that "
                "when none was set. If it is right, use `spacing=1` and "
                "`unit='angstrom'`."
            )
        )
    if is_unknown and "X" not in steps:
        return image.noting(
            "The file's pixel size is negative, which means unknown. To set one, use "
            "`spacing=`."
        )
    return replace(image, steps=steps)


def _steps(file: Any) -> Steps:
    """Some of FEI's files have the pixel size only in their extended header."""
    sizes = {role: str(file.voxel_size[role.lower()][()]) for role in "XYZ"}
    steps = steps_in("Å", **sizes)
    if "X" not in steps or steps["X"].size == 1:
        metres = 0.0
        if file.header.exttyp in (b"FEI1", b"FEI2"):
            records = file.indexed_extended_header
            metres = 0 if records is None else records["Pixel size X"][0]
        elif file.header.nsymbt == _OLD_FEI_BYTES and not file.header.nversion:
            metres = np.frombuffer(file.extended_header, "<f4")[_OLD_FEI_PIXEL]
        if 1e-13 < metres < 1e-5:
            return steps_in("Å", 1e10, X=str(metres), Y=str(metres))
    return steps


def _has_unsigned_bytes(header: Any) -> bool:
    """The standard of 2014 made them signed. IMOD has a flag that says which."""
    stamp, flags = np.frombuffer(header.tobytes(), header.nx.dtype, 2, _IMOD_STAMP_AT)
    return not flags & 1 if stamp == _IMOD_STAMP else header.nversion < _MRC_2014
