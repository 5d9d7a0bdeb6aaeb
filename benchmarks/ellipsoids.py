"""Ellipsoids, beside scikit-image's regionprops.

    python benchmarks/ellipsoids.py [LABELS.tif ... --spacing Z,Y,X]

Real stacks of labelled nuclei add a table of overlaps.
"""

import argparse
import tempfile
from functools import partial

import numpy as np
import pandas as pd
import tifffile
import zarr
from common import best_times, print_table, time_and_memory
from scipy import ndimage, stats
from skimage.measure import regionprops, regionprops_table
from true_ellipsoids import (
    CENTRE,
    NAMES,
    SEMI_AXES,
    TrueEllipsoid,
    least_errors,
    rasterised,
    slices_left,
    stack,
)

from napari_ellipse_fit import measure_ellipsoids

METHODS = "direct", "geometric", "auto"
VOXEL = np.array([2, 0.5, 0.5])
# Semi-axes, points, noise, and the height in z above which there are points.
NOISY = {
    "whole 15 × 11 × 8, 200 points, noise 0.2": ((15, 11, 8), 200, 0.2, -1),
    "whole, 30 clicks, noise 0.3": ((15, 11, 8), 30, 0.3, -1),
    "half, 300 points, noise 0.1": ((15, 11, 8), 300, 0.1, 0),
    "half, 100 points, noise 0.2": ((15, 11, 8), 100, 0.2, 0),
    "whole 40 × 10 × 4, 300 points, noise 0.2": ((40, 10, 4), 300, 0.2, -1),
}


def share(values):
    return f"{100 * np.min(values):.1f}–{100 * np.max(values):.1f}%"


def errors_of(table, ellipsoid):
    """Of the centre, the semi-axes, and the turn about each axis."""
    axes = np.stack([table[[f"{n}_dir_{c}" for c in "zyx"]] for n in NAMES], axis=1)
    turn = axes @ ellipsoid.axes.T
    turn *= np.sign(np.einsum("nii->ni", turn))[..., None]
    truth = [*ellipsoid.centre, *ellipsoid.semi]
    return np.c_[table[CENTRE + SEMI_AXES] - truth, turn[:, [1, 2, 0], [2, 0, 1]]]


def covered(table, truths, freedom):
    names = [*CENTRE, *SEMI_AXES, "volume"]
    truths = [[*s.centre, *s.semi, 4 / 3 * np.pi * s.semi.prod()] for s in truths]
    reach = stats.t.ppf(0.975, freedom) * table[[f"{n}_se" for n in names]].to_numpy()
    return (abs(table[names].to_numpy() - truths) < reach).mean(axis=0)


def noisy_points(seed, trials=4000):
    rows, rng = [], np.random.default_rng(seed)
    for name, (semi, n, noise, above) in NOISY.items():
        ellipsoid = TrueEllipsoid.turned(semi, rng)
        exact = ellipsoid.points(n, 0, rng, above)
        points = rng.normal(np.tile(exact, (trials, 1)), noise)
        rows.append([name])
        for method in METHODS:
            groups = np.repeat(np.arange(trials), n)
            table = measure_ellipsoids(points, groups, method=method)
            rms = np.sqrt((errors_of(table, ellipsoid) ** 2).mean(axis=0))
            rows[-1].append(f"{max(rms / least_errors(ellipsoid, exact, noise)):.2f}")
        rows[-1].append(share(covered(table, [ellipsoid], n - 9)))
    title = "The worst of nine parameters over the Cramér–Rao bound"
    print_table(title, ["", *METHODS, "auto's 95% intervals cover"], rows)


def by_moments(mask, spacing):
    (region,) = regionprops(mask.view(np.uint8), spacing=tuple(spacing))
    tensor = region.inertia_tensor
    variances, axes = np.linalg.eigh(np.trace(tensor) / 2 * np.eye(3) - tensor)
    semi = np.sqrt(5 * np.maximum(variances[::-1], 1e-12))
    return TrueEllipsoid(np.array(region.centroid), semi, axes.T[::-1])


def by_fit(mask, spacing, method):
    return measure_ellipsoids(mask.view(np.uint8), spacing=spacing, method=method)


def rasters(seed, trials=300):
    rows, rng = [], np.random.default_rng(seed)
    for name, semi in ("semi-axes", (15, 11, 8)), ("whole axes", (7.5, 5.5, 4)):
        masks, truths = zip(
            *(rasterised(semi, VOXEL, rng) for _ in range(trials)), strict=True
        )
        for left in 1, 0.55:
            cut = [m if left == 1 else m[: slices_left(m, left)] for m in masks]
            found = [[by_moments(mask, VOXEL).semi for mask in cut]]
            for method in METHODS:
                table = pd.concat(by_fit(mask, VOXEL, method) for mask in cut)
                found.append(table[SEMI_AXES].fillna(0).to_numpy())
            worst = np.median(abs(np.divide(found, semi) - 1).max(axis=2), axis=1)
            rows.append([name, f"{left:.0%}", *(f"{w:.1%}" for w in worst)])
            rows[-1].append(share(covered(table, truths, 100)))
    title = "15 × 11 × 8 µm at voxels of 2 × 0.5 × 0.5: the median worst semi-axis"
    header = ["these are", "slices left", "regionprops", *METHODS, "intervals cover"]
    print_table(title, header, rows)


