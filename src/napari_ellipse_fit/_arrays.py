"""The types of arrays, and the names of their columns."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Places = NDArray[np.complex128]  # Points of a plane, as x + iy.
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# Many ellipses are an array of the shape (n, 5), with these columns.
CENTER_X, CENTER_Y, SEMI_MAJOR, SEMI_MINOR, PHI = range(5)
CENTER_XY, CENTER_YX, SEMI_AXES = slice(0, 2), slice(1, None, -1), slice(2, 4)
# The same five columns, at the start of a wider array of results.
ELLIPSE = slice(0, 5)

# A place in a plane, and a place or a direction in a volume.
ROW, COLUMN = range(2)
Z, Y, X = range(3)
IN_PLANE = slice(1, 3)

# Boxes in a plane have the shape (n, 4), and those in a volume (n, 2, 3).
TOP, LEFT, BOTTOM, RIGHT = range(4)
TOP_LEFT, BOTTOM_RIGHT = slice(0, 2), slice(2, 4)
START, STOP = range(2)  # Each holds a corner.

# The last axis of a colour image.
RGB, ALPHA = slice(0, 3), 3
