"""One pass through a volume: ellipsoids are fitted in windows, binned to their size.

The windows follow from the ellipsoids alone, so the result doesn't depend on the
chunks.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import IN_PLANE, START, STOP, Floats, Ints, Singles
from ...analysis.methods.photometry import CEILINGS
from ...edges.blurred import BLUR, DIAMETERS, LEVELS, extents_of, ways_of
from ...edges.patches import MIDDLES, lit_boxes
from ...edges.surface import LEAST_BLUR, QUALITIES, SHAPE, SurfaceBuffers, settle
from ...ellipsoid.pose import CENTRE
from ...finder.search.overlap import by_owner
from ...fit.sets import gather
from ...table.drawing import groups_of
from ...tiles.progress import Progress
from ...tiles.threads import map_in_threads, thread_count
from ...tiles.volume import Volume

# From a window's voxels to values of about unit size in which the objects are bright.
Brighten = Callable[[NDArray[Any]], Singles]

# Voxels are binned until the way from the centre to the surface is at most so many, and
# of a bin at most so many are read along an axis.
_MOST_VOXELS, _MOST_READ = 8, 4
# Objects whose centres share a cell of so many bins are read together.
_CELL = np.array([64, 128, 128])
_TO_A_TASK = 2
# In one pass a surface moves by less than this share of its extent.
_ROOM = 0.5
# Saturation is looked for at this share of the way to the surface.
_BELOW = 0.75


class Pass(NamedTuple):
    """``pairs`` are the neighbours, and ``rounds`` the most steps of one fit."""

    ellipsoids: Floats
    guesses: Floats
    pairs: tuple[Ints, Ints]
    rounds: int
    brighten: Brighten


class _SurfaceBatch(NamedTuple):
    """All in the bins of its window."""

    boxes: Ints
    ellipsoids: Floats
    guesses: Floats
    others: Floats
    offsets: Ints


def go_through(
    volume: Volume, given: Pass, chosen: Ints, progress: Progress
) -> Iterator[tuple[Ints, list[Floats]]]:
    """Some of the chosen at a time, with their new columns of ``Surfaces``."""
    ellipsoids, guesses, pairs, rounds, brighten = given
    partners, offsets = by_owner(*pairs, len(ellipsoids))
    ways = ways_of(ellipsoids)
    ways[:, IN_PLANE] = ways[:, IN_PLANE].min(axis=1, keepdims=True)
    bins = 2 ** np.ceil(np.log2(ways / _MOST_VOXELS)).clip(0).astype(np.int64)
    (centres, reach), last = lit_boxes(ellipsoids), -(-np.array(volume.shape) // bins)
    reach = reach + _ROOM * extents_of(ellipsoids) + 2 * bins
    boxes = np.stack([(centres - reach) // bins, (centres + reach) // bins + 1], axis=1)
    boxes = boxes.clip(0, last[:, None]).astype(np.int64)
    jobs, ways_back = [], []
    for members in groups_of(chosen, np.c_[bins, centres // (_CELL * bins)][chosen]):
        size, (near, firsts) = bins[members[0]], gather(offsets, members)
        first = np.minimum(boxes[members, START].min(axis=0), last[members[0]] - 1)
        stop = np.maximum(boxes[members, STOP].max(axis=0), first + 1)
        stride = np.maximum(size // _MOST_READ, 1)
        origin = first * size + (size - stride) / 2
        own = ellipsoids[members], guesses[members], ellipsoids[partners[near]]
        binned = [_rescaled(each, -origin / size, 1 / size) for each in own]
        bunch = _SurfaceBatch._make([(boxes[members] - first).clip(0), *binned, firsts])
        fit = partial(_fit, bunch, size // stride, rounds, brighten)
        window = first * size, np.minimum(stop * size, volume.shape), stride
        jobs.append(volume.job(fit, *window))
        ways_back.append((members, origin, size))
    # A few windows are of unequal sizes, so the threads share each one's ellipsoids.
    is_few = len(jobs) < 2 * thread_count() and not volume.array.lazy
    batches = [[job] for job in jobs] if is_few else [jobs]
    results = progress.track(chain(*map(volume.array.run, batches)), len(jobs))
    for (members, origin, size), (moved, *rest) in zip(ways_back, results, strict=True):
        yield members, [_rescaled(moved, origin, size), *rest]


def _rescaled(ellipsoids: Floats, shift: Floats, scale: Floats) -> Floats:
    moved = ellipsoids.copy()
    moved[:, :LEVELS] *= scale
    moved[:, CENTRE] += shift
    moved[:, BLUR] = np.maximum(moved[:, BLUR], LEAST_BLUR)
    return moved


def _fit(
    bunch: _SurfaceBatch,
    size: Ints,
    rounds: int,
    brighten: Brighten,
    voxels: NDArray[Any],
) -> tuple[Floats, ...]:
    boxes, ellipsoids, guesses, others, offsets = bunch
    stack = _binned(brighten(voxels), size)
    ellipsoids, boxes = ellipsoids.copy(), np.minimum(boxes, stack.shape)
    qualities = np.zeros((len(ellipsoids), QUALITIES))
    covariances = np.zeros((len(ellipsoids), SHAPE, SHAPE))

    def fit_some(first: int) -> None:
        some = slice(first, first + _TO_A_TASK)
        work = SurfaceBuffers.empty(np.diff(boxes[some], axis=1).prod(axis=2).max())
        given = stack, boxes[some], guesses[some], others, offsets[first:], rounds
        settle(*given, work, ellipsoids[some], qualities[some], covariances[some])

    list(map_in_threads(fit_some, range(0, len(ellipsoids), _TO_A_TASK)))
    return ellipsoids, qualities, covariances, _clipped(ellipsoids, size, voxels)


def _clipped(ellipsoids: Floats, size: Ints, voxels: NDArray[Any]) -> Floats:
    """A camera's greatest value is 255, 4095 or the like."""
    if voxels.dtype.kind not in "iu" or not voxels.size:
        return np.zeros(len(ellipsoids))
    places = ellipsoids[:, None, CENTRE] + _BELOW * MIDDLES @ ellipsoids[:, DIAMETERS]
    last = np.array(voxels.shape[:3]) - 1
    places = np.nan_to_num((places + 0.5) * size).clip(0, last)
    values = voxels[*np.moveaxis(places.astype(np.int64), 2, 0)]
    values = values[..., :3].max(axis=2) if values.ndim > 2 else values
    top = values.max(axis=1, keepdims=True)
    return np.asarray(((values == top) & np.isin(top, CEILINGS)).mean(axis=1))


def _binned(values: Singles, size: Ints) -> Singles:
    """The means of whole bins."""
    for axis, count in enumerate(size.tolist()):
        if count > 1:
            values = values.swapaxes(0, axis)
            whole = len(values) - len(values) % count
            parts = (values[k:whole:count] for k in range(1, count))
            values = (sum(parts, values[:whole:count]) / count).swapaxes(0, axis)
    return np.ascontiguousarray(values, np.float32)
