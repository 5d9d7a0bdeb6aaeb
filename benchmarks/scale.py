"""Time and memory as the work grows, and beyond memory.

    python benchmarks/scale.py

The last table writes about 200 MB to the temporary folder, and needs Linux.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from common import best_times, print_table, synthetic, time_and_memory

from napari_ellipse_fit import measure_labels

OUT_OF_CORE = """
import re, sys, time, dask.array, zarr, napari_ellipse_fit as nef
def peak():
    status = open("/proc/self/status").read()
    return int(re.search(r"VmHWM:\\s*(\\d+)", status)[1]) // 1024
array = {opener}(sys.argv[1])
nef.measure_labels(dask.array.ones((9, 9), dtype=array.dtype))
before, start = peak(), time.perf_counter()
rows = len(nef.measure_labels(array))
print(f"{{rows:,}} {{time.perf_counter() - start:.1f}}", before, peak())
"""


def repeated(tile, rows, columns):
    """A lazy mosaic of a label image, each copy with labels of its own."""
    count = int(tile.max())

    def copy(block_id):
        return np.where(tile, tile + count * (block_id[0] * columns + block_id[1]), 0)

    chunks = (tile.shape[0],) * rows, (tile.shape[1],) * columns
    return da.map_blocks(copy, chunks=chunks, meta=tile[:0, :0])


def label_images():
    grid = synthetic.label_grid(100, 100)[0]
    yield "10,000 ellipses", grid
    yield "100,000 ellipses", repeated(grid, 2, 5).compute()
    for side in 4000, 12_000:
        huge = (side / 2, side / 2, side * 0.48, side * 0.4, 0.5)
        yield (
            "one huge ellipse",
            synthetic.rasterise(huge, (side, side)).astype(np.int32),
        )
    for count in 316, 1000:
        ids = np.arange(1, count**2 + 1, dtype=np.int32).reshape(count, count)
        yield "3 × 3 squares", np.kron(ids, np.pad(np.ones((3, 3), np.int32), (0, 1)))
    for side in 1300, 4000:
        diagonal = np.add.outer(*[np.arange(side, dtype=np.int32)] * 2)
        yield "diagonal stripes", np.where(diagonal % 16 < 8, diagonal // 16 + 1, 0)


def in_memory():
    rows = []
    for name, labels in label_images():
        seconds = best_times({name: partial(measure_labels, labels)}, 2)[name]
        table, _, peak = time_and_memory(partial(measure_labels, labels))
        sizes = labels.nbytes, peak, table.memory_usage().sum()
        counts = f"{len(table):,}", f"{table['n_points'].sum():,}"
        rows.append(
            [name, *counts, f"{seconds:.3f}", *(f"{b / 1e6:.0f}" for b in sizes)]
        )
    header = [
        "labels",
        "rows",
        "edges",
        "s",
        "image, MB",
        "extra, MB",
        "of it table, MB",
    ]
    print_table("In memory", header, rows)


def out_of_core(folder):
    tile = synthetic.label_grid(25, 25)[0]
    # The shift makes the chunks' borders cut through objects.
    slide = da.pad(repeated(tile, 40, 40), ((20, 0), (20, 0)))[:-20, :-20]
    slide.rechunk(1000).to_zarr(folder / "slide")
    frame = synthetic.label_grid(20, 20, pitch=100)[0].astype(np.uint16)
    da.stack([da.from_array(frame, -1)] * 500).to_zarr(folder / "film")
    rows = []
    for name, path, opener in [
        ("40,000 × 40,000 int32, zarr", "slide", "zarr.open"),
        ("the same through dask", "slide", "dask.array.from_zarr"),
        ("500 frames of 2000 × 2000 uint16, zarr", "film", "zarr.open"),
    ]:
        code = OUT_OF_CORE.format(opener=opener)
        output = subprocess.check_output([sys.executable, "-c", code, folder / path])
        rows.append([name, *output.decode().split()])
    header = ["labels", "rows", "s", "process before, MiB", "process at its peak, MiB"]
    print_table("From disk", header, rows)


if __name__ == "__main__":
    in_memory()
    with tempfile.TemporaryDirectory() as temporary:
        out_of_core(Path(temporary))
