"""``--region``, from a mask and from ImageJ's ROIs."""

import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
import roifile
from file_helpers import run
from scenes import label_image, lattice

LABELS = label_image(*lattice(2, 4)).astype(np.uint8)


@pytest.mark.parametrize("crop", [[], ["--crop", "3,0,0,50"]])
@pytest.mark.parametrize("file", ["mask.png", "colours.png", "box.roi"])
def test_a_region_is_in_the_whole_image_s_pixels(file, crop):
    mask = np.zeros_like(LABELS)
    mask[:, 80:144] = 255
    iio.imwrite("a.png", LABELS)
    iio.imwrite("mask.png", mask)
    iio.imwrite("colours.png", np.dstack([mask, 0 * mask, 0 * mask]))
    corners = [(80, 0), (144, 0), (144, 112), (80, 112)]
    roifile.ImagejRoi.frompoints(corners).tofile("box.roi")
    run("labels", "a.png", "--region", file, "--spacing", "0.5", *crop, "-o", "a.csv")
    assert pd.read_csv("a.csv")["label"].tolist() == [2, 3, 6, 7]


def test_a_mask_of_another_size_is_refused():
    iio.imwrite("a.png", LABELS)
    iio.imwrite("mask.png", LABELS[:50])
    result = run("find", "a.png", "--region", "mask.png")
    assert "the region's mask has the shape (50, 224)" in result.stderr
    assert result.exit_code == 1
