"""Making the thumbnails that are in view, in the background, and keeping the last."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from qtpy.QtCore import QPointF
from qtpy.QtGui import QImage, QPolygonF

from ....dataset import Dataset
from ....review.gallery import Item
from ....review.thumbnails import Thumbnail, thumbnail_of
from ....table.columns import axis_columns, defining_columns
from ...jobs import Job, JobSteps
from ...state.wording import in_words

# So many are made before they are shown, and before it looks at what is in view now.
_AT_ONCE = 12
_PICTURES_KEPT, _IMAGES_KEPT = 2000, 4


class Picture(NamedTuple):
    """A thumbnail as Qt draws it; or else the ``problem``."""

    image: QImage | None = None
    outlines: Sequence[QPolygonF] = ()
    problem: str = ""


def key_of(item: Item) -> Hashable:
    """It differs whenever the item's picture does."""
    names = [*axis_columns(item.row), *defining_columns(item.row)]
    values = dict(zip(item.row.columns, item.row.to_numpy()[0], strict=True))
    return item.image.pixels_key, *(values[name] for name in names)


class Pictures:
    """``on_made`` is called when there are new ones."""

    def __init__(self, on_made: Callable[[], None]) -> None:
        self._job = Job(on_made)
        self._pictures: dict[Hashable, Picture] = {}
        self._images: dict[Hashable, Dataset] = {}

    def get(self, key: Hashable) -> Picture | None:
        return self._pictures.get(key)

    def make(self, wanted: Sequence[tuple[Hashable, Item]]) -> None:
        """Start on the first few that are missing. They are all of one image."""
        missing = [(key, item) for key, item in wanted if key not in self._pictures]
        if missing and not self._job.is_running:
            first = missing[0][1].image.key
            own = [(key, item) for key, item in missing if item.image.key == first]
            self._job.start(self._steps(dict(own[:_AT_ONCE])))

    def close(self) -> None:
        self._job.cancel()
        self._pictures, self._images = {}, {}

    def _steps(self, items: dict[Hashable, Item]) -> JobSteps:
        image = next(iter(items.values())).image
        calibration, pixels_key = image.state.space.calibration, image.pixels_key
        try:
            if (pixels := self._images.pop(pixels_key, None)) is None:
                read = image.reader()
                pixels = yield lambda _: read()
            self._images[pixels_key] = pixels
            thumbnails = yield lambda _: [
                thumbnail_of(pixels, item.row, calibration) for item in items.values()
            ]
            self._pictures.update(zip(items, map(_picture_of, thumbnails), strict=True))
        except Exception as error:  # Whatever a decoder raises.
            self._pictures |= dict.fromkeys(items, Picture(problem=in_words(error)))
        for key in [*self._pictures][:-_PICTURES_KEPT]:
            del self._pictures[key]
        for key in [*self._images][:-_IMAGES_KEPT]:
            del self._images[key]


def _picture_of(thumbnail: Thumbnail) -> Picture:
    height, width, _ = thumbnail.pixels.shape
    content = thumbnail.pixels.tobytes()
    image = QImage(content, width, height, QImage.Format.Format_RGBA8888).copy()
    outlines = [
        QPolygonF([QPointF(x, y) for y, x in points.tolist()])
        for points in thumbnail.outlines
    ]
    return Picture(image, outlines)
