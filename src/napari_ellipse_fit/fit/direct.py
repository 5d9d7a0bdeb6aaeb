"""The direct least-squares fit.

Fitzgibbon, Pilu and Fisher (1999) minimise the sum of squared conic values under
``4ac − b² = 1``. Halíř and Flusser (1998) eliminate the conic's linear part first,
which leaves a 3 × 3 eigenproblem that stays sound when the scatter matrix is singular.
"""

import math

from .._arrays import Floats
from .._geometry import Pose, pose_from_axes
from .._jit.kernels import kernel

# Points whose spread across their best line is below this share of that along it.
COLLINEAR = 1e-7

# Points exactly on a parabola or on two parallel rows, as those of a short arc of
# pixels can be, have no best ellipse: a longer one always fits better. They get the
# best one that is twice as elongated as they are.
_ROUNDED = 0.6

Reduced = tuple[float, float, float, float, float, float]


@kernel
def direct_fit(x: Floats, y: Floats, n: int) -> Pose:
    """Fit the first n points. The axes are 0 if they lie on a line, NaN if too few.

    The fit commutes with affine maps, so it runs on points whitened to zero mean and
    unit covariance. A thin ellipse is then as well conditioned as a circle.
    """
    x0 = y0 = 0.0
    for i in range(n):
        x0, y0 = x0 + x[i], y0 + y[i]
    share = 1 / n
    x0, y0 = x0 * share, y0 * share
    xx = xy = yy = 0.0
    for i in range(n):
        dx, dy = x[i] - x0, y[i] - y0
        xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
    if not xx * yy - xy * xy > (COLLINEAR * (xx + yy)) ** 2:
        return Pose(x0, y0, 0.0, 0.0, 1.0, 0.0)
    shear = xy / xx
    width, height = math.sqrt(xx * share), math.sqrt((yy - shear * xy) * share)

    per_width, per_height = 1 / width, 1 / height
    uu = uv = vv = uuu = uuv = uvv = vvv = uuuu = uuuv = uuvv = uvvv = vvvv = 0.0
    for i in range(n):
        dx = x[i] - x0
        u, v = dx * per_width, (y[i] - y0 - shear * dx) * per_height
        u2, w, v2 = u * u, u * v, v * v
        uu, uv, vv = uu + u2, uv + w, vv + v2
        uuu, uuv, uvv, vvv = uuu + u2 * u, uuv + u2 * v, uvv + v2 * u, vvv + v2 * v
        uuuu, uuuv, uuvv = uuuu + u2 * u2, uuuv + u2 * w, uuvv + w * w
        uvvv, vvvv = uvvv + w * v2, vvvv + v2 * v2

    # Regress the terms p = u² + v², q = u² − v² and r = 2uv on 1, u and v.
    p1, pu, pv = uu + vv, uuu + uvv, uuv + vvv
    q1, qu, qv = uu - vv, uuu - uvv, uuv - vvv
    r1, ru, rv = 2 * uv, 2 * uuv, 2 * uvv
    inverse = 1 / (uu * vv - uv * uv)
    iuu, iuv, ivv = vv * inverse, -uv * inverse, uu * inverse
    pd, pe = iuu * pu + iuv * pv, iuv * pu + ivv * pv
    qd, qe = iuu * qu + iuv * qv, iuv * qu + ivv * qv
    rd, re = iuu * ru + iuv * rv, iuv * ru + ivv * rv
    q, r = _elliptic_eigenvector(
        (
            uuuu + 2 * uuvv + vvvv - (p1 * p1 * share + pu * pd + pv * pe),
            uuuu - vvvv - (p1 * q1 * share + pu * qd + pv * qe),
            2 * (uuuv + uvvv) - (p1 * r1 * share + pu * rd + pv * re),
            uuuu - 2 * uuvv + vvvv - (q1 * q1 * share + qu * qd + qv * qe),
            2 * (uuuv - uvvv) - (q1 * r1 * share + qu * rd + qv * re),
            4 * uuvv - (r1 * r1 * share + ru * rd + rv * re),
        )
    )

    # The conic is (1 + q) u² + 2r uv + (1 − q) v² = du + ev + f.
    if q * q + r * r > 1 - 1e-6:
        q, r = _ROUNDED * q / math.hypot(q, r), _ROUNDED * r / math.hypot(q, r)
    d, e = pd + q * qd + r * rd, pe + q * qe + r * re
    determinant = 1 - q * q - r * r
    u0 = ((1 - q) * d - r * e) / (2 * determinant)
    v0 = ((1 + q) * e - r * d) / (2 * determinant)
    level = (p1 + q * q1 + r * r1) * share + (d * u0 + e * v0) / 2
    along = math.sqrt(level / (1 + q))
    across = math.sqrt(level * (1 + q) / determinant)
    ux, vx = width * along, -width * across * r / (1 + q)
    return pose_from_axes(
        x0 + width * u0,
        y0 + shear * width * u0 + height * v0,
        ux,
        shear * ux,
        vx,
        shear * vx + height * across,
    )


@kernel
def _elliptic_eigenvector(reduced: Reduced) -> tuple[float, float]:
    """Solve ``M z = λ diag(1, −1, −1) z`` for z = (1, q, r) with ``q² + r² < 1``.

    ``reduced`` is M's upper triangle. The last two rows give (q, r) for any λ. What is
    left of the first row is concave in λ, and the ellipse belongs to its largest root,
    on which Newton's method descends from ``λ = M[0, 0]``.
    """
    pp, pq, pr, qq, qr, rr = reduced
    eigenvalue = max(pp, 0.0)
    q = r = 0.0
    for _ in range(60):
        q2, r2 = qq + eigenvalue, rr + eigenvalue
        inverse = 1 / (q2 * r2 - qr * qr)
        q, r = (qr * pr - r2 * pq) * inverse, (qr * pq - q2 * pr) * inverse
        step = (eigenvalue - pp - pq * q - pr * r) / (1 - q * q - r * r)
        if not step > 1e-15 * (pp + qq + rr):
            break
        eigenvalue = max(eigenvalue - step, 0.0)
    return q, r
