"""Lines near ellipses: whether they are bright, where they lie, and how thin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import SEMI_MINOR, Bools, Floats, Singles
from .across import median_of_rays, values_across

# Each object's profile is the median over so many rays.
_RAYS = 12
# A line is looked for so far inside and outside an ellipse, as shares of the semi-minor
# axis; but no further than so many pixels. Its profile has so many places.
_LINE_REACH, _MOST_LINE_PIXELS, _LINE_PLACES = 0.95, 24.0, 65
# Those of the search for the nearest line lie closest at the ellipse. A line counts a
# quarter at this share of the semi-minor axis from it, plus so many pixels.
_SPREAD_OUT = np.sinh(np.linspace(-3, 3, _LINE_PLACES)) / np.sinh(3)
_NEAR_SHARE, _NEAR_PIXELS = 0.08, 4.0
# Beside an unmistakable thin line, nothing differs from the rest by this share of its
# height. Its width is under this share of the radius. Its width at 80% of the height is
# under this share of that at 50%, where a Gaussian has 0.57 and a band has 1.
_FLAT, _THIN, _PEAKED = 0.2, 0.55, 0.65
# A line with the objects' own sign is preferred by this factor.
_PREFERRED = 1.5


def _inward(function: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
    """Accumulate along each profile, from its outer end."""
    return function.accumulate(values[:, ::-1], axis=1)[:, ::-1]


def _heights_of_lines(values: Floats) -> Floats:
    """How far each place of a profile stands above the higher of its two sides."""
    inner, outer = np.fmin.accumulate(values, axis=1), _inward(np.fmin, values)
    return np.nan_to_num(values - np.fmax(inner, outer))


def _near_lines(image: Singles, ellipses: Floats) -> tuple[Floats, Floats, Floats]:
    """Distances from each ellipse, the values there, and how much each place counts."""
    semi_minor = ellipses[:, SEMI_MINOR, None]
    distances = _LINE_REACH * semi_minor * _SPREAD_OUT
    values = median_of_rays(values_across(image, ellipses, distances, _RAYS))
    near = _NEAR_SHARE * semi_minor + _NEAR_PIXELS
    return distances, values, 1 / (1 + (distances / near) ** 2) ** 2


def line_signs(image: Singles, ellipses: Floats) -> Floats:
    """For each ellipse +1 if the line near it is bright, and -1 if it is dark."""
    _, values, nearness = _near_lines(image, ellipses)
    bright, dark = (
        (nearness * _heights_of_lines(v)).max(axis=1) for v in (values, -values)
    )
    return np.asarray(np.sign(_PREFERRED * bright - dark))


def inner_sides(image: Singles, ellipses: Floats) -> Floats:
    """How far outside each ellipse the inner side of the nearest dark line lies.

    That is the steepest place between the line and the next one further in.
    """
    distances, values, nearness = _near_lines(image, ellipses)
    rows, heights = np.arange(len(values)), _heights_of_lines(-values)
    peaks = (nearness * heights).argmax(axis=1)
    is_inside = np.arange(len(_SPREAD_OUT)) <= peaks[:, None]
    highest = _inward(np.fmax, np.where(is_inside, values, np.nan))
    # The next line begins where a quarter of the rise is lost again, beyond the noise.
    least = (highest - values[rows, peaks, None]) / 4 + heights[rows, peaks, None] / 5
    is_inside &= ~_inward(np.logical_or, highest - values > least)
    falls = -np.gradient(values, axis=1) / np.gradient(distances, axis=1)
    falls = np.nan_to_num(falls) * is_inside
    return np.where(falls.max(axis=1) > 0, distances[rows, falls.argmax(axis=1)], 0)


def is_thin_line(image: Singles, ellipses: Floats) -> Bools:
    """Whether each ellipse lies at one thin line, with the same level on both sides."""
    reach = np.minimum(_LINE_REACH * ellipses[:, SEMI_MINOR, None], _MOST_LINE_PIXELS)
    distances = reach * np.linspace(-1, 1, _LINE_PLACES)
    values = median_of_rays(values_across(image, ellipses, distances, _RAYS))
    inside = np.median(values[:, : _LINE_PLACES // 8], axis=1, keepdims=True)
    values = np.nan_to_num(values - inside)
    rows, peaks = np.arange(len(values)), abs(values).argmax(axis=1)
    with np.errstate(all="ignore"):
        shares = values / values[rows, peaks, None]
    step = distances[:, 1] - distances[:, 0]
    # A place within a tenth of a level counts in part.
    width, top = (
        step * (0.5 + 5 * (shares - level)).clip(0, 1).sum(axis=1)
        for level in (0.5, 0.8)
    )
    middle = distances[rows, peaks]
    is_beside = abs(distances - middle[:, None]) > 1.1 * width[:, None]
    is_flat = (abs(shares) * is_beside).max(axis=1) < _FLAT
    has_sides = is_beside[:, 0] & is_beside[:, -1]
    is_thin = width < _THIN * (ellipses[:, SEMI_MINOR] + middle)
    is_thin &= top < _PEAKED * width
    return np.asarray(is_flat & has_sides & is_thin & (abs(middle) < width + 1))
