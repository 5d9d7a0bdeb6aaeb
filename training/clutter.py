"""All in a scene that is no object: ground, dishes, hairs, dust, print."""

from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_ellipse_fit._arrays import Floats, Singles

from .looks import tint
from .rng import SIDE, SceneGenerator, X, Y, below, blur, bump

_FONTS = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "STIXGeneral", "STIXGeneralBol"
_LETTERS = "       aabcdeeeghimnnooprstuvyABCDEHMOPRSVW00012356789.="
_WORDS = (
    *("100 nm", "200 nm", "50 µm", "500nm", "0.5 µm", "10 µm", "20 nm", "1.00um"),
    # No lone O or 0: that is a ring, like any other.
    *("(a)", "b)", "(c)", "d", "e", "A", "B", "C", "E", "G", "00:06:30", "Control"),
    *("5.0kV 8.9mm x60.0k", "SEI WD 10.0", "2008/06/09", "Day 3", "DAPI", "pH 7.4"),
)


def lighting(rng: SceneGenerator, colourful: float) -> Singles:
    """The smooth part of the background, which shows on the objects too."""
    field = rng.clouds(rng.scale(40, 200)) * rng.scale(0.005, 0.35)
    if rng.maybe(0.2):
        field -= ((X - SIDE / 2) ** 2 + (Y - SIDE / 2) ** 2) / SIDE**2 * rng.normal(2)
    return tint(rng, colourful / 2) * field


def ground(rng: SceneGenerator, radius: float, colourful: float) -> Singles:
    """What the objects lie on."""
    image = tint(rng, colourful) * np.zeros_like(X)
    if rng.maybe(0.5):
        texture = rng.texture(max(radius / 2, 1)) * rng.scale(0.015, 0.22)
        image += tint(rng, colourful) * texture
    if rng.maybe(0.3 if radius > 18 else 0.12):
        image += tint(rng, colourful) * rng.photograph() * rng.scale(0.06, 0.5)
    if rng.maybe(0.2):  # The shores of a tissue, or of a dried film.
        shores = rng.clouds(rng.scale(25, 90)) + 0.15 * rng.clouds(8)
        step = np.tanh(shores * rng.scale(1, 20)) * rng.uniform(0.1, 0.6)
        image += tint(rng, colourful) * step
    if rng.maybe(0.15):  # Objects far out of focus.
        ghosts = np.maximum(rng.clouds(radius * rng.uniform(0.7, 1.5)) - 1, 0)
        image += tint(rng, colourful) * blur(ghosts, radius / 3) * rng.normal(0, 0.2)
    return image


def substrate(rng: SceneGenerator, radius: float, colourful: float) -> Singles:
    """Grains or pores all over the background, far smaller than the objects."""
    field = rng.clouds(rng.scale(1.2, max(radius / 7, 1.5)))
    field = rng.among((field, np.abs(field), np.tanh(2 * field), np.maximum(field, 0)))
    field = (field - field.mean()) / field.std()
    return tint(rng, colourful) * field * (rng.sign() * rng.scale(0.04, 0.25))


def vessel(rng: SceneGenerator, circle: Floats, colourful: float) -> Singles:
    """A dish, a well, an iris or the field stop, around the objects."""
    x0, y0, radius = circle.tolist()
    outside = np.hypot(X - x0, (Y - y0) * rng.uniform(0.93, 1.07)) - radius
    soft = rng.scale(0.5, radius / 12)
    beyond = rng.sign() * rng.scale(0.3, 8)
    beyond += rng.texture(12) * rng.scale(0.01, 0.3)
    image = tint(rng, colourful) * (beyond * below(-outside, soft))
    for _ in range(rng.integers(4)):
        width = rng.scale(0.7, radius / 10)
        wall = bump(outside / width - rng.uniform(0, 4)) * rng.normal(0, 0.8)
        image += tint(rng, colourful / 2) * wall * (1 + 0.4 * rng.clouds(60))
    return image


def litter(
    rng: SceneGenerator, image: Singles, radius: float, colourful: float
) -> Singles:
    """Hairs, scratches, shards, grids, dust and handwriting."""
    strength = rng.scale(0.2, 1.5)
    for _ in range(rng.integers(1, 4)):
        marks = np.zeros((SIDE, SIDE), np.uint8)
        rng.among((_hairs, _lines, _shards, _dust, _print), (3, 2, 2, 4, 1))(
            rng, marks, radius
        )
        soft = blur(marks.astype(np.float32) / 255, rng.scale(0.3, 2))
        image = image + tint(rng, colourful) * soft * strength * rng.normal(0, 0.9)
    return image


