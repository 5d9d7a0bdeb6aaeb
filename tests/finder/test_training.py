"""What the network is taught. Only the training itself needs PyTorch."""

import numpy as np
import pytest
from scenes import label_image, lattice, render
from synthetic import errors, inside

from napari_ellipse_fit.finder.network.layers import CELL, ODDS
from training.crops import crop
from training.examples import Example, moments
from training.rng import SceneGenerator
from training.scenes import scene

ELLIPSES, SHAPE = lattice(4, 5, (22, 11), pitch=60)


def test_a_scene_depends_on_its_seed_alone():
    first, again, other = (scene(SceneGenerator(seed)).levels[0] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_moments_of_labels_are_their_ellipses():
    assert abs(errors(moments(label_image(ELLIPSES, SHAPE)), ELLIPSES)).max() < 0.3


def test_the_targets_lie_on_the_objects_however_a_crop_is_turned(monkeypatch):
    monkeypatch.setattr("training.crops._INVERTED", 0)
    example = Example.of(render(ELLIPSES, SHAPE, blur=0.5), ELLIPSES)
    y, x = np.indices((96, 96))
    overlaps, shifts = [], []
    for seed in range(40):
        shown, targets = crop(SceneGenerator(seed), example, 96)
        valid, brightness = shown[..., 0] > 0, shown[..., 1]
        marked = np.zeros((96, 96), bool)
        for i, j in np.argwhere(targets[..., ODDS] > 0.9):
            _, dx, dy, size, cos, sin = targets[i, j, :6]
            centre = CELL * np.array([j, i]) + 0.5 + np.exp(size) * np.array([dx, dy])
            axes = np.exp(size + np.hypot(cos, sin) * np.array([1, -1]))
            marked |= valid & inside((*centre, *axes, np.arctan2(sin, cos) / 2), x, y)
        if marked.any():
            # Back from the network's soft scale, so that half the height is the edge.
            level = brightness * (abs(brightness) + np.hypot(brightness, 2))
            half = (np.median(level[marked]) + np.median(level[valid & ~marked])) / 2
            bright = valid & (level > half)
            overlaps.append((marked & bright).sum() / (marked | bright).sum())
            shifts.append(np.argwhere(marked).mean(0) - np.argwhere(bright).mean(0))
    assert len(overlaps) > 30
    assert np.quantile(overlaps, 0.2) > 0.95
    assert np.median(np.abs(shifts)) == pytest.approx(0, abs=0.2)
