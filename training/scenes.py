"""Synthetic images whose ellipses are known."""

import cv2
import numpy as np

from napari_ellipse_fit._arrays import Floats, Singles

from . import clutter
from .examples import NO_CORES, Example, moments
from .layout import Layout, arrange, places_in
from .looks import Painter, tint
from .rng import SIDE, SceneGenerator, X, Y, below, blur


def scene(rng: SceneGenerator) -> Example:
    colourful = rng.maybe(0.35) * rng.scale(0.15, 1.5)
    count = rng.among((None, 1, 3), (75, 17, 8))
    circle = None
    if rng.maybe(0.38 if count == 1 else 0.1):
        circle = np.append(rng.normal(SIDE / 2, 14, 2), rng.uniform(55, 140))
    spheres = count is None and rng.maybe(0.07)
    layout = arrange(rng, count, circle, packed_spheres=spheres)
    if rng.maybe(0.035):
        return _mask(rng, layout)

    light = clutter.lighting(rng, colourful)
    image = light + clutter.ground(rng, layout.radius, colourful) * rng.maybe(0.85)
    if layout.radius > 16 and not layout.is_packed and rng.maybe(0.25):
        image += clutter.substrate(rng, layout.radius, colourful)
    if circle is not None:
        image += clutter.vessel(rng, circle, colourful)
    if rng.maybe(0.35):
        image = clutter.litter(rng, image, layout.radius, colourful)
    ellipses, cores = np.empty((0, 5)), NO_CORES
    if rng.maybe(0.05):
        image *= rng.maybe(0.5)
    else:
        image, ellipses, cores = _with_objects(rng, image, light, layout, colourful)
    if rng.maybe(0.18):
        image = clutter.litter(rng, image, layout.radius, colourful)
    if len(ellipses) and rng.maybe(0.4 if count else 0.04):
        image, hidden = _partly_hidden(rng, image, ellipses[0], colourful)
        ellipses, cores = _still_seen(ellipses, hidden), _still_seen(cores, hidden)
    if not colourful and rng.maybe(0.08):
        image = clutter.counterstained(rng, image)
    image = _photographed(rng, image, layout.radius)
    if rng.maybe(0.2):
        image, hidden = clutter.caption(rng, image)
        ellipses, cores = _still_seen(ellipses, hidden), _still_seen(cores, hidden)
    return Example.of(np.moveaxis(_stored(rng, image), 0, -1), ellipses, cores)


def _with_objects(
    rng: SceneGenerator,
    image: Singles,
    light: Singles,
    layout: Layout,
    colourful: float,
) -> tuple[Singles, Floats, Floats]:
    painter, ellipses = Painter(rng, layout, colourful), layout.ellipses
    wall = rng.scale(0.5, layout.radius / 5)
    # Objects show the ground through them, or hide it.
    behind = (
        image if rng.maybe(0.5) else light + (image - light).mean((1, 2), keepdims=True)
    )
    for sheet in np.unique(layout.sheets):
        places = places_in(layout, sheet, wall)
        image = painter.paint(image, behind, places)
    if layout.is_packed:  # They have lost their shapes.
        ellipses = moments((places.owner + 1) * (places.outside < 0))
    return image, ellipses, painter.cores()


def _mask(rng: SceneGenerator, layout: Layout) -> Example:
    """Two values, as a threshold leaves them."""
    rough = rng.clouds(rng.scale(0.6, 3)) * rng.scale(0.01, 0.7)
    layout = layout._replace(sheets=0 * layout.sheets)
    mask = places_in(layout, 0, -9).outside + rough < 0
    return Example.of(mask.astype(np.float32), layout.ellipses)


def _partly_hidden(
    rng: SceneGenerator, image: Singles, ellipse: Floats, colourful: float
) -> tuple[Singles, Singles]:
    """An eyelid or a table across one object's side."""
    x0, y0, _, minor, _ = ellipse.tolist()
    way = rng.uniform(0, 7)
    cos, sin = float(np.cos(way)), float(np.sin(way))
    ahead, aside = (X - x0) * cos + (Y - y0) * sin, (Y - y0) * cos - (X - x0) * sin
    bend = rng.maybe(0.5) * rng.uniform(0, 0.1) / minor
    beyond = ahead + bend * aside**2 - minor * rng.uniform(0.1, 1.1)
    hidden = below(-beyond, rng.scale(0.5, 3))
    ring = abs(np.hypot(X - x0, Y - y0) - 0.7 * minor)
    like_it = np.median(image[:, ring < ring.min() + 2], axis=1)
    colour = tint(rng, colourful) * (rng.sign() * rng.scale(0.3, 4))
    colour = like_it[:, None, None] if rng.maybe(0.5) else colour
    skin = colour + rng.texture(10) * rng.scale(0.002, 0.15)
    return image + hidden * (skin - image), hidden


def _still_seen(ellipses: Floats, hidden: Singles) -> Floats:
    x, y = ellipses[:, :2].clip(0, SIDE - 1).astype(int).T
    return ellipses[blur(hidden, 2)[y, x] < 0.7]


def _photographed(rng: SceneGenerator, image: Singles, radius: float) -> Singles:
    """Through a lens, and onto a sensor."""
    sigma = rng.scale(0.35, max(radius / 8, 0.8))
    image = np.stack([blur(channel, sigma) for channel in image])
    if rng.maybe(0.12):  # Overexposed, or cut off at black.
        image = np.minimum(image, max(rng.uniform(0.3, 0.8) * image.max(), 0.4))
    if rng.maybe(0.08):
        image = np.maximum(image, min(rng.uniform(0.3, 0.8) * image.min(), -0.4))
    noise = rng.scale(0.004, min(0.06 * radius, 0.9)) * rng.maybe(0.96)
    if rng.maybe(0.15):  # Few photons.
        photons = 1 / max(noise, 0.03) ** 2
        mean = image - image.min() + rng.scale(0.01, 0.5)
        return rng.poisson(mean * photons).astype(np.float32) / photons
    size = rng.among((0.2, rng.scale(0.4, max(radius / 14, 0.9))))
    grains = [rng.clouds(size) for _ in range(rng.among((1, len(image))))]
    return image + np.stack(grains) * (noise / max(1.5 * size, 1))


def _stored(rng: SceneGenerator, image: Singles) -> Singles:
    """With a camera's curve, sharpening and compression."""
    image = (image - image.min()) / (np.ptp(image) + 1e-9)
    if rng.maybe(0.3):
        image = (image + 0.03) ** rng.scale(0.55, 1.8) / 1.06
    if rng.maybe(0.1):
        image = np.stack([2 * each - blur(each, 1.5) for each in image]).clip(0, 1)
    if rng.maybe(0.2):
        pixels = (np.moveaxis(image, 0, -1) * rng.uniform(70, 255)).astype(np.uint8)
        quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.uniform(35, 90))]
        pixels = cv2.imdecode(cv2.imencode(".jpg", pixels, quality)[1], -1)
        image = np.moveaxis(np.atleast_3d(pixels), -1, 0).astype(np.float32)
    return image
