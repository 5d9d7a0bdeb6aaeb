"""``draw_labels`` and ``--label-images``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from learning_scenes import table_of
from scenes import render
from synthetic import label_grid, rasterise

from napari_ellipse_fit import (
    draw_labels,
    measure_ellipsoids,
    measure_labels,
    read_image,
)
from napari_ellipse_fit.io.export import labels as drawing

LABELS = label_grid(3, 4)[0]
Z, Y, X = np.ogrid[:24, :50, :60]
BODY = ((Z - 11) / 7) ** 2 + ((Y - 24 - (X - 30) / 3) / 12) ** 2 + (
    (X - 30) / 20
) ** 2 < 1


def in_pixels(ellipses, labels):
    return table_of(ellipses).assign(label=labels, unit="pixel")


def share_that_differs(first, second):
    return (first != second).sum() / (second > 0).sum()


def test_the_pixels_are_those_whose_centres_lie_inside():
    ellipses = [(30.3, 20.6, 18, 9, 0.5), (68, 2, 12, 7, 2), (np.nan,) * 5]
    expected = sum(
        n * rasterise(e, (45, 70))
        for n, e in zip((70000, 3), ellipses[:2], strict=True)
    )
    drawn = draw_labels(in_pixels(ellipses, [70000, 3, 4]), (45, 70, 3))
    np.testing.assert_array_equal(drawn, expected)


def test_a_shared_pixel_goes_to_the_ellipse_that_it_lies_deeper_in():
    table = in_pixels([(20, 20, 18, 18, 0), (41.5, 20, 9, 9, 0)], [1, 2])
    # Along the line of the centres, the depths are equal at x = 34.3.
    for rows in table, table[::-1]:
        assert draw_labels(rows, (40, 60))[20, 32:38].tolist() == [1, 1, 1, 2, 2, 2]


def test_a_calibrated_stack_comes_back_in_place():
    stack = np.stack([LABELS, 0 * LABELS, LABELS[::-1]])
    table = measure_labels(stack, spacing=(0.3, 0.2), unit="µm")
    assert share_that_differs(draw_labels(table, stack.shape), stack) < 0.03


def test_an_ellipsoid_comes_back():
    table = measure_ellipsoids(5 * BODY, spacing=(2, 0.5, 0.5), unit="µm", binary=False)
    assert share_that_differs(draw_labels(table, BODY.shape), 5 * BODY) < 0.03


@pytest.mark.parametrize("labels", [["a", "b"], [1, 1], [0, 1]])
def test_labels_that_cannot_be_pixels_give_way_to_row_numbers(labels):
    table = in_pixels([(10, 10, 5, 4, 0), (30, 10, 5, 4, 0)], labels)
    with pytest.warns(UserWarning, match="its row number"):
        assert draw_labels(table, (20, 40))[10, [10, 30]].tolist() == [1, 2]


def test_a_slide_is_drawn_only_where_it_is_read():
    drawn = draw_labels(in_pixels([(61440.2, 71680, 30, 20.1, 0)], [9]), (90000, 80000))
    window = np.asarray(drawn[71640:71720, 61400:61480])  # It lies on four chunks.
    np.testing.assert_array_equal(
        window, 9 * rasterise((40.2, 40, 30, 20.1, 0), (80, 80))
    )


def test_what_does_not_fit_is_refused():
    table = measure_labels(LABELS)
    with pytest.raises(ValueError, match="lie in 2 dimensions"):
        draw_labels(table, (5, 100, 100))
    with pytest.raises(ValueError, match="do not lie in an image"):
        draw_labels(table, LABELS.shape[::-1])
    with pytest.raises(ValueError, match="several images"):
        draw_labels(pd.concat([table.assign(file=n) for n in "ab"]), LABELS.shape)
    with pytest.raises(ValueError, match="shape must be"):
        draw_labels(table, LABELS)
    assert not draw_labels(table.iloc[:0], LABELS.shape).any()


@pytest.mark.parametrize("most", [2**27, 100])
def test_the_command_saves_them_with_the_whole_shape_and_the_scale(
    most, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drawing, "MOST_PIXELS_AT_ONCE", most)
    tifffile.imwrite("a.tif", LABELS)
    scale = "--spacing", "250", "--unit", "nm", "--crop", "40,0,0,0"
    result = run("labels", "a.tif", *scale, "--label-images", "out", "-o", "a.csv")
    assert result.exit_code == 0, result.stderr
    expected = LABELS * (np.arange(len(LABELS)) >= 40)[:, None]
    assert share_that_differs(tifffile.imread("out/a.labels.ome.tif"), expected) < 0.03
    again = measure_labels(read_image("out/a.labels.ome.tif"), unit="nm")
    np.testing.assert_allclose(again["area"], pd.read_csv("a.csv")["area"], rtol=0.02)


def test_the_command_keeps_the_order_of_a_stacks_axes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stack = np.stack([BODY, 0 * BODY], axis=1).astype(np.uint8)
    tifffile.imwrite("a.tif", stack, ome=True, metadata={"axes": "ZTYX"})
    result = run("labels", "a.tif", "--ellipsoids", "--label-images", "out")
    assert result.exit_code == 0, result.stderr
    assert share_that_differs(tifffile.imread("out/a.labels.ome.tif"), stack) < 0.03


def test_the_manuals_example_counts_spots_and_finds_neighbours():
    page = (Path(__file__).parents[3] / "docs" / "results.md").read_text("utf-8")
    code = page.split("```python")[1].split("```")[0]
    ellipses = np.array([(x, 30, 12, 10, 0) for x in (25, 54, 110)], float)
    foci = np.zeros((60, 140))
    foci[30, [20, 28, 110, 82]] = 1
    names = {"nuclei": render(ellipses, foci.shape, noise=0.02), "foci": foci}
    exec(code, names)
    table = names["table"].sort_values("center_x")
    assert table["spots"].tolist() == [2, 0, 1]
    assert [*map(set, names["neighbours"])] == [set(table["label"][:2])]
