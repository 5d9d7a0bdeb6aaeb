"""The ``Ellipse`` value, and the same geometry for many ellipses at once.

Many ellipses are an array of shape (n, 5), a row being (x0, y0, a, b, phi).
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import COLUMN, ROW, SEMI_MAJOR, SEMI_MINOR, Floats
from ._geometry import DISTANCE, Pose, project


@dataclass(frozen=True, slots=True)
class Ellipse:
    """An ellipse in the plane, in which x is the column and y the row.

    It is stored in its one canonical form: ``semi_major >= semi_minor`` and ``0 <= phi
    < π``. The parameters are also its attributes.

    Parameters
    ----------
    x0, y0 : float
        The centre.
    semi_major, semi_minor : float
        Half the lengths of the axes.
    phi : float
        The angle of the major axis from +x toward +y, in radians.

    Raises
    ------
    ValueError
        If a value is not finite, or a semi-axis is not above 0.

    Examples
    --------
    >>> from napari_ellipse_fit import Ellipse
    >>> round(Ellipse(0, 0, 5, 3, 0).eccentricity, 12)
    0.8
    """

    x0: float
    y0: float
    semi_major: float
    semi_minor: float
    phi: float

    def __post_init__(self) -> None:
        x0, y0, a, b, phi = values = [float(value) for value in astuple(self)]
        if not all(map(math.isfinite, values)) or min(a, b) <= 0:
            raise ValueError(
                f"an ellipse needs finite values and semi-axes above 0; got {values}"
            )
        if a < b:
            a, b, phi = b, a, phi + math.pi / 2
        phi = phi % math.pi % math.pi  # The first can round up to π itself.
        for name, value in zip(self.__slots__, (x0, y0, a, b, phi), strict=True):
            object.__setattr__(self, name, value)

    @classmethod
    def from_conic(cls, coefficients: ArrayLike) -> Ellipse:
        """The ellipse ``ax² + bxy + cy² + dx + ey + f = 0``.

        Parameters
        ----------
        coefficients : array_like of shape (6,)
            (a, b, c, d, e, f), in any scale and with either sign.

        Returns
        -------
        Ellipse

        Raises
        ------
        ValueError
            If the conic is no ellipse. The message says what it is.

        Examples
        --------
        >>> from napari_ellipse_fit import Ellipse
        >>> Ellipse.from_conic([1, 0, 4, 0, 0, -4]).semi_major
        2.0
        """
        conic = np.asarray(coefficients, float)
        if conic.shape != (6,) or not np.isfinite(conic).all():
            raise ValueError(f"a conic has 6 finite coefficients; got {coefficients!r}")
        if not conic[:3].any():
            raise ValueError("not an ellipse: with a = b = c = 0 it is a line at most")
        conic = conic / math.copysign(np.abs(conic[:3]).max(), conic[0] + conic[2])
        a, b, c, d, e, f = conic.tolist()
        determinant = 4 * a * c - b * b
        if abs(determinant) <= 1e-15 * b * b:
            cross = (2 * a * e - b * d, 2 * c * d - b * e)
            straight = math.hypot(*cross) <= 1e-14 * math.hypot(d, e)
            kind = (
                "a degenerate parabola (parallel lines)" if straight else "a parabola"
            )
            raise ValueError(f"not an ellipse: the conic is {kind}")
        x0, y0 = (b * e - 2 * c * d) / determinant, (b * d - 2 * a * e) / determinant
        level = -f - (d * x0 + e * y0) / 2
        degenerate = abs(level) <= 1e-15 * abs(f)
        if determinant < 0:
            kind = "a degenerate hyperbola (two lines)" if degenerate else "a hyperbola"
            raise ValueError(f"not an ellipse: the conic is {kind}")
        if degenerate or level < 0:
            kind = "a single point" if degenerate else "imaginary (no real points)"
            raise ValueError(f"not an ellipse: the conic is {kind}")
        steep = (a + c + math.hypot(a - c, b)) / 2
        flat = determinant / (4 * steep)
        semi_minor = math.sqrt(level / steep)
        semi_major = max(math.sqrt(level / flat), semi_minor)
        return cls(x0, y0, semi_major, semi_minor, math.atan2(-b, c - a) / 2)

    @property
    def eccentricity(self) -> float:
        """0 for a circle, and nearly 1 for a thin ellipse."""
        return float(eccentricities(self._rows)[0])

    @property
    def area(self) -> float:
        """The exact area."""
        return math.pi * self.semi_major * self.semi_minor

    @property
    def perimeter(self) -> float:
        """The exact perimeter, to rounding."""
        return float(perimeters(self._rows)[0])

    @property
    def conic(self) -> Floats:
        """(a, b, c, d, e, f) of the conic, scaled to ``4ac − b² = 1`` with a > 0."""
        return np.concatenate(conics(self._rows))

    def sample(
        self, n: int = 100, t_min: float = 0, t_max: float = 2 * math.pi
    ) -> tuple[Floats, Floats]:
        """Points on the ellipse, evenly spaced in its parameter t.

        Parameters
        ----------
        n : int, optional
            The number of points.
        t_min, t_max : float, optional
            The first and the last t, in radians. t is 0 at the end of the major axis
            that ``phi`` points to.

        Returns
        -------
        x, y : ndarray of shape (n,)

        Examples
        --------
        >>> from napari_ellipse_fit import Ellipse
        >>> x, y = Ellipse(0, 0, 5, 3, 0).sample(3)
        >>> x.round().tolist()
        [5.0, -5.0, 5.0]
        """
        t = np.linspace(t_min, t_max, n)
        u, v = self.semi_major * np.cos(t), self.semi_minor * np.sin(t)
        cos, sin = math.cos(self.phi), math.sin(self.phi)
        return self.x0 + u * cos - v * sin, self.y0 + u * sin + v * cos

    def y_at(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """Where the ellipse crosses the line at some x.

        Parameters
        ----------
        x : array_like
            The place of the line, or of several.

        Returns
        -------
        lower, upper : ndarray
            The two values of y. They are NaN where the line misses the ellipse.

        Examples
        --------
        >>> from napari_ellipse_fit import Ellipse
        >>> tuple(map(float, Ellipse(0, 0, 5, 3, 0).y_at(0)))
        (-3.0, 3.0)
        """
        return self._chord(x, self.x0, self.y0, math.cos(self.phi), math.sin(self.phi))

    def x_at(self, y: ArrayLike) -> tuple[Floats, Floats]:
        """Where the ellipse crosses the line at some y.

        Parameters
        ----------
        y : array_like
            The place of the line, or of several.

        Returns
        -------
        lower, upper : ndarray
            The two values of x. They are NaN where the line misses the ellipse.

        Examples
        --------
        >>> from napari_ellipse_fit import Ellipse
        >>> tuple(map(float, Ellipse(0, 0, 5, 3, 0).x_at(0)))
        (-5.0, 5.0)
        """
        return self._chord(y, self.y0, self.x0, math.sin(self.phi), math.cos(self.phi))

    def distance(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The exact distance from each point to the ellipse.

        Parameters
        ----------
        x, y : array_like
            The points. Their shapes are broadcast.

        Returns
        -------
        ndarray
            The distances, which are negative inside.

        Examples
        --------
        >>> from napari_ellipse_fit import Ellipse
        >>> Ellipse(0, 0, 5, 3, 0).distance([7, 0], [0, 2]).round(9).tolist()
        [2.0, -1.0]
        """
        size = self.semi_major
        dx, dy = np.broadcast_arrays(
            (np.asarray(x, float) - self.x0) / size,
            (np.asarray(y, float) - self.y0) / size,
        )
        ratio = self.semi_minor / size
        pose = Pose(0.0, 0.0, 1.0, ratio, math.cos(self.phi), math.sin(self.phi))
        feet = np.empty((4, dx.size))
        project(dx.flatten(), dy.flatten(), dx.size, pose, feet)
        radius = np.hypot(dx, dy)  # From far enough, an ellipse is a point.
        return size * np.where(radius > 1e16, radius, feet[DISTANCE].reshape(dx.shape))

    @property
    def _rows(self) -> Floats:
        return np.array([astuple(self)])

    def _chord(
        self, at: ArrayLike, centre: float, other: float, cos: float, sin: float
    ) -> tuple[Floats, Floats]:
        a, b = self.semi_major, self.semi_minor
        reach = math.hypot(a * cos, b * sin)
        u = (np.asarray(at, float) - centre) / reach
        middle = other + u * (a - b) * (a + b) * cos * sin / reach
        tangent = 1 + 4e-16 * (1 + abs(centre) / reach)  # Allow for rounding.
        inside = np.where(np.abs(u) <= tangent, np.maximum(1 - u * u, 0), np.nan)
        half = a * b / reach * np.sqrt(inside)
        return middle - half, middle + half


