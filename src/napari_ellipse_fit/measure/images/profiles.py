"""Moving outlines from the nearest step to the middle of a line, or a sphere's rim.

Snapping gives each outline its shape. For a line that is its inner side, which no
neighbour shares. A model of the mean profile then says how far out the true outline is.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import SEMI_MAJOR, SEMI_MINOR, Bools, Floats, Singles
from ...edges.across import median_of_rays, values_across
from ...edges.binning import BinnedProfiles, binned_profiles
from ...edges.options import LINE
from ...edges.profile_fit import Optics, fit_profiles
from ...tiles.array import TiledPlane
from ...tiles.threads import map_in_threads
from .neighbourhoods import Brighten, Neighbourhood, evenly, neighbourhoods_of, visit

# The blur and the shape are fitted to so many objects. The rest go so many at a time.
_SAMPLE_SIZE, _AT_ONCE = 48, 128
# A profile goes so many blurs beyond the edge, and for a sphere so many inward; but no
# further than this share of the semi-minor axis.
_BEYOND, _INTO_A_SPHERE, _DEEPEST = 4.0, 10.0, 0.85
# Snapping may take an edge for sharper than so many pixels, which none is.
_LEAST_BLUR = 0.7
# A line ends where the profile has lost this share of its height. That is looked for
# in so many places on so many rays.
_LINE_END, _PLACES, _RAYS = 0.3, 40, 12
# With a lesser height or a greater misfit, as shares of the profile's range, there is
# no such edge.
_LEAST_HEIGHT, _MOST_MISFIT = 0.25, 0.15
# The doubt about an outline's place that no residual shows: as shares of the blur, of
# the blur times the misfit, and of what the blur draws a curved edge inward by.
_BLUR_DOUBT = {"line": 0.02, "sphere": 0.08}
_MISFIT_DOUBT, _CURVE_DOUBT = 4.0, 0.4


class Shifts(NamedTuple):
    """For each ellipse, in pixels. All are NaN where there is no such edge."""

    shifts: Floats
    doubts: Floats
    blurs: Floats


class _Start(NamedTuple):
    """The profiles of some objects, and first guesses at what to fit to them."""

    profiles: BinnedProfiles
    radii: Floats
    shifts: Floats  # NaN where no line ends.

    @classmethod
    def joined(cls, parts: list["_Start"]) -> "_Start":
        profiles, *rest = zip(*parts, strict=True)
        columns = map(np.concatenate, zip(*profiles, strict=True))
        return cls(BinnedProfiles._make(columns), *map(np.concatenate, rest))


def shifts_to_outlines(
    plane: TiledPlane,
    edge: str,
    ellipses: Floats,
    blurs: Floats,
    is_clear: Bools,
    brighten: Brighten,
) -> Shifts:
    """From snapped ellipses. The image's blur is fitted to those that are clear."""
    everyone = np.arange(len(ellipses))
    blurs, found = np.maximum(blurs, _LEAST_BLUR), np.full((3, len(ellipses)), np.nan)
    is_small = len(ellipses) <= _SAMPLE_SIZE
    sample = everyone if is_small or not is_clear.any() else everyone[is_clear]
    near = neighbourhoods_of(ellipses, plane.shape, evenly(sample, _SAMPLE_SIZE))
    start = _Start.joined(
        visit(
            plane,
            near,
            lambda n: partial(_start_in, edge, n, blurs[n.members], brighten),
            0.2,
        )
    )
    members = np.concatenate([each.members for each in near])
    optics = _guessed_optics(edge, start, float(np.median(blurs[members])))
    found[:, members], optics = _fitted(edge, start, optics, refines_optics=True)
    near = neighbourhoods_of(ellipses, plane.shape, np.setdiff1d(everyone, members))
    results = visit(
        plane,
        near,
        lambda n: partial(_fit_in, edge, n, blurs[n.members], brighten, optics),
        0.9,
    )
    for each, shifts in zip(near, results, strict=True):
        found[:, each.members] = shifts
    return Shifts(*found)


