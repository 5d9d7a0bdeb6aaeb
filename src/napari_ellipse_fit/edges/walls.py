"""Both edges of walls, from ellipses on either of them. All lengths are in pixels.

Each edge is followed around as a path, and then placed by ``two_steps``. ``edges`` are
offsets of the shape (2, ellipse, ray), the inner ones first.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, Ints, Places
from .across import median_of_rays
from .rays import RAYS, add_levelled
from .two_steps import FEWEST_RAYS, TwoSteps, two_steps
from .unrolled import FINEST, SMOOTHING, STRAY, Unrolled, follow, smoothed

# Whether the intensity rises or falls, going outward, at the inner and the outer edge:
# a bright wall, a dark one, and shells between a dark or a bright core and the outside.
KINDS = np.array([(1, -1), (-1, 1), (1, 1), (-1, -1)])

# The ellipse's own edge counts half at this many steps from it.
_NEAR = 5.0
# An edge on a ray has this share of the upper quartile's strength.
_SOUND = 0.55
# A whole edge stands this many times the noise clear, with this share of the other's
# height. A path through noise keeps to its peaks, so it is stiffened by so many rays.
_CLEAR, _FAINTEST, _STIFF = 7.0, 0.08, 4.0
# The fainter edge of a likely wall has this share of the other's height, and is there
# on this share of the rays; that of a shell, which any dome resembles, on this share.
# Of a certain wall, that share and the trust in its two steps are over the last.
_LIKELY_HEIGHT, _LIKELY_WALL, _LIKELY_SHELL, _CERTAIN = 0.25, 0.45, 0.85, 0.9
# Between the edges of a likely shell, the slope falls to this share of the gentler.
_VALLEY = 0.75
# The profile runs on beyond the edges for so many blurs, and at first so many pixels.
_MARGIN, _FIRST_MARGIN = 2.5, 4.0
# Of a wall that is thinner than so many blurs, less blur and more height look the same.
_THINNEST = 3.0
# Lumps count half at this RMS height.
_SMOOTH = 0.25
# As shares of a wall's vagueness: how far its edges are drawn in, how far one gives way
# to a given ellipse, and their doubt.
_TIGHTER, _LEEWAY, _VAGUE_DOUBT = 0.6, 1.5, 0.5
# As in ``snap``: a floor, and a share of what the blur was undone by.
_LEAST_DOUBT, _DEBLUR_DOUBT = 0.015, 0.2

_ACROSS = np.arange(-STRAY, STRAY + 1, dtype=np.float32)


class WallGuesses(NamedTuple):
    """For each ellipse a wall of each of the ``KINDS``."""

    worths: Floats  # How well it suits: 0 if there is none.
    own: Floats  # The offsets of the edge that the ellipse lies on.
    apart: Floats  # How far outside that the other edge lies.

    def edges(self, kinds: Ints) -> Floats:
        apart = np.take_along_axis(self.apart, kinds[:, None], axis=1)
        return np.asarray(self.own + np.sort([0 * apart, apart], axis=0))


class Walls(NamedTuple):
    is_found: Bools
    points: Places  # In the shape of ``edges``. Gaps are bridged.
    support: Floats  # The share of the rays that have each edge.
    doubt: Floats  # The covariance of shifts of the two whole edges.
    is_thin: Bools
    is_likely: Bools  # The texture of a solid object seldom looks so much like a wall,
    is_certain: Bools  # and hardly ever so much.


def guesses(rays: Unrolled) -> WallGuesses:
    offsets, step, mean = rays.offsets, rays.step, rays.rises.mean(axis=1)
    rows, span = np.arange(len(mean)), offsets.shape[1]
    at = (abs(mean) / (1 + (offsets / (_NEAR * step)) ** 2)).argmax(axis=1)
    signs = np.sign(mean[rows, at])
    stops = at[:, None] + _ACROSS.astype(int)
    strips = rays.rises[rows[:, None], :, stops.clip(0, span - 1)].swapaxes(1, 2)
    factors = signs[:, None] * ((stops >= 0) & (stops < span))
    places, strengths = follow(strips * factors[:, None].astype(np.float32))
    # Counted from the ellipse's own edge, the other is nearly straight.
    own, strength = (
        smoothed(at[:, None] + places).clip(0, span - 1),
        strengths.mean(axis=1),
    )
    usual = np.zeros((len(mean), 2 * span + 1))
    rises = rays.rises * (offsets[:, None] <= rays.room)
    add_levelled(rises, np.rint(own).astype(np.int64), strength / 2, usual)
    steps = np.arange(-span, span + 1)
    worths, apart = np.zeros((2, len(mean), len(KINDS)))
    for k, (inner, outer) in enumerate(KINDS):
        # The other edge is the outer one where it lies outside, and else the inner.
        worth = np.where(steps > 0, outer, inner) * usual
        is_peak = (worth >= np.roll(worth, 1, 1)) & (worth > np.roll(worth, -1, 1))
        is_peak &= abs(steps) > (4 if inner == outer else 2)
        is_peak &= signs[:, None] == np.where(steps > 0, inner, outer)
        worth = worth * is_peak / (1 + (steps * step / rays.reach) ** 2)
        worths[:, k] = worth.max(axis=1) * (strength > 0)
        apart[:, k] = step[:, 0] * steps[worth.argmax(axis=1)]
    return WallGuesses(worths, offsets[:, :1] + step * own, apart)


def trace(rays: Unrolled, signs: Ints, edges: Floats, are_given: bool) -> Walls:
    """Follow both edges from guesses, and place them. ``signs`` are rows of ``KINDS``.

    Ellipses that ``are_given``, as by the user's labels, may settle a vague edge.
    """
    step, is_found = rays.step, np.ones(len(signs), bool)
    for _ in range(2):
        edges, sound = _followed(rays, signs, edges, step)
        both = sound[0] & sound[1]
        is_found &= both.sum(axis=1) >= FEWEST_RAYS
        edges, used = _bridged(edges, sound | ~is_found[:, None]), step
        thickness = np.maximum((edges[1] - edges[0]).mean(axis=1, keepdims=True), 1e-3)
        step = np.maximum(np.minimum(step, thickness / 10), FINEST)
    margin = np.maximum(
        _MARGIN * SMOOTHING * used, np.minimum(thickness, _FIRST_MARGIN)
    )
    steps = two_steps(rays, edges, both, margin)
    if (is_short := _MARGIN * steps.blur > margin).any():
        wider = np.where(is_short, _MARGIN * np.minimum(steps.blur, thickness), margin)
        steps = two_steps(rays, edges, both, wider)
    is_found &= steps.is_fitted & _stands_clear(rays, signs, edges, used)

    heights, shifts = steps.heights * signs, steps.shifts(SMOOTHING * used)
    is_lost = abs(shifts).max(axis=1) > thickness[:, 0] / 2
    is_thin = is_lost | (np.ptp(steps.places, axis=1) < _THINNEST * steps.blur[:, 0])
    is_found &= ~(is_thin & (signs[:, 0] == signs[:, 1]))  # That is a single step.
    is_found &= heights.min(axis=1) > _FAINTEST * heights.max(axis=1)
    edges = edges + np.where(is_lost, 0, shifts.T)[..., None]
    edges, doubt = _placed(rays, edges, steps, thickness, are_given)
    support = sound.mean(axis=2).T
    is_even = is_found & (heights.min(axis=1) > _LIKELY_HEIGHT * heights.max(axis=1))
    is_shell = signs[:, 0] == signs[:, 1]
    is_even &= ~is_shell | _has_valley(steps)
    least = np.where(is_shell, _LIKELY_SHELL, _LIKELY_WALL)
    is_likely = is_even & (support.min(axis=1) > least)
    is_certain = is_even & (np.c_[support, steps.trust].min(axis=1) > _CERTAIN)
    return Walls(
        is_found, rays.places(edges), support, doubt, is_thin, is_likely, is_certain
    )


def _has_valley(steps: TwoSteps) -> Bools:
    """Whether the slope is gentler between two steps than at both, unlike a dome's."""
    apart, heights = np.ptp(steps.places, axis=1) / steps.blur[:, 0], abs(steps.heights)
    midway = heights.sum(axis=1) * np.exp(-(apart**2) / 8)
    return np.asarray(midway < _VALLEY * heights.min(axis=1))


