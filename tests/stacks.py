"""Raw z-stacks of ellipsoids whose truth is known, made without the package."""

import numpy as np
from scipy import ndimage, signal
from true_ellipsoids import CENTRE, TrueEllipsoid

# A pixel is drawn as so many by so many places, and as many along z for its width.
_FINE = 2


def scattered(count, radius, size, rng=0, gap=1.25, inset=1.5):
    """Up to so many in a box of that size, in pixels. At a ``gap`` of 1 they touch."""
    rng, ellipsoids = np.random.default_rng(rng), []
    for _ in range(200 * count):
        semi = np.sort(radius * rng.uniform(0.75, 1.3, 3))[::-1]
        centre = rng.uniform(inset * radius, np.array(size) - inset * radius)
        ellipsoid = TrueEllipsoid.turned(semi, rng, centre)
        if (
            all(_gap(ellipsoid, other) > gap for other in ellipsoids)
            and len(ellipsoids) < count
        ):
            ellipsoids.append(ellipsoid)
    return ellipsoids


def _gap(one, other):
    way = other.centre - one.centre
    reach = (np.linalg.norm(each.semi * (each.axes @ way)) for each in (one, other))
    return way @ way / sum(reach)


def imaged(
    ellipsoids,
    size,
    step=2,
    blur=1.0,
    heights=500,
    texture=0.0,
    haze=0.0,
    rng=0,
    optics=None,
):
    """Counts of photons on a ground of 100, with slices ``step`` pixels apart.

    The blur is three times as long along z. ``texture`` is the uneven stain's share of
    the height, and ``haze`` the share of the light that is spread four times as far.
    ``optics`` is a point's image, in half pixels, to take in place of that blur.
    """
    rng, shape = np.random.default_rng(rng), _FINE * np.array(size)
    pad = int(_FINE * 12 * blur)
    light = np.zeros(np.add(shape, [2 * pad, 0, 0]), np.float32)
    origin = np.array([-pad, *[(1 - _FINE) / 2] * 2]) / _FINE
    for ellipsoid, height in zip(
        ellipsoids, np.resize(heights, len(ellipsoids)), strict=True
    ):
        ends = (
            ellipsoid.centre + side * ellipsoid.extents - origin for side in (-1, 1)
        )
        first, last = (
            np.clip(_FINE * each, 0, light.shape).astype(int) for each in ends
        )
        box = tuple(map(slice, first, np.minimum(last + 2, light.shape)))
        inside = ellipsoid.radii(np.moveaxis(np.mgrid[box], 0, -1) / _FINE + origin) < 1
        if texture:
            stain = ndimage.gaussian_filter(rng.normal(size=inside.shape), 2 * _FINE)
            height = height * np.maximum(1 + texture * stain / stain.std(), 0)
        light[box] = np.where(inside, height, light[box])

    def seen(sigma):
        taken = slice(pad, pad + shape[0], round(step * _FINE))
        if optics is None:
            slices = ndimage.gaussian_filter1d(light, 3 * _FINE * sigma, 0)[taken]
            slices = ndimage.gaussian_filter(slices, _FINE * sigma, axes=(1, 2))
        else:
            slices = signal.fftconvolve(light, optics, "same")[taken]
        return slices.reshape(-1, size[1], _FINE, size[2], _FINE).mean(axis=(2, 4))

    mean = (1 - haze) * seen(blur) + (haze and haze * seen(4 * blur))
    return rng.poisson(100 + mean).astype(np.uint16)


def volume_of(ellipsoid):
    return 4 / 3 * np.pi * ellipsoid.semi.prod()


def rows_of(table, ellipsoids):
    """For each solid the row whose centre is nearest, within half of it; or -1."""
    centres = np.nan_to_num(table[CENTRE].to_numpy(), nan=1e9)
    depths = [np.append(ellipsoid.radii(centres), 0.5) for ellipsoid in ellipsoids]
    rows = np.argmin(depths, axis=1)
    return np.where(rows == len(table), -1, rows)
