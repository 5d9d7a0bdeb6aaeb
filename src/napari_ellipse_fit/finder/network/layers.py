"""The network's shape, which running it and training it both follow.

It is a U-Net, written as a chain of convolutions. For each square of ``CELL`` pixels
it gives the log odds that this is the middle of an object, and that object's ellipse.
"""

from typing import NamedTuple

# Channels in: see ``inputs``.
INPUTS = 4
# Channels out. The way to the centre is in radii, the radius being √(ab). The stretch
# is half of log(a / b), times the cosine and the sine of twice the angle.
ODDS, TO_X, TO_Y, LOG_RADIUS, STRETCH_COS, STRETCH_SIN = range(OUTPUTS := 6)
CELL = 2
# The sides of an input are multiples of this.
GRAIN = 16
# The radii that it has learnt, in pixels. Larger objects are found at a coarser level.
LEAST_RADIUS, MOST_RADIUS = 2.0, 24.0


class Layer(NamedTuple):
    """A convolution of the layer before, padded with zeros; then a rectifier.

    ``stride`` 2 halves the sides, and ``enlarge`` doubles them by repetition. ``plus``
    is the number of an earlier layer, which is added before the rectifier.
    """

    side: int
    channels: int
    stride: int = 1
    enlarge: bool = False
    plus: int | None = None


LAYERS = (
    Layer(4, 24, stride=2),
    Layer(4, 48, stride=2),
    Layer(3, 48, plus=1),
    Layer(4, 64, stride=2),
    Layer(3, 64),
    Layer(3, 64, plus=3),
    Layer(4, 96, stride=2),
    Layer(3, 96),
    Layer(3, 96, plus=6),
    Layer(3, 96),
    Layer(3, 96, plus=8),
    Layer(1, 64, enlarge=True, plus=5),
    Layer(3, 64),
    Layer(3, 64, plus=11),
    Layer(1, 48, enlarge=True, plus=2),
    Layer(3, 48, plus=14),
    Layer(1, 64),
    # This has no rectifier, and holds the outputs of two by two cells.
    Layer(1, 4 * OUTPUTS),
)


def weight_shapes() -> dict[str, tuple[int, ...]]:
    """The name and the shape of each layer's weights (y, x, in, out), and its bias."""
    shapes: dict[str, tuple[int, ...]] = {}
    for k, (side, channels, *_) in enumerate(LAYERS):
        depth = LAYERS[k - 1].channels if k else INPUTS
        shapes[f"weights_{k}"] = side, side, depth, channels
        shapes[f"bias_{k}"] = (channels,)
    return shapes
