"""Planes in tiles, and pictures of ellipses, for the tests of segmentation."""

import pickle

import numpy as np
from synthetic import PARAMETERS, inside, rasterise

from napari_ellipse_fit.threshold.foreground import find_foreground
from napari_ellipse_fit.threshold.options import Thresholding
from napari_ellipse_fit.tiles.plane import Box


class Tiled:
    """The plainest possible Plane."""

    def __init__(self, image, side=10**6):
        self.image, self.side, self.shape = image, side, image.shape

    def map_tiles(self, function, margin=0):
        function = pickle.loads(pickle.dumps(function))
        return [
            function(self.image[window.slices], window, tile)
            for window, tile in self.windows(margin)
        ]

    def windows(self, margin):
        height, width = self.shape
        for top in range(0, height, self.side):
            for left in range(0, width, self.side):
                tile = Box(top, left, top + self.side, left + self.side)
                tile = tile.grown(0, self.shape)
                yield tile.grown(margin, self.shape), tile


def field_of(image, side=10**6, split=False, **options):
    image = image.view()
    image.flags.writeable = False
    plane = Tiled(image, side)
    foreground = find_foreground(plane, Thresholding(**options), split)
    foreground = pickle.loads(pickle.dumps(foreground))
    field = np.empty(image.shape)
    for window, tile in plane.windows(foreground.margin):
        values = foreground.field(image[window.slices], window)
        field[tile.slices] = values[tile.within(window)]
    assert np.isfinite(field).all()
    return field


def random_clump(count, rng, major=(14, 26), overlap=0.3, side=200):
    """Ellipses that hang together, none sharing more than ``overlap`` of its area."""
    while True:
        ellipses, masks = [], []
        for _ in range(200):
            a = rng.uniform(*major)
            near = ellipses[rng.integers(len(ellipses))] if ellipses else None
            reach = 2 * major[1] if ellipses else 0.5
            centre = (near[:2] if near else side / 2) + rng.uniform(-reach, reach, 2)
            ellipse = (*centre, a, a / rng.uniform(1, 2), rng.uniform(0, np.pi))
            if not (a + 2 < centre.min() and centre.max() < side - a - 3):
                continue
            trial = [*masks, rasterise(ellipse, (side, side))]
            shared = np.sum(trial, axis=0) > 1
            shares = [shared[mask].mean() for mask in trial]
            if not masks or (shares[-1] > 0 and max(shares) <= overlap):
                ellipses, masks = [*ellipses, ellipse], trial
            if len(ellipses) == count:
                return np.array(ellipses)


def union(ellipses, shape, steps=1):
    """The share of each pixel in any of the ellipses; ``steps=1`` gives a mask."""
    fine = np.zeros((shape[0] * steps, shape[1] * steps), bool)
    y, x = ((np.arange(size) + 0.5) / steps - 0.5 for size in fine.shape)
    for ellipse in ellipses:
        rows = np.flatnonzero(abs(y - ellipse[1]) <= ellipse[2])
        columns = np.flatnonzero(abs(x - ellipse[0]) <= ellipse[2])
        fine[np.ix_(rows, columns)] |= inside(ellipse, x[columns], y[rows, None])
    if steps == 1:
        return fine
    return fine.reshape(shape[0], steps, shape[1], steps).mean(axis=(1, 3))


def raft(side, rng, pitch=22):
    """side² ellipses on a square grid, overlapping into one clump, and its mask."""
    centres = 25 + pitch * np.array(list(np.ndindex(side, side)), float)
    centres += rng.uniform(-1, 1, centres.shape)
    radius, stretch = rng.uniform(11.5, 13, side**2), rng.uniform(1, 1.2, side**2)
    shapes = radius * stretch, radius / stretch, rng.uniform(0, np.pi, side**2)
    ellipses = np.column_stack([centres, *shapes])
    return ellipses, union(ellipses, (30 + pitch * side,) * 2)


def nearest_rows(table, ellipses):
    """For each ellipse, the parameters of the row whose centre is nearest."""
    found = table[PARAMETERS].dropna().to_numpy()
    distances = np.linalg.norm(found[:, :2] - np.array(ellipses)[:, None, :2], axis=2)
    return found[distances.argmin(axis=1)]


def discs_and_a_pair():
    """Labels: four discs of radius 10, and two that are merged into one label."""
    y, x = np.ogrid[:40, :240]
    labels = np.zeros((40, 240), np.uint8)
    for label, centre in zip(
        [1, 2, 3, 4, 5, 5], [20, 60, 100, 140, 190, 207], strict=True
    ):
        labels[np.hypot(x - centre, y - 20) < 10] = label
    return labels


def random_chain(count, rng):
    """Ellipses in a wavering row, each overlapping the next; and their mask."""
    ellipses, x, y = [], 30.0, 85.0
    for _ in range(count):
        a = rng.uniform(14, 28)
        ellipses.append((x, y, a, a / rng.uniform(1.1, 2.4), rng.uniform(0, np.pi)))
        turn, step = rng.uniform(-0.7, 0.7), rng.uniform(22, 30)
        x, y = x + step * np.cos(turn), y + step * np.sin(turn)
    return np.array(ellipses), union(ellipses, (190, 60 + 30 * count))
