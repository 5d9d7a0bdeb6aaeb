"""Teach the finder from images and their tables."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._messages import counted
from ...dataset import Dataset
from ...finder.examples import Examples, as_examples
from ...finder.learning.fine_tuning import common_mixtures, finest_level, learn
from ...finder.learning.patches import patch_of, read_level, windows_of
from ...finder.learning.rng import RandomGenerator
from ...finder.search.normalization import (
    Normalization,
    normalization_of_plane,
    normalization_of_window,
)
from ...tiles.array import TiledPlane
from ...tiles.plane import Box
from ...tiles.progress import ProgressCallback
from ..region_argument import as_region
from ..settings import Settings
from ..tasks import kernel_groups_for, once_compiled
from .training_planes import MOST_PLANES, TrainingImage, planes_of

# So many pixels are learned from, at most. This bounds the time and the memory.
_MOST_PIXELS = 2**22
# Of a plane with more pixels than this, only a part is normalized.
_MAX_SAMPLED_PIXELS = 2**25
# With fewer objects, or a lower F1 of its own table, the user is warned.
_FEW, _POOR = 3, 0.7


def learn_examples(
    images: Sequence[Any],
    tables: Sequence[pd.DataFrame],
    *,
    rejected: Sequence[pd.DataFrame | None] | None = None,
    complete: bool = True,
    examples: Examples | str | os.PathLike[str] | None = None,
    region: Any = None,
    rgb: bool | None = None,
    seed: int = 0,
    progress: ProgressCallback | None = None,
) -> Examples:
    """Teach the finder which objects are wanted, from corrected tables or a few marks.

    The network is fine-tuned on them, which takes less than half a minute.

    Parameters
    ----------
    images : list of array_like or Dataset
        Intensities. The last two axes of each, colour aside, are the plane. Of a
        stack, the planes that have rows are learned from.
    tables : list of pandas.DataFrame
        For each image a table of its wanted objects, from any ``measure_`` function
        or from `read_table`. The outlines may be loose.
    rejected : list of pandas.DataFrame, optional
        For each image a table of rows that are not wanted, or None. These are usually
        the wrong rows of `find_ellipses`.
    complete : bool, optional
        Whether `tables` have all the wanted objects, so that the rest of each image
        is background. With False they have only some, and other wanted objects may
        lie anywhere. About four wanted and four rejected rows in each of three images
        are a good start.
    examples : Examples or path, optional
        What was learned earlier. The new examples are added to it. By default,
        learning starts from the finder as it is shipped.
    region : array_like or list, optional
        The part of the images to learn from, as where the tables are complete: a mask
        or polygons of (y, x) vertices, or a list that has one such region, or None,
        for each image.
    rgb : bool, optional
        Whether the last axis holds colours. By default it does if its length is 3 or
        4.
    seed : int, optional
        The same seed gives the same result.
    progress : callable, optional
        It is called with the fraction that is done, from 0 to 1. Raise an exception in
        it to cancel.

    Returns
    -------
    Examples
        What was learned, for the argument ``examples`` of `find_ellipses` and
        `find_ellipsoids`.

    Raises
    ------
    ValueError
        If no table has an ellipse, or a table is not of its image.
    OSError
        If the file of `examples` cannot be read.

    Warns
    -----
    UserWarning
        If the examples are too few, or contradict each other.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import find_ellipses, learn_examples, measure_labels
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> labels = np.tile(inside, (2, 2))
    >>> image = np.random.default_rng(0).normal(10 + 80 * labels, 3)
    >>> examples = learn_examples([image], [measure_labels(labels)])
    >>> examples.save("cells.npz")
    >>> len(find_ellipses(image, examples="cells.npz"))
    4

    Add two marked objects of another image to that:

    >>> other = image[::-1]
    >>> marked = find_ellipses(other).iloc[:2]
    >>> more = learn_examples([other], [marked], complete=False, examples=examples)
    >>> len(find_ellipses(other, examples=more))
    4
    """
    if isinstance(tables, pd.DataFrame):
        images, tables = [images], [tables]
    if len(images) != len(tables):
        raise ValueError(
            "images and tables must be lists with a table for each image; got "
            f"{len(images)} and {len(tables)}"
        )
    if rejected is None or isinstance(rejected, pd.DataFrame):
        rejected = [None] * len(images) if rejected is None else [rejected]
    if len(rejected) != len(images):
        raise ValueError(
            "rejected must be a list with a table, or None, for each image; got "
            f"{len(rejected)} for {counted(len(images), 'image')}"
        )
    if complete not in (True, False):
        raise ValueError(f"complete must be True or False; got {complete!r:.60}")
    is_each = isinstance(region, list | tuple) and len(region) == len(images)
    training_images = []
    for k, (image, table) in enumerate(zip(images, tables, strict=True)):
        own = as_region(region[k] if is_each else region)
        data = Dataset.of(image, "image", rgb)
        training_images.append(
            TrainingImage(f"image {k + 1}", data, table, own, rejected[k], complete)
        )
    learned, doubts = learn_from(training_images, as_examples(examples), seed, progress)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return learned


def learn_from(
    training_images: Sequence[TrainingImage],
    earlier: Examples | None,
    seed: int = 0,
    report: ProgressCallback | None = None,
) -> tuple[Examples, list[str]]:
    """Also what the user should be warned of."""
    rng, planes = RandomGenerator(seed), []
    for number, training_image in enumerate(training_images):
        try:
            planes += planes_of(number, training_image, rng)
        except ValueError as error:
            raise ValueError(f"{training_image.name}: {error}") from None
    is_empty = np.array([not len(plane.marks.wanted) for plane in planes])
    if is_empty.all():
        raise ValueError("there is nothing to learn from: no table has an ellipse")
    order = np.argsort(rng.random(len(planes)) + is_empty / 2)
    planes = [planes[k] for k in np.sort(order[:MOST_PLANES])]

    progress = once_compiled(kernel_groups_for("find", Settings()), report)
    ellipses = [plane.marks.wanted for plane in planes]
    finest = finest_level(np.vstack(ellipses), earlier)
    budget = _MOST_PIXELS // len(planes)
    normalizations = []
    for plane in progress.take(0.02).track(planes, len(planes)):
        if min(plane.pixels.shape) >> finest < 8:
            raise ValueError(f"{training_images[plane.number].name}: it is too small")
        windows = windows_of(rng, plane.pixels.shape, plane.ellipses, finest, budget)
        if (normalization := _normalization_of(plane.pixels, windows[0])) is None:
            raise ValueError(
                f"{training_images[plane.number].name}: its pixels are all alike"
            )
        normalizations.append((plane, windows, normalization))
    mixtures = common_mixtures([each[2] for each in normalizations], earlier)
    patches = []
    for plane, windows, normalization in progress.take(0.02).track(
        normalizations, len(planes)
    ):
        normalization = normalization.in_mixtures(mixtures)
        for window in windows:
            level = read_level(plane.pixels, normalization, plane.sides, finest, window)
            patch = patch_of(level, plane.marks, normalization, plane.number)
            has_marks = len(patch.ellipses) or len(patch.rejected)
            if patch.levels[0][-1].any() and (patch.is_complete or has_marks):
                patches.append(patch)
    if not any(len(patch.ellipses) for patch in patches):
        raise ValueError("there is nothing to learn from: the regions are too small")
    examples, scores = learn(patches, ellipses, mixtures, earlier, seed, progress)
    poor = [training_images[k] for k, f1 in scores.items() if f1 < _POOR]
    return examples, _doubts(examples, poor)


def _normalization_of(plane: TiledPlane, window: Box) -> Normalization | None:
    if plane.shape[0] * plane.shape[1] <= _MAX_SAMPLED_PIXELS:
        return normalization_of_plane(plane)
    top, left, bottom, right = window
    part = Box(top, left, min(bottom, top + 4096), min(right, left + 4096))
    return plane.run([plane.job(normalization_of_window, part)], 0)[0]


def _doubts(examples: Examples, poor: list[TrainingImage]) -> list[str]:
    _, objects, before, after = examples.report
    doubts = []
    if objects < _FEW and not examples.has_earlier:
        doubts.append(
            f"{examples.source}: too few for reliable results. Add more images."
        )
    # A few marks are mostly of the hardest cases, so a low score is usual for them.
    if names := _listed([each.name for each in poor if each.is_complete]):
        doubts.append(
            f"The rows of {names} are still matched poorly. Objects may be missing "
            "from those tables, or the examples may contradict each other. Each table "
            "needs all the wanted objects of its image, and no others."
        )
    if after < before - 0.02:
        other = (
            "earlier examples match"
            if examples.has_earlier
            else "default finder matches"
        )
        doubts.append(f"The {other} these images better, so consider going back.")
    return doubts


def _listed(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 5 else [*names[:5], "…"])
