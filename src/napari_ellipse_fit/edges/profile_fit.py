"""Where the outline of a line or a sphere lies in each object's mean profile.

The profile is fitted with that of a circular object under a Gaussian blur. Its levels
are linear, and belong to each object. The blur, its *halo* and the *shape* belong to
the image. The halo is the share of the light that is spread wider, as by the rings of
an Airy disc. The shape is the line's thickness, or the spheres' opacity. One object
tells these poorly from its size, so they are fitted to many objects together.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._arrays import Floats, Singles
from .._jit.kernels import kernel
from .binning import BinnedProfiles
from .blur import decay
from .options import LINE

# An object is a sum of so many thin rings.
_RINGS_OF_A_LINE, _RINGS_OF_A_SPHERE = 16, 48

# An object's parameters: the outline's distance from the ellipse, the logarithm of the
# blur, the shape and the halo; and the share of a line's light that is lost where it
# meets a neighbour, as when the two share it. Its levels follow them.
_SHIFT, _BLUR, _SHAPE, _HALO, _OVERLAP = range(_NONLINEAR := 5)
_SHARED = slice(_BLUR, _NONLINEAR)
# The standard deviations by which the last four may differ from the
# image's, and those by which the image's may differ from the first guess.
_OWN_SPREAD = np.array([0.08, 0.05, 0.01, 0.03])
_GUESS_SPREAD = np.array([0.7, 1.5, 0.1, 0.7])
# Their limits; see ``_rings`` for the shape. No blur is under 0.3 pixel.
_LEAST, _MOST = np.array([math.log(0.3), 0, 0, 0]), np.array([math.inf, 3, 0.3, 1.5])
# The halo is so many times as wide as the blur. An Airy disc has about this share in
# it.
_HALO_WIDTH, _USUAL_HALO = 3.5, 0.1
# The longest step of each parameter; that of the shift is in blurs.
_LONGEST_STEP = np.array([0.7, 0.3, 0.5, 0.1, 0.5])
# The spread of each level, as a share of the profile's range: that of the background,
# of the object, of its neighbours beside it, and of a line's inside beside its outside.
_LEVEL_SPREAD = np.array([100, 100, 0.2, 0.1])
_NUDGE, _MOST_STEPS, _SETTLED = 0.02, 12, 0.01
# No profile is known better than this share of its range, as no blur is quite Gaussian.
_LEAST_NOISE = 0.004


class Optics(NamedTuple):
    """The parameters that belong to an image, from the blur on; and their covariance.

    ``radius`` is that of a typical object, in pixels.
    """

    values: Floats
    covariance: Floats
    radius: float

    @classmethod
    def guessed(cls, edge: str, blur: float, radius: float, thickness: float) -> Optics:
        shape = math.log1p((thickness / blur) ** 2 / 12) if edge == LINE else 0.5
        values = np.clip([math.log(blur), shape, _USUAL_HALO, 0.3], _LEAST, _MOST)
        return cls(values, np.diag(_GUESS_SPREAD**2), radius)


class ProfileFit(NamedTuple):
    """For each object, in pixels."""

    shifts: Floats  # How far outside the ellipse the outline lies.
    errors: Floats
    blurs: Floats
    heights: Floats  # That of the line or the sphere, as a share of the range.
    misfits: Floats  # The RMS residual beyond the noise, as a share of the range.
    optics: Optics


def fit_profiles(
    edge: str,
    profiles: BinnedProfiles,
    radii: Floats,
    shifts: Floats,
    optics: Optics,
    *,
    refines_optics: bool,
) -> ProfileFit:
    """By Gauss-Newton steps, from first guesses at the ``shifts`` and the optics."""
    values, weights = _standardized(profiles)
    own = np.column_stack([shifts, np.tile(optics.values, (len(shifts), 1))])
    shared, covariance = optics.values.copy(), optics.covariance
    pull = np.diag([1e-6, *_OWN_SPREAD**-2.0])
    for _ in range(_MOST_STEPS):
        jacobian, residuals, heights = _linearized(
            edge, profiles, radii, optics.radius, own, values, weights
        )
        # Where the model does not describe an object, that object counts for less.
        freedom = np.maximum((weights > 0).sum(axis=1) - _NONLINEAR, 1)
        excess = np.maximum((residuals**2).sum(axis=1) / freedom, 1)
        normal = jacobian.swapaxes(1, 2) @ jacobian / excess[:, None, None]
        gradient = (residuals[:, None] @ jacobian)[:, 0] / excess[:, None]
        gradient[:, _SHARED] += (shared - own[:, _SHARED]) / _OWN_SPREAD**2
        inverse = np.linalg.inv(normal + pull)
        steps = (inverse @ gradient[..., None])[..., 0]
        # How each object's parameters follow a change of the image's.
        follows = inverse[:, :, _SHARED] / _OWN_SPREAD**2
        if refines_optics:
            apart = (own + steps)[:, _SHARED] - shared
            change, covariance = _shared_step(optics, shared, apart, follows)
            shared, steps = shared + change, steps + follows @ change
        steps[:, _SHIFT] /= np.exp(own[:, _BLUR])
        steps /= np.maximum(abs(steps) / _LONGEST_STEP, 1).max(axis=1, keepdims=True)
        has_settled = abs(steps[:, _SHIFT]).max() < _SETTLED
        steps[:, _SHIFT] *= np.exp(own[:, _BLUR])
        own += steps
        own[:, _SHIFT] = np.maximum(own[:, _SHIFT], -radii / 2)
        own[:, _SHARED] = own[:, _SHARED].clip(_LEAST, _MOST)
        if has_settled:
            break
    by_optics = follows[:, _SHIFT]
    variances = inverse[:, _SHIFT, _SHIFT] + ((by_optics @ covariance) * by_optics).sum(
        1
    )
    misfits = np.sqrt((excess - 1) * freedom / np.maximum((weights**2).sum(axis=1), 1))
    return ProfileFit(
        own[:, _SHIFT],
        np.sqrt(variances),
        np.exp(own[:, _BLUR]),
        heights,
        misfits,
        Optics(shared, covariance, optics.radius),
    )


def _shared_step(
    start: Optics, shared: Floats, apart: Floats, follows: Floats
) -> tuple[Floats, Floats]:
    """The change of the image's parameters, and their covariance.

    ``apart`` is how far each object's would lie from them without that change.
    """
    prior = np.linalg.inv(start.covariance)
    normal = (np.eye(len(shared)) - follows[:, _SHARED]).sum(axis=0) / _OWN_SPREAD[
        :, None
    ] ** 2
    gradient = apart.sum(axis=0) / _OWN_SPREAD**2 + prior @ (start.values - shared)
    covariance = np.linalg.inv(normal + prior)
    change = covariance @ gradient
    change /= max((abs(change) / _LONGEST_STEP[_SHARED]).max(), 1)
    # Where one meets its limit, the others do the best that they can with that.
    beyond = (shared + change).clip(_LEAST, _MOST) - shared - change
    if (held := np.flatnonzero(beyond.round(9))).size:
        change += covariance[:, held] @ np.linalg.solve(
            covariance[held][:, held], beyond[held]
        )
    return (shared + change).clip(_LEAST, _MOST) - shared, covariance


def _standardized(profiles: BinnedProfiles) -> tuple[Floats, Floats]:
    """The means as shares of their range, and the inverse of their standard errors."""
    _, means, counts, variances, _ = profiles
    is_filled = counts > 0
    low = means.min(axis=1, where=is_filled, initial=np.inf, keepdims=True)
    values = np.where(is_filled, means - low, 0)
    ranges = values.max(axis=1, keepdims=True) + 1e-30
    freedom = np.maximum(counts - 1, 0).sum(axis=1, keepdims=True)
    noise = (counts * variances).sum(axis=1, keepdims=True) / np.maximum(freedom, 1)
    variances = noise / ranges**2 / np.maximum(counts, 1) + _LEAST_NOISE**2
    return values / ranges, is_filled / np.sqrt(variances)


def _linearized(
    edge: str,
    profiles: BinnedProfiles,
    radii: Floats,
    typical: float,
    own: Floats,
    values: Floats,
    weights: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The weighted Jacobian and residuals at the best levels, and the heights."""
    nudged = own + _NUDGE * np.eye(_NONLINEAR + 1, _NONLINEAR, -1)[:, None]
    terms = _terms(edge, profiles, radii, typical, nudged) * weights[..., None]
    # What is expected of the levels counts as a few more observations.
    count, n_terms = len(values), terms.shape[-1]
    priors = np.diag(1 / _LEVEL_SPREAD[:n_terms])
    priors = np.broadcast_to(priors, (*terms.shape[:2], n_terms, n_terms))
    terms = np.concatenate([terms, priors], axis=2)
    basis, observed = terms[0], np.c_[values * weights, np.zeros((count, n_terms))]
    solver = np.linalg.solve(basis.swapaxes(1, 2) @ basis, basis.swapaxes(1, 2))
    levels = solver @ observed[..., None]
    models = (terms @ levels)[..., 0]
    jacobian = np.moveaxis(models[1:] - models[0], 0, -1) / _NUDGE
    return jacobian - basis @ (solver @ jacobian), observed - models[0], levels[:, 1, 0]


