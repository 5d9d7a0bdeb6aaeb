"""What the finder has learned from examples, and its file.

The file has all the weights, so it doesn't depend on those that ship. Whatever else
gives it its meaning (``layers``, ``inputs``, ``LearnedFilter``) belongs to its version.
"""

from __future__ import annotations

import hashlib
import io
import os
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from .._atomic import replacing
from .._messages import counted
from .network.layers import weight_shapes

Weights = Mapping[str, NDArray[Any]]

FORMAT_VERSION = 1
_VERSION_KEY, _HAS_EARLIER = "ellipse_fit_examples", "has_earlier"
_MOST_BYTES = 16 * 10**6


class Traits(NamedTuple):
    """What is known of the objects besides the network."""

    finest: int  # The first level that is searched.
    sign: int  # +1 if they are brighter than beyond their edge; 0 leaves it open.
    edge: float  # Where that lies, as a multiple of the outlines that were drawn.
    log_radius: float  # In pixels; and its standard deviation.
    spread: float
    lone: bool  # Whether every image had just one.
    novelty: float  # From 0, if the shipped finder knew them, to 1.


class TrainingReport(NamedTuple):
    """What was taught, and its F1 with the shipped finder and with this one."""

    images: int
    objects: int
    before: float
    after: float


# The least and the most of each number in a file.
_LIMITS = {
    "traits": (
        Traits(0, -1, 0.3, -2, 0.01, False, 0),
        Traits(12, 1, 3, 12, 12, True, 1),
    ),
    "report": (TrainingReport(1, 1, 0, 0), TrainingReport(10**9, 10**12, 1, 1)),
}


@dataclass(frozen=True, eq=False, repr=False)
class Examples:
    """What the finder has learned, from `learn_examples`.

    Pass it to `find_ellipses` or `find_ellipsoids`, or keep it with `save`, which is
    its one public method. Printing it says how well it matches the tables that it has
    learned from.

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

    weights: Weights
    # Those of ``Normalization`` for a colour image; none if all were grey.
    mixtures: Floats
    traits: Traits
    report: TrainingReport
    path: str = ""
    has_earlier: bool = False  # Whether ``report`` is only of what was added last.
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        halves = {name: each.astype("<f2") for name, each in self.weights.items()}
        object.__setattr__(self, "weights", halves)
        content = b"".join(each.tobytes() for each in self._arrays().values())
        object.__setattr__(self, "digest", hashlib.sha256(content).hexdigest()[:16])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Examples) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, _: object) -> Examples:
        return self

    def __repr__(self) -> str:
        return f"<Examples {self.digest}. {self.words}>"

    @property
    def name(self) -> str:
        return self.path or f"examples-{self.digest}"

    @property
    def source(self) -> str:
        images, objects, *_ = self.report
        source = f"{counted(objects, 'object')} in {counted(images, 'image')}"
        return f"{source}, added to earlier examples" if self.has_earlier else source

    @property
    def words(self) -> str:
        *_, before, after = self.report
        return (
            f"Learned from {self.source}. The F1 score on these images is now "
            f"{after:.2f}, and was {before:.2f} before. This score is optimistic, "
            "because it is measured on the training images."
        )

    def to_record(self) -> dict[str, Any]:
        images, objects, *_ = self.report
        record = {"digest": self.digest, "images": images, "objects": objects}
        return record | {_HAS_EARLIER: True} if self.has_earlier else record

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file in NumPy's npz format.

        Parameters
        ----------
        path : str or path
            It is used as it is: no suffix is added.

        Raises
        ------
        OSError
            If the file cannot be written.
        """
        with replacing(Path(path)) as stream:
            stream.write(examples_as_bytes(self))

    def _arrays(self) -> dict[str, Any]:
        arrays = {
            _VERSION_KEY: np.array(FORMAT_VERSION, "<i8"),
            "traits": np.array(self.traits, "<f8"),
            "report": np.array(self.report, "<f8"),
            "mixtures": np.array(self.mixtures, "<f8"),
            **{name: self.weights[name] for name in weight_shapes()},
        }
        if self.has_earlier:  # It is left out otherwise, so that old digests stay.
            arrays[_HAS_EARLIER] = np.array(1, "<i8")
        return arrays


def as_examples(given: Any) -> Examples | None:
    """From the argument ``examples``."""
    if given is None or isinstance(given, Examples):
        return given
    if not isinstance(given, str | os.PathLike):
        raise ValueError(
            "examples must be the result of learn_examples, or the path of its file; "
            f"got {given!r:.60}"
        )
    if os.path.isdir(path := os.fsdecode(given)):
        raise ValueError(f"the examples must be a file, and {path} is a folder")
    try:
        with open(path, "rb") as file:
            return replace(_checked(_read(file)), path=path)
    except ValueError as error:
        raise ValueError(f"the examples {path}: {error}") from None


def examples_as_bytes(examples: Examples) -> bytes:
    """The content of their file."""
    stream = io.BytesIO()
    np.savez_compressed(stream, **examples._arrays())
    return stream.getvalue()


def examples_from_bytes(content: bytes) -> Examples:
    return _checked(_read(io.BytesIO(content)))


def is_examples_file(path: Path) -> bool:
    """Never raises."""
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{_VERSION_KEY}.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _read(file: BinaryIO) -> dict[str, NDArray[Any]]:
    """``zipfile`` stops at the sizes that it is told, so they can be trusted."""
    size = file.seek(0, os.SEEK_END)
    try:
        if size <= _MOST_BYTES:
            archive = zipfile.ZipFile(file)
            size = sum(entry.file_size for entry in archive.infolist())
        if size <= _MOST_BYTES:
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    archive.open(name), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except Exception:  # Of many kinds, from zipfile, zlib and NumPy.
        raise ValueError("the file is damaged, or is not a file of examples") from None
    raise ValueError(
        f"the file holds {size / 1e6:,.0f} MB, over the limit of "
        f"{_MOST_BYTES / 1e6:.0f} MB"
    )


def _checked(arrays: Weights) -> Examples:
    def array(name: str, *shapes: tuple[int, ...]) -> NDArray[Any]:
        own = arrays.get(name, np.array(""))
        least, most = _LIMITS.get(name, (-6e4, 6e4))
        is_right = own.dtype.kind in "if" and own.shape in shapes
        if not (is_right and ((own >= least) & (own <= most)).all()):
            raise ValueError(f"the file is damaged: {name!r} is missing or wrong")
        return own

    if _VERSION_KEY not in arrays:
        raise ValueError("this is not a file of examples")
    if (version := array(_VERSION_KEY, ())) != FORMAT_VERSION:
        raise ValueError(
            f"the file has the format {version}, and this release reads "
            f"{FORMAT_VERSION}: upgrade napari-ellipse-fit"
        )
    traits = Traits(*array("traits", (len(Traits._fields),)).tolist())
    images, objects, *scores = array("report", (len(TrainingReport._fields),)).tolist()
    return Examples(
        {name: array(name, shape) for name, shape in weight_shapes().items()},
        array("mixtures", (0, 3), (2, 3)),
        traits._replace(
            finest=int(traits.finest), sign=round(traits.sign), lone=bool(traits.lone)
        ),
        TrainingReport(int(images), int(objects), *scores),
        has_earlier=_HAS_EARLIER in arrays,
    )
