"""The column ``confidence``."""

import numpy as np
import pandas as pd
from learning_scenes import is_among
from scenes import lattice, render

from napari_ellipse_fit import (
    find_ellipses,
    measure_image,
    read_table,
    summarize,
    write_table,
)

ELLIPSES, SHAPE = lattice(3, 4, (13, 10), pitch=48, rng=0)
IMAGE = render(ELLIPSES, SHAPE, noise=0.04, rng=0)


def test_plain_objects_are_near_one_whatever_the_unit():
    confidence = find_ellipses(IMAGE)["confidence"]
    assert len(confidence) == 12
    assert confidence.between(0.85, 1).all()
    scaled = find_ellipses(IMAGE, spacing=250, unit="nm")["confidence"]
    np.testing.assert_allclose(scaled, confidence, atol=1e-6)


def test_a_speck_among_them_is_the_least_confident():
    speck = np.array([[*(ELLIPSES[0, :2] + ELLIPSES[5, :2]) / 2, 4.5, 4, 0]])
    table = find_ellipses(IMAGE + render(speck, SHAPE))
    is_speck = is_among(table, speck)
    assert is_speck.sum() == 1
    confidence = table["confidence"]
    assert confidence[is_speck].item() < confidence[~is_speck].min() - 0.1


def test_only_a_search_has_it():
    assert "confidence" not in measure_image(IMAGE)
    assert "confidence" not in find_ellipses(IMAGE, seeds=ELLIPSES[:2, 1::-1])


def test_it_is_saved_but_not_summarized(tmp_path):
    table = find_ellipses(IMAGE)
    write_table(table, tmp_path / "rows.csv")
    pd.testing.assert_series_equal(
        read_table(tmp_path / "rows.csv")["confidence"], table["confidence"]
    )
    assert "confidence" not in summarize(table).to_csv()
