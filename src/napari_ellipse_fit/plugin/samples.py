"""Sample data. None of it needs a network."""

from importlib.resources import files
from typing import Any

import imageio.v3 as iio
import numpy as np
from scipy import ndimage
from skimage import data

from ..ellipse import Ellipse, unit_circle_coordinates

LayerData = tuple[Any, dict[str, Any], str]


def cell() -> list[LayerData]:
    """A cell in saline, from scikit-image: CC0, by Paul Müller and colleagues."""
    options = {"name": "cell", "scale": (0.107, 0.107), "units": ("µm", "µm")}
    return [(data.cell(), options, "image")]


def stained_nuclei() -> list[LayerData]:
    """Under fluorescence, from the 2018 Data Science Bowl: CC0, Broad Institute."""
    return _shipped("nuclei")


def tissue() -> list[LayerData]:
    """A stained section, from the same source."""
    return _shipped("tissue")


def _shipped(name: str) -> list[LayerData]:
    """The finder was not trained on these. The size of their pixels is not known."""
    content = (files(__package__) / "sample_images" / f"{name}.png").read_bytes()
    return [(iio.imread(content), {"name": name}, "image")]


def arc() -> list[LayerData]:
    """Points as a hand would click them, along 60% of a 70 × 30 ellipse."""
    x, y = Ellipse(100, 80, 70, 30, np.pi / 4).sample(24, np.pi / 6, 4 * np.pi / 3)
    points = np.column_stack([y, x]) + np.random.default_rng(0).normal(0, 0.7, (24, 2))
    return [(points, {"name": "arc", "size": 3}, "points")]


def nuclei() -> list[LayerData]:
    """Eight frames of nuclei that drift, turn and grow; some of them touch."""
    rng = np.random.default_rng(4)
    shape = 384, 384
    centres = np.mgrid[14:384:68, 26:384:64].reshape(2, -1).T
    centres = centres + rng.uniform(-13, 13, centres.shape)
    centres = centres[rng.random(len(centres)) < 0.85]
    centres = np.vstack(
        [centres, centres[[8, 15, 21]] + [(17, 17), (-8, 23), (22, -9)]]
    )
    count = len(centres)
    a, b = rng.uniform(14, 21, count), rng.uniform(9, 13, count)
    first = np.column_stack([centres, a, b, rng.uniform(0, np.pi, count)])
    step = rng.normal([0, 0, 0.15, 0.05, 0], [0.7, 0.7, 0.1, 0.05, 0.04], (count, 5))
    brightness = rng.uniform(110, 170, count)
    yx = np.moveaxis(np.indices(shape, float), 0, -1)
    frames = []
    for time in range(8):
        light = np.zeros(shape)
        for params, level in zip(first + time * step, brightness, strict=True):
            radius = np.abs(unit_circle_coordinates(params, yx))
            light = np.maximum(light, level * (radius < 1) * (1 - 0.2 * radius**2))
        texture = 1 + 0.6 * ndimage.gaussian_filter(rng.normal(size=shape), 2)
        frames.append(rng.poisson(12 + ndimage.gaussian_filter(light * texture, 1)))
    options = {
        "name": "nuclei",
        "scale": (5, 0.325, 0.325),
        "units": ("min", "µm", "µm"),
        "axis_labels": ("t", "y", "x"),
        "contrast_limits": (0, 230),
    }
    return [(np.array(frames, np.uint16), options, "image")]