def _terms(
    edge: str, profiles: BinnedProfiles, radii: Floats, typical: float, own: Floats
) -> Floats:
    """(..., object, bin, term): the profiles of which an object's is a weighted sum."""
    shift, blur, shape, halo, overlap = np.moveaxis(own[..., None], -2, 0)
    blur, radius = np.exp(blur), radii[:, None] + shift
    places = np.maximum(radii[:, None] + profiles.distances, 0.05)
    rings, amounts = _rings(edge, radius, blur, shape, places[:, :1], typical)
    core, wide = (_blurred(places, rings, amounts, k * blur) for k in (1, _HALO_WIDTH))
    light = (1 - halo) * core + halo * wide / _HALO_WIDTH**2
    light /= light.max(axis=-1, keepdims=True) + 1e-30
    foreign = (profiles.shared @ light[..., None])[..., 0]
    terms = [np.ones_like(light), light + foreign, foreign]
    if edge == LINE:
        terms[1] -= overlap * light * _contact(profiles, shift[0], blur[0])
        # The inside may be brighter or darker than the outside.
        terms.append(ndtr((radius - places) / blur - blur / radius / 2))
    return np.stack(terms, axis=-1)


def _contact(profiles: BinnedProfiles, shift: Floats, blur: Floats) -> Floats:
    """The share of each bin that lies where the outline meets that of a neighbour."""
    outside = ((profiles.distances - shift) / blur).astype(np.float32)
    gaps = np.maximum(outside[:, :, None] + outside[:, None], 0)
    return np.asarray((profiles.shared * np.exp(-np.minimum(gaps**2, 20))).sum(axis=2))


