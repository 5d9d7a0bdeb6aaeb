"""Images of rings whose edges are known."""

import numpy as np
from scenes import render
from synthetic import arc_points

from napari_ellipse_fit import measure_points


def ring_image(inner, outer, shape, levels=(0, 1, 0), blur=1.0, noise=0.0, rng=0):
    """``levels`` are those of the core, the wall and the outside."""
    core, wall, outside = levels
    image = outside + (wall - outside) * render(outer, shape, blur=blur)
    image += (core - wall) * render(inner, shape, blur=blur)
    return image + np.random.default_rng(rng).normal(0, noise, shape)


def walled(inner, thickness):
    return np.add(inner, [0, 0, thickness, thickness, 0])


def packed(radius, thickness, overlap=0.0):
    """The inner edges of 19 rings that touch, the middle one first; and their shape."""
    pitch = 2 * (radius + thickness) - overlap
    places = [
        i + j * np.exp(1j * np.pi / 3) for i in range(-2, 3) for j in range(-2, 3)
    ]
    places = pitch * (np.array(sorted(places, key=abs)[:19]) * np.exp(0.2j) + 3 + 3j)
    inner = [(z.real, z.imag, radius, radius, 0) for z in places]
    return np.array(inner), (int(6 * pitch),) * 2


def rows_on(ellipses, **scale):
    """A table of those ellipses, as from clicked points."""
    points = [arc_points(ellipse, 20).T[:, ::-1] for ellipse in ellipses]
    return measure_points(np.vstack(points), np.repeat(range(len(points)), 20), **scale)
