"""What a scene's objects look like: stained, lit from behind, from the side, and so on.

Intensity is counted from the background's, and an object's contrast is about 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from napari_ellipse_fit._arrays import Floats, Singles

from .layout import Layout, Places
from .rng import SceneGenerator, below, blur, bump


@dataclass(frozen=True, kw_only=True)
class Look:
    """How strong each part of an object is. A width is a share of its semi-minor."""

    fill: float = 1.0
    dome: float = 0.0  # The share of the fill that goes with the thickness.
    hole: float = 0.0  # The share of the semi-minor axis that has no fill.
    rim: float = 0.0
    rim_width: float = 0.15
    halo: float = 0.0  # Just outside.
    fringe: float = 0.0  # A second ring, within the rim.
    shade: float = 0.0  # Light from one side.
    relief: float = 0.0  # The same at the edge alone, as in DIC.
    glint: float = 0.0
    shadow: float = 0.0
    core: float = 0.0
    grain: float = 0.0
    stripe: float = 0.0  # Along the long axis, as the crease of a seed.
    is_opaque: bool = True


def choose_look(rng: SceneGenerator, layout: Layout) -> Look:
    u, n, radius = rng.uniform, rng.normal, layout.radius
    core = rng.maybe(0.5 if radius > 22 else 0.18) * rng.scale(0.1, 1)
    core *= rng.sign()
    if rng.maybe(0.16 if radius > 22 else 0.08):  # As in a drawing, or a silhouette.
        return Look(
            fill=rng.sign(),
            core=core,
            glint=rng.maybe(0.5) * rng.scale(0.8, 6),
        )
    # Printed rings, washers and membranes. Packed ones would look like myelin sheaths,
    # whose objects are the insides.
    if not layout.is_packed and rng.maybe(0.1):
        return Look(
            fill=rng.sign(),
            hole=rng.among((u(0.25, 0.7), u(0.7, 0.96))),
            grain=rng.maybe(0.3) * rng.scale(0.01, 0.1),
            is_opaque=rng.maybe(0.4),
        )
    ring = -1 if rng.maybe(0.7) else 1
    looks = (
        # Fluorescence, and absorption of light or electrons.
        (3, Look(dome=u(0, 1), is_opaque=rng.maybe(0.5))),
        (3, Look(fill=-1, dome=u(0, 1), halo=u(0, 0.3), is_opaque=rng.maybe(0.6))),
        # Solid things under a lamp, and in a scanning electron microscope.
        (
            3,
            Look(fill=rng.sign(), dome=u(0, 0.6), shade=u(0, 0.7), shadow=u(0, 0.7)),
        ),
        (1, Look(fill=u(0, 0.7), rim=u(0.2, 0.8), shade=u(0, 0.4), halo=-u(0, 0.4))),
        # Cells and droplets in bright field, vesicles, and the walls of a foam.
        (
            4,
            Look(
                fill=n(0, 0.3), rim=ring, halo=n(0, 0.25), fringe=-ring * u(-0.2, 0.6)
            ),
        ),
        # Phase contrast.
        (2, Look(fill=n(0, 0.5), rim=ring * u(0.2, 1), halo=-ring * u(0.3, 1.1))),
        # Bubbles from behind, and red blood cells.
        (2, Look(fill=-u(0, 0.5), rim=-u(0.5, 1), rim_width=u(0.3, 0.7))),
        (1.3, Look(fill=n(0, 0.25), relief=1, rim=n(0, 0.3), shade=n(0, 0.3))),
        # Spheroids, pollen and others that are mostly texture.
        (2, Look(fill=n(0, 0.6), grain=u(0.25, 0.6), rim=n(0, 0.4), halo=n(0, 0.15))),
        (1.5, Look(fill=rng.sign(), rim=n(0, 0.6), halo=n(0, 0.3), shade=u(0, 0.5))),
    )
    shares, options = zip(*looks, strict=True)
    look = rng.among(options, shares)
    return replace(
        look,
        rim_width=look.rim_width * rng.scale(0.35, 1.5),
        grain=look.grain or rng.scale(0.015, 0.3) * rng.maybe(0.85),
        glint=rng.maybe(0.22) * rng.scale(0.4, 6),
        core=core,
        stripe=rng.maybe(0.08) * n(0, 0.5),
    )


def tint(rng: SceneGenerator, colourful: float) -> Singles:
    """(channels, 1, 1) weights; a single 1 in a grey scene."""
    weights = 1 + rng.normal(0, colourful, 3) if colourful else np.ones(1)
    weights /= np.sqrt(np.mean(weights**2))
    return weights.astype(np.float32)[:, None, None]


class Painter:
    """Draws all the objects of one scene alike, each a little differently."""

    def __init__(self, rng: SceneGenerator, layout: Layout, colourful: float) -> None:
        self.look, self._layout = choose_look(rng, layout), layout
        count, radius = len(layout.ellipses), layout.radius

        def each(mean: float, spread: float) -> Singles:
            return rng.normal(mean, spread, count).astype(np.float32)

        self._height = np.exp(each(0, rng.among((0.05, 0.2, 0.4, 0.7), (3, 4, 3, 1))))
        self._height = self._height.clip(0.15, 2.5)
        self._grain, self._lopsided = np.exp(each(0, 0.3)), each(0, rng.random() / 3)
        self._core = each(0.9, 0.2), *(each(0, rng.uniform(0, 0.18)) for _ in "uv")
        self._core_size, self._core_edge = (
            rng.uniform(0.1, 0.5),
            rng.scale(0.015, 0.25),
        )
        self._light, self._glint_at = (
            rng.uniform(0, 7),
            max(rng.uniform(-0.2, 0.65), 0),
        )
        self._glint_size = rng.scale(0.06, 0.48)

        self._inset, self._halo_width = rng.uniform(0.4, 1), rng.uniform(1, 2.5)
        self._even_rims = rng.random()
        self._soft = rng.scale(0.4, radius / 14) * np.exp(each(0, rng.random() / 2))
        self._texture = rng.texture(max(radius / 4, 0.8))
        self._ragged = rng.maybe(0.2) * rng.scale(0.01, 0.07) * self._texture
        self._tints = [tint(rng, colourful) for _ in range(3)]
        if rng.maybe(0.5):
            self._tints[1] = self._tints[0]
        self._hues = each(0, 0.25 * colourful * rng.random())

    def cores(self) -> Floats:
        """Those that are plain to see, as ``Example`` has them."""
        (x, y, a, b, phi), (strength, u, v) = self._layout.ellipses.T, self._core
        centres = x + 1j * y + (a * u + 1j * b * v) * np.exp(1j * phi)
        axes = a * self._core_size, b * self._core_size
        cores = np.column_stack(
            [centres.real, centres.imag, *axes, phi, np.sqrt(a * b)]
        )
        is_clear = abs(self.look.core * strength) > max(1.5 * self.look.grain, 0.06)
        return cores[is_clear & (self._core_edge < 0.4 * self._core_size)]

    def paint(self, image: Singles, ground: Singles, places: Places) -> Singles:
        """Add one sheet of objects to an image, whose background is ``ground``."""
        look, (owner, outside, u, v) = self.look, places
        minors = self._layout.ellipses[:, 3].astype(np.float32)
        minor, height = minors[owner], self._height[owner]
        outside = outside + self._ragged * minor
        cover = below(outside, self._soft[owner])
        turns = (self._light - self._layout.ellipses[:, 4]).astype(np.float32)
        cos, sin = np.cos(turns)[owner], np.sin(turns)[owner]
        lit = (u * cos + v * sin).clip(-1, 1)
        rho = (1 + outside / minor).clip(0, 1)
        width = (
            self._even_rims * float(np.median(minors)) + (1 - self._even_rims) * minor
        )
        width = np.maximum(look.rim_width * np.minimum(width, 1.3 * minor), 0.6)

        body = look.fill * (1 - look.dome + look.dome * np.sqrt(1 - rho * rho))
        if look.hole:
            wall = np.maximum((1 - look.hole) * minor, 1.2)
            body *= below(-outside - wall, self._soft[owner])
        body += look.shade * lit
        detail = look.grain * self._grain[owner] * self._texture
        if look.core:
            strength, at_u, at_v = (each[owner] for each in self._core)
            away = np.hypot(u - at_u, v - at_v) - self._core_size
            detail += look.core * strength * below(away, self._core_edge)
        if look.stripe:
            detail += look.stripe * bump(v * 6)
        edge = look.rim * bump(outside / width + self._inset)
        edge *= 1 + self._lopsided[owner] * u.clip(-1, 1)
        if look.fringe:
            edge += look.fringe * bump(outside / width + self._inset + 2)
        if look.relief:
            edge += look.relief * lit * bump(outside / (1.3 * width) + 0.4)
        if look.halo:
            wide = np.minimum(self._halo_width * width, 0.35 * minor + 1.5)
            edge += look.halo * bump(outside / wide - 0.8)

        colours = self._tints
        own = cover * (colours[0] * body + colours[2] * detail) + colours[1] * edge
        own *= height * (1 + (colours[2] - colours[0]) * 3 * self._hues[owner])
        if look.glint:
            away = np.hypot(u - self._glint_at * cos, v - self._glint_at * sin)
            own += look.glint * below(away - self._glint_size, self._glint_size / 3)
        if look.shadow:
            radius = self._layout.radius
            way = [-int(0.25 * radius * f(self._light)) for f in (np.sin, np.cos)]
            cast = blur(np.roll(cover, way, (0, 1)), max(radius / 8, 0.5))
            image = image - look.shadow * cast * (1 - cover)
        if look.is_opaque:
            image = image + cover * (ground - image)
        return image + own
