"""Images of membranes and spheres of known sizes, through a lens and with photon noise.

They are drawn at a finer scale and then binned, and share no code with the models.
"""

import numpy as np
from scipy import signal, special

FINE = 5


def arrangement(count, radius, aspect=1.0, *, touching=False, rng=0):
    """Ellipses on a grid, and the image's shape. Touching ones are packed in rows."""
    rng = np.random.default_rng(rng)
    a, b = radius * aspect**0.5, radius / aspect**0.5
    rows, columns = np.indices((count, count)).reshape(2, -1)
    if touching:
        x, y, phi = a * (2 * columns + rows % 2), b * 3**0.5 * rows, 0.0 * rows
        x, y = x + a + 12 + rng.random(), y + b + 12 + rng.random()
    else:
        x, y = (np.array([columns, rows]) + 0.5) * (2 * a + 20) + rng.random(
            (2, count**2)
        )
        phi = rng.uniform(0, np.pi, count**2)
    ellipses = np.column_stack([x, y, 0 * x + a, 0 * x + b, phi])
    return ellipses, (int(y.max() + a + 12), int(x.max() + a + 12))


def _each(ellipses, shape):
    """A window around each, and its samples' radii and distances from the outline."""
    for x0, y0, a, b, phi in ellipses:
        box = (
            np.add([y0, x0, y0, x0], (a + 9) * np.array([-1, -1, 1, 1])) * FINE
        ).astype(int)
        top, left, bottom, right = box.clip(0, FINE * np.array([*shape, *shape]))
        y, x = np.ogrid[top:bottom, left:right]
        z = (x + 0.5) / FINE - 0.5 - x0 + 1j * ((y + 0.5) / FINE - 0.5 - y0)
        z = z * np.exp(-1j * phi)
        radius = np.hypot(z.real / a, z.imag / b) + 1e-12
        slope = np.hypot(z.real / a**2, z.imag / b**2) / radius + 1e-12
        yield np.s_[top:bottom, left:right], radius, (radius - 1) / slope


def membranes(ellipses, shape, thickness=0.6, join=np.maximum):
    """Lines along the ellipses. ``join`` says what happens where they meet."""
    fine = np.zeros(FINE * np.array(shape))
    for window, _, distance in _each(ellipses, shape):
        cover = (FINE * (thickness / 2 - abs(distance)) + 0.5).clip(0, 1)
        fine[window] = join(fine[window], cover)
    return fine


def spheres(ellipses, shape, opacity=0.0):
    """Their thickness, or else the share of the light that they absorb."""
    fine = np.zeros(FINE * np.array(shape))
    for window, radius, _ in _each(ellipses, shape):
        fine[window] += np.sqrt((1 - radius**2).clip(0))
    return -np.expm1(-opacity * fine) if opacity else fine


def discs(ellipses, shape):
    fine = np.zeros(FINE * np.array(shape))
    for window, _, distance in _each(ellipses, shape):
        fine[window] = np.maximum(fine[window], (0.5 - FINE * distance).clip(0, 1))
    return fine


def photographed(fine, blur, *, airy=False, photons=300, dark=False, rng=0):
    """The greatest contrast is of so many photons. An Airy disc has the same width."""
    reach = int(FINE * blur * (12 if airy else 5))
    radius = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) / (FINE * blur)
    v = 1.373 * radius + 1e-9
    spread = (2 * special.j1(v) / v) ** 2 if airy else np.exp(-(radius**2) / 2)
    fine = signal.fftconvolve(fine, spread, mode="same").clip(0)
    height, width = (side // FINE for side in fine.shape)
    image = fine.reshape(height, FINE, width, FINE).mean(axis=(1, 3))
    image /= image.max()
    mean = photons * (1.3 - image if dark else 0.1 + image)
    return np.random.default_rng(rng).poisson(mean).astype(np.uint16)
