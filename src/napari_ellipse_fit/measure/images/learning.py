"""Teach the finder from images and their tables."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._arrays import CENTER_YX, SEMI_MAJOR, SEMI_MINOR, Bools, Floats
from ...dataset import Dataset
from ...finder.examples import Examples
from ...finder.learning.fine_tuning import common_mixtures, finest_level, learn
from ...finder.learning.patches import patch_of, read_level, windows_of
from ...finder.learning.rng import RandomGenerator
from ...finder.search.normalization import (
    Normalization,
    normalization_of_plane,
    normalization_of_window,
)
from ...table.recorded import (
    pixel_parameters,
    recorded_calibration,
    require_ellipses,
    row_records,
    stated_planes,
)
from ...table.units import PIXEL
from ...tiles.array import TiledPlane
from ...tiles.plane import Box
from ...tiles.progress import Progress, ProgressCallback
from ..region import Region
from ..region_argument import as_region
from ..settings import Settings
from ..tasks import kernel_groups_for, once_compiled

# What is learned from, at most. This bounds the time and the memory.
MOST_PLANES, _MOST_PIXELS = 40, 2**22
# Of a plane with more pixels than this, only a part is normalized.
_MAX_SAMPLED_PIXELS = 2**25
# With fewer objects, or a lower F1 of its own table, the user is warned.
_FEW, _POOR = 3, 0.7


class TrainingImage(NamedTuple):
    """An image, and a table of all its objects, or of all those within a region."""

    name: str
    image: Dataset
    table: pd.DataFrame
    region: Region | None = None


class _TrainingPlane(NamedTuple):
    number: int  # That of its training image.
    pixels: TiledPlane
    ellipses: Floats
    sides: Floats
    region: Region | None
    rim: float  # So near to the border, objects may have been left out.

    def is_complete(self, yx: Floats) -> Bools:
        array, index = self.pixels.array, self.pixels.index
        room = np.minimum(yx + 1, np.subtract(array.plane_shape, yx)).min(axis=1)
        inside = (room > self.rim) | (self.rim == 0)
        if self.region is not None:
            inside &= self.region.holds_on(index, yx, array.shape)
        return inside


def learn_examples(
    images: Sequence[Any],
    tables: Sequence[pd.DataFrame],
    *,
    region: Any = None,
    rgb: bool | None = None,
    seed: int = 0,
    progress: ProgressCallback | None = None,
) -> Examples:
    """Teach the finder which objects are wanted, from corrected tables.

    The network is fine-tuned on them, which takes about half a minute.

    Parameters
    ----------
    images : list of array_like or Dataset
        Intensities. The last two axes of each, colour aside, are the plane. Of a
        stack, the planes that have rows are learned from.
    tables : list of pandas.DataFrame
        For each image a table of all its wanted objects, from any ``measure_``
        function or from `read_table`. The outlines may be loose.
    region : array_like or list, optional
        Where the tables are complete, if that is not everywhere: a mask or polygons of
        (y, x) vertices, or a list that has one such region, or None, for each image.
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
    """
    if isinstance(tables, pd.DataFrame):
        images, tables = [images], [tables]
    if len(images) != len(tables):
        raise ValueError(
            "images and tables must be lists with a table for each image; got "
            f"{len(images)} and {len(tables)}"
        )
    is_each = isinstance(region, list | tuple) and len(region) == len(images)
    training_images = []
    for k, (image, table) in enumerate(zip(images, tables, strict=True)):
        own = as_region(region[k] if is_each else region)
        data = Dataset.of(image, "image", rgb)
        training_images.append(TrainingImage(f"image {k + 1}", data, table, own))
    examples, doubts = learn_from(training_images, seed, progress)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return examples


def learn_from(
    training_images: Sequence[TrainingImage],
    seed: int = 0,
    report: ProgressCallback | None = None,
) -> tuple[Examples, list[str]]:
    """Also what the user should be warned of."""
    rng, planes = RandomGenerator(seed), []
    for number, training_image in enumerate(training_images):
        try:
            planes += _planes_of(number, training_image, rng)
        except ValueError as error:
            raise ValueError(f"{training_image.name}: {error}") from None
    is_empty = np.array([not len(plane.ellipses) for plane in planes])
    if is_empty.all():
        raise ValueError("there is nothing to learn from: no table has an ellipse")
    order = np.argsort(rng.random(len(planes)) + is_empty / 2)
    planes = [planes[k] for k in np.sort(order[:MOST_PLANES])]

    progress = once_compiled(kernel_groups_for("find", Settings()), report)
    ellipses = [plane.ellipses for plane in planes]
    finest, budget = finest_level(np.vstack(ellipses)), _MOST_PIXELS // len(planes)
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
    mixtures, patches = common_mixtures([each[2] for each in normalizations]), []
    for plane, windows, normalization in progress.take(0.02).track(
        normalizations, len(planes)
    ):
        normalization = normalization.in_mixtures(mixtures)
        for window in windows:
            level = read_level(plane.pixels, normalization, plane.sides, finest, window)
            given = plane.ellipses, plane.is_complete, normalization, plane.number
            if (patch := patch_of(level, *given)).levels[0][-1].any():
                patches.append(patch)
    if not any(len(patch.ellipses) for patch in patches):
        raise ValueError("there is nothing to learn from: the regions are too small")
    examples, scores = learn(patches, ellipses, mixtures, seed, progress)
    poor = [training_images[k].name for k, f1 in scores.items() if f1 < _POOR]
    return examples, _doubts(examples, poor)


def _planes_of(
    number: int, training_image: TrainingImage, rng: RandomGenerator
) -> list[_TrainingPlane]:
    _, image, table, region = training_image
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"its table must be a DataFrame; got {table!r:.60}")
    require_ellipses(table, "learning")
    (record, *others), _ = row_records(table)
    if others or ("file" in table and table["file"].nunique() > 1):
        raise ValueError("its table has the rows of several images: give each its own")
    settings, array = record.get("settings", {}), image.tiled("image")
    if region is not None:
        (region := region.matched_to(image)).check(array.shape)
    elif settings.get("region"):
        raise ValueError(
            f"its table was measured within {settings['region']}: give that region "
            "too, or all beyond it is taught to be empty"
        )
    if "unit" not in table and "calibration" not in record:
        table = table.assign(unit=PIXEL)
    calibration = recorded_calibration(table, record)
    ellipses, indices = np.empty((0, 5)), stated_planes(table)
    if len(table):
        ellipses = pixel_parameters(table, calibration) - [*image.corner[::-1], 0, 0, 0]
    is_fitted = np.isfinite(np.c_[ellipses, indices]).all(axis=1) & (
        ellipses[:, SEMI_MINOR] > 0
    )
    ellipses, indices = ellipses[is_fitted], np.rint(indices[is_fitted]).astype(int)
    leading = array.shape[:-2]
    if not len(ellipses):
        indices = np.zeros((0, len(leading)), int)
    yx, reach = ellipses[:, CENTER_YX], ellipses[:, SEMI_MAJOR, None]
    is_off = (yx < -reach - 1) | (yx > np.add(array.plane_shape, reach))
    if (
        indices.shape[1] != len(leading)
        or ((indices < 0) | (indices >= leading)).any()
        or is_off.sum() > len(yx) / 10
    ):
        raise ValueError(
            f"its table is of another image: the rows don't lie in one of {array.shape}"
        )
    planes = []
    occupied, which = np.unique(indices, axis=0, return_inverse=True)
    places = [*map(tuple, occupied.tolist())] if leading else [()]
    for k in np.sort(rng.permutation(len(places))[:MOST_PLANES]):
        pixels = TiledPlane(array, places[k], Progress(), as_grey=False)
        own = ellipses[which.ravel() == k]
        rim = (
            np.median(own[:, SEMI_MAJOR])
            if settings.get("exclude_border") and len(own)
            else 0
        )
        plane = _TrainingPlane(number, pixels, own, calibration.sides[-2:], region, 0)
        own = own[plane.is_complete(own[:, CENTER_YX])]
        planes.append(plane._replace(ellipses=own, rim=float(rim)))
    return planes


def _normalization_of(plane: TiledPlane, window: Box) -> Normalization | None:
    if plane.shape[0] * plane.shape[1] <= _MAX_SAMPLED_PIXELS:
        return normalization_of_plane(plane)
    top, left, bottom, right = window
    part = Box(top, left, min(bottom, top + 4096), min(right, left + 4096))
    return plane.run([plane.job(normalization_of_window, part)], 0)[0]


def _doubts(examples: Examples, poor: list[str]) -> list[str]:
    _, objects, before, after = examples.report
    doubts = []
    if objects < _FEW:
        doubts.append(f"{examples.source}: too few to rely on. Teach it more images.")
    if poor:
        names = ", ".join(poor if len(poor) <= 5 else [*poor[:5], "…"])
        doubts.append(
            f"The rows of {names} are still matched poorly. Objects may be missing "
            "there, or the examples contradict each other: each table needs all the "
            "wanted objects of its image, and no others."
        )
    if after < before - 0.02:
        doubts.append("The shipped finder matches these images better: keep to that.")
    return doubts
