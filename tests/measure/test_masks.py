"""A mask's pieces are its objects."""

import numpy as np
import pytest
from synthetic import PARAMETERS, errors, label_grid, rasterise

from napari_ellipse_fit import measure_image, measure_labels

LABELS, ELLIPSES = label_grid(2, 3)
MASK = 255 * (LABELS > 0).astype(np.uint8)
SHAPE = 80, 100
CUT = np.arange(100) != 50
PAIR = (
    rasterise((36, 40, 16, 15, 0), SHAPE) | rasterise((64, 40, 16, 15, 0), SHAPE)
) & CUT


@pytest.mark.parametrize("options", [{}, {"split": True}, {"method": "moments"}])
def test_a_row_for_each_piece(options):
    table = measure_labels(MASK, **options)
    assert table[["label", "status"]].values.tolist() == [
        [k, "ok"] for k in range(1, 7)
    ]
    found = table.sort_values("center_x")[PARAMETERS].to_numpy()
    assert abs(errors(found, ELLIPSES[ELLIPSES[:, 0].argsort()])[:, :4]).max() < 0.3


def test_only_pieces_on_the_border_are_left_out():
    assert len(measure_labels(MASK[:, 18:], exclude_border=True)) == 4


def test_binary_overrules():
    assert measure_labels(MASK, binary=False)["label"].tolist() == [255]
    touching = PAIR * np.where(np.arange(80) < 40, 3, 9)[:, None]
    assert measure_labels(touching, binary=True)["flags"].tolist() == ["", ""]


def test_pieces_along_one_ellipse_are_one_object():
    whole = rasterise((50, 40, 35, 22, 0.4), SHAPE)
    ring = whole & ~rasterise((50, 40, 32, 19, 0.4), SHAPE)
    for broken in (whole & CUT, ring & CUT & (np.arange(80) != 40)[:, None]):
        (flags,) = measure_labels(broken)["flags"]
        assert "fragmented" in flags
    assert len(measure_labels(PAIR)) == 2


@pytest.mark.filterwarnings("ignore:Some labels have several")
def test_a_stack_is_a_mask_as_a_whole():
    one = 255 * (LABELS == 1)
    assert measure_labels(np.stack([one, MASK]))["label"].tolist() == [1, *range(1, 7)]
    table = measure_labels(np.stack([LABELS == 1, MASK]))
    assert table["label"].tolist() == [1, 255]


def test_the_blur_closes_no_cut():
    table = measure_image(PAIR)
    assert table["center_x"].tolist() == pytest.approx([35.5, 64.5], abs=0.5)
