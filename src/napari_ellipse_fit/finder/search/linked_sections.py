"""Rough ellipsoids, from the sections that lie on top of each other."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import PHI, SEMI_AXES, SEMI_MAJOR, SEMI_MINOR, Floats, Ints
from ...ellipsoid.overlap import near_pairs
from .candidates import Candidates
from .detections import heights_of
from .overlap import nearby, shared
from .projections import ZProjections

# An object is taken to be at least this share as thick as it is wide, or one
# projection.
_FLATTEST = 0.6
# Two sections are of one object if this share of the smaller lies over the larger.
_ON_TOP = 0.5
# With less than this share of its peak's light, a section is only that one's glow.
_GLOW = 0.25
# A section's bulk is its area times this power of its height. With none, haze is bulky.
_BRIGHT = 0.3


# Light out of focus forms a disc around the axis of its source, within this share of
# the disc's radius and up to so many radii away along z. It is at least so many times
# as wide, with at most this share of the height, and so many times the light.
_ON_AXIS, _FURTHEST, _WIDER, _DIMMER, _MOST_LIGHT = 0.3, 8.0, 1.15, 0.4, 3.0


def in_focus(
    sections: Candidates, projections: ZProjections, sides: Floats
) -> Candidates:
    """Those that are not the blur of a brighter one, as in a wide-field stack.

    Such discs are large and have clear rings, so they would outvote their source.
    """
    (numbers, flat), radii = projections.apart(sections.ellipses), sections.radii
    heights = np.maximum(heights_of(sections, 1), heights_of(sections, -1))
    pairs = np.array(nearby(flat, _ON_AXIS * radii / 2))
    disc, source = np.where(radii[pairs[0]] > radii[pairs[1]], pairs, pairs[::-1])
    depths = abs(numbers[disc] - numbers[source]) * projections.thickness * sides[0]
    widening, dimming = radii[disc] / radii[source], heights[disc] / heights[source]
    is_blur = (depths > 0) & (depths < _FURTHEST * radii[disc] * sides[1:].max())
    is_blur &= (widening > _WIDER) & (dimming < _DIMMER) & (sections.odds[source] > 0)
    is_blur &= dimming * widening**2 < _MOST_LIGHT
    return sections.select(~np.isin(np.arange(len(radii)), disc[is_blur]))


class LinkedSections(NamedTuple):
    """In voxels. A rough ellipsoid has ``(p − centre)ᵀ spread⁻¹ (p − centre) = 1``."""

    centres: Floats
    spreads: Floats
    heights: Floats  # How much brighter than its surroundings.
    odds: Floats  # The log odds of the likeliest section.
    volumes: Floats  # What its sections fill of their projections.

    def take(self, which: Any) -> "LinkedSections":
        return LinkedSections._make(column[which] for column in self)


def link_sections(
    ellipses: Floats,
    heights: Floats,
    odds: Floats,
    projections: ZProjections,
    sides: Floats,
) -> LinkedSections:
    """From sections of the tall plane. ``sides`` are a voxel's.

    Each section is linked to the one with the most light just above or below it. So the
    sections around each peak along z form a group, whose moments give the ellipsoid. A
    dim object may be only a shoulder of a bright one, but then it is a peak of bulk.
    """
    places, (numbers, flat) = projections.places(ellipses), projections.apart(ellipses)
    areas = flat[:, SEMI_MAJOR] * flat[:, SEMI_MINOR]
    reach = _FLATTEST * flat[:, SEMI_MINOR] * np.sqrt(sides[1] * sides[2]) / sides[0]
    reach = np.maximum(reach, 1.01 * projections.thickness)
    extents = np.c_[reach, flat[:, SEMI_MAJOR], flat[:, SEMI_MAJOR]] / 2
    i, j = near_pairs(places, extents)
    swap = areas[i] < areas[j]
    on_top = shared(flat[np.where(swap, j, i)], flat[np.where(swap, i, j)]) > _ON_TOP
    on_top &= numbers[i] != numbers[j]
    links, light = (
        np.hstack([(i[on_top], j[on_top]), (j[on_top], i[on_top])]),
        areas * heights,
    )
    parents, own = _strongest_linked(links, light), np.arange(len(light))
    is_shoulder = (_strongest_linked(links, areas * heights**_BRIGHT) == own) & (
        parents[parents] != parents
    )
    parents[is_shoulder] = own[is_shoulder]
    while (parents != parents[parents]).any():
        parents = parents[parents]
    peaks, owners = np.unique(parents, return_inverse=True)

    weights = np.maximum(light / light[parents] - _GLOW, 0)
    weights /= np.bincount(owners, weights)[owners]
    centres, spreads = np.zeros((len(peaks), 3)), np.zeros((len(peaks), 3, 3))
    np.add.at(centres, owners, weights[:, None] * places)
    away = places - centres[owners]
    moments = 5 * away[:, :, None] * away[:, None]
    sin, cos = np.sin(flat[:, PHI]), np.cos(flat[:, PHI])
    axes = (
        np.array([[sin, cos], [cos, -sin]]).transpose(2, 0, 1)
        * flat[:, SEMI_AXES, None]
    )
    moments[:, 1:, 1:] += np.einsum("nki,nkj->nij", axes, axes)
    moments[:, 0, 0] += np.maximum(projections.thickness, reach / 2) ** 2
    np.add.at(spreads, owners, weights[:, None, None] * moments)
    best = np.full(len(peaks), -np.inf)
    np.maximum.at(best, owners, odds)
    volumes = np.bincount(owners, np.pi * projections.thickness * areas).astype(float)
    return LinkedSections(centres, spreads, heights[peaks], best, volumes)


def _strongest_linked(links: Ints, weights: Floats) -> Ints:
    """For each, the weightiest of itself and those that it is linked to."""
    order = np.argsort(weights, kind="stable")
    ranks = np.argsort(order)
    highest = ranks.copy()
    np.maximum.at(highest, links[0], ranks[links[1]])
    return order[highest]
