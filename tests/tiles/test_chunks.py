"""Tiles, chunks and clusters give the rows of the whole array."""

import os
import tracemalloc

import dask.array as da
import distributed
import numpy as np
import pandas as pd
import pytest
import zarr
from requests_run import result_of
from scipy import ndimage
from synthetic import label_grid

from napari_ellipse_fit import measure_image, measure_labels
from napari_ellipse_fit.measure.settings import Settings
from napari_ellipse_fit.table.calibration import Calibration
from napari_ellipse_fit.tiles import array as tiling


def assert_same(found, expected):
    assert len(expected) > 0
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def clouds(shape, seed=0, sigma=2):
    noise = np.random.default_rng(seed).normal(size=shape)
    noise = ndimage.gaussian_filter(noise, sigma, axes=(-2, -1))
    return noise / noise.std()


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "TILE_SIDE", 1)


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("chunks", [(16, 23), ((1, 1, 2, 36, 1), (1, 30, 1, 14, 1))])
@pytest.mark.parametrize(
    "options", [{}, {"method": "moments"}, {"contact_edges": False}, {"split": True}]
)
@pytest.mark.filterwarnings("ignore:Some labels have several")
def test_tangled_labels(chunks, options):
    tangle = np.digitize(clouds((41, 47)), [-0.8, 0, 0.6])
    noise = np.random.default_rng(0).integers(0, 3, tangle.shape)
    for labels in tangle, noise, ndimage.label(tangle == 2)[0]:
        found = measure_labels(da.from_array(labels, chunks), **options)
        assert_same(found, measure_labels(labels, **options))


def test_bands_of_rows(monkeypatch):
    labels, _ = label_grid(5, 5)
    whole = measure_labels(labels)
    monkeypatch.setattr(tiling, "BAND_PIXELS", 1000)
    assert_same(measure_labels(labels), whole)


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("options", [{}, {"threshold": "li"}, {"split": True}])
def test_the_threshold_is_the_whole_planes(options):
    image = clouds((2, 90, 100), sigma=4) + np.linspace(0, 2, 100)
    found = measure_image(da.from_array(image, (1, 32, 40)), **options)
    assert_same(found, measure_image(image, **options))


@pytest.mark.parametrize("tile_side", [16, 1024])
@pytest.mark.parametrize("chunks", [(1, 1, 50, 50), (2, 2, 80, 30)])
def test_zarr_and_multiscale(tmp_path, monkeypatch, tile_side, chunks):
    monkeypatch.setattr(tiling, "TILE_SIDE", tile_side)
    labels = np.array([label_grid(2, 3, rng=i)[0] for i in range(6)]).reshape(
        2, 3, 80, -1
    )
    stored = zarr.create_array(tmp_path / "labels.zarr", data=labels, chunks=chunks)
    expected = measure_labels(labels)
    assert_same(measure_labels(stored), expected)
    assert_same(measure_labels([stored, labels[..., ::2, ::2]]), expected)
    result = result_of(
        "labels", stored, Settings(), Calibration.from_spacing(2, "µm", 4)
    )
    painted = result.label_image()
    assert (painted.compute() == labels).all()
    assert (painted[1, ::2, 5:70:3, 20].compute() == labels[1, ::2, 5:70:3, 20]).all()


def test_chunks_are_read_once_and_let_go():
    tile, reads = label_grid(2, 2, pitch=512)[0], []

    def read(block_id):
        reads.append(block_id)
        return np.where(tile, tile + 4 * (12 * block_id[0] + block_id[1]), 0)

    lazy = da.map_blocks(read, chunks=((1024,) * 12,) * 2, meta=tile[:0, :0])
    measure_labels(lazy[:3000, :3000])  # Compile first.
    reads.clear()
    tracemalloc.start()
    table = measure_labels(lazy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(table) == 4 * 144
    assert sorted(reads) == list(np.ndindex(12, 12))
    assert peak < lazy.nbytes / 3


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.filterwarnings("ignore:This looks like a label image")
def test_progress_and_cancel(lazy):
    labels = np.array([label_grid(2, 2)[0]] * 6)
    labels = da.from_array(labels, (1, 30, 30)) if lazy else labels
    shares = []
    measure_image(labels, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert len(set(shares)) > 6

    def cancel(share):
        if share > 0.3:
            raise KeyboardInterrupt(share)

    with pytest.raises(KeyboardInterrupt, match=r"0\.3"):
        measure_labels(labels, progress=cancel)


@pytest.mark.usefixtures("small_tiles")
@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(tmp_path):
    labels, _ = label_grid(6, 6)
    death = tmp_path / "death"

    def read(block, block_id):
        (tmp_path / f"process {os.getpid()}").touch()
        if block_id == (2, 1) and not death.exists():
            death.touch()
            os._exit(1)
        return block

    lazy = da.from_array(labels, 55).map_blocks(read, meta=labels[:0, :0])
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster),
    ):
        found = measure_labels(lazy)
    assert death.exists()
    assert len(list(tmp_path.glob("process *"))) >= 2
    assert not (tmp_path / f"process {os.getpid()}").exists()
    assert_same(found, measure_labels(labels))


@pytest.mark.parametrize("chunks", [(1, 1, -1, -1), (2, 3, 16, -1)])
def test_each_plane_of_a_long_lazy_stack_keeps_its_place(chunks):
    y, x = np.ogrid[:24, :24]
    values = np.arange(1, 121).reshape(3, 40, 1, 1)
    stack = values * (np.hypot(y - 12, x - 12) < 7)
    table = measure_labels(da.from_array(stack, chunks), binary=False)
    assert table["label"].tolist() == [*range(1, 121)]
    assert (table["label"] == 40 * table["axis_0"] + table["axis_1"] + 1).all()
