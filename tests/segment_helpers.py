"""Planes in tiles, and pictures of ellipses, for the tests of segmentation."""

import pickle

import numpy as np

from napari_ellipse_fit.outline.options import Thresholding
from napari_ellipse_fit.outline.plane import Box
from napari_ellipse_fit.outline.threshold import find_foreground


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
