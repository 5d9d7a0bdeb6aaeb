"""NumPy's own files."""

import re
from pathlib import Path

import numpy as np

from ...dataset import Dataset
from .facts import chosen_series
from .lazy import EAGER_BYTES


def read(path: Path, series: int | None, *, lazy: bool, **_: bool) -> Dataset:
    chosen_series([""], series)
    with path.open("rb") as stream:
        header = stream.read(128)
    if re.search(rb"'descr': '\|O", header):  # Unpickling would run the file's code.
        raise ValueError(
            "this file holds pickled Python objects, as Cellpose's _seg.npy does, and "
            "is not safe to open: use the _masks file that Cellpose saves as PNG or "
            "TIFF"
        )
    mapped = np.lib.format.open_memmap(path, "r")
    # Windows locks a file for as long as it is mapped, so a small one is copied.
    return Dataset(
        [mapped if lazy or mapped.nbytes > EAGER_BYTES else np.array(mapped)]
    )
