"""Both edges of a wall, from an ellipse on either of them. All lengths are in pixels.

Each edge is followed around as a path. Two edges this near push each other's gradients
apart, which ``snap`` knows nothing of; so two blurred steps are fitted to the wall's
mean profile. ``edges`` are (2, rays) offsets, the inner ones first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._arrays import Bools, Floats
from .unrolled import (
    FINEST,
    RAYS,
    SMOOTHING,
    STRAY,
    Unrolled,
    around,
    follow,
    levelled,
    smoothed,
)

# Whether the intensity rises or falls, going outward, at the inner and the outer edge:
# a bright wall, a dark one, and shells between a dark or a bright core and the outside.
Kind = tuple[int, int]
KINDS = ((1, -1), (-1, 1), (1, 1), (-1, -1))

# The ellipse's own edge counts half at this many steps from it.
_NEAR = 5.0
# An edge on a ray has this share of the upper quartile's strength; so many rays do.
_SOUND, _FEWEST = 0.55, RAYS // 8
# A whole edge stands this many times the noise clear, with this share of the other's
# height. A path through noise keeps to its peaks, so it is stiffened by so many rays.
_CLEAR, _FAINTEST, _STIFF = 7.0, 0.08, 4.0
# The profile runs on beyond the edges for so many blurs, and at first so many pixels.
_MARGIN, _FIRST_MARGIN = 2.5, 4.0
# The pixels' own area and the interpolation between them blur by this much at least.
_LEAST_BLUR = 0.4
# Of a wall that is thinner than so many blurs, less blur and more height look the same.
_THINNEST = 3.0
# The steps' places count half if they miss the profile by this share of its range, and
# by so many times its noise.
_MISFIT, _NOISE = 0.012, 2.0
# Lumps count half at this RMS height.
_SMOOTH = 0.25
# As shares of a wall's vagueness: how far its edges are drawn in, how far one gives way
# to a given ellipse, and their doubt.
_TIGHTER, _LEEWAY, _VAGUE_DOUBT = 0.6, 1.5, 0.5
# As in ``snap``: a floor, and a share of what the blur was undone by.
_LEAST_DOUBT, _DEBLUR_DOUBT = 0.015, 0.2

_ACROSS = np.arange(-STRAY, STRAY + 1)


class Guess(NamedTuple):
    """A wall of one kind, and how well it suits: 0 if there is none."""

    worth: float
    edges: Floats


class Wall(NamedTuple):
    points: Floats  # (2, rays, 2): y and x. Gaps are bridged.
    support: Floats  # The share of the rays that have each edge.
    doubt: Floats  # The covariance of shifts of the two whole edges.
    is_thin: bool


class _Steps(NamedTuple):
    """Two blurred steps, fitted to the profile between two paths."""

    paths: Floats  # Where those lie in the profile.
    places: Floats
    heights: Floats
    blur: float
    covariance: Floats  # Of the places.
    trust: float  # From 0 to 1, by how well they describe the profile.

    def shifts(self, smoothing: float) -> Floats:
        """From the paths to the true edges.

        Where steps describe the profile poorly, the edges stay at its steepest places,
        less what each step pushes the other's by.
        """
        width, away = math.hypot(self.blur, smoothing), np.linspace(-2, 2, 801)
        apart = (self.places[:, None, None] - self.places) / width + away[:, None]
        gradients = np.exp(-(apart**2) / 2) @ self.heights * self.heights[:, None]
        pushes = width * away[gradients.argmax(axis=1)]
        exact = self.places - self.paths
        return np.asarray(self.trust * exact - (1 - self.trust) * pushes)


def guesses(rays: Unrolled) -> dict[Kind, Guess]:
    offsets, step, mean = rays.offsets, rays.step, rays.rises.mean(axis=0)
    at = int(np.argmax(np.abs(mean) / (1 + (offsets / (_NEAR * step)) ** 2)))
    sign, found = int(np.sign(mean[at])), dict.fromkeys(KINDS, Guess(0.0, np.empty(0)))
    stops, strengths = follow(around(sign * rays.rises, np.full(RAYS, at), STRAY))
    if not strengths.mean() > 0:
        return found
    # Counted from the ellipse's own edge, the other is nearly straight.
    own, span = smoothed(at + stops), len(offsets)
    rises = around(rays.rises * (offsets <= rays.room), np.rint(own).astype(int), span)
    usual = levelled(rises, strengths.mean() / 2).mean(axis=0)
    apart = step * np.arange(-span, span + 1)
    for side in (1, -1):
        for other in (1, -1):
            kind = (sign, other) if side == 1 else (other, sign)
            worth = other * usual
            is_peak = (worth >= np.roll(worth, 1)) & (worth > np.roll(worth, -1))
            is_apart = side * apart > (4 if other == sign else 2) * step
            worth = worth * is_peak * is_apart / (1 + (apart / rays.reach) ** 2)
            if worth.max() > found[kind].worth:
                edges = offsets[0] + step * own + [[0], [apart[worth.argmax()]]]
                found[kind] = Guess(float(worth.max()), edges[::side])
    return found


def trace(rays: Unrolled, kind: Kind, edges: Floats, is_given: bool) -> Wall | None:
    """Follow both edges from a guess, and place them; None if one is not there.

    An ellipse that ``is_given``, as by the user's labels, may settle a vague edge.
    """
    step = rays.step
    for _ in range(2):
        edges, sound = _followed(rays, kind, edges, step)
        if (both := sound[0] & sound[1]).sum() < _FEWEST:
            return None
        edges, used = _bridged(edges, sound), step
        thickness = float(np.mean(edges[1] - edges[0]))
        step = max(min(step, thickness / 10), FINEST)
    margin = max(_MARGIN * SMOOTHING * used, min(thickness, _FIRST_MARGIN))
    steps = _two_steps(rays, edges, both, margin)
    if steps and _MARGIN * steps.blur > margin:
        steps = _two_steps(rays, edges, both, _MARGIN * min(steps.blur, thickness))
    if steps is None or not _stands_clear(rays, kind, edges, used):
        return None
    heights, shifts = steps.heights * kind, steps.shifts(SMOOTHING * used)
    is_lost = bool(np.abs(shifts).max() > thickness / 2)
    is_thin = is_lost or bool(np.ptp(steps.places) < _THINNEST * steps.blur)
    is_one_step = is_thin and kind[0] == kind[1]
    if is_one_step or not heights.min() > _FAINTEST * heights.max():
        return None
    edges = edges + shifts[:, None] * (not is_lost)
    # Blur draws a curved edge inward by σ²κ / 2.
    inward = steps.blur**2 / 2 * rays.curvatures(smoothed(edges), 0.7 / steps.blur)
    edges += inward
    # If a wall is neither two steps nor smooth, its edges are a matter of definition,
    # and people draw them within its steepest places.
    vague = min(steps.blur, thickness / 4) * (1 - steps.trust) * _lumpiness(edges[0])
    edges += _TIGHTER * vague * np.array([[1], [-1]])
    own, leeway = np.abs(edges.mean(axis=1)).argmin(), _LEEWAY * vague * is_given
    edges[own] -= np.clip(edges[own].mean(), -leeway, leeway)
    doubts = np.hypot(_DEBLUR_DOUBT * inward.mean(axis=1), _VAGUE_DOUBT * vague)
    # Steps that have run into one have no places; but the edges lie within the wall.
    beyond = max(steps.covariance.diagonal().max() / (thickness / 2) ** 2, 1)
    doubt = steps.covariance / beyond + np.diag(doubts**2 + _LEAST_DOUBT**2)
    return Wall(rays.places(edges.T).swapaxes(0, 1), sound.mean(axis=1), doubt, is_thin)


def _followed(
    rays: Unrolled, kind: Kind, edges: Floats, step: float
) -> tuple[Floats, Bools]:
    """The paths near some edges, and on which rays each has an edge."""
    edges, sound = edges.copy(), np.zeros((2, RAYS), bool)
    for side, sign in enumerate(kind):
        own, other = smoothed(edges[[side, 1 - side]])
        offsets = own[:, None] + step * _ACROSS
        # The two never cross; and if they rise alike, they must not run into one.
        least = np.abs(own - other).mean() / 2 * (kind[0] == kind[1])
        is_free = (offsets - other[:, None]) * (2 * side - 1) > least
        is_free &= (offsets > rays.offsets[0]) & (offsets <= rays.room)
        stops, strengths = follow(sign * rays.gradients(offsets, step) * is_free)
        sound[side] = strengths > max(_SOUND * np.quantile(strengths, 0.75), 0)
        edges[side] = own + step * stops
    return edges, sound


def _bridged(edges: Floats, sound: Bools) -> Floats:
    """Where an edge is missing, the wall is as thick as on either side of the gap."""
    rays = np.arange(RAYS)

    def across(values: Floats, known: Bools) -> Floats:
        return np.interp(rays, rays[known], values[known], period=RAYS)

    thickness = across(edges[1] - edges[0], sound[0] & sound[1])
    inner = np.where(sound[0], edges[0], edges[1] - thickness)
    inner = across(inner, sound[0] | sound[1])
    return np.array([inner, inner + thickness])


def _stands_clear(rays: Unrolled, kind: Kind, edges: Floats, step: float) -> bool:
    offsets = smoothed(edges, _STIFF)[..., None] + step * _ACROSS
    strips = np.array([rays.gradients(each, step) for each in offsets])
    # Rays a pixel and a half apart have little noise in common, and much else.
    lag = max(round(1.5 * RAYS / (2 * np.pi * rays.radius)), 2)
    differences = np.abs(strips - np.roll(strips, lag, axis=1))
    noise = np.median(np.r_[0, differences[differences > 0]])  # Only within the image.
    weakest = (strips[:, :, STRAY].mean(axis=1) * kind).min()
    return bool(weakest > _CLEAR * noise * math.sqrt(lag / RAYS))


def _lumpiness(edge: Floats) -> float:
    """From 0 to 1, by the first harmonics that no ellipse has; the next are noise."""
    power = 2 * np.abs(np.fft.rfft(edge) / RAYS) ** 2
    variance = max(float((power[3:8] - power[8:13]).sum()), 0)
    return variance**2 / (variance**2 + _SMOOTH**4)


def _two_steps(
    rays: Unrolled, edges: Floats, used: Bools, margin: float
) -> _Steps | None:
    """For the mean profile of some rays, as far as a margin beyond the edges."""
    inner, outer = smoothed(edges)[..., None]
    thickness = float(np.mean((outer - inner)[used]))
    core = max(inner.mean() - rays.offsets[0], 1.0)
    x = np.linspace(-min(margin, core), thickness + margin, 48)
    stretch = (x / max(thickness, FINEST)).clip(0, 1) * (outer - inner - thickness)
    profiles = rays.values(inner + x + stretch)[used]
    profiles = profiles[np.isfinite(profiles).all(axis=1)]
    if len(profiles) < _FEWEST or not np.ptp(y := profiles.mean(axis=0)) > 0:
        return None
    pixels = len(profiles) * min(2 * np.pi * rays.radius / RAYS, 2)
    noise = rays.noise / np.ptp(y) / math.sqrt(pixels)
    y, heights = (y - y.mean()) / np.ptp(y), np.zeros(2)

    def misfit(values: Floats) -> Floats:
        """Of two places and a blur. The heights are linear, and so are solved for."""
        blur = math.hypot(values[2], _LEAST_BLUR)
        steps = special.ndtr((x[:, None] - values[:2]) / blur)
        steps -= steps.mean(axis=0)
        heights[:] = np.linalg.solve(steps.T @ steps + 1e-9 * np.eye(2), steps.T @ y)
        return np.asarray(steps @ heights - y)

    start = np.array([0, thickness, min(margin, thickness) / 4])
    found, inverse, *_ = optimize.leastsq(
        misfit, start, full_output=True, xtol=1e-4, ftol=1e-5
    )
    order, blur = np.argsort(found[:2]), math.hypot(found[2], _LEAST_BLUR)
    rms = float(misfit(found).std())
    # Samples within a blur of each other err together.
    variance = rms**2 * max(2 * blur / (x[1] - x[0]), 1)
    spread = blur**2 * np.eye(2) if inverse is None else variance * inverse[:2, :2]
    trust = 1 / (1 + (rms / math.hypot(_MISFIT, _NOISE * noise)) ** 4)
    return _Steps(start[:2], found[order], heights[order], blur, spread, trust)
