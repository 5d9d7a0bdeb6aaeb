"""``ellipse-fit learn``, and ``--examples``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
from file_helpers import run
from learning_scenes import is_among, walled_among_solid
from scenes import label_image

from napari_ellipse_fit import find_ellipses, measure_labels, read_table, write_table
from napari_ellipse_fit.ellipse import perimeter_points
from napari_ellipse_fit.finder.learning import fine_tuning as learning


@pytest.mark.slow
def test_labels_rois_and_saved_tables_teach(monkeypatch):
    monkeypatch.setattr(learning, "STEPS", 70)
    for folder in "images", "right":
        Path(folder).mkdir()
    wanted = {}
    for seed, name in enumerate(["a1", "a10", "b", "untaught"]):
        image, wanted[name] = walled_among_solid(seed)
        tifffile.imwrite(f"images/{name}.tif", image.astype(np.float32))
    tifffile.imwrite("right/a1_masks.tif", label_image(wanted["a1"], image.shape))
    outlines = perimeter_points(wanted["a10"], 24)[..., ::-1] + 0.5
    roifile.roiwrite("right/a10.zip", map(roifile.ImagejRoi.frompoints, outlines))
    table = measure_labels(label_image(wanted["b"], image.shape), spacing=3, unit="nm")
    write_table(table.assign(file="elsewhere\\b.tif"), "right/results.csv")

    result = run("learn", "images", "--from", "right", "-o", "walls.npz")
    assert result.exit_code == 0, result.stderr
    assert "untaught.tif: This image is skipped" in result.stderr
    assert "Learned from 15 objects in 3 images" in result.stderr
    run("find", "images/untaught.tif", "--examples", "walls.npz", "-o", "found.csv")
    found = np.sort(pd.read_csv("found.csv")["center_x"])
    np.testing.assert_allclose(found, np.sort(wanted["untaught"][:, 0]), atol=0.2)
    record = read_table("found.csv").attrs["ellipse_fit"]
    assert record["settings"]["examples"] == "walls.npz"
    assert record["examples"]["objects"] == 15

    again = run("learn", "images", "--from", "right", "-o", "walls.npz")
    assert "--overwrite" in again.stderr


def test_what_is_wrong_is_named():
    for name in "a.tif", "b.tif", "c.tif":
        tifffile.imwrite(name, np.eye(40, dtype=np.uint8))
    result = run("learn", "a.tif", "b.tif", "--from", "c.tif", "-o", "x.npz")
    assert (result.exit_code, Path("x.npz").exists()) == (1, False)
    assert "no image has a table" in result.stderr
    result = run("find", "a.tif", "--examples", "b.tif")
    assert result.exit_code == 2
    assert "b.tif: the file is damaged, or is not a file of examples" in result.stderr


@pytest.mark.slow
def test_a_few_marks_teach_and_add_to_earlier_examples(monkeypatch):
    monkeypatch.setattr(learning, "STEPS", 200)
    Path("images").mkdir()
    wanted, wrong = [], []
    for seed in range(3):
        image, ellipses = walled_among_solid(seed)
        tifffile.imwrite(f"images/{seed}.tif", image.astype(np.float32))
        found = find_ellipses(image).assign(file=f"{seed}.tif")
        labels = label_image(ellipses[:2], image.shape)
        wanted.append(measure_labels(labels).assign(file=f"{seed}.tif"))
        wrong.append(found[~is_among(found, ellipses)][:3])
    write_table(pd.concat(wanted), "wanted.csv")
    write_table(pd.concat(wrong), "wrong.csv")
    marks = "--from", "wanted.csv", "--rejected", "wrong.csv", "--no-complete"
    result = run("learn", "images", *marks, "-o", "first.npz")
    assert "Learned from 6 objects in 3 images." in result.stderr
    run("find", "images/0.tif", "--examples", "first.npz", "-o", "found.csv")
    is_walled = is_among(pd.read_csv("found.csv"), walled_among_solid(0)[1])
    assert is_walled.tolist() == [True] * 5

    monkeypatch.setattr(learning, "STEPS", 5)
    result = run("learn", "images", *marks, "--examples", "first.npz", "-o", "next.npz")
    assert "added to earlier examples" in result.stderr
