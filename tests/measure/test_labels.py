"""``measure_labels`` and ``measure_image``: outlines, and the hard kinds of label."""

import numpy as np
import pandas as pd
import pytest
from requests_run import result_of
from scipy import ndimage, stats
from skimage.measure import regionprops
from synthetic import PARAMETERS, area_sample, errors, label_grid, rasterise

from napari_ellipse_fit import measure_image, measure_labels, measure_points
from napari_ellipse_fit.measure.settings import Settings
from napari_ellipse_fit.table.calibration import Calibration

TRUTH, SHAPE = (40.3, 30.6, 25, 14, 0.5), (64, 84)
MASK = rasterise(TRUTH, SHAPE)
PIXELS = Calibration.from_spacing(None, None, 2)


def edge_midpoints(mask, beside=None):
    """(y, x) between each pixel of the mask and each neighbour in ``beside``."""
    beside = ~mask if beside is None else beside
    down = np.argwhere(mask[1:] & beside[:-1] | mask[:-1] & beside[1:])
    across = np.argwhere(mask[:, 1:] & beside[:, :-1] | mask[:, :-1] & beside[:, 1:])
    return np.r_[down + np.array([0.5, 0]), across + np.array([0, 0.5])]


def assert_fits(row, points):
    expected = measure_points(points, method="direct").iloc[0]
    assert row["n_points"] == len(points)
    assert (
        abs(errors(row[PARAMETERS], expected[PARAMETERS].to_numpy(float))).max() < 1e-9
    )


@pytest.mark.parametrize("seed", range(5))
def test_outlines_are_the_outer_edge_midpoints(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 1.0)
    labels = ndimage.label(np.pad(noise > 0, 1), np.ones((3, 3)))[0]
    result = result_of("labels", labels, Settings(), PIXELS)
    for row in np.flatnonzero(result.table["status"] != "failed"):
        fit, filled = result.fit(row), ndimage.binary_fill_holes(labels == row + 1)
        assert sorted(np.c_[fit.y, fit.x].tolist()) == sorted(
            edge_midpoints(filled).tolist()
        )


def test_small_ellipses_have_their_true_size():
    labels, _ = label_grid(30, 30, pitch=24, major=(10, 10), minor=(6, 6))
    table = measure_labels(labels)
    assert table["semi_major"].median() == pytest.approx(10, 0.003)
    assert table["semi_minor"].median() == pytest.approx(6, 0.003)
    assert (table["status"] == "ok").all()


def test_intervals_cover_on_rasterised_ellipses():
    labels, truth = label_grid(40, 40)
    table = measure_labels(labels)
    spread = table[[f"{name}_se" for name in PARAMETERS]].to_numpy()
    spread = spread * stats.t.ppf(0.975, table[["n_points"]] - 5)
    covered = (abs(errors(table[PARAMETERS], truth)) < spread).mean(0)
    assert covered.min() > 0.91
    assert covered.max() < 0.98


def test_threshold_crossing_halves_the_centre_error():
    truths = np.random.default_rng(0).random((40, 5)) * (1, 1, 0, 0, 3) + (
        15,
        15,
        10,
        6,
        0,
    )
    images = np.array([area_sample(truth, (32, 32)) for truth in truths])
    crossing, mask = measure_image(images, threshold=0.5), measure_labels(images > 0.5)
    fine, coarse = (
        errors(t[PARAMETERS], truths)[:, :2].std() for t in (crossing, mask)
    )
    assert fine < coarse / 2


@pytest.mark.parametrize("turns", range(4))
def test_the_border_is_not_outline(turns):
    cut = np.rot90(MASK[:, :50], turns)
    assert_fits(measure_labels(cut, method="direct").iloc[0], edge_midpoints(cut))
    row = measure_labels(cut).iloc[0]
    assert [row["semi_major"], row["semi_minor"]] == pytest.approx([25, 14], 0.02)
    assert (row["status"], row["flags"]) == ("check", "touches_border")
    assert measure_labels(cut, exclude_border=True).empty

    ring = np.rot90((MASK & ~rasterise((45, 30, 9, 6, 0), SHAPE))[:, :50], turns)
    assert_fits(measure_labels(ring, method="direct").iloc[0], edge_midpoints(cut))