def whole_nuclei(labels):
    """Each in a box of its own. They are in one piece, and of 100 voxels or more."""
    for value, box in enumerate(ndimage.find_objects(labels), 1):
        ends = zip(box or (), labels.shape, strict=False)
        if box and all(s.start > 0 and s.stop < n for s, n in ends):
            mask = np.pad(labels[box] == value, 1)
            if mask.sum() >= 100 and ndimage.label(mask, np.ones((3, 3, 3)))[1] == 1:
                yield mask


def overlap(ellipsoid, mask, spacing):
    if not np.isfinite(ellipsoid.semi).all():
        return 0.0
    shared = (ellipsoid.radii(np.argwhere(mask) * spacing) < 1).sum()
    margin = np.minimum(ellipsoid.extents / spacing, 2 * np.array(mask.shape)).astype(
        int
    )
    moved = ellipsoid._replace(
        centre=ellipsoid.centre % spacing + (margin + 1) * spacing
    )
    return shared / (mask.sum() + moved.mask(2 * margin + 3, spacing).sum() - shared)


def nuclei(files, spacing):
    """Each is cut from above, and from below."""
    rows, whole = [], [m for f in files for m in whole_nuclei(tifffile.imread(f))]
    masks = [*whole, *(mask[::-1] for mask in whole)]
    for left in 1, 0.75, 0.55:
        cut = [m if left == 1 else m[: slices_left(m, left)] for m in masks]
        found = [[by_moments(mask, spacing) for mask in cut]]
        for method in METHODS:
            table = pd.concat(by_fit(mask, spacing, method)[:1] for mask in cut)
            found.append([TrueEllipsoid.of_row(row) for _, row in table.iterrows()])
        means = (
            np.mean([*map(partial(overlap, spacing=spacing), ellipsoids, masks)])
            for ellipsoids in found
        )
        rows.append([f"{left:.0%}"])
        rows[-1] += [f"{mean:.3f}" for mean in means]
        rows[-1].append(f"{(table['status'] == 'ok').mean():.0%}")
    header = ["slices left", "regionprops", *METHODS, "ok"]
    print_table(f"{len(whole)} nuclei: mean IoU with the whole one", header, rows)


def speed(files, spacing):
    cases = {
        "7.5 × 5.5 × 4 µm": (stack((2, 4, 4), spacing=VOXEL)[0], VOXEL),
        "15 × 11 × 8 µm": (stack((2, 4, 4), (15, 11, 8), VOXEL)[0], VOXEL),
    }
    cases = {n: (tiled(labels, (2, 4, 4)), s) for n, (labels, s) in cases.items()}
    cases |= {f.rpartition("/")[2]: (tifffile.imread(f), spacing) for f in files}
    properties, rows = ("label", "centroid", "inertia_tensor_eigvals"), []
    for name, (labels, steps) in cases.items():
        calls = {
            "regionprops_table": partial(
                regionprops_table, labels, properties=properties, spacing=tuple(steps)
            ),
            "measure_ellipsoids": partial(measure_ellipsoids, labels, spacing=steps),
        }
        theirs, ours = best_times(calls, 5).values()
        rows.append(
            [name, " × ".join(map(str, labels.shape)), len(np.unique(labels)) - 1]
        )
        rows[-1] += [f"{1e3 * theirs:.0f}", f"{1e3 * ours:.0f}", f"{theirs / ours:.1f}"]
    print_table("Milliseconds", ["", "voxels", "objects", *calls, "ratio"], rows)


def tiled(labels, counts):
    numbers = np.arange(np.prod(counts), dtype=np.int32).reshape(counts) * labels.max()
    tiles = np.tile(labels, counts)
    return tiles + np.kron(numbers, (labels > 0).astype(np.int32))


def memory():
    layer, rows = tiled(stack((2, 4, 4), (15, 11, 8), VOXEL)[0], (2, 4, 4)), []
    for count in 2, 20:
        with tempfile.TemporaryDirectory() as folder:
            shape = count * len(layer), *layer.shape[1:]
            labels = zarr.create_array(
                folder, shape=shape, chunks=(64, 256, 256), dtype="i4"
            )
            for k in range(count):
                first = k * len(layer)
                labels[first : first + len(layer)] = (
                    layer + (layer > 0) * k * layer.max()
                )
            table, seconds, peak = time_and_memory(
                partial(measure_ellipsoids, labels, spacing=VOXEL)
            )
        rows.append([labels.nbytes >> 20, len(table), f"{seconds:.1f}", peak >> 20])
    print_table("Labels in zarr", ["MiB", "rows", "s", "extra MiB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--spacing", default="1,1,1")
    arguments = parser.parse_args()
    steps = np.array(arguments.spacing.split(","), float)
    noisy_points(seed=1000)
    rasters(seed=1000)
    if arguments.files:
        nuclei(arguments.files, steps)
    speed(arguments.files, steps)
    memory()
