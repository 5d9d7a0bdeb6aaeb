"""The pixels around ellipses, sorted into bins by their distance from the outline.

No pixel is interpolated, so a profile has the blur of the image and no more.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints, Singles
from .._geometry import Pose, pose_of
from .._jit.kernels import kernel
from .snap import beyond

BINS = 40

# Rows of the kernel's sums.
_COUNT, _DISTANCE, _VALUE, _SQUARE = range(4)


class BinnedProfiles(NamedTuple):
    """All have a row for each ellipse and a column for each bin."""

    distances: Floats  # The mean distance of the pixels, negative inside.
    means: Floats  # 0 for an empty bin.
    counts: Floats
    variances: Floats
    shared: Floats
    """``shared[k, i, j]`` is the share of the pixels of bin i that also lie at the
    distance of bin j from a neighbour, and so get some of its light.
    """


def binned_profiles(
    image: Singles, ellipses: Floats, others: Floats, offsets: Ints, spans: Floats
) -> BinnedProfiles:
    """The bins divide the distances ``spans[k]``. What lies in a neighbour is left out.

    The neighbours of ellipse k are ``others[offsets[k]:offsets[k + 1]]``.
    """
    sums = np.zeros((len(ellipses), 4, BINS))
    shared = np.zeros((len(ellipses), BINS, BINS))
    ellipses, others, spans = (
        np.array(each, float, order="C") for each in (ellipses, others, spans)
    )
    image = np.require(image, np.float32, ["C", "A", "W"])
    bins = np.zeros(np.diff(offsets).max(initial=0), np.int64)
    _sum_all(image, ellipses, others, offsets, spans, sums, shared, bins)
    counts = sums[:, _COUNT]
    distances, means, squares = sums.swapaxes(0, 1)[_DISTANCE:] / np.maximum(counts, 1)
    middles = spans[:, :1] + np.diff(spans) * (np.arange(BINS) + 0.5) / BINS
    return BinnedProfiles(
        np.where(counts > 0, distances, middles),
        means,
        counts,
        np.maximum(squares - means**2, 0),
        shared / np.maximum(counts, 1)[..., None],
    )


@kernel
def _sum_all(
    image: Singles,
    ellipses: Floats,
    others: Floats,
    offsets: Ints,
    spans: Floats,
    sums: Floats,
    shared: Floats,
    bins: Ints,
) -> None:
    height, width = image.shape
    for k in range(len(ellipses)):
        pose, first, last = pose_of(ellipses[k]), spans[k, 0], spans[k, 1]
        neighbours, per_pixel = (
            others[offsets[k] : offsets[k + 1]],
            BINS / (last - first),
        )
        across = math.hypot(pose.a * pose.cos, pose.b * pose.sin) + last + 1
        down = math.hypot(pose.a * pose.sin, pose.b * pose.cos) + last + 1
        for y in range(max(int(pose.y - down), 0), min(int(pose.y + down) + 1, height)):
            for x in range(
                max(int(pose.x - across), 0), min(int(pose.x + across) + 1, width)
            ):
                distance, value = beyond(pose, x, y), float(image[y, x])
                if not (first <= distance < last and value == value):
                    continue
                count = _neighbour_bins(pose, neighbours, x, y, first, last, bins)
                if count < 0:
                    continue
                at = min(int((distance - first) * per_pixel), BINS - 1)
                sums[k, _COUNT, at] += 1
                sums[k, _DISTANCE, at] += distance
                sums[k, _VALUE, at] += value
                sums[k, _SQUARE, at] += value * value
                for other in range(count):
                    shared[k, at, bins[other]] += 1


@kernel
def _neighbour_bins(
    own: Pose, neighbours: Floats, x: int, y: int, first: float, last: float, bins: Ints
) -> int:
    """Fill ``bins`` with a pixel's bin for each neighbour that it is near.

    Returns how many those are, or -1 if it lies in one. An ellipse that lies around the
    object is no neighbour.
    """
    count = 0
    for k in range(len(neighbours)):
        dx, dy = neighbours[k, 0] - x, neighbours[k, 1] - y
        if dx * dx + dy * dy > (neighbours[k, 2] + last) ** 2:
            continue
        other = pose_of(neighbours[k])
        distance = beyond(other, x, y)
        if distance < last and beyond(other, own.x, own.y) > 0:
            if distance < 0:
                return -1
            bins[count] = min(int((distance - first) * BINS / (last - first)), BINS - 1)
            count += 1
    return count