def _guessed_optics(edge: str, start: _Start, blur: float) -> Optics:
    """``blur`` is that of the snapped edges. The side of a thin line looks sharper."""
    radius = float(np.median(start.radii))
    if edge != LINE:
        return Optics.guessed(edge, 0.8 * blur, radius, 0)
    half = float(np.median(np.nan_to_num(start.shifts)))
    thickness = 2 * np.sqrt(max(half**2 - (1.3 * blur) ** 2, 0))
    return Optics.guessed(edge, 1.2 * blur, radius, thickness)


def _start_in(
    edge: str,
    near: Neighbourhood,
    blurs: Floats,
    brighten: Brighten,
    pixels: NDArray[Any],
) -> _Start:
    return _start(edge, near, blurs, brighten(pixels))


def _fit_in(
    edge: str,
    near: Neighbourhood,
    blurs: Floats,
    brighten: Brighten,
    optics: Optics,
    pixels: NDArray[Any],
) -> Floats:
    image = brighten(pixels)

    def fit_some(first: int) -> Floats:
        stop = first + _AT_ONCE
        start = _start(edge, near.part(first, stop), blurs[first:stop], image)
        return _fitted(edge, start, optics, refines_optics=False)[0]

    return np.hstack([*map_in_threads(fit_some, range(0, len(blurs), _AT_ONCE))])


def _start(edge: str, near: Neighbourhood, blurs: Floats, image: Singles) -> _Start:
    ellipses = near.ellipses
    if edge == LINE:
        shifts = _line_widths(image, ellipses, blurs) / 2
        inward, outward = _BEYOND * blurs, _BEYOND * blurs + 2 * np.nan_to_num(shifts)
    else:
        shifts = blurs / 2
        inward, outward = _INTO_A_SPHERE * blurs, _BEYOND * blurs + shifts
    spans = np.c_[-np.minimum(inward, _DEEPEST * ellipses[:, SEMI_MINOR]), outward]
    profiles = binned_profiles(image, ellipses, near.others, near.offsets, spans)
    radii = np.sqrt(ellipses[:, SEMI_MAJOR] * ellipses[:, SEMI_MINOR])
    return _Start(profiles, radii, shifts)


def _line_widths(image: Singles, ellipses: Floats, blurs: Floats) -> Floats:
    """From the inner side of each dark line to its outer side; NaN if it has none."""
    semi_minor, blurs = ellipses[:, SEMI_MINOR, None], blurs[:, None]
    # The places lie closest at first, as most lines are thin.
    shares = np.linspace(0, 1, _PLACES) ** 2
    distances = -2 * blurs + (1.5 * semi_minor + 8 * blurs) * shares
    values = -median_of_rays(values_across(image, ellipses, distances, _RAYS))
    top = np.fmax.accumulate(values, axis=1)
    has_ended = (top - values > _LINE_END * (top - values[:, :1])) & (distances > blurs)
    widths = distances[np.arange(len(values)), has_ended.argmax(axis=1)]
    return np.where(has_ended.any(axis=1), widths, np.nan)


def _fitted(
    edge: str, start: _Start, optics: Optics, *, refines_optics: bool
) -> tuple[Floats, Optics]:
    """The rows of ``Shifts``, and the optics."""
    found, has_edge = np.full((3, len(start.radii)), np.nan), np.isfinite(start.shifts)
    if not has_edge.any():
        return found, optics
    profiles = BinnedProfiles._make(each[has_edge] for each in start.profiles)
    profiles = profiles._replace(means=-profiles.means) if edge == LINE else profiles
    radii, shifts = start.radii[has_edge], start.shifts[has_edge]
    fit = fit_profiles(
        edge, profiles, radii, shifts, optics, refines_optics=refines_optics
    )
    shares = (
        _BLUR_DOUBT[edge],
        _MISFIT_DOUBT * fit.misfits,
        _CURVE_DOUBT * fit.blurs / radii / 2,
    )
    doubts = np.sqrt(fit.errors**2 + fit.blurs**2 * sum(each**2 for each in shares))
    is_described = (fit.heights > _LEAST_HEIGHT) & (fit.misfits < _MOST_MISFIT)
    found[:, has_edge] = np.where(is_described, [fit.shifts, doubts, fit.blurs], np.nan)
    return found, fit.optics
