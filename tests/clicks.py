"""Points as people click them around objects, and how well they were told apart."""

import numpy as np

HABITS = ("around", "zigzag", "any", "shuffled", "sorted")


def radius_towards(ellipse, angle):
    """How far an ellipse reaches in a direction."""
    _, _, a, b, phi = ellipse
    return np.hypot(a * np.cos(angle - phi), b * np.sin(angle - phi))


def neighbours(rng, count=12, gap=(0.0, 0.3), sizes=(14, 26), aspects=(1, 1.8)):
    """Each ellipse lies beside an earlier one: half of them at the least ``gap``.

    Gaps are in mean radii, and the rows are (x, y, a, b, phi).
    """
    directions = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    normals = np.c_[np.cos(directions), np.sin(directions)]
    ellipses, reaches = [], []
    while len(ellipses) < count:
        size, root = np.exp(rng.uniform(*np.log(sizes))), rng.uniform(*aspects) ** 0.5
        new = np.array([0, 0, size * root, size / root, rng.uniform(0, np.pi)])
        reach = radius_towards(new, directions)
        if ellipses:
            wanted = np.mean(sizes) * (
                gap[0] if rng.random() < 0.5 else rng.uniform(*gap)
            )
            heading = normals[rng.integers(90)]
            start = ellipses[rng.integers(len(ellipses))][:2]
            # Slide outward until some line parts it from each of the others.
            centres = start + np.arange(0, 12, 0.02)[:, None] * np.mean(sizes) * heading
            limits = np.array(ellipses)[:, :2] @ normals.T + reaches + reach + wanted
            free = ((centres @ normals.T)[:, None] >= limits).any(axis=2).all(axis=1)
            if not free.any():
                continue
            new[:2] = centres[free.argmax()]
        ellipses.append(new)
        reaches.append(reach)
    return np.array(ellipses)


def clicks_around(rng, ellipse, n, noise=0.03, jitter=0.3, arc=1.0, lumps=0.0):
    """n points (y, x), from any start and in either sense.

    ``noise`` and ``lumps`` are shares of the mean radius, ``jitter`` one of a step;
    with None the points lie at random along the outline.
    """
    x0, y0, a, b, phi = ellipse
    if jitter is None:
        steps = np.sort(rng.uniform(0, n, n))
    else:
        steps = np.arange(n) + rng.uniform(-jitter, jitter, n)
    t = rng.uniform(0, 7) + rng.choice([-1, 1]) * 2 * np.pi * arc * steps / n
    waves = sum(np.cos(k * t + rng.uniform(0, 7)) * 3 / k for k in (3, 4, 5))
    z = (a * np.cos(t) + 1j * b * np.sin(t)) * (1 + lumps * waves) * np.exp(1j * phi)
    return np.c_[y0 + z.imag, x0 + z.real] + rng.normal(
        0, noise * (a * b) ** 0.5, (n, 2)
    )


def listed(rng, outlines, habit="around"):
    """One list of the outlines' points, and the outline that each came from."""
    if habit == "zigzag":  # Each click is opposite the one before.
        halves = [np.arange(len(o)) % ((len(o) + 1) // 2) for o in outlines]
        outlines = [
            o[np.argsort(h, kind="stable")]
            for o, h in zip(outlines, halves, strict=True)
        ]
    if habit == "any":
        outlines = [rng.permutation(outline) for outline in outlines]
    points = np.concatenate(outlines)
    owners = np.repeat(np.arange(len(outlines)), [len(o) for o in outlines])
    order = np.arange(len(points))
    if habit in ("shuffled", "sorted"):
        order = (
            rng.permutation(order) if habit == "shuffled" else points[:, 0].argsort()
        )
    return points[order], owners[order]


def scene(rng, ellipses, habit="around", counts=(7, 12), **options):
    sizes = rng.integers(counts[0], counts[1] + 1, len(ellipses))
    outlines = [
        clicks_around(rng, e, n, **options)
        for e, n in zip(ellipses, sizes, strict=True)
    ]
    return listed(rng, outlines, habit)


def ellipsoids(rng, count=6, counts=(15, 40), gap=1.0, slices=0, noise=0.02):
    """Points (z, y, x) on each of some ellipsoids, at least ``gap`` radii apart."""
    centres, outlines = [], []
    while len(centres) < count:
        centre = rng.uniform(0, (30 + 10 * gap) * count ** (1 / 3), 3)
        if any(np.linalg.norm(centre - other) < 24 + 10 * gap for other in centres):
            continue
        n = rng.integers(counts[0], counts[1] + 1)
        unit = rng.normal(size=(n, 3))
        unit /= np.linalg.norm(unit, axis=1, keepdims=True)
        if slices:
            z = np.linspace(-0.6, 0.6, slices)[np.arange(n) * slices // n]
            t = 2 * np.pi * slices * (np.arange(n) + rng.uniform(-0.3, 0.3, n)) / n
            unit = np.c_[z, np.c_[np.sin(t), np.cos(t)] * np.sqrt(1 - z * z)[:, None]]
        shake = rng.normal(0, 10 * noise, (n, 3)) * [not slices, 1, 1]
        outlines.append(centre + unit * rng.uniform(7, 12, 3) + shake)
        centres.append(centre)
    return np.array(centres), outlines


def overlaps(truth, table):
    """The IoU of each true ellipse (rows) with each of a table's, on a grid."""
    found = table[
        ["center_x", "center_y", "semi_major", "semi_minor", "phi"]
    ].to_numpy()
    grid = np.mgrid[-1:1:41j, -1:1:41j].reshape(2, -1)
    u, v = grid[:, np.hypot(*grid) < 1]
    result = np.zeros((len(truth), len(found)))
    for row, (x, y, a, b, phi) in zip(result, truth, strict=True):
        z = x + 1j * y + (a * u + 1j * b * v) * np.exp(1j * phi)
        w = (z[:, None] - found[:, 0] - 1j * found[:, 1]) * np.exp(-1j * found[:, 4])
        common = (np.hypot(w.real / found[:, 2], w.imag / found[:, 3]) < 1).mean(axis=0)
        row[:] = common / (1 + found[:, 2] * found[:, 3] / (a * b) - common)
    return np.nan_to_num(result)
