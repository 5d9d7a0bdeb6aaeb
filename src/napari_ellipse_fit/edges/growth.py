"""From a seed to an ellipse: trace the edge around it, refit, and repeat."""

import math

import numpy as np

from .._geometry import Pose, pose_of
from .._jit import Floats, kernel
from ..fit.direct import direct_fit
from .pyramid import Pyramid
from .seeds import SIGN
from .survey import Singles
from .web import COS, RAYS, RINGS, SIN, Web, spin, trace_edge, web_weights

# For each round, the rings' spacing on a log scale: from 0.4 to 2.5 radii at first.
_SPACINGS = 0.11, 0.088, 0.07, 0.056, 0.055
# A longer edge is worth more, which keeps an outline from sinking to a bright core.
_OUTWARD, _PULL = 0.85, 0.3
_ROUNDS = np.array(
    [
        web_weights(np.exp(step * (np.arange(RINGS) - 8.5)), _OUTWARD, _PULL)
        for step in _SPACINGS
    ]
)

# A seed dies with an edge of less mean gain, or as an ellipse beyond these limits.
_LEAST_GAIN, _LEAST_SEMI_MINOR, _MOST_ASPECT = 0.25, 1.5, 12.0
# It is fully grown when it moves by less than this share of its semi-minor axis.
_SETTLED = 0.08
# A ray is fitted if its edge has this share of the mean gain.
_SOUND = 0.7

# No sample lies further from an ellipse's centre than this many semi-major axes.
_WEB_RADIUS = 2.6
# With a finite reach, a centre moves no further from its seed, in pixels.
MOST_DRIFT = 64


def grow(pyramid: Pyramid, seeds: Floats, reach: float) -> Floats:
    """The ellipses of the seeds that live, and look no further than ``reach``."""
    grown = np.array(seeds, float, order="C")
    _grow_all(pyramid, grown, float(reach), _ROUNDS, Web.empty(), np.empty((2, RAYS)))
    return grown[grown[:, 3] > 0]


@kernel
def _grow_all(
    pyramid: Pyramid,
    seeds: Floats,
    reach: float,
    rounds: Singles,
    web: Web,
    points: Floats,
) -> None:
    for k in range(len(seeds)):
        seed = seeds[k]
        pose = pose_of(seed)
        alive = _WEB_RADIUS * pose.a < reach
        for turn in range(len(rounds) if alive else 0):
            spin(pyramid, pose, seed[SIGN], rounds[turn], web)
            gain = trace_edge(rounds[turn], web)
            alive = gain > _LEAST_GAIN
            if not alive:
                break
            last, pose = pose, _refitted(pose, gain, web, points)
            strayed = max(abs(pose.x - seed[0]), abs(pose.y - seed[1]))
            alive = pose.b > _LEAST_SEMI_MINOR and pose.a < _MOST_ASPECT * pose.b
            alive &= strayed + _WEB_RADIUS * pose.a < reach
            alive &= strayed < MOST_DRIFT or reach == math.inf
            moved = math.sqrt((pose.x - last.x) ** 2 + (pose.y - last.y) ** 2)
            moved += abs(pose.a - last.a) + abs(pose.b - last.b)
            if not alive or (turn > 0 and moved < _SETTLED * pose.b):
                break
        seed[0], seed[1], seed[2], seed[3] = pose.x, pose.y, pose.a, pose.b * alive
        seed[4] = math.atan2(pose.sin, pose.cos)


@kernel
def _refitted(pose: Pose, gain: float, web: Web, points: Floats) -> Pose:
    """Without an edge the path follows its ring; a few such rays steady the fit."""
    x, y, n = points[0], points[1], 0
    for ray in range(RAYS):
        ring = web.path[ray]
        cut = math.isnan(web.samples[(ray + 1) * RINGS + min(ring + 2, RINGS - 1)])
        if (
            web.gains[ray * RINGS + ring] > _SOUND * gain
            or ray % (2 if cut else 4) == 0
        ):
            u, v = (
                web.radii[ray] * pose.a * COS[ray],
                web.radii[ray] * pose.b * SIN[ray],
            )
            x[n] = pose.x + u * pose.cos - v * pose.sin
            y[n] = pose.y + u * pose.sin + v * pose.cos
            n += 1
    return direct_fit(x, y, n)
