"""One cell of the gallery: a thumbnail, and below it a value between two buttons."""

import pandas as pd
from qtpy.QtCore import QRect, Qt
from qtpy.QtGui import QColor, QPainter, QPen

from ....review.gallery import Item
from ....review.marks import Mark
from ....review.thumbnails import SIDE
from ....table.columns import CONFIDENCE
from ...canvas.colors import PALETTE, SELECTED_COLOR, STATUS_COLORS
from ...state import wording
from .pictures import Picture

_MARGIN, _STRIP, _BUTTON = 3, 22, 24
_SIGNS = {Mark.WANTED: "✓", Mark.WRONG: "✕"}
_COLORS = {Mark.WANTED: PALETTE[2], Mark.WRONG: PALETTE[6]}
_GROUND, _BUTTON_GROUND, _TEXT = "#303030", "#505050", "#f0f0f0"
_VEIL = QColor(0, 0, 0, 140)
_CENTRED = Qt.AlignmentFlag.AlignCenter


def size_of(has_ellipsoids: bool) -> tuple[int, int]:
    """A cell's width and height."""
    width = 3 * SIDE if has_ellipsoids else SIDE
    return width + 2 * _MARGIN, SIDE + _STRIP + 2 * _MARGIN


def buttons_of(cell: QRect) -> dict[Mark, QRect]:
    strip = _strip_of(cell)
    inset = strip.width() - _BUTTON
    return {
        Mark.WANTED: strip.adjusted(0, 0, -inset, 0),
        Mark.WRONG: strip.adjusted(inset, 0, 0, 0),
    }


def paint(
    painter: QPainter,
    cell: QRect,
    item: Item,
    picture: Picture | None,
    column: str,
    is_selected: bool,
) -> None:
    """``picture`` is None until it has been made."""
    inner = cell.adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
    painter.save()
    if is_selected:
        painter.fillRect(cell.adjusted(1, 1, -1, -1), QColor(SELECTED_COLOR))
    painter.fillRect(inner, QColor(_GROUND))
    painter.setPen(QColor(_TEXT))
    value = _strip_of(cell).adjusted(_BUTTON, 0, -_BUTTON, 0)
    text = painter.fontMetrics().elidedText(
        _text_of(item.row, column), Qt.TextElideMode.ElideRight, value.width()
    )
    painter.drawText(value, _CENTRED, text)
    for mark, area in buttons_of(cell).items():
        ground = _COLORS[mark] if mark == item.mark else _BUTTON_GROUND
        painter.fillRect(area, QColor(ground))
        painter.drawText(area, _CENTRED, _SIGNS[mark])
    if picture is not None:
        _paint_picture(painter, inner.adjusted(0, 0, 0, -_STRIP), item, picture)
    painter.restore()


def tooltip_of(item: Item, picture: Picture | None) -> str:
    row = item.row.iloc[0]
    lines = [
        f"Label {row['label']} in {item.image.name}",
        wording.explanation(row),
        picture.problem if picture else "",
        "Double-click to see it in the image.",
    ]
    return "\n".join(filter(None, lines))


def _paint_picture(
    painter: QPainter, area: QRect, item: Item, picture: Picture
) -> None:
    if picture.image is None:
        painter.drawText(area, _CENTRED, "no image")
        return
    painter.setClipRect(area)
    painter.drawImage(area.topLeft(), picture.image)
    color = STATUS_COLORS[item.row["status"].iloc[0]]
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(QColor(color), 1))
    painter.translate(area.topLeft())
    for outline in picture.outlines:
        painter.drawPolygon(outline)
    if item.mark == Mark.WRONG:
        painter.fillRect(area.translated(-area.topLeft()), _VEIL)


def _strip_of(cell: QRect) -> QRect:
    return cell.adjusted(_MARGIN, _MARGIN + SIDE, -_MARGIN, -_MARGIN)


def _text_of(row: pd.DataFrame, column: str) -> str:
    """There is room for about four digits."""
    if column not in row or pd.isna(value := row[column].iloc[0]):
        return ""
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= 100:
        return f"{value:.0f}"
    return f"{value:.2f}" if column == CONFIDENCE else f"{value:.3g}"
