import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.measure import label
from true_ellipsoids import (
    CENTRE,
    SEMI_AXES,
    TrueEllipsoid,
    rasterised,
    slices_left,
    stack,
)

from napari_ellipse_fit import measure_ellipsoids
from napari_ellipse_fit.measure.labels import volume as volumes
from napari_ellipse_fit.outline.volume.faces import faces_of
from napari_ellipse_fit.outline.volume.pieces import pieces_of
from napari_ellipse_fit.outline.volume.runs import runs_in
from napari_ellipse_fit.tiles import volume

pytestmark = pytest.mark.filterwarnings("ignore:Voxels are assumed to be cubes")

SPACING, COARSE = (1, 0.5, 0.5), np.array([2, 0.5, 0.5])
LABELS, TRUTHS = stack((2, 2, 3))
MASK, ELLIPSOID = rasterised((15, 11, 8), np.ones(3), 4)


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(volumes, "BATCH_RUNS", 50)
    monkeypatch.setattr(volume, "BRICK_VOXELS", 900)
    monkeypatch.setattr(volume, "LAZY_BRICK_VOXELS", 1)


def test_each_label_gets_its_true_shape():
    table = measure_ellipsoids(LABELS, spacing=SPACING, unit="µm")
    assert table["label"].tolist() == [*range(1, 13)]
    assert (table["status"] == "ok").all()
    for (_, row), truth in zip(table.iterrows(), TRUTHS, strict=True):
        found = TrueEllipsoid.of_row(row)
        np.testing.assert_allclose(found.semi, truth.semi, rtol=0.012)
        np.testing.assert_allclose(found.centre, truth.centre, atol=0.05)
        assert abs(np.diag(found.axes @ truth.axes.T)).min() > 0.999


@pytest.mark.parametrize(("left", "most"), [(1, 0.007), (0.55, 0.03)])
def test_thick_slices_whole_and_cut(left, most):
    errors, covered = [], []
    for seed in range(100, 160):
        mask, truth = rasterised((7.5, 5.5, 4), COARSE, seed)
        mask = mask if left == 1 else mask[: slices_left(mask, left)]
        table = measure_ellipsoids(mask, spacing=COARSE)
        assert ("touches_border" in table["flags"][0]) == (left < 1)
        misses = abs(table[SEMI_AXES].to_numpy() - truth.semi)
        errors.append((misses / truth.semi).max())
        covered.append(misses < 2 * table[[f"{n}_se" for n in SEMI_AXES]].to_numpy())
    assert np.median(errors) < most
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("end", [0, 1])
def test_no_border_and_no_cavity_counts(axis, end):
    hollow = MASK & ~ELLIPSOID._replace(semi=ELLIPSOID.semi / 2).mask(MASK.shape)
    pd.testing.assert_frame_equal(*map(measure_ellipsoids, (hollow, MASK)))
    middle = round(ELLIPSOID.centre[axis])
    kept = (slice(None),) * axis + (slice(middle) if end else slice(middle, None),)
    table = measure_ellipsoids(hollow[kept])
    pd.testing.assert_frame_equal(table, measure_ellipsoids(MASK[kept]))
    np.testing.assert_allclose(table[SEMI_AXES], [ELLIPSOID.semi], rtol=0.03)
    assert measure_ellipsoids(MASK[kept], exclude_border=True).empty


def test_the_faces_are_those_between_inside_and_outside():
    mask = MASK[3:-8, 6:, :-9]
    pieces = pieces_of(runs_in(mask.shape, (0, 0, 0), mask), mask.shape)
    points, (_, count) = faces_of(pieces, np.arange(1), mask.shape, np.eye(3))
    expected = [np.argwhere(np.diff(mask, axis=k)) + np.eye(3)[k] / 2 for k in range(3)]
    assert sorted(points[:3, :count].T.tolist()) == sorted(np.vstack(expected).tolist())


@given(st.integers(0, 2**31), st.sampled_from([0.05, 0.15, 0.5]))
def test_pieces_are_scikit_image_s(seed, density):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 9, 3).tolist())
    labels = rng.integers(1, 3, shape) * (rng.random(shape) < density)
    boxes = ndimage.find_objects(label(labels)) if labels.any() else []
    pieces = pieces_of(runs_in(shape, (0, 0, 0), labels), shape)
    expected = [[[s.start for s in box], [s.stop - 1 for s in box]] for box in boxes]
    assert sorted(pieces.boxes.tolist()) == sorted(expected)


