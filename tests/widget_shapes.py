"""What a user clicks and draws."""

import numpy as np
from synthetic import arc_points


def ring(ellipse, n=12, noise=0.0, rng=0):
    """(y, x) points around an ellipse (x0, y0, a, b, phi)."""
    return np.column_stack(arc_points(ellipse, n, noise=noise, rng=rng)[::-1])


def box(y, x, height, width):
    """The corners of an upright ellipse."""
    signs = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
    return np.add([y, x], signs * [height, width])
