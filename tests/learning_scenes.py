"""Images in which only some of the objects are wanted."""

import numpy as np
import pandas as pd
from scenes import lattice, render
from synthetic import PARAMETERS


def walled_among_solid(seed):
    """An image, and its objects that have a wall."""
    rng = np.random.default_rng(seed)
    ellipses, shape = lattice(3, 4, (14, 10), pitch=44, rng=seed)
    wanted = ellipses[rng.permutation(12) < 5]
    insides = render(wanted * [1, 1, 0.4, 0.4, 1], shape)
    return render(ellipses, shape, noise=0.03, rng=seed) - 0.8 * insides, wanted


def table_of(ellipses):
    return pd.DataFrame(ellipses, columns=PARAMETERS)


def is_among(table, ellipses):
    centres = table[["center_x", "center_y"]].to_numpy()
    return np.linalg.norm(centres[:, None] - ellipses[:, :2], axis=2).min(axis=1) < 1