@pytest.mark.filterwarnings(
    "ignore:Some labels have several", "ignore:Most labels have"
)
def test_a_mask_s_pieces_are_its_objects():
    expected = measure_ellipsoids(label(LABELS > 0))
    for mask in LABELS > 0, np.uint8(255) * (LABELS > 0):
        pd.testing.assert_frame_equal(measure_ellipsoids(mask), expected)
    by_slice = np.array([label(plane > 0) for plane in LABELS])
    pd.testing.assert_frame_equal(measure_ellipsoids(by_slice, binary=True), expected)
    assert (measure_ellipsoids(by_slice)["status"] != "ok").all()
    assert "fragmented" in measure_ellipsoids(LABELS > 0, binary=False)["flags"][0]
    assert measure_ellipsoids(7 * MASK)["label"].tolist() == [7]


@pytest.mark.parametrize(
    "values",
    [np.int8([0, -3, 5]), np.uint64([0, 4, 2**64 - 1]), np.float32([0, -1, 2**20])],
)
def test_labels_keep_their_values(values):
    table = measure_ellipsoids(values[LABELS * (LABELS < 3)])
    assert table["label"].tolist() == values[1:].tolist()
    assert table["volume"].tolist() == measure_ellipsoids(LABELS)["volume"][:2].tolist()


def test_what_is_no_whole_ellipsoid_is_flagged():
    labels = np.zeros((30, 60, 90), np.uint8)
    balls = [(1, 8, (14, 12, 12)), (1, 8, (14, 12, 25)), (2, 1.3, (5, 40, 10))]
    balls += [(3, 6, (14, 40, 40)), (3, 2, (25, 55, 80)), (4, 8, (14, 20, 60))]
    for value, radius, centre in balls:
        labels[TrueEllipsoid.turned([radius] * 3, 0, centre).mask(labels.shape)] = value
    labels[20, 50, 5] = 5
    flags = measure_ellipsoids(labels)["flags"]
    wanted = "poor_fit", "too_small", "fragmented", "", "too_few_points"
    for found, flag in zip(flags, wanted, strict=True):
        assert flag in found.split(";")


@pytest.mark.parametrize("count", [1, 2])
def test_a_stack_of_one_or_two_slices_determines_none(count):
    row = measure_ellipsoids(MASK[14 : 14 + count]).iloc[0]
    assert row["flags"] == "touches_border;too_few_planes"
    assert np.isnan(row["volume"])


def test_frames_are_measured_one_by_one():
    frames = np.stack([LABELS, 0 * LABELS, np.minimum(LABELS, 1) * (LABELS < 3)])
    table = measure_ellipsoids(frames, spacing=(60, *SPACING))
    assert table["axis_0"].tolist() == [0] * 12 + [2]
    assert "fragmented" in table["flags"][12]
    truths = [each.centre for each in TRUTHS]
    np.testing.assert_allclose(table[CENTRE][:12], truths, atol=0.05)


@pytest.mark.parametrize("binary", [None, True])
@pytest.mark.parametrize("chunks", [None, (7, 30, 41), (40, 23, 20), (1, 70, 200)])
def test_chunks_change_no_bit(chunks, binary, request):
    labels = np.where(LABELS == 12, 1, LABELS)[2:, 5:]  # One in two far pieces.
    expected = measure_ellipsoids(labels, spacing=SPACING, binary=binary)
    request.getfixturevalue("small_steps")
    arrays = [labels] if chunks is None else [zarr.array(labels, chunks=chunks)]
    arrays += [da.from_array(labels, chunks)] if chunks and binary else []
    for array in arrays:
        shares = []
        table = measure_ellipsoids(
            array, spacing=SPACING, binary=binary, progress=shares.append
        )
        pd.testing.assert_frame_equal(table, expected, check_exact=True)
        assert shares == sorted(shares)
        assert shares[-1] == 1


def test_memory_does_not_follow_the_volume(monkeypatch):
    monkeypatch.setattr(volumes, "BATCH_RUNS", 5000)
    monkeypatch.setattr(volume, "BRICK_VOXELS", 2**17)
    numbers = 12 * np.arange(80, dtype=np.int32)[:, None, None, None]
    labels = np.concatenate(LABELS + numbers * (LABELS > 0))
    measure_ellipsoids(LABELS)
    tracemalloc.start()
    assert len(measure_ellipsoids(labels)) == 960
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < labels.nbytes / 8  # All its runs at once take a third.
