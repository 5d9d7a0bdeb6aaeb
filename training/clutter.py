"""All in a scene that is no object: ground, dishes, hairs, dust, print."""

from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_ellipse_fit._arrays import Floats, Singles

from .chance import SIDE, Chance, X, Y, below, blur, bump
from .looks import tint

_FONTS = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "STIXGeneral", "STIXGeneralBol"
_LETTERS = "       aabcdeeeghimnnooprstuvyABCDEHMOPRSVW00012356789.="
_WORDS = (
    *("100 nm", "200 nm", "50 µm", "500nm", "0.5 µm", "10 µm", "20 nm", "1.00um"),
    *(
        "(a)",
        "b)",
        "(c)",
        "d",
        "e",
        "A",
        "B",
        "C",
        "D",
        "G",
        "O",
        "O",
        "o",
        "Q",
        "0",
        "00:06:30",
        "Control",
    ),
    *("5.0kV 8.9mm x60.0k", "SEI WD 10.0", "2008/06/09", "Day 0", "GOOD", "pool 80"),
)


def lighting(chance: Chance, colourful: float) -> Singles:
    """The smooth part of the background, which shows on the objects too."""
    field = chance.clouds(chance.scale(40, 200)) * chance.scale(0.005, 0.35)
    if chance.maybe(0.2):
        field -= (
            ((X - SIDE / 2) ** 2 + (Y - SIDE / 2) ** 2) / SIDE**2 * chance.normal(2)
        )
    return tint(chance, colourful / 2) * field


def ground(chance: Chance, radius: float, colourful: float) -> Singles:
    """What the objects lie on."""
    image = tint(chance, colourful) * np.zeros_like(X)
    if chance.maybe(0.5):
        texture = chance.texture(max(radius / 2, 1)) * chance.scale(0.015, 0.22)
        image += tint(chance, colourful) * texture
    if chance.maybe(0.3 if radius > 18 else 0.12):
        image += tint(chance, colourful) * chance.photograph() * chance.scale(0.06, 0.5)
    if chance.maybe(0.2):  # The shores of a tissue, or of a dried film.
        shores = chance.clouds(chance.scale(25, 90)) + 0.15 * chance.clouds(8)
        step = np.tanh(shores * chance.scale(1, 20)) * chance.uniform(0.1, 0.6)
        image += tint(chance, colourful) * step
    if chance.maybe(0.15):  # Objects far out of focus.
        ghosts = np.maximum(chance.clouds(radius * chance.uniform(0.7, 1.5)) - 1, 0)
        image += (
            tint(chance, colourful) * blur(ghosts, radius / 3) * chance.normal(0, 0.2)
        )
    return image


def vessel(chance: Chance, circle: Floats, colourful: float) -> Singles:
    """A dish, a well, an iris or the field stop, around the objects."""
    x0, y0, radius = circle.tolist()
    outside = np.hypot(X - x0, (Y - y0) * chance.uniform(0.93, 1.07)) - radius
    soft = chance.scale(0.5, radius / 12)
    beyond = chance.sign() * chance.scale(0.3, 8)
    beyond += chance.texture(12) * chance.scale(0.01, 0.3)
    image = tint(chance, colourful) * (beyond * below(-outside, soft))
    for _ in range(chance.integers(4)):
        width = chance.scale(0.7, radius / 10)
        wall = bump(outside / width - chance.uniform(0, 4)) * chance.normal(0, 0.8)
        image += tint(chance, colourful / 2) * wall * (1 + 0.4 * chance.clouds(60))
    return image


def litter(chance: Chance, image: Singles, radius: float, colourful: float) -> Singles:
    """Hairs, scratches, shards, grids, dust and handwriting."""
    strength = chance.scale(0.2, 1.5)
    for _ in range(chance.integers(1, 4)):
        marks = np.zeros((SIDE, SIDE), np.uint8)
        chance.among((_hairs, _lines, _shards, _dust, _print), (3, 2, 2, 4, 1))(
            chance, marks, radius
        )
        soft = blur(marks.astype(np.float32) / 255, chance.scale(0.3, 2))
        image = image + tint(chance, colourful) * soft * strength * chance.normal(
            0, 0.9
        )
    return image


def counterstained(chance: Chance, image: Singles) -> Singles:
    """A grey image in one colour, and something that may be stronger in another."""
    own, other = np.linalg.qr(chance.normal(size=(3, 2)))[0].T.astype(np.float32)
    stain = chance.texture(8) * (chance.scale(0.3, 2.5) * float(image.std()))
    return own[:, None, None] * image + other[:, None, None] * stain