def counterstained(rng: SceneGenerator, image: Singles) -> Singles:
    """A grey image in one colour, and something that may be stronger in another."""
    own, other = np.linalg.qr(rng.normal(size=(3, 2)))[0].T.astype(np.float32)
    stain = rng.texture(8) * (rng.scale(0.3, 2.5) * float(image.std()))
    return own[:, None, None] * image + other[:, None, None] * stain


def caption(rng: SceneGenerator, image: Singles) -> tuple[Singles, Singles]:
    """The image with print and a scale bar, perhaps on a box; and what these hide."""
    inks = rng.permutation([image.min() - rng.random(), image.max() + rng.random()])
    marks, box = np.zeros((2, SIDE, SIDE), np.uint8)
    for _ in range(rng.integers(1, 5)):
        left, top, right, bottom = _print(rng, marks, 0)
        if rng.maybe(0.6):
            marks[bottom + 3 : bottom + rng.integers(5, 13), left:right] = 255
        if rng.maybe(0.4):
            margin = rng.integers(3, 14)
            rows = slice(max(top - margin, 0), bottom + margin)
            box[rows, max(left - margin, 0) : right + margin] = 255
    for ink, mask in zip(inks.tolist(), (box, marks), strict=True):
        image = image + mask.astype(np.float32) / 255 * (ink - image)
    return image, np.maximum(box, marks).astype(np.float32) / 255


def _hairs(rng: SceneGenerator, marks: np.ndarray, radius: float) -> None:
    root, way = rng.uniform(0, SIDE, 2), rng.uniform(0, 7)
    is_tuft, thickest = rng.maybe(0.4), int(min(radius / 2, 6)) + 2
    for _ in range(rng.integers(1, 40 if is_tuft else 8)):
        start = rng.normal(root, 30) if is_tuft else rng.uniform(0, SIDE, 2)
        turns = np.cumsum(rng.normal(0, 0.08 if is_tuft else 0.25, 24))
        turns += rng.normal(way, 0.4 if is_tuft else 3)
        steps = np.column_stack([np.cos(turns), np.sin(turns)]) * rng.uniform(1, 7)
        path = (start + np.cumsum(steps, axis=0)).astype(np.int32)
        width = int(rng.integers(1, thickest))
        cv2.polylines(marks, [path], False, 255, width, cv2.LINE_AA)


def _lines(rng: SceneGenerator, marks: np.ndarray, radius: float) -> None:
    turn, pitch = rng.uniform(0, 4), rng.scale(max(4 * radius, 20), 400)
    width = rng.scale(0.7, 5)
    for way in (turn, turn + np.pi / 2)[: rng.integers(1, 3)]:
        along = X * np.cos(way) + Y * np.sin(way) + rng.uniform(0, pitch)
        marks[along % pitch < width] = 255


def _shards(rng: SceneGenerator, marks: np.ndarray, radius: float) -> None:
    for _ in range(rng.integers(1, 7)):
        size, corners = rng.scale(3, 70), rng.among((3, 5, 6, 8))
        path = rng.normal(rng.uniform(0, SIDE, 2), size, (corners, 2))
        cv2.fillPoly(marks, [path.astype(np.int32)], 255, cv2.LINE_AA)


def _dust(rng: SceneGenerator, marks: np.ndarray, radius: float) -> None:
    for spot in rng.uniform(0, SIDE, (int(rng.scale(2, 150)), 2)):
        size = rng.uniform(0.1, min(radius / 7, 2.5))
        path = rng.normal(spot, size, (5, 2)).astype(np.int32)
        cv2.polylines(marks, [path], True, int(rng.uniform(80, 255)), 1, cv2.LINE_AA)


def _print(rng: SceneGenerator, marks: np.ndarray, _: float) -> tuple[int, ...]:
    """Returns the box that the print fills."""
    font = _font(rng.among(_FONTS), int(rng.scale(9, 64)))
    page, words = Image.fromarray(marks), rng.among(_WORDS)
    if rng.maybe(0.25):  # Lines of small print, as under an electron micrograph.
        font = _font(rng.among(_FONTS), int(rng.scale(9, 22)))
        lines = rng.choice(list(_LETTERS), (rng.integers(1, 4), 40))
        words = "\n".join(map("".join, lines))
    draw, corner = ImageDraw.Draw(page), rng.integers(0, SIDE - 30, 2).tolist()
    bolder = rng.maybe(0.25) * int(font.size / 20)
    draw.text(corner, words, 255, font, stroke_width=bolder)
    marks[:] = np.asarray(page)
    return tuple(max(int(side), 0) for side in draw.textbbox(corner, words, font))


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return ImageFont.truetype(folder / f"{name}.ttf", size)