def test_a_bumpy_arc_is_held_back():
    """Without the restraint, half of a gently lobed outline is often far too large."""
    y, x = np.mgrid[:60, :32] - np.array([30, 29.5])[:, None, None]
    turn, phases = np.arctan2(y, x), np.linspace(0, 2 * np.pi, 24)[:, None, None]
    masks = np.hypot(x, y) < 20 * (1 + 0.06 * np.cos(4 * turn + phases))
    auto, geometric = (
        measure_labels(masks, method=method)["area"] / (400 * np.pi)
        for method in ("auto", "geometric")
    )
    assert geometric.max() > 3
    assert auto.between(0.7, 1.2).all()


def test_contact_edges():
    labels = np.where(np.arange(SHAPE[1]) > 52, 2, MASK)
    for contact, beside in (True, labels != 1), (False, labels == 0):
        table = measure_labels(labels, method="direct", contact_edges=contact)
        assert_fits(table.iloc[0], edge_midpoints(labels == 1, beside))


def test_unequal_pixel_sides():
    table = measure_labels(rasterise(TRUTH, (64, 84))[::2], spacing=(2, 1), unit="nm")
    assert abs(errors(table[PARAMETERS], TRUTH)).max() < 0.3


@pytest.mark.parametrize("spacing", [(1, 1), (0.5, 2)])
@pytest.mark.filterwarnings("ignore:Some labels have several")
def test_moments_equal_regionprops(spacing):
    noise = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=SHAPE), 3)
    labels = np.digitize(noise, [-0.1, 0, 0.05, 0.1])
    table = measure_labels(labels, method="moments", spacing=spacing)
    expected = [
        (
            *region.centroid[::-1],
            region.axis_major_length / 2,
            region.axis_minor_length / 2,
            np.pi / 2 - region.orientation,
        )
        for region in regionprops(labels, spacing=spacing)
    ]
    assert abs(errors(table[PARAMETERS], expected)).max() < 1e-9
    assert table.filter(like="_se").isna().all(axis=None)


def test_stacks_go_plane_by_plane():
    stack = np.zeros((2, 3, *SHAPE), np.uint8)
    stack[0, 2], stack[1, 0] = MASK * 4, MASK[::-1] * 4
    table = measure_labels(stack, spacing=(9, 5, 2, 2))
    assert table[["label", "axis_0", "axis_1"]].values.tolist() == [
        [4, 0, 2],
        [4, 1, 0],
    ]
    assert table["center_y"].tolist() == pytest.approx([61.2, 126 - 61.2], abs=0.2)


@pytest.mark.filterwarnings("ignore:This looks like a label image")
def test_colour_is_luminance():
    grey = area_sample(TRUTH, SHAPE) * 200
    table = measure_image(grey[..., None] * (0, 1, 0), threshold=0.7154 * 100)
    pd.testing.assert_frame_equal(table, measure_image(grey, threshold=100))


def test_least_area_and_the_label_image():
    labels, _ = label_grid(3, 3)
    areas = np.bincount(labels.ravel())[1:]
    least = int(np.median(areas))
    assert len(measure_image(labels > 0, smooth=0, min_area=least)) == 5
    result = result_of("image", labels > 0, Settings(), PIXELS)
    centres = result.table[["center_y", "center_x"]].to_numpy().round().astype(int)
    assert result.label_image()[*centres.T].tolist() == result.table["label"].tolist()
    assert (
        result_of("labels", labels, Settings(), PIXELS).label_image() == labels
    ).all()


@pytest.mark.parametrize(
    ("dtype", "value"),
    [
        ("?", True),
        ("u1", 255),
        ("i1", -128),
        ("u8", 2**63 + 5),
        ("u8", 2**63 - 1),
        ("i8", -7),
        ("f4", 3),
        (">f8", -3),
        (">u2", 258),
        (">i4", -258),
    ],
)
def test_label_values(dtype, value):
    labels = np.zeros((SHAPE[1], 2 * SHAPE[0]), dtype).T[::2]
    labels[MASK] = value
    labels.flags.writeable = False
    table = measure_labels(labels, method="direct")
    assert table["label"].tolist() == [value]
    assert_fits(table.iloc[0], edge_midpoints(MASK))


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (MASK * 0.5, "found 0.5.*threshold"),
        (np.where(MASK, np.nan, 0), "has only nan"),
        (MASK[0], "2 or more axes"),
        (np.dstack([MASK] * 3), "looks like channels"),
        (MASK * 1j, "real numbers"),
        (np.ma.array(MASK, mask=MASK), "masked"),
    ],
)
def test_what_is_no_label_image(labels, message):
    with pytest.raises(ValueError, match=message):
        measure_labels(labels)


