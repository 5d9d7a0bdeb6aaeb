"""Test data with a known answer, made without the package.

An ellipse is (x0, y0, a, b, phi).
"""

import numpy as np

PARAMETERS = ["center_x", "center_y", "semi_major", "semi_minor", "phi"]


def points_at(ellipse, t):
    x0, y0, a, b, phi = ellipse
    z = x0 + 1j * y0 + (a * np.cos(t) + 1j * b * np.sin(t)) * np.exp(1j * phi)
    return z.real, z.imag


def arc_points(ellipse, n=40, arc=None, noise=0.0, rng=0):
    """x and y of n points, even in t, over ``arc`` (both ends) or all around."""
    t = np.linspace(*arc, n) if arc else np.linspace(0, 2 * np.pi, n, endpoint=False)
    return points_at(ellipse, t) + np.random.default_rng(rng).normal(0, noise, (2, n))


def inside(ellipse, x, y):
    x0, y0, a, b, phi = ellipse
    z = (x - x0 + 1j * (y - y0)) * np.exp(-1j * phi)
    return (z.real / a) ** 2 + (z.imag / b) ** 2 <= 1


def rasterise(ellipse, shape):
    """The pixels whose centres lie in the ellipse."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    return inside(ellipse, x, y)


def area_sample(ellipse, shape, steps=8):
    """The share of each pixel that the ellipse covers."""
    y, x = ((np.arange(size * steps) + 0.5) / steps - 0.5 for size in shape)
    fine = inside(ellipse, x, y[:, None])
    return fine.reshape(shape[0], steps, shape[1], steps).mean(axis=(1, 3))


def label_grid(rows, columns, pitch=40, major=(12, 18), minor=(6, 11), rng=0):
    """A label image with an ellipse in each cell, and those ellipses by label."""
    rng = np.random.default_rng(rng)
    labels = np.zeros((rows * pitch, columns * pitch), np.int32)
    ellipses = []
    for index, (top, left) in enumerate(np.array(list(np.ndindex(rows, columns)))):
        x0, y0 = (pitch - 1) / 2 + rng.uniform(-0.5, 0.5, 2)
        shape = rng.uniform(*major), rng.uniform(*minor), rng.uniform(0, np.pi)
        top, left = top * pitch, left * pitch
        cell = labels[top : top + pitch, left : left + pitch]
        cell[rasterise((x0, y0, *shape), cell.shape)] = index + 1
        ellipses.append((left + x0, top + y0, *shape))
    return labels, np.array(ellipses)


def errors(found, truth):
    """Parameters minus the truth, the angle's difference taken in [-π/2, π/2)."""
    difference = np.asarray(found, float) - truth
    difference[..., 4] = (difference[..., 4] + np.pi / 2) % np.pi - np.pi / 2
    return difference


# Name: the ellipse, the number of points, their range of t, and the noise.
NOISY_ARCS = {
    "reference arc": ((4, -3.5, 7, 3, np.pi / 4), 250, (np.pi / 6, 4 * np.pi / 3), 0.1),
    "12 clicks": ((100, 80, 30, 18, 0.5), 12, None, 1.0),
    "half": ((100, 80, 50, 25, 0.5), 60, (0, np.pi), 0.5),
    "third": ((100, 80, 50, 25, 0.5), 100, (-np.pi / 3, np.pi / 3), 0.2),
    "thin": ((100, 80, 50, 5, 0.5), 100, None, 0.5),
}


def noisy_trials(ellipse, n, arc, noise, trials, rng=0):
    """Points of shape (trials, n, 2), as (y, x)."""
    exact = arc_points(ellipse, n, arc).T[:, ::-1]
    return exact + np.random.default_rng(rng).normal(0, noise, (trials, n, 2))


def cramer_rao(ellipse, n, arc, noise):
    """The least covariance of an unbiased fit, by numerical derivatives."""
    t = np.linspace(*arc, n) if arc else np.linspace(0, 2 * np.pi, n, endpoint=False)
    tangent = np.subtract(points_at(ellipse, t + 1e-6), points_at(ellipse, t - 1e-6))
    normal = np.array([tangent[1], -tangent[0]]) / np.hypot(*tangent)
    moves = [
        np.subtract(points_at(ellipse + step, t), points_at(ellipse - step, t)) / 2e-6
        for step in np.eye(5) * 1e-6
    ]
    jacobian = (np.array(moves) * normal).sum(axis=1)
    return noise**2 * np.linalg.inv(jacobian @ jacobian.T)


def circle_bound(n, arc, noise):
    """The least standard errors of a circle's x, y and radius (Cramér and Rao)."""
    t = np.linspace(*arc, n) if arc else np.linspace(0, 2 * np.pi, n, endpoint=False)
    jacobian = np.column_stack([np.cos(t), np.sin(t), np.ones(n)])
    return noise * np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))


def rod(length, width, angle, shape, sides=(1, 1)):
    """A mask of a rod with round ends; ``sides`` are those of a pixel."""
    y, x = np.indices(shape)
    y, x = (y - shape[0] / 2 + 0.27) * sides[0], (x - shape[1] / 2 + 0.27) * sides[1]
    along = (x + 1j * y) * np.exp(-1j * angle)
    return (
        np.hypot(np.maximum(abs(along.real) - (length - width) / 2, 0), along.imag)
        < width / 2
    )
