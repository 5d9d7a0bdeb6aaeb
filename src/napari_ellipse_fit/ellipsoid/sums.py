"""The sums of a least-squares system with nine unknowns.

Points go by in blocks that stay in the cache. A block is flat, with ``BLOCK`` numbers
to a row: the compiler must know the rows' distance to vectorise loops over several.
"""

from .._arrays import Floats
from .._jit.kernels import kernel

P = 9
BLOCK = 128
# Its rows are the nine terms, the target, and the target of the bias; then spare ones.
TARGET, BIAS, SPARE, BLOCK_ROWS = 9, 10, 11, 15

# The rows of an array of points are z, y, x, and the square root of each one's weight.
ROOT_WEIGHT = 3


@kernel
def clear(system: Floats) -> None:
    for row in range(P + 2):
        for column in range(P):
            system[row, column] = 0.0


@kernel
def add_block(block: Floats, count: int, system: Floats) -> float:
    """Add its first points to a system; return the sum of their squared targets."""
    for column in range(0, P, 3):
        terms = block[column * BLOCK :]
        for row in range(column, P + 2):
            others, a, b, c = block[row * BLOCK :], 0.0, 0.0, 0.0
            for i in range(count):
                a += others[i] * terms[i]
                b += others[i] * terms[BLOCK + i]
                c += others[i] * terms[2 * BLOCK + i]
            system[row, column] += a
            system[row, column + 1] += b
            system[row, column + 2] += c
    total = 0.0
    for i in range(count):
        total += block[TARGET * BLOCK + i] ** 2
    return total


@kernel
def mirror(system: Floats) -> None:
    """``add_block`` leaves out much of the upper triangle."""
    for row in range(P):
        for column in range(row):
            system[column, row] = system[row, column]
