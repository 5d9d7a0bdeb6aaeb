"""Grey images of known ellipses, as microscopes of several kinds would show them."""

from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

KINDS = (
    "plain",
    "textured",
    "bright field",
    "pale centres",
    "shells",
    "mixed",
    "empty",
    "clumps",
)


class Scene(NamedTuple):
    image: np.ndarray
    labels: np.ndarray
    ellipses: np.ndarray
    ink: np.ndarray | None = None  # Where a caption is, with its letters' insides.


def _radius(ellipse, shape, margin, samples=1):
    """A window around an ellipse, and in it each sample's radius, 1 on the curve."""
    x0, y0, a, b, phi = ellipse
    corners = np.add([y0, x0, y0, x0], (a + margin) * np.array([-1, -1, 1, 1]))
    top, left, bottom, right = corners.clip(0, (*shape, *shape)).astype(int)
    y, x = np.ogrid[top * samples : bottom * samples, left * samples : right * samples]
    z = (x + 0.5) / samples - 0.5 - x0 + 1j * ((y + 0.5) / samples - 0.5 - y0)
    z = z * np.exp(-1j * phi)
    return np.s_[top:bottom, left:right], np.hypot(z.real / a, z.imag / b)


def _binned(fine, samples):
    height, width = (side // samples for side in fine.shape)
    return fine.reshape(height, samples, width, samples).mean(axis=(1, 3))


def render(ellipses, shape, heights=1.0, blur=1.0, noise=0.0, rng=0):
    """Filled ellipses on 0, by each pixel's covered share, then blurred."""
    image = np.zeros(shape)
    heights = np.broadcast_to(heights, len(ellipses))
    for ellipse, height in zip(ellipses, heights, strict=True):
        samples = 8 if ellipse[2] < 40 else 2
        window, radius = _radius(ellipse, shape, 2, samples)
        cover = _binned(radius < 1, samples)
        image[window] += cover * (height - image[window])
    image = ndimage.gaussian_filter(image, blur, mode="nearest")
    return image + np.random.default_rng(rng).normal(0, noise, shape)


def lattice(rows, columns, axes=(14, 9), pitch=56, rng=0):
    """Equal ellipses, turned at random, and the shape of their image."""
    rng = np.random.default_rng(rng)
    y, x = (np.indices((rows, columns)).reshape(2, -1) + 0.5) * pitch
    x, y = rng.uniform([x - 1, y - 1], [x + 1, y + 1])
    sizes = np.tile(axes, (len(x), 1))
    ellipses = np.column_stack([x, y, sizes, rng.uniform(0, np.pi, len(x))])
    return ellipses, (rows * pitch, columns * pitch)


def scatter(shape, radii, aspect, overlap, rng):
    """Ellipses dropped at random, unless they share more than ``overlap``."""
    ellipses, taken = [], np.zeros(shape, bool)
    for radius in radii:
        ratio = rng.uniform(1, aspect) ** 0.5
        size = max(radius, 3 * ratio)
        centre = rng.uniform(0, shape[::-1])
        ellipse = (*centre, size * ratio, size / ratio, rng.uniform(0, np.pi))
        window, inside = _radius(ellipse, shape, 2)
        inside = inside < 1
        x, y = centre.astype(int)
        covers = any(
            abs(complex(other[0] - x, other[1] - y)) < size * ratio
            and inside[int(other[1]) - window[0].start, int(other[0]) - window[1].start]
            for other in ellipses
        )
        if not covers and taken[window][inside].mean() <= overlap:
            ellipses.append(ellipse)
            taken[window] |= inside
    return np.array(ellipses)


def label_image(ellipses, shape):
    """Where ellipses overlap, a pixel goes to the one that it lies deeper in."""
    labels, depth = np.zeros(shape, np.int32), np.ones(shape)
    for number, ellipse in enumerate(ellipses, 1):
        window, radius = _radius(ellipse, shape, 2)
        labels[window][radius < depth[window]] = number
        depth[window] = np.minimum(depth[window], radius)
    return labels


def diagonal_labels(count, pitch=10, roughness=1.0, rng=0):
    """Stripes that cross a square image from corner to corner, with ragged edges."""
    side = count * pitch // 2
    y, x = np.ogrid[:side, :side]
    noise = np.random.default_rng(rng).normal(0, 1, (side, side)).astype(np.float32)
    wobble = ndimage.gaussian_filter(noise, 2)
    number, across = np.divmod(x + y + roughness * wobble / wobble.std(), pitch)
    return np.where(across < 0.6 * pitch, number.clip(0, count - 1) + 1, 0).astype("i4")


def caption(shape, rng):
    """A mask of a figure's letter and of a scale bar with its length."""
    picture = Image.new("L", shape[::-1])
    draw, size = ImageDraw.Draw(picture), int(shape[0] * rng.uniform(0.04, 0.09))
    style = {"font": ImageFont.load_default(size), "stroke_width": size // 24}
    draw.text((size // 2, size // 3), rng.choice(["(a)", "B", "d)", "O"]), 255, **style)
    x, y = shape[1] - 5 * size, shape[0] - 2 * size
    draw.text((x, y), rng.choice(["100 nm", "500 nm", "20 um", "0.8 mm"]), 255, **style)
    draw.rectangle((x, y + 1.3 * size, x + 4 * size, y + 1.5 * size), 255)
    return np.asarray(picture) / 255


def _grain(shape, sigma, rng):
    spectrum = ndimage.fourier_gaussian(np.fft.fft2(rng.normal(size=shape)), sigma)
    grain = np.fft.ifft2(spectrum).real
    return grain / grain.std()


def random_scene(kind, rng, shape=(320, 320)):
    """An image of one of ``KINDS``, with random sizes, crowding, blur and noise."""
    rng = np.random.default_rng(rng)
    if kind == "empty":
        image = _grain(shape, rng.choice([0, 0, 0.7, 1.5]), rng)
        image += rng.choice([0, 10]) * _grain(shape, shape[0] / 4, rng)
        image += rng.choice([0, -30, 30]) * caption(shape, rng)
        return Scene(image, np.zeros(shape, np.int32), np.empty((0, 5)))
    solid = kind in ("plain", "textured", "mixed", "clumps")
    radius = np.exp(rng.uniform(*np.log((3.5, 45) if solid else (9, 28))))
    spread = rng.choice([0.03, 0.15, 0.3, 0.6] if solid else [0.06, 0.12, 0.25])
    aspect = rng.choice([1.2, 2, 3, 5] if solid else [1.15, 1.4])
    crowding = rng.choice([0.08, 0.3, 1] if solid else [0.5, 3, 10])
    tries = min(int(crowding * np.prod(shape) / (np.pi * radius**2)) + 1, 1500)
    overlap = rng.choice([0, 0.1, 0.25] if solid else [0.02, 0.1])
    ellipses = scatter(
        shape, radius * np.exp(rng.normal(0, spread, tries)), aspect, overlap, rng
    )
    if kind == "mixed":  # Equal objects apart, and a few of quite another size.
        sizes = [*np.exp(rng.uniform(*np.log((3, 70)), 4)), *[radius / 2] * 30]
        ellipses = scatter(shape, sizes, aspect, 0, rng)
    if kind == "clumps":  # Of one intensity, so that no edge shows within them.
        radii = max(radius, 8) * np.exp(rng.normal(0, 0.2, 1500))
        ellipses = scatter(shape, radii, min(aspect, 2), rng.uniform(0.1, 0.3), rng)
        ellipses = ellipses[: int(len(ellipses) * rng.uniform(0.3, 1)) + 1]
    labels = label_image(ellipses, shape)
    if solid:
        dimmest = 1 if kind == "clumps" else rng.choice([1, 0.6, 0.2])
        heights = rng.uniform(dimmest, 1, len(ellipses))
        image = render(ellipses, shape, heights, blur=0)
    else:
        image = _rings(kind, ellipses, labels, rng)
    if kind == "textured":
        image *= 1 + rng.uniform(0.1, 0.3) * _grain(shape, 0.5 + radius / 10, rng)
    if kind == "bright field":
        image += (labels > 0) * rng.uniform(0, 0.15) * _grain(shape, radius / 10, rng)
    blur = min(rng.uniform(0.5, 2.5), radius / (4 if solid else 12))
    image = ndimage.gaussian_filter(image, blur)
    image += rng.normal(0, rng.choice([0.002, 0.015, 0.04, 0.08]), shape)
    image += rng.choice([0, 0.15]) * _grain(shape, shape[0] / 4, rng)
    if solid and rng.random() < 0.5:
        image = -image
    if rng.random() < 0.5:
        return Scene(image, labels, ellipses)
    letters, shade = (
        caption(shape, rng),
        rng.choice([image.max() + 0.2, image.min() - 0.2]),
    )
    ink = ndimage.binary_fill_holes(ndimage.binary_dilation(letters > 0, iterations=2))
    return Scene(image + letters * (shade - image), labels, ellipses, ink)


def _rings(kind, ellipses, labels, rng):
    """Cells with a dark wall and a halo, red blood cells, or hollow spheres."""
    image = np.zeros(labels.shape)
    wall, halo, lining = rng.uniform([0.06, 0, 0], [0.13, 0.6, 0.6])
    inside, pallor, hollow = rng.uniform([-0.2, 0.4, 0.75], [0.4, 1, 0.88])
    for number, ellipse in enumerate(ellipses, 1):
        window, r = _radius(ellipse, labels.shape, ellipse[2])
        own = np.isin(labels[window], (0, number))
        if kind == "bright field":
            bands = np.exp(-(((r - 1)[..., None] / wall - [0, 2, -2]) ** 2))
            light = own * (bands @ [-1, halo, lining] + inside * (r < 1))
        elif kind == "pale centres":
            pale = rng.uniform(0.6, 1) * pallor / (1 + (r / rng.uniform(0.3, 0.5)) ** 5)
            light = (r < 1) * (pale - 1) * np.where(own, 1, 0.4)
        else:
            light = (r < 1) * (pallor * (r < hollow) - 1)
        image[window] += rng.uniform(0.75, 1) * light
    return image
