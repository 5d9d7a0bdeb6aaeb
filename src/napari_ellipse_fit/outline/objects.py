"""Group a plane's closed contours into objects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import Bools, Ints
from ..fit.sets import gather, offsets_of
from .regions import nested_pieces
from .stitch import take
from .trace import AREA, LABEL, LENGTH, Paths, X, Y


class Objects(NamedTuple):
    """Object k has the contours ``firsts[k]:firsts[k + 1]`` of ``paths``."""

    labels: NDArray[Any]
    fragmented: Bools
    firsts: Ints
    paths: Paths

    @property
    def offsets(self) -> Ints:
        """Where each object's steps begin, and the last one's end."""
        return offsets_of(self.paths.records[:, LENGTH])[self.firsts]

    def select(self, indices: Ints) -> Objects:
        contours, firsts = gather(self.firsts, indices)
        paths = take(self.paths, contours)
        return Objects(self.labels[indices], self.fragmented[indices], firsts, paths)


def as_unsigned(labels: NDArray[Any]) -> NDArray[Any]:
    """Labels as unsigned integers of the same bits: tracing only compares them."""
    if labels.dtype.kind == "b":
        return labels.astype(np.uint8)
    if labels.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = labels.astype(np.int64)
        if not (whole == labels).all():
            raise ValueError(
                f"labels must be whole numbers; found {labels[whole != labels][0]}. "
                "If this is an intensity image, measure it with a threshold instead"
            )
        labels = whole
    return labels.view(f"u{labels.itemsize}")


def label_values(bits: Ints, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Undo ``as_unsigned``, giving 64-bit integers."""
    if dtype.kind in "bf":
        return bits
    values = bits.astype(f"u{dtype.itemsize}").view(dtype)
    return values.astype(np.uint64 if dtype.str[1:] == "u8" else np.int64)


def labelled_objects(paths: Paths, dtype: np.dtype[Any], holes: bool) -> Objects:
    """One object for each label, in ascending order; ``holes`` keeps inner contours."""
    records = paths.records if holes else paths.records[paths.records[:, AREA] > 0]
    labels = label_values(records[:, LABEL], dtype)
    order = np.argsort(labels, kind="stable")
    labels = labels[order]
    first = np.ones(len(labels), bool)
    first[1:] = labels[1:] != labels[:-1]
    if first.all():
        paths = paths._replace(records=records[order])
        return Objects(labels, ~first, np.arange(len(labels) + 1), paths)

    # The order of a label's pieces must not depend on the tiling either.
    owners, records = np.cumsum(first) - 1, records[order]
    records = records[np.lexsort((records[:, X], records[:, Y], owners))]
    fragmented = np.bincount(owners, records[:, AREA] > 0) > 1
    keep = np.ones(len(records), bool)
    if not holes:
        pieces = fragmented[owners]
        several = paths._replace(records=records[pieces])
        keep[pieces] = ~nested_pieces(several, owners[pieces])
    firsts = offsets_of(np.bincount(owners[keep]))
    paths = paths._replace(records=records[keep])
    return Objects(labels[first], fragmented, firsts, paths)


def connected_objects(paths: Paths, min_area: float) -> Objects:
    """One object for each outer contour, numbered from 1 in raster order."""
    records = paths.records[paths.records[:, AREA] >= max(min_area, 1)]
    records = records[np.lexsort((records[:, X], records[:, Y]))]
    firsts = np.arange(len(records) + 1)
    whole = np.zeros(len(records), bool)
    return Objects(firsts[1:], whole, firsts, paths._replace(records=records))