def _rings(
    edge: str,
    radius: Floats,
    blur: Floats,
    shape: Floats,
    innermost: Floats,
    typical: float,
) -> tuple[Floats, Floats]:
    """The radii of the thin rings that make up an object, and the light of each.

    A line's shape is log(1 + v), where v is the variance that its thickness adds, in
    squared blurs. A sphere's is log(1 + t), where the middle of a typical one lets
    exp(-t) of the light through. A sphere that shines is like a transparent one.
    """
    if edge == LINE:
        across = (np.arange(_RINGS_OF_A_LINE) + 0.5) / _RINGS_OF_A_LINE - 0.5
        thickness = blur * np.sqrt(12 * np.expm1(shape))
        rings = np.maximum(radius + thickness * across, 0.05)
        return rings, rings
    # Equal steps of the latitude lie closest at the rim, where the thickness changes.
    deepest = np.arccos(((innermost - 2 * _HALO_WIDTH * blur) / radius).clip(0, 0.99))
    latitudes = deepest * (np.arange(_RINGS_OF_A_SPHERE) + 0.5) / _RINGS_OF_A_SPHERE
    rings, thickness = radius * np.cos(latitudes), np.sin(latitudes)
    opacity = (np.expm1(shape) + 1e-6) * radius / typical
    return rings, rings * thickness * -np.expm1(-opacity * thickness) / opacity


def _blurred(places: Floats, rings: Floats, amounts: Floats, blur: Floats) -> Floats:
    """The sum of blurred rings, at some distances from their centre."""
    light = np.zeros((*rings.shape[:-1], places.shape[-1]))
    given = np.broadcast_to(places, light.shape), rings, amounts, blur
    flat = [np.array(each.reshape(-1, each.shape[-1]), np.float32) for each in given]
    _sum_rings(flat[0], flat[1], flat[2], flat[3], light.reshape(-1, light.shape[-1]))
    return light


@kernel
def _sum_rings(
    places: Singles, rings: Singles, amounts: Singles, blurs: Singles, light: Floats
) -> None:
    """A ring of radius R gives exp(−(r² + R²) / 2σ²) I₀(rR / σ²) at the distance r.

    With x = rR / σ², the root of a ratio of polynomials stands for I₀(x) exp(−x). It
    was fitted by least squares, and is within 0.04% for every x.
    """
    single = np.float32
    for k in range(len(places)):
        precision = single(1) / (blurs[k, 0] * blurs[k, 0])
        for i in range(places.shape[1]):
            place, total = places[k, i], single(0)
            for j in range(rings.shape[1]):
                away, x = place - rings[k, j], place * rings[k, j] * precision
                above = (single(0.1897) * x + single(0.2494)) * x + single(0.4091)
                below = (single(1.1919) * x + single(1.2367)) * x + single(2.6925)
                below = below * x + single(2.3986)
                bessel = np.sqrt((above * x + single(1)) / (below * x + single(1)))
                gaussian = decay(single(0.5) * away * away * precision)
                total += amounts[k, j] * gaussian * bessel
            light[k, i] = total