def caption(chance: Chance, image: Singles) -> tuple[Singles, Singles]:
    """The image with print and a scale bar, perhaps on a box; and what these hide."""
    inks = chance.permutation(
        [image.min() - chance.random(), image.max() + chance.random()]
    )
    marks, box = np.zeros((2, SIDE, SIDE), np.uint8)
    for _ in range(chance.integers(1, 5)):
        left, top, right, bottom = _print(chance, marks, 0)
        if chance.maybe(0.6):
            marks[bottom + 3 : bottom + chance.integers(5, 13), left:right] = 255
        if chance.maybe(0.4):
            margin = chance.integers(3, 14)
            rows = slice(max(top - margin, 0), bottom + margin)
            box[rows, max(left - margin, 0) : right + margin] = 255
    for ink, mask in zip(inks.tolist(), (box, marks), strict=True):
        image = image + mask.astype(np.float32) / 255 * (ink - image)
    return image, np.maximum(box, marks).astype(np.float32) / 255


def _hairs(chance: Chance, marks: np.ndarray, radius: float) -> None:
    root, way = chance.uniform(0, SIDE, 2), chance.uniform(0, 7)
    is_tuft, thickest = chance.maybe(0.4), int(min(radius / 2, 6)) + 2
    for _ in range(chance.integers(1, 40 if is_tuft else 8)):
        start = chance.normal(root, 30) if is_tuft else chance.uniform(0, SIDE, 2)
        turns = np.cumsum(chance.normal(0, 0.08 if is_tuft else 0.25, 24))
        turns += chance.normal(way, 0.4 if is_tuft else 3)
        steps = np.column_stack([np.cos(turns), np.sin(turns)]) * chance.uniform(1, 7)
        path = (start + np.cumsum(steps, axis=0)).astype(np.int32)
        width = int(chance.integers(1, thickest))
        cv2.polylines(marks, [path], False, 255, width, cv2.LINE_AA)


def _lines(chance: Chance, marks: np.ndarray, radius: float) -> None:
    turn, pitch = chance.uniform(0, 4), chance.scale(max(4 * radius, 20), 400)
    width = chance.scale(0.7, 5)
    for way in (turn, turn + np.pi / 2)[: chance.integers(1, 3)]:
        along = X * np.cos(way) + Y * np.sin(way) + chance.uniform(0, pitch)
        marks[along % pitch < width] = 255


def _shards(chance: Chance, marks: np.ndarray, radius: float) -> None:
    for _ in range(chance.integers(1, 7)):
        size, corners = chance.scale(3, 70), chance.among((3, 5, 6, 8))
        path = chance.normal(chance.uniform(0, SIDE, 2), size, (corners, 2))
        cv2.fillPoly(marks, [path.astype(np.int32)], 255, cv2.LINE_AA)


def _dust(chance: Chance, marks: np.ndarray, radius: float) -> None:
    for spot in chance.uniform(0, SIDE, (int(chance.scale(2, 150)), 2)):
        size = chance.uniform(0.1, min(radius / 7, 2.5))
        path = chance.normal(spot, size, (5, 2)).astype(np.int32)
        cv2.polylines(marks, [path], True, int(chance.uniform(80, 255)), 1, cv2.LINE_AA)


def _print(chance: Chance, marks: np.ndarray, _: float) -> tuple[int, ...]:
    """Returns the box that the print fills."""
    font = _font(chance.among(_FONTS), int(chance.scale(9, 64)))
    page, words = Image.fromarray(marks), chance.among(_WORDS)
    if chance.maybe(0.25):  # Lines of small print, as under an electron micrograph.
        font = _font(chance.among(_FONTS), int(chance.scale(9, 22)))
        lines = chance.choice(list(_LETTERS), (chance.integers(1, 4), 40))
        words = "\n".join(map("".join, lines))
    draw, corner = ImageDraw.Draw(page), chance.integers(0, SIDE - 30, 2).tolist()
    bolder = chance.maybe(0.25) * int(font.size / 20)
    draw.text(corner, words, 255, font, stroke_width=bolder)
    marks[:] = np.asarray(page)
    return tuple(max(int(side), 0) for side in draw.textbbox(corner, words, font))


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return ImageFont.truetype(folder / f"{name}.ttf", size)
