"""Real images with reference labels: which of them may teach, and their ellipses.

A folder of kinds holds ``KIND/images/`` and ``KIND/labels/``, with the same file names.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import imageio.v3 as iio
from numpy.typing import NDArray
from skimage.measure import label

from napari_ellipse_fit import measure_labels
from napari_ellipse_fit._arrays import Floats

from .examples import Example, moments

Labelled = tuple[NDArray[Any], NDArray[Any]]


class Kind(NamedTuple):
    share: float  # Of the real crops; a kind with none is left out of the training.
    trust: float = 1.0  # That what has no label is no object.
    size: float = 1.0  # Of the objects, beside that of their labels.


KINDS = {
    "nuclei": Kind(15),
    "nuclei-hard": Kind(10),
    "nuclei-bright-field": Kind(4),
    "histology": Kind(21),
    "particles": Kind(22),
    "axons": Kind(13),
    "bubbles": Kind(4, trust=0.3),
    "colony-tiles": Kind(5, trust=0.6, size=0.8),
    "mouse-embryos-3d": Kind(6),
    "insect-embryos": Kind(0),
    "egg-chambers": Kind(0),
    "yeast": Kind(0),
    "ovule-3d": Kind(0),
}


def files_of(folder: Path, kind: str, *, set_aside: bool) -> Iterator[Labelled]:
    """Images or stacks with their labels.

    Set aside for figures are every sixth file of a kind that is trained, and every
    second of one that is not. These teach nothing and choose no constant.
    """
    paths = sorted((folder / kind / "images").glob("*.*"))
    if not paths:
        raise SystemExit(f"there are no images in {folder / kind / 'images'}")
    for number, path in enumerate(paths, 1):
        if (number % 6 == 3 if KINDS[kind].share else number % 2 == 0) != set_aside:
            continue
        image = iio.imread(path)
        labels = iio.imread(next((folder / kind / "labels").glob(f"{path.stem}.*")))
        yield image, labels


def labelled(folder: Path, kind: str, *, set_aside: bool) -> Iterator[Labelled]:
    """Of a stack, every fifth slice that has any labels."""
    for image, labels in files_of(folder, kind, set_aside=set_aside):
        if labels.ndim == 2:
            yield image, labels
        else:
            slices = zip(image[2::5], labels[2::5], strict=True)
            yield from ((each, label(own)) for each, own in slices if own.any())


def real_examples(folder: Path) -> dict[str, list[Example]]:
    return {
        name: [
            Example.of(image, _ellipses(labels, kind.size), trust=kind.trust)
            for image, labels in labelled(folder, name, set_aside=False)
        ]
        for name, kind in KINDS.items()
        if kind.share
    }


def _ellipses(labels: NDArray[Any], size: float) -> Floats:
    """Those of the moments; but an object that the border cuts is made whole."""
    ellipses = moments(labels)
    table = measure_labels(labels, binary=False)
    fits = table[["center_x", "center_y", "semi_major", "semi_minor", "phi"]].to_numpy()
    is_cut = table["flags"].str.contains("touches_border").to_numpy()
    growth = fits[:, 2] * fits[:, 3] / (ellipses[:, 2] * ellipses[:, 3])
    whole = is_cut & (growth > 0.9) & (growth < 4)
    ellipses[whole] = fits[whole]
    return ellipses * [1, 1, size, size, 1]
