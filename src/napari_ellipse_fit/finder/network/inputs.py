"""What the network sees of an image."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from ..._arrays import Singles
from .layers import GRAIN, INPUTS

# The surroundings of a pixel: the sigma of their weights, and how far apart they are
# worked out, in pixels.
_AROUND, _KNOTS = 14.0, 16
# Fainter contrast than this share of the plane's range is not raised any further.
_FAINTEST = 0.015


def inputs(values: Singles) -> Singles:
    """From one or two normalized channels (c, y, x) to (y, x, ``INPUTS``), padded.

    These are: 1 within the image; the intensity beside that of the whole plane; and
    each channel beside its surroundings, so that a faint object still shows where
    there is strong contrast elsewhere.
    """
    height, width = values.shape[1:]
    shape = (height + -height % GRAIN, width + -width % GRAIN, INPUTS)
    result = np.zeros(shape, np.float32)
    own = result[:height, :width]
    own[..., 0] = 1
    bright = 4 * values[0]
    own[..., 1] = bright / np.sqrt(1 + np.abs(bright))
    detail = np.array([each - _local_mean(each) for each in values])
    power = _local_mean(np.square(detail).sum(axis=0))
    detail /= np.sqrt(power + _FAINTEST**2)
    for k, channel in enumerate(detail):
        own[..., 2 + k] = channel
    return result


def _local_mean(values: Singles) -> Singles:
    """Sparse products, unlike those of BLAS, round alike with any number of threads."""
    (down_y, up_y), (down_x, up_x) = map(_blurring, values.shape)
    return up_y @ (up_x @ (down_x @ (down_y @ values).T)).T


@lru_cache(64)
def _blurring(length: int) -> tuple[csr_array, csr_array]:
    """The matrices to Gaussian means at the knots, and back by straight lines."""
    away = np.arange(length) - np.arange(0, length + _KNOTS, _KNOTS)[:, None]
    down = np.exp(-0.5 * (away / _AROUND) ** 2) * (abs(away) < 3 * _AROUND)
    down /= down.sum(axis=1, keepdims=True)
    up = np.maximum(1 - abs(away.T) / _KNOTS, 0)
    return csr_array(down, dtype=np.float32), csr_array(up, dtype=np.float32)
