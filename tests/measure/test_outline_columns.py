"""The columns of the object's own outline."""

import dask.array as da
import numpy as np
import pytest
from scenes import lattice, render
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
from skimage.measure import regionprops_table
from synthetic import label_grid, rasterise, rod

from napari_ellipse_fit import (
    measure_image,
    measure_labels,
    measure_points,
    read_table,
    summarize,
    write_table,
)

COLUMNS = [
    *("outline_area", "outline_perimeter", "feret_max", "feret_min"),
    *("circularity", "solidity"),
]


@pytest.mark.parametrize("angle", [0, 0.2, np.pi / 4, 1.2])
@pytest.mark.parametrize("sides", [(1, 1), (0.5, 1)])
def test_a_rod_has_its_length_and_width(angle, sides):
    mask = rod(100, 20, angle, (260, 130), sides)
    (row,) = measure_labels(mask, spacing=sides, outline_columns=True).itertuples()
    area, perimeter = 80 * 20 + 100 * np.pi, 160 + 20 * np.pi
    assert row.outline_area == pytest.approx(mask.sum() * np.prod(sides))
    assert row.outline_perimeter == pytest.approx(perimeter, rel=0.01)
    np.testing.assert_allclose([row.feret_max, row.feret_min], [100, 20], atol=0.8)
    assert row.circularity == pytest.approx(4 * np.pi * area / perimeter**2, rel=0.025)
    assert row.solidity > 0.97


def test_it_agrees_with_scikit_image():
    labels = label_grid(4, 5, pitch=80, major=(25, 35), minor=(14, 22))[0]
    labels[:, np.arange(400) % 80 < 40] *= (np.arange(320) % 80 < 40)[
        :, None
    ]  # A bite.
    names = "area_filled", "perimeter_crofton", "feret_diameter_max", "solidity"
    theirs = regionprops_table(labels, properties=names)
    ours = measure_labels(labels, outline_columns=True)
    np.testing.assert_allclose(ours["outline_area"], theirs["area_filled"])
    np.testing.assert_allclose(ours["outline_perimeter"], theirs[names[1]], rtol=0.035)
    np.testing.assert_allclose(ours["feret_max"], theirs[names[2]], atol=1.3)
    np.testing.assert_allclose(ours["solidity"], theirs["solidity"], atol=0.03)
    assert ours["solidity"].max() < 0.95


def test_holes_are_filled_pieces_are_added_and_chunks_do_not_matter():
    disc = rasterise((30, 30, 20, 20, 0), (60, 60))
    ring = disc & ~rasterise((30, 30, 8, 8, 0), (60, 60))
    labels = np.hstack([ring, 2 * disc, 2 * disc, 3 * disc]).astype(np.uint8)
    table = measure_labels(labels, binary=False, outline_columns=True)[COLUMNS]
    np.testing.assert_allclose(table.iloc[0], table.iloc[2])
    np.testing.assert_allclose(table.iloc[1, :2], 2 * table.iloc[2, :2])
    assert table["feret_max"][1] == pytest.approx(100, abs=1)
    chunked = da.from_array(labels, chunks=17)
    lazy = measure_labels(chunked, binary=False, outline_columns=True)
    np.testing.assert_allclose(lazy[COLUMNS], table)


def test_single_pixels_and_lines_have_values():
    labels = np.zeros((20, 20), int)
    labels[2, 2], labels[10, 3:15] = 1, 2
    table = measure_labels(labels, binary=False, outline_columns=True)
    assert table["outline_area"].tolist() == [1, 12]
    assert np.isfinite(table[COLUMNS]).all(axis=None)


def test_a_polygon_is_exact():
    corners = np.array([[0, 0], [0, 4], [1, 4], [1, 1], [3, 1], [3, 0]])  # An L.
    table = measure_points(corners, spacing=(2, 1), outline_columns=True)
    hull = ConvexHull(corners * [2, 1])
    depths = -(hull.points @ hull.equations[:, :2].T + hull.equations[:, 2])
    widths = pdist(hull.points).max(), depths.max(axis=0).min()
    expected = [12, 20, *widths, 4 * np.pi * 12 / 400, 12 / hull.volume]
    np.testing.assert_allclose(table[COLUMNS], [expected])


def test_points_out_of_order_get_no_values_but_a_note():
    turns = np.exp(2j * np.pi * np.array([0, 3, 1, 5, 2, 7, 4, 6]) / 8)
    table = measure_points(np.c_[turns.imag, 2 * turns.real], outline_columns=True)
    assert table[COLUMNS].isna().all(axis=None)
    assert "do not go around the object" in table.attrs["ellipse_fit"]["notes"][0]


@pytest.mark.parametrize("split", [False, True])
def test_a_threshold_gives_each_row_its_own_outline(split):
    ellipses, shape = lattice(3, 3, (15, 9), pitch=50)
    ellipses[:, 2:4] *= np.linspace(0.7, 1.3, 9)[:, None]
    image = render(ellipses, shape, noise=0.01)
    table = measure_image(image, split=split, outline_columns=True)
    assert len(table) == 9
    np.testing.assert_allclose(table["outline_area"], table["area"], rtol=0.05)
    np.testing.assert_allclose(table["feret_max"], table["major_length"], atol=1)


def test_the_parts_of_a_clump_get_no_values_but_a_note():
    discs = [(20, 25, 14, 14, 0), (44, 25, 14, 14, 0), (85, 25, 14, 14, 0)]
    mask = sum(rasterise(each, (50, 110)) for each in discs) > 0
    table = measure_labels(mask, split=True, outline_columns=True)
    assert table["feret_max"].isna().tolist() == (table["part"] > 0).tolist()
    assert "empty in 2 rows" in " ".join(table.attrs["ellipse_fit"]["notes"])


def test_they_are_off_by_default_and_are_saved_and_summed_up_with_units(tmp_path):
    labels = label_grid(2, 2)[0]
    assert not {*COLUMNS} & {*measure_labels(labels)}
    table = measure_labels(labels, spacing=0.5, unit="µm", outline_columns=True)
    write_table(table, tmp_path / "a.csv")
    saved = read_table(tmp_path / "a.csv")
    np.testing.assert_array_equal(saved[COLUMNS], table[COLUMNS])
    units = summarize(saved).set_index("column")["unit"]
    assert units[COLUMNS[:3]].tolist() == ["µm²", "µm", "µm"]