def eccentricities(ellipses: Floats) -> Floats:
    a, b = ellipses[:, SEMI_MAJOR], ellipses[:, SEMI_MINOR]
    return np.sqrt((a - b) / a * (1 + b / a))


def perimeters(ellipses: Floats) -> Floats:
    """Gauss's series over the arithmetic-geometric mean, which doubles its digits."""
    a, b = np.ones(len(ellipses)), ellipses[:, SEMI_MINOR] / ellipses[:, SEMI_MAJOR]
    total = (1 + b * b) / 2
    for step in range(12):
        half_gap = (a - b) / 2
        total -= 2.0**step * half_gap**2
        a, b = (a + b) / 2, np.sqrt(a * b)
    return 2 * np.pi * ellipses[:, SEMI_MAJOR] * total / a


def conics(ellipses: Floats) -> tuple[Floats, ...]:
    """The six coefficients, an array each, scaled to ``4ac − b² = 1``."""
    x0, y0, major, minor, phi = ellipses.T
    cos, sin = np.cos(phi), np.sin(phi)
    flat, steep = minor / (2 * major), major / (2 * minor)
    a = flat * cos * cos + steep * sin * sin
    b = 2 * (flat - steep) * cos * sin
    c = flat * sin * sin + steep * cos * cos
    d, e = -2 * a * x0 - b * y0, -2 * c * y0 - b * x0
    return a, b, c, d, e, -(d * x0 + e * y0 + major * minor) / 2