def _placed(
    rays: Unrolled, edges: Floats, steps: TwoSteps, thickness: Floats, are_given: bool
) -> tuple[Floats, Floats]:
    """The edges with the last corrections, and the covariance of their places."""
    # Blur draws a curved edge inward by σ²κ / 2.
    inward = steps.blur**2 / 2 * rays.curvatures(smoothed(edges), 0.7 / steps.blur)
    edges = edges + inward
    # If a wall is neither two steps nor smooth, its edges are a matter of definition,
    # and people draw them within its steepest places.
    vague = np.minimum(steps.blur, thickness / 4) * (1 - steps.trust)
    vague *= _lumpiness(edges[0])[:, None]
    edges += _TIGHTER * vague * np.array([1, -1])[:, None, None]
    if are_given:
        means = edges.mean(axis=2, keepdims=True)
        is_own = np.arange(2)[:, None, None] == abs(means).argmin(axis=0)
        edges -= is_own * means.clip(-_LEEWAY * vague, _LEEWAY * vague)
    doubts = np.hypot(_DEBLUR_DOUBT * inward.mean(axis=2).T, _VAGUE_DOUBT * vague)
    # Steps that have run into one have no places; but the edges lie within the wall.
    greatest = steps.covariance.diagonal(0, 1, 2).max(axis=1, keepdims=True)
    beyond = np.maximum(greatest / (thickness / 2) ** 2, 1)[..., None]
    own = np.eye(2) * (doubts**2 + _LEAST_DOUBT**2)[..., None]
    return edges, steps.covariance / beyond + own