def test_a_ring_and_what_lies_inside():
    inner = rasterise((40, 30, 9, 6, 0), SHAPE)
    island = rasterise((40, 30, 3, 3, 0), SHAPE)
    for labels, flags in [
        (MASK & ~inner, [""]),
        (MASK & ~inner | island, ["fragmented"]),
        (MASK + 1 * inner, ["", ""]),
    ]:
        table = measure_labels(labels, method="direct")
        assert table["flags"].tolist() == flags
        assert_fits(table.iloc[0], edge_midpoints(MASK))
    assert_fits(table.iloc[1], edge_midpoints(inner))


def test_one_label_in_two_pieces():
    pieces = MASK & (np.arange(SHAPE[1]) != 40)
    row = measure_labels(pieces, method="direct").iloc[0]
    assert "fragmented" in row["flags"]
    assert_fits(row, edge_midpoints(pieces))


def test_a_label_that_fills_the_image():
    row = measure_labels(np.ones(SHAPE, int)).iloc[0]
    assert (row["status"], row["flags"]) == ("failed", "too_few_points;touches_border")


@pytest.mark.parametrize("method", ["auto", "direct", "geometric", "moments"])
@pytest.mark.parametrize("region", [[[1]], [[1, 1]], np.eye(9), np.ones((2, 2))])
def test_tiny_regions(region, method):
    (row,) = measure_labels(np.pad(region, 2), method=method).itertuples()
    assert row.status != "ok"
    assert row.semi_minor > 0 or row.status == "failed"


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("shape", ["strip", "L", "two discs", "close discs"])
def test_shapes_that_are_no_ellipse(shape, method):
    y, x = np.ogrid[:100, :620]
    mask = {
        "strip": (abs(y - 49.5) < 20) & (abs(x - 309.5) < 300),
        "L": (x > 9) & (y > 9) & ((x < 30) & (y < 80) | (x < 80) & (y < 30)),
        "two discs": np.hypot(abs(x - 60) - 15, y - 50) < 20,
        "close discs": np.hypot(abs(x - 60) - 11, y - 50) < 20,
    }[shape]
    for table in (
        measure_labels(mask, method=method),
        measure_points(edge_midpoints(mask), method=method),
    ):
        (row,) = table.itertuples()
        assert "poor_fit" in row.flags
        assert row.area == pytest.approx(mask.sum(), 0.5)


def test_a_very_thin_mask():
    (row,) = measure_labels(
        rasterise((60, 60, 70, 2, np.pi / 4), (120, 120))
    ).itertuples()
    assert row.semi_major == pytest.approx(70, 0.03)
    assert row.semi_minor == pytest.approx(2, 0.06)
    assert row.phi == pytest.approx(np.pi / 4, abs=1e-3)


def test_the_label_image_of_a_split_clump():
    pair = [(30, 30, 18, 11, 0.3), (58, 36, 16, 12, 2.0)]
    left, right = (rasterise(ellipse, SHAPE) for ellipse in pair)
    result = result_of("labels", 7 * (left | right), Settings(split=True), PIXELS)
    image, values = result.label_image(), 1 + np.argsort(result.table["center_x"])
    assert ((image > 0) == left | right).all()
    assert (image[left & ~right] == values[0]).mean() > 0.99
    assert (image[right & ~left] == values[1]).mean() > 0.99


@pytest.mark.parametrize("options", [{}, {"smooth": 0}, {"split": True}])
def test_missing_data_cut_an_object_as_the_border_does(options):
    image = area_sample(TRUTH, SHAPE)
    image[15, 40] = np.nan  # A dead pixel beside the object.
    assert measure_image(image, **options)["flags"].tolist() == [""]
    image[:, 50:] = np.nan
    table = measure_image(image, **options)
    assert table["flags"].tolist() == ["touches_border"]
    assert abs(errors(table[PARAMETERS], TRUTH)).max() < 0.4


@pytest.mark.parametrize(
    "mask", [np.pad(np.eye(10), (8, 2)), np.pad(np.ones((7, 3)), ((3, 3), (0, 0)))]
)
def test_straight_edges_give_no_giant(mask):
    (row,) = measure_labels(mask).itertuples()
    assert row.status == "check"
    assert row.semi_major < 40
