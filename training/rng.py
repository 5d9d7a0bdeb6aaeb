"""Random numbers and random pictures that scenes are made of."""

from functools import cache

import cv2
import numpy as np
import skimage.data

from napari_ellipse_fit._arrays import Singles
from napari_ellipse_fit.finder.learning.rng import RandomGenerator

SIDE = 256
Y, X = np.mgrid[:SIDE, :SIDE].astype(np.float32)

# All in the public domain or CC0.
_PHOTOGRAPHS = "brick", "grass", "camera", "chelsea", "rocket", "astronaut"


class SceneGenerator(RandomGenerator):
    def clouds(self, size: float) -> Singles:
        """Noise of unit variance, whose patches are about so many pixels in radius."""
        if size < 1.2:
            white = self.standard_normal((SIDE, SIDE), np.float32)
            field = cv2.GaussianBlur(white, (0, 0), size)
        else:
            count = int(SIDE / size / 1.5) + 3
            white = self.standard_normal((count, count), np.float32)
            field = cv2.resize(white, (SIDE, SIDE), interpolation=cv2.INTER_CUBIC)
        return _standard(field)

    def texture(self, coarsest: float) -> Singles:
        """Grain, spots, veins or fibres, or part of a photograph; of unit variance."""
        size = self.scale(0.5, coarsest)
        field = self.clouds(size) + self.random() * self.clouds(size * self.scale(1, 5))
        match self.among(
            ("plain", "spots", "veins", "fibres", "photo"), (5, 3, 2, 2, 2)
        ):
            case "spots":
                field = np.maximum(field - self.uniform(0.3, 1.5), 0)
            case "veins":
                field = np.sqrt(np.abs(field))
            case "fibres":
                field = self._warped(field, 1, self.scale(2, 12))
            case "photo":
                return self.photograph()
        return _standard(field) * self.sign()

    def photograph(self) -> Singles:
        zoom = self.scale(0.7, 3)
        picture = _photograph(self.among(_PHOTOGRAPHS))
        return _standard(self._warped(picture, zoom, zoom)) * self.sign()

    def _warped(self, picture: Singles, across: float, along: float) -> Singles:
        turn = cv2.getRotationMatrix2D((0, 0), self.uniform(0, 360), 1)
        matrix = turn / [[along], [across]]
        matrix[:, 2] = self.uniform(0, len(picture), 2)
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(
            picture, matrix, (SIDE, SIDE), flags=flags, borderMode=cv2.BORDER_REFLECT
        )


def blur(picture: Singles, sigma: float) -> Singles:
    return cv2.GaussianBlur(picture, (0, 0), sigma)


def below(distance: Singles, softness: float | Singles = 0.5) -> Singles:
    """From 1 where the distance is negative to 0 where it is positive."""
    return 0.5 - 0.5 * np.tanh(distance / softness)


def bump(distance: Singles) -> Singles:
    return np.exp(-np.minimum(distance * distance, 30))


def _standard(field: Singles) -> Singles:
    mean, spread = cv2.meanStdDev(field)
    return (field - mean.item()) / (spread.item() + 1e-6)


@cache
def _photograph(name: str) -> Singles:
    picture = getattr(skimage.data, name)().astype(np.float32)
    return picture.mean(axis=2) if picture.ndim == 3 else picture
