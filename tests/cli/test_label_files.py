"""Masks in files as other programs save them, and the command's notes on them."""

import re

import numpy as np
import pytest
import tifffile
from file_helpers import run
from PIL import Image
from synthetic import label_grid, rasterise

LABELS, ELLIPSES = label_grid(1, 3, rng=5)
MASK = np.uint8(255) * (LABELS > 0)
COLOURS = np.uint8([[255, 255, 255], [200, 0, 0], [0, 90, 0], [0, 0, 0]])


def palette():
    picture = Image.fromarray(np.uint8(3 - LABELS))
    picture.putpalette(COLOURS[::-1].ravel().tolist())
    return picture


PICTURES = {
    "palette.png": palette(),
    "colours.png": Image.fromarray(COLOURS[LABELS]),
    "colours.bmp": Image.fromarray(COLOURS[LABELS]),
    "colours.tif": Image.fromarray(COLOURS[LABELS]),
    "one bit.png": Image.fromarray(LABELS == 0),
    "alpha.png": Image.fromarray(np.dstack([0 * MASK] * 3 + [MASK])),
    "grey and alpha.png": Image.fromarray(np.dstack([0 * MASK, MASK])),
    "grey.jpg": Image.fromarray(MASK),
    "colour.jpg": Image.fromarray(255 - MASK).convert("RGB"),
    "nan.tif": Image.fromarray(np.float32(np.where(LABELS, LABELS, np.nan))),
}


@pytest.mark.parametrize("name", PICTURES)
def test_three_objects_and_a_note(name):
    PICTURES[name].save(name)
    result = run("labels", name, "--overlays", "pictures", "--rois", "rois")
    assert result.exit_code == 0, result.stderr
    table = result.table.sort_values("center_x")
    assert (
        abs(table[["semi_major", "semi_minor"]] - ELLIPSES[:, 2:4]).values.max() < 0.35
    )
    assert f"Note: {name}: " in result.stderr


def follow(result, *words):
    """Run again with the option that the note names."""
    (option,) = re.findall(r"use (--[\w-]+(?: [-\d,]+| nan)?)[ )]", result.stderr)
    return run(*words, *option.split())


def test_the_notes_options_work():
    Image.fromarray(MASK).save("mask.png")
    words = "labels", "mask.png"
    assert follow(run(*words), *words).table["label"].tolist() == [255]
    corner = rasterise((0, 0, 70, 50, 0), (80, 120))
    Image.fromarray(np.uint8([[0, 0, 200], [0, 0, 0]])[1 * corner]).save("corner.png")
    words = "labels", "corner.png"
    result = follow(run(*words), *words)
    assert result.table["semi_minor"].tolist() == pytest.approx([50], rel=0.2)
    assert result.table.attrs["ellipse_fit"]["settings"]["background"] == "0,0,200"


def test_a_negative_or_a_wrong_background():
    np.save("a.npy", LABELS - 1)
    assert len(run("labels", "a.npy", "--background", -1).table) == 3
    result = run("labels", "a.npy", "--background", "white")
    assert (result.exit_code, "whole number" in result.stderr) == (2, True)


def test_colours_in_a_stack_of_ellipsoids():
    z, y, x = np.ogrid[-9:10, -12:13, -15:16]
    ball = (z / 6) ** 2 + (y / 9) ** 2 + (x / 12) ** 2 < 1
    tifffile.imwrite("a.tif", COLOURS[1 * ball], photometric="rgb")
    table = run("labels", "a.tif", "--ellipsoids").table
    assert table["semi_major"].tolist() == pytest.approx([12], abs=0.2)


def test_labels_of_any_kind_are_noticed_among_images():
    PICTURES["colours.png"].save("a.png")
    np.save("b.npy", LABELS + 1)
    for command in ("image", "find"):
        assert run(command, ".").stderr.count("looks like a label image") == 2


def test_pictures_and_probabilities_are_sent_to_the_threshold():
    noise = np.random.default_rng(0).random((*MASK.shape, 3))
    Image.fromarray(np.uint8(50 * noise + MASK[..., None] / 2)).save("photo.png")
    np.save("odds.npy", 0.2 * noise[..., 0] + MASK / 320)
    for name in ("photo.png", "odds.npy"):
        assert "as an image" in run("labels", name).stderr
        assert len(run("image", name).table) == 3
    Image.fromarray(np.uint8(np.dstack([LABELS, 255 * noise[..., 1:]]))).save("red.png")
    assert "--channel" in run("labels", "red.png").stderr
    assert len(run("labels", "red.png", "--channel", "red").table) == 3


def test_a_smooth_image_is_not_taken_for_labels():
    y, x = np.ogrid[-100:100, -100:100]
    np.save("a.npy", np.uint8(12 * np.exp(-(x * x + y * y) / 5000)))
    assert "label" not in run("image", "a.npy").stderr
