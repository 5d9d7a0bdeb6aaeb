"""From the surfaces that were found to physical ellipsoids, errors and flags."""

import numpy as np

from ..._arrays import IN_PLANE, Floats, Ints
from ...edges.blurred import BLUR, DIAMETERS, HOLLOW, LEVELS, TRADE, extents_of, ways_of
from ...edges.patches import PATCHES
from ...edges.snap import LEAST_SUPPORT
from ...edges.surface import (
    DENT,
    IN_VIEW,
    LUMP,
    MISFIT,
    POSE,
    SHAPE,
    STEP,
    SUPPORT,
    UNEVEN,
)
from ...ellipsoid.batch import Fits
from ...ellipsoid.overlap import near_pairs, shared
from ...ellipsoid.pipeline import (
    CENTRE_SE,
    COVARIANCE,
    COVERAGE,
    DIRECTION_SE,
    HEIGHT,
    QUALITY,
    RMS,
)
from ...ellipsoid.pose import AXES, CENTRE, SEMI
from ...fit.flags import Flag
from ...fit.uncertainty import LEAST_SEMI_MINOR_PIXELS, WIDEST_INTERVAL
from .surfaces import TOUCHING, Surfaces

# The doubt about the place of the whole surface, along an axis. The blur and half a
# voxel count by these multiples of the stain's unevenness, and of the profile's misfit.
# The model errs by this share of the way to the surface, and this of the blur's square
# over it.
_STAINED, _MISFITTING, _LEAST_DOUBT, _MODEL = 0.5, 5.0, 0.0005, 0.015
# A bright rim may be thinner than it seems, which moves it by this share of a blur.
_RIMMED = 0.18

# The limits of ``ok``. The share in view; the blur and the last step, as shares of the
# way to the surface; and that way along z, in slices.
_LEAST_IN_VIEW, _BLURRIEST, _UNSETTLED, _THINNEST = 0.4, 0.65, 0.03, 1.0
# The qualities that tell of another shape; and the hollowness of a mere shell, whose
# thickness and size can't be told apart.
_MOST, _SHELL = {LUMP: 0.1, DENT: 0.08, MISFIT: 0.06}, 0.8
# Half of the volume's 95% interval, and the share that is saturated below the surface.
_WIDEST_OF_VOLUME, _MOST_CLIPPED = 0.4, 0.1
# Dead voxels leave more than this share in view.
_WHOLE = 0.95

# What each parameter of a step adds to E.
_STRETCHES = np.zeros((SHAPE, 3, 3))
_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_STRETCHES[range(3, POSE), _ROWS, _COLUMNS] = 1
_STRETCHES[range(3, POSE), _COLUMNS, _ROWS] = 1


def fits_of(found: Surfaces, linear: Floats, shape: tuple[int, ...]) -> Fits:
    """``linear`` leads from the voxels of a volume of that shape to physical steps."""
    ellipsoids, qualities = found.ellipsoids, found.qualities
    values = np.zeros((len(ellipsoids), HEIGHT, 3))
    diameters = ellipsoids[:, DIAMETERS] @ linear.T
    turns, semi, values[:, AXES : AXES + 3] = np.linalg.svd(diameters)
    values[:, CENTRE], values[:, SEMI] = ellipsoids[:, CENTRE] @ linear.T, semi

    shifts, stretches, covariances = _causes(found)
    moves = shifts @ diameters
    values[:, CENTRE_SE] = np.sqrt((moves * (covariances @ moves)).sum(axis=1))
    stretches = turns.swapaxes(1, 2)[:, None] @ stretches @ turns[:, None]
    growths = np.einsum("nkii->nki", stretches)
    relative = growths.swapaxes(1, 2) @ covariances @ growths
    values[:, COVARIANCE : COVARIANCE + 3] = relative * semi[:, None] * semi[..., None]
    shears = np.einsum("nkij,nkl,nlij->nij", stretches, covariances, stretches)
    ratios = semi[:, None] / semi[..., None]
    with np.errstate(divide="ignore"):
        angles = 4 * shears / (ratios - 1 / ratios) ** 2
    angles[:, range(3), range(3)] = 0
    values[:, DIRECTION_SE] = np.minimum(np.sqrt(angles.sum(axis=2)), np.pi / 2)
    values[:, QUALITY, RMS] = qualities[:, LUMP] * np.cbrt(semi.prod(axis=1))
    values[:, QUALITY, COVERAGE] = qualities[:, IN_VIEW]
    counts = np.rint(qualities[:, IN_VIEW] * PATCHES).astype(np.int64)
    return Fits(values, _flags(found, relative, shape), counts)


