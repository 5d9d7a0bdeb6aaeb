"""Synthetic images whose ellipses are known."""

import cv2
import numpy as np

from napari_ellipse_fit._arrays import Floats, Singles

from . import clutter
from .chance import SIDE, Chance, X, Y, below, blur
from .examples import NO_CORES, Example, moments
from .layout import Layout, arrange, places_in
from .looks import Painter, tint


def scene(chance: Chance) -> Example:
    colourful = chance.maybe(0.35) * chance.scale(0.15, 1.5)
    count = chance.among((None, 1, 3), (75, 17, 8))
    circle = None
    if chance.maybe(0.38 if count == 1 else 0.1):
        circle = np.append(chance.normal(SIDE / 2, 14, 2), chance.uniform(55, 140))
    layout = arrange(chance, count, circle)
    if chance.maybe(0.035):
        return _mask(chance, layout)

    light = clutter.lighting(chance, colourful)
    image = light + clutter.ground(chance, layout.radius, colourful) * chance.maybe(
        0.85
    )
    if circle is not None:
        image += clutter.vessel(chance, circle, colourful)
    if chance.maybe(0.35):
        image = clutter.litter(chance, image, layout.radius, colourful)
    ellipses, cores = np.empty((0, 5)), NO_CORES
    if chance.maybe(0.05):
        image *= chance.maybe(0.5)
    else:
        image, ellipses, cores = _with_objects(chance, image, light, layout, colourful)
    if chance.maybe(0.18):
        image = clutter.litter(chance, image, layout.radius, colourful)
    if len(ellipses) and chance.maybe(0.4 if count else 0.04):
        image, hidden = _partly_hidden(chance, image, ellipses[0], colourful)
        ellipses, cores = _still_seen(ellipses, hidden), _still_seen(cores, hidden)
    if not colourful and chance.maybe(0.08):
        image = clutter.counterstained(chance, image)
    image = _photographed(chance, image, layout.radius)
    if chance.maybe(0.2):
        image, hidden = clutter.caption(chance, image)
        ellipses, cores = _still_seen(ellipses, hidden), _still_seen(cores, hidden)
    return Example.of(np.moveaxis(_stored(chance, image), 0, -1), ellipses, cores)


def _with_objects(
    chance: Chance, image: Singles, light: Singles, layout: Layout, colourful: float
) -> tuple[Singles, Floats, Floats]:
    painter, ellipses = Painter(chance, layout, colourful), layout.ellipses
    wall = chance.scale(0.5, layout.radius / 5)
    # Objects show the ground through them, or hide it.
    behind = (
        image
        if chance.maybe(0.5)
        else light + (image - light).mean((1, 2), keepdims=True)
    )
    for sheet in np.unique(layout.sheets):
        places = places_in(layout, sheet, wall)
        image = painter.paint(image, behind, places)
    if layout.is_packed:  # They have lost their shapes.
        ellipses = moments((places.owner + 1) * (places.outside < 0))
    return image, ellipses, painter.cores()


def _mask(chance: Chance, layout: Layout) -> Example:
    """Two values, as a threshold leaves them."""
    rough = chance.clouds(chance.scale(0.6, 3)) * chance.scale(0.01, 0.7)
    layout = layout._replace(sheets=0 * layout.sheets)
    mask = places_in(layout, 0, -9).outside + rough < 0
    return Example.of(mask.astype(np.float32), layout.ellipses)


def _partly_hidden(
    chance: Chance, image: Singles, ellipse: Floats, colourful: float
) -> tuple[Singles, Singles]:
    """An eyelid or a table across one object's side."""
    x0, y0, _, minor, _ = ellipse.tolist()
    way = chance.uniform(0, 7)
    cos, sin = float(np.cos(way)), float(np.sin(way))
    ahead, aside = (X - x0) * cos + (Y - y0) * sin, (Y - y0) * cos - (X - x0) * sin
    bend = chance.maybe(0.5) * chance.uniform(0, 0.1) / minor
    beyond = ahead + bend * aside**2 - minor * chance.uniform(0.1, 1.1)
    hidden = below(-beyond, chance.scale(0.5, 3))
    ring = abs(np.hypot(X - x0, Y - y0) - 0.7 * minor)
    like_it = np.median(image[:, ring < ring.min() + 2], axis=1)
    colour = tint(chance, colourful) * (chance.sign() * chance.scale(0.3, 4))
    colour = like_it[:, None, None] if chance.maybe(0.5) else colour
    skin = colour + chance.texture(10) * chance.scale(0.002, 0.15)
    return image + hidden * (skin - image), hidden


def _still_seen(ellipses: Floats, hidden: Singles) -> Floats:
    x, y = ellipses[:, :2].clip(0, SIDE - 1).astype(int).T
    return ellipses[blur(hidden, 2)[y, x] < 0.7]


def _photographed(chance: Chance, image: Singles, radius: float) -> Singles:
    """Through a lens, and onto a sensor."""
    sigma = chance.scale(0.35, max(radius / 8, 0.8))
    image = np.stack([blur(channel, sigma) for channel in image])
    if chance.maybe(0.12):  # Overexposed, or cut off at black.
        image = np.minimum(image, max(chance.uniform(0.3, 0.8) * image.max(), 0.4))
    if chance.maybe(0.08):
        image = np.maximum(image, min(chance.uniform(0.3, 0.8) * image.min(), -0.4))
    noise = chance.scale(0.004, min(0.06 * radius, 0.9)) * chance.maybe(0.96)
    if chance.maybe(0.15):  # Few photons.
        photons = 1 / max(noise, 0.03) ** 2
        mean = image - image.min() + chance.scale(0.01, 0.5)
        return chance.poisson(mean * photons).astype(np.float32) / photons
    size = chance.among((0.2, chance.scale(0.4, max(radius / 14, 0.9))))
    grains = [chance.clouds(size) for _ in range(chance.among((1, len(image))))]
    return image + np.stack(grains) * (noise / max(1.5 * size, 1))


def _stored(chance: Chance, image: Singles) -> Singles:
    """With a camera's curve, sharpening and compression."""
    image = (image - image.min()) / (np.ptp(image) + 1e-9)
    if chance.maybe(0.3):
        image = (image + 0.03) ** chance.scale(0.55, 1.8) / 1.06
    if chance.maybe(0.1):
        image = np.stack([2 * each - blur(each, 1.5) for each in image]).clip(0, 1)
    if chance.maybe(0.2):
        pixels = (np.moveaxis(image, 0, -1) * chance.uniform(70, 255)).astype(np.uint8)
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(chance.uniform(35, 90))]
        pixels = cv2.imdecode(cv2.imencode(".jpg", pixels, quality)[1], -1)
        image = np.moveaxis(np.atleast_3d(pixels), -1, 0).astype(np.float32)
    return image