def ellipse_axes(ellipses: Floats) -> tuple[Floats, Floats, Floats]:
    """The centres and the two semi-axis vectors, each (n, 2) in (y, x) order."""
    x0, y0, a, b, phi = np.asarray(ellipses, float).reshape(-1, 5).T
    cos, sin = np.cos(phi), np.sin(phi)
    return (
        np.column_stack([y0, x0]),
        np.column_stack([a * sin, a * cos]),
        np.column_stack([b * cos, -b * sin]),
    )


def ellipses_from_axes(centres: ArrayLike, u: ArrayLike, v: ArrayLike) -> Floats:
    """The ellipses ``centre + u cos t + v sin t``; all are (n, 2) in (y, x) order."""
    centres, u, v = (np.asarray(a, float).reshape(-1, 2) for a in (centres, u, v))
    (uy, ux), (vy, vx) = u.T, v.T
    # ``pose_from_axes`` derives this; here it is for arrays, with nothing to compile.
    p, q = (ux + vy + 1j * (uy - vx)) / 2, (ux - vy + 1j * (uy + vx)) / 2
    a = np.abs(p) + np.abs(q)
    with np.errstate(invalid="ignore"):
        b = np.where(a == 0, 0.0, np.minimum(np.abs(ux / a * vy - uy / a * vx), a))
        phi = np.where(a == b, 0.0, (np.angle(p) + np.angle(q)) / 2 % np.pi % np.pi)
    return np.column_stack([centres[:, COLUMN], centres[:, ROW], a, b, phi])


def transform_ellipses(
    ellipses: Floats, linear: ArrayLike, offset: ArrayLike = 0.0
) -> Floats:
    """The images of ellipses under ``(y, x) -> linear @ (y, x) + offset``."""
    transposed = np.asarray(linear, float).T
    centres, u, v = (each @ transposed for each in ellipse_axes(ellipses))
    return ellipses_from_axes(centres + np.asarray(offset, float), u, v)


def perimeter_points(ellipses: Floats, count: int) -> Floats:
    """(n, count, 2) points (y, x) around each ellipse, from the long axis's end."""
    centres, u, v = (each[:, None] for each in ellipse_axes(ellipses))
    t = np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    return centres + u * np.cos(t) + v * np.sin(t)


def along_edges(
    vertices: Floats, *, closed: bool, places: Floats | None = None
) -> Floats:
    """Points at equal steps along a path, as measured between its ``places``."""
    order = np.arange(len(vertices) + closed) % len(vertices)
    places = (vertices if places is None else places)[order]
    lengths = np.append(0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1)))
    at = np.linspace(0, lengths[-1], max(200, len(order)), endpoint=not closed)
    return np.column_stack([np.interp(at, lengths, row) for row in vertices[order].T])


def unit_circle_coordinates(ellipses: Floats, yx: Floats) -> NDArray[np.complex128]:
    """Where points lie once their ellipse is made the unit circle.

    The modulus is below 1 inside, and the argument is the ellipse's parameter t.
    """
    x0, y0, a, b, phi = ellipses.T
    turned = ((yx[..., COLUMN] - x0) + 1j * (yx[..., ROW] - y0)) * np.exp(-1j * phi)
    return turned.real / a + 1j * (turned.imag / b)
