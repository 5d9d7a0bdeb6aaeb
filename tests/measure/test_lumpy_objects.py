"""A row is ok if its numbers can be used, whether or not the object is an ellipse."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import find_contours
from synthetic import inside

from napari_ellipse_fit import measure_image, measure_labels, measure_points

Y, X = np.mgrid[-60:60, -60:60] + 0.3


def lumpy(lobes, depth, radius=30):
    return np.hypot(X, Y) < radius * (1 + depth * np.cos(lobes * np.arctan2(Y, X)))


def discs(*centres, radius=18):
    return np.any([np.hypot(X - x, Y - y) < radius for x, y in centres], axis=0)


def outline_of(mask, sense):
    points = find_contours(mask, 0.5)[0][::sense]
    return measure_points(points, np.ones(len(points), int))


WAYS = {
    "labels": measure_labels,
    "threshold": lambda mask: measure_image(ndimage.gaussian_filter(mask * 1.0, 1)),
    "outline": lambda mask: outline_of(mask, 1),
    "reversed outline": lambda mask: outline_of(mask, -1),
}
ONE_OBJECT = {
    "three lobes": lumpy(3, 0.2),
    "four lobes": lumpy(4, 0.15),
    "bean": inside((0, 0, 40, 24, 0), X, Y - X**2 / 90),
}
SEVERAL = {
    "pair": discs((-15, 0), (15, 0)),
    "unequal pair": discs((-12, 0), radius=26) | discs((26, 0), radius=15),
    "row of three": discs((-32, 0), (0, 0), (32, 0)),
    "triangle of three": discs((-17, 10), (17, 10), (0, -19.5)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("shape", ONE_OBJECT)
def test_a_lumpy_object_is_ok_and_has_its_own_area(shape, way):
    mask = ONE_OBJECT[shape]
    (row,) = WAYS[way](mask).itertuples()
    assert row.rms_residual > 0.09 * row.semi_minor
    assert row.status == "ok"
    assert row.area == pytest.approx(mask.sum(), rel=0.06)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("shape", SEVERAL)
def test_merged_objects_are_a_poor_fit(shape, way):
    assert "poor_fit" in WAYS[way](SEVERAL[shape])["flags"].item()


@pytest.mark.parametrize(
    "mask",
    [
        discs((0, 0), radius=40) & ~discs((14, 0), radius=36),
        (Y < 20) & (1.7 * abs(X) - 40 < Y),
    ],
    ids=["crescent", "triangle"],
)
def test_an_ellipse_that_misrepresents_the_size_is_a_poor_fit(mask):
    (row,) = measure_labels(mask).itertuples()
    assert abs(row.area / mask.sum() - 1) > 0.1
    assert "poor_fit" in row.flags


def test_so_is_one_that_is_far_longer_than_its_rod():
    y, x = np.ogrid[-30:30, -120:120]
    (row,) = measure_labels(np.hypot(np.maximum(abs(x) - 80, 0), y) < 20).itertuples()
    assert row.major_length > 1.12 * 200
    assert "poor_fit" in row.flags


def test_a_stray_point_is_no_lump():
    points = find_contours(lumpy(3, 0.05), 0.5)[0]
    points[40] = 60, 60
    assert "poor_fit" in measure_points(points)["flags"].item()


@pytest.mark.parametrize("block", [(2, 3), (3, 3)])
def test_a_label_of_a_few_pixels_counts(block):
    (row,) = measure_labels(np.pad(np.ones(block, bool), 3)).itertuples()
    assert row.status == "ok"
    assert row.area == pytest.approx(np.prod(block), rel=0.05)
