"""Label images that are windows on an endless population of known sizes."""

import numpy as np
from scenes import label_image

MEDIAN, SPREAD = 24.0, 0.4  # Of the diameters, which are lognormal.


def true_sizes():
    """By Hatch and Choate: weighting by dᵏ multiplies the median by exp(kσ²)."""
    z = 1.2815515655446004 * np.array([-1, 0, 1])
    powers = [*SPREAD * z, *(3 * SPREAD**2 + SPREAD * z), *SPREAD**2 * np.r_[2.5, 3.5]]
    names = "d10", "d50", "d90", "dv10", "dv50", "dv90", "d32", "d43"
    return dict(zip(names, MEDIAN * np.exp(powers), strict=True))


def window(shape, rng, margin=30):
    """One object at most. Its centre falls anywhere, also outside of the window."""
    diameter, ratio = rng.lognormal(np.log(MEDIAN), SPREAD), rng.uniform(1, 1.3)
    y, x = rng.uniform(-margin, np.add(shape, margin))
    axes = diameter / 2 * ratio, diameter / 2 / ratio
    return label_image([(x, y, *axes, rng.uniform(0, np.pi))], shape).astype(np.uint8)


def windows(count, shape=(128, 160), rng=0):
    rng = np.random.default_rng(rng)
    return np.array([window(shape, rng) for _ in range(count)])
