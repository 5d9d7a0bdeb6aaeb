"""The gallery's pictures."""

import dask.array as da
import numpy as np
import pytest
from scenes import label_image

from napari_ellipse_fit import measure_ellipsoids, measure_labels
from napari_ellipse_fit.dataset import Dataset
from napari_ellipse_fit.review.thumbnails import SIDE, thumbnail_of
from napari_ellipse_fit.table.calibration import Calibration


def thumbnail(image, table):
    calibration = Calibration.from_record(table.attrs["ellipse_fit"]["calibration"])
    return thumbnail_of(Dataset.of(image, "image"), table.iloc[[0]], calibration)


def assert_outlines_the_bright_part(picture, outline):
    """The extents of both agree, to the size of the image's pixels in the picture."""
    yx = np.argwhere(picture[..., 0] > 127)
    np.testing.assert_allclose(outline.min(axis=0), yx.min(axis=0), atol=2)
    np.testing.assert_allclose(outline.max(axis=0), yx.max(axis=0) + 1, atol=2)


@pytest.mark.parametrize("spacing", [1, (0.2, 0.1)])
def test_the_outline_lies_on_the_object_and_the_contrast_is_stretched(spacing):
    labels = label_image(np.array([[120, 90, 40, 22, 0.5]]), (200, 260))
    image = (1000 + 3 * labels).astype(np.uint16)
    pixels, (outline,) = thumbnail(image, measure_labels(labels, spacing=spacing))
    assert pixels.shape == (SIDE, SIDE, 4)
    assert (pixels[0, 0, 0], pixels[SIDE // 2, SIDE // 2, 0]) == (0, 255)
    assert_outlines_the_bright_part(pixels, outline)


def test_beyond_the_image_it_is_clear_and_gaps_do_no_harm():
    labels = label_image(np.array([[22, 50, 20, 15, 0]]), (100, 100))
    image = labels.astype(float)
    image[50, 22] = np.nan
    pixels, _ = thumbnail(image, measure_labels(labels))
    assert (pixels[10, 0, 3], pixels[10, -1, 3]) == (0, 255)
    assert pixels[SIDE // 2 + 10, SIDE // 2, 0] == 255


def test_only_the_chunks_around_the_object_are_read():
    labels, read = label_image(np.array([[40, 40, 12, 9, 0]]), (400, 400)), []

    def note(block, block_id=None):
        read.append(block_id)
        return block

    image = da.from_array(labels, chunks=100).map_blocks(note, meta=labels[:0, :0])
    thumbnail(image, measure_labels(labels))
    assert read == [(0, 0)]


def test_an_ellipsoid_has_three_sections_at_one_scale():
    z, y, x = np.ogrid[:50, :90, :110]
    inside = ((z - 25) / 8) ** 2 + ((y - 45) / 22) ** 2 + ((x - 55) / 30) ** 2 < 1
    table = measure_ellipsoids(inside.astype(np.uint8), spacing=(2, 1, 1), unit="µm")
    pixels, outlines = thumbnail(inside.astype(float), table)
    extents = np.array([np.ptp(each, axis=0) for each in outlines])
    semi_axes = np.array([[22, 30], [16, 30], [16, 22]])  # xy, xz and yz, in µm.
    np.testing.assert_allclose(extents, semi_axes * SIDE / (1.6 * 30), rtol=0.02)
    for k, outline in enumerate(outlines):
        section = pixels[:, k * SIDE : (k + 1) * SIDE]
        assert_outlines_the_bright_part(section, outline - [0, k * SIDE])