def _followed(
    rays: Unrolled, signs: Ints, edges: Floats, step: Floats
) -> tuple[Floats, Bools]:
    """The paths near some edges, and on which rays each has an edge."""
    edges, sound = edges.copy(), np.zeros(edges.shape, bool)
    for side, outward in enumerate((-1, 1)):
        own, other = smoothed(edges[[side, 1 - side]])
        offsets = _strips(own, step)
        # The two never cross; and if they rise alike, they must not run into one.
        least = abs(own - other).mean(axis=1) / 2 * (signs[:, 0] == signs[:, 1])
        limit = (other + outward * least[:, None])[..., None]
        first, last = rays.innermost[..., None], rays.room
        if outward > 0:
            first = np.maximum(first, limit)
        else:
            last = np.minimum(last, limit)
        gradients = rays.gradients(offsets, step)
        gradients *= (offsets > first) & (offsets <= last)
        gradients *= signs[:, side, None, None].astype(np.float32)
        stops, strengths = follow(gradients)
        strong = np.sort(strengths, axis=1)[:, 3 * (RAYS - 1) // 4, None]
        sound[side] = strengths > np.maximum(_SOUND * strong, 0)
        edges[side] = own + step * stops
    return edges, sound


def _strips(edge: Floats, step: Floats) -> Floats:
    """The offsets that a path may stray to."""
    return np.asarray(
        edge.astype(np.float32)[..., None]
        + step.astype(np.float32)[..., None] * _ACROSS
    )


def _bridged(edges: Floats, sound: Bools) -> Floats:
    """Where an edge is missing, the wall is as thick as on either side of the gap."""
    thickness = _interpolated(edges[1] - edges[0], sound[0] & sound[1])
    inner = np.where(sound[0], edges[0], edges[1] - thickness)
    inner = _interpolated(inner, sound[0] | sound[1])
    return np.array([inner, inner + thickness])


def _interpolated(values: Floats, is_known: Bools) -> Floats:
    """Around each ellipse, between the known rays. Each must have one."""
    # With each row laid out three times, one line through all of them serves.
    is_known, values = np.tile(is_known, 3), np.tile(values, 3)
    places = np.arange(values.size).reshape(values.shape)
    return np.interp(places[:, RAYS:-RAYS], places[is_known], values[is_known])


def _stands_clear(rays: Unrolled, signs: Ints, edges: Floats, step: Floats) -> Bools:
    stiff = smoothed(edges, _STIFF)
    strips = np.stack([rays.gradients(_strips(each, step), step) for each in stiff], 1)
    # Rays a pixel and a half apart have little noise in common, and much else.
    lags = np.maximum(np.rint(1.5 * RAYS / (2 * np.pi * rays.radius)), 2).astype(int)
    # The gradients are smooth along a ray, so some of its stops will do.
    some, earlier = strips[..., ::3], (np.arange(RAYS) - lags) % RAYS
    differences = abs(
        some - np.take_along_axis(some, earlier[:, None, :, None], axis=2)
    )
    differences[differences == 0] = np.nan  # Beyond the image.
    noise = np.nan_to_num(median_of_rays(differences.reshape(len(strips), -1)))
    weakest = (strips[..., STRAY].mean(axis=2) * signs).min(axis=1)
    return np.asarray(weakest > _CLEAR * noise * np.sqrt(lags[:, 0] / RAYS))


def _lumpiness(edges: Floats) -> Floats:
    """From 0 to 1, by the first harmonics that no ellipse has; the next are noise."""
    power = 2 * abs(np.fft.rfft(edges) / RAYS) ** 2
    variance = np.maximum((power[:, 3:8] - power[:, 8:13]).sum(axis=1), 0)
    return np.asarray(variance**2 / (variance**2 + _SMOOTH**4))