def _causes(found: Surfaces) -> tuple[Floats, Floats, Floats]:
    """For each cause of error the t and the E that it gives; and their covariances.

    The causes are a step's parameters, then a doubt about the size, and about the place
    along each axis.
    """
    ellipsoids, count = found.ellipsoids, len(found.ellipsoids)
    diameters, blurs, ways = (
        ellipsoids[:, DIAMETERS],
        ellipsoids[:, BLUR],
        ways_of(ellipsoids),
    )
    odd = found.qualities[:, [UNEVEN, MISFIT]] * [_STAINED, _MISFITTING]
    odd = np.linalg.norm(odd, axis=1, keepdims=True) * (blurs + 0.5) / ways
    doubts = np.hypot(odd, _LEAST_DOUBT + _MODEL * (blurs / ways) ** 2)
    rimmed = (
        _RIMMED
        * (ellipsoids[:, LEVELS, HOLLOW] > 0)
        * (blurs / ways)[:, IN_PLANE].mean(axis=1)
    )
    doubts = np.hypot(doubts, rimmed[:, None])
    traded = np.minimum(TRADE * (blurs / extents_of(ellipsoids)) ** 2, 1)

    shifts, scales = np.zeros((2, count, SHAPE + 4, 3))
    shifts[:, :3], shifts[:, -3:] = np.eye(3), doubts[:, None] * np.eye(3)
    scales[:, POSE:SHAPE] = -traded[:, None] * [[1, 0, 0], [0, 1, 1]]
    scales[:, SHAPE], to_sphere = doubts, np.linalg.inv(diameters)
    stretches = diameters[:, None] * scales[:, :, None] @ to_sphere[:, None]
    stretches = (stretches + stretches.swapaxes(2, 3)) / 2
    stretches[:, :SHAPE] += _STRETCHES
    covariances = np.tile(np.eye(SHAPE + 4), (count, 1, 1))
    covariances[:, :SHAPE, :SHAPE] = found.covariances
    return shifts, stretches, covariances


def _flags(found: Surfaces, relative: Floats, shape: tuple[int, ...]) -> Ints:
    """``relative`` is the covariance of the semi-axes' logarithms."""
    ellipsoids, qualities, ways = (
        found.ellipsoids,
        found.qualities,
        ways_of(found.ellipsoids),
    )
    centres, extents = ellipsoids[:, CENTRE] + 0.5, extents_of(ellipsoids)
    is_cut = ((centres < extents) | (centres + extents > shape)).any(axis=1)
    pairs = np.array(near_pairs(centres, extents))
    is_poor = np.asarray((qualities[:, [*_MOST]] > [*_MOST.values()]).any(axis=1))
    is_poor |= ellipsoids[:, LEVELS, HOLLOW] > _SHELL
    is_shared = shared(centres, ellipsoids[:, DIAMETERS], *pairs) > 2 * TOUCHING
    is_poor[pairs[:, is_shared]] = True
    is_vague = ~(1.96 * np.sqrt(relative.max(axis=(1, 2))) < WIDEST_INTERVAL)
    is_vague |= ~(1.96 * np.sqrt(relative.sum(axis=(1, 2))) < _WIDEST_OF_VOLUME)
    is_vague |= (ellipsoids[:, BLUR] > _BLURRIEST * ways).any(axis=1)
    is_vague |= qualities[:, STEP] > np.maximum(_UNSETTLED, qualities[:, LUMP])
    least = [_THINNEST, LEAST_SEMI_MINOR_PIXELS, LEAST_SEMI_MINOR_PIXELS]
    earned = {
        Flag.TOUCHES_BORDER: is_cut | (qualities[:, IN_VIEW] < _WHOLE),
        Flag.SHORT_ARC: qualities[:, IN_VIEW] < _LEAST_IN_VIEW,
        Flag.WEAK_EDGE: qualities[:, SUPPORT] < LEAST_SUPPORT,
        Flag.POOR_FIT: is_poor,
        Flag.ILL_DETERMINED: is_vague,
        Flag.SATURATED: found.clipped > _MOST_CLIPPED,
        Flag.TOO_SMALL: (ways < least).any(axis=1),
    }
    return np.sum([which * int(flag) for flag, which in earned.items()], axis=0)
