"""A lone spot of the other sign within an object is a reflection, or a hole.

The network takes such a *glint* for the object, and doubts the *host* around it.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from .candidates import Candidates
from .detections import steps_of
from .overlap import nearby

# A glint has these log odds, and at most this share of its host's radius.
_LEAST_ODDS, _LARGEST = 1.5, 0.4
# The host has these log odds, and its edge this share of the strength of the glint's.
_HOST_ODDS, _HOST_EDGE = -1.5, 0.3


class Glints(NamedTuple):
    """Pairs of places among some candidates."""

    hosts: Ints
    spots: Ints
    signs: Floats  # +1 where the host is bright.


def glints_in(found: Candidates) -> Glints:
    radii, steps = found.radii, steps_of(found)
    hosts, spots = nearby(found.ellipses, radii / 2)
    is_within = radii[spots] < _LARGEST * radii[hosts]
    is_within &= found.odds[spots] > _LEAST_ODDS
    hosts, spots = hosts[is_within], spots[is_within]
    is_glint = (np.bincount(hosts)[hosts] == 1) & (found.odds[hosts] > _HOST_ODDS)
    signs = -np.sign(steps[spots])
    edges = (signs[:, None] * found.edge_profile[hosts]).max(axis=1)
    is_glint &= edges > _HOST_EDGE * abs(steps[spots])
    return Glints(hosts[is_glint], spots[is_glint], signs[is_glint])


def with_likely_hosts(found: Candidates, hosts: Ints) -> Candidates:
    """Each host is at least as likely as a glint must be."""
    odds = found.odds.copy()
    odds[hosts] = np.maximum(odds[hosts], _LEAST_ODDS)
    return found._replace(odds=odds)
