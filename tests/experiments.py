"""Small folders of images whose objects are known, for the tests of projects."""

import numpy as np
import tifffile
from scenes import lattice, render

# The radius of each condition's objects.
RADII = {"control": 8.0, "drug": 11.0}
# Within a disc of radius R, a blur of 1 loses the share √(2 / π) / R of the contrast.
MEAN_INTENSITY = 50 + 400 * (1 - np.sqrt(2 / np.pi) / 9.5)


def field(radius, count=2, seed=0):
    """An image with 2 × count discs, and their labels."""
    ellipses, _ = lattice(2, count, (radius, radius), pitch=36)
    shape, labels = (80, 40 * count), np.zeros((80, 40 * count), np.uint16)
    y, x = np.indices(shape)
    for label, (x0, y0, *_) in enumerate(ellipses, 1):
        labels[np.hypot(x - x0, y - y0) < radius] = label
    image = np.random.default_rng(seed).poisson(50 + 400 * render(ellipses, shape))
    return image.astype(np.uint16), labels


def write_experiment(folder, *, masks=False):
    """Two conditions with equal file names. Their objects number ``COUNTS``."""
    for condition, radius in RADII.items():
        (folder / condition).mkdir(parents=True)
        for count, name in enumerate("ab", 2):
            image, labels = field(radius, count)
            tifffile.imwrite(folder / condition / f"{name}.tif", image)
            if masks:
                tifffile.imwrite(folder / condition / f"{name}_mask.tif", labels)
    return folder


def counts(table):
    return table.groupby("file").size().to_dict()


COUNTS = {"control/a.tif": 4, "control/b.tif": 6, "drug/a.tif": 4, "drug/b.tif": 6}
