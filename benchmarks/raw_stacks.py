"""Ellipsoids from raw z-stacks, beside Otsu's threshold and a watershed in 3D.

    python benchmarks/raw_stacks.py [FOLDER]

FOLDER is described in training/real.py; only the stacks that are set aside are read.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import zarr
from common import best_times, print_table, time_and_memory
from scipy import ndimage, signal
from skimage import feature, filters, measure, segmentation
from stacks import imaged, rows_of, scattered, volume_of
from true_ellipsoids import CENTRE, SEMI_AXES, TrueEllipsoid

from napari_ellipse_fit import find_ellipsoids
from training.real import files_of

VOXELS = {"mouse-embryos-3d": (1.75, 0.8, 0.8), "ovule-3d": (0.284, 0.127, 0.127)}
# Constants were chosen on scenes with other seeds.
SEED, SIZE = 1000, (80, 200, 200)


def spinning_disc():
    """A point's image by scalar diffraction, with spherical aberration, in steps of
    0.4 µm. The light fills half of an aperture of 0.8; the pinhole is 2.5 µm wide.
    """
    across, z = 0.2 * np.arange(-129, 129), 0.4 * np.arange(-80, 81)[:, None, None]
    waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(len(across), 0.2)] * 2))

    def focus(aperture, wavelength):
        sines = waves * wavelength
        phase = z * np.sqrt(np.maximum(1.33**2 - sines**2, 0)) / wavelength
        phase += 2 * sines**2 * (sines**2 - aperture**2) / 0.8**4
        field = np.fft.ifft2((sines < aperture) * np.exp(2j * np.pi * phase))
        return np.fft.fftshift(abs(field) ** 2, axes=(1, 2))

    pinhole = 1.0 * (np.hypot(*np.meshgrid(across, across)) < 1.25)
    passed = signal.fftconvolve(focus(0.8, 0.61), pinhole[None], "same", axes=(1, 2))
    spot = ndimage.uniform_filter(focus(0.4, 0.56) * passed, (1, 2, 2))[:, 1::2, 1::2]
    return np.float32(spot / spot.sum())


# The count, radius and gap of the objects, and how they are imaged. A rim has a width.
SYNTHETIC = {
    "radius 10, step 1": (50, 10, 1.25, {"step": 1}),
    "radius 10, step 4": (50, 10, 1.25, {"step": 4}),
    "radius 20, step 4": (9, 20, 1.25, {"step": 4}),
    "radius 7, step 4": (80, 7, 1.25, {"step": 4}),
    "radius 7, blur 1.5": (60, 7, 1.25, {"blur": 1.5}),
    "touching": (130, 10, 1.0, {"heights": [300, 400, 500]}),
    "2 to 4 times the noise": (50, 10, 1.25, {"heights": [20, 30, 40]}),
    "uneven stain": (50, 10, 1.25, {"texture": 0.3}),
    "40% of the light in haze": (30, 10, 1.25, {"haze": 0.4, "heights": [300, 600]}),
    "a rim twice as bright": (30, 10, 1.25, {"rim": 2, "heights": [600, 300]}),
    "a thin one": (30, 10, 1.25, {"rim": 1, "heights": [600, 300]}),
    "a rim half as bright": (30, 10, 1.25, {"rim": 2, "heights": [300, 600]}),
    "a spinning disc": (30, 10, 1.25, {"optics": spinning_disc()}),
}


def watershed(stack, spacing):
    """Labels, and a table of their places and volumes."""
    smooth = filters.gaussian(stack, 1.5 * min(spacing) / np.array(spacing))
    mask = smooth > filters.threshold_otsu(smooth)
    distance = ndimage.distance_transform_edt(mask, sampling=spacing)
    peaks = feature.peak_local_max(
        distance, min_distance=5, labels=measure.label(mask), exclude_border=False
    )
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    labels = segmentation.watershed(-distance, markers, mask=mask)
    properties = "centroid", "area"
    table = measure.regionprops_table(labels, properties=properties, spacing=spacing)
    return labels, pd.DataFrame(table).set_axis([*CENTRE, "volume"], axis=1)


def synthetic():
    rows, names = [], [*CENTRE, *SEMI_AXES, "volume"]
    for seed, (name, (count, radius, gap, look)) in enumerate(SYNTHETIC.items(), SEED):
        ellipsoids, spacing = (
            scattered(count, radius, SIZE, seed, gap),
            (look.get("step", 2), 1, 1),
        )
        look, cores = {"heights": [100, 300, 1000]} | look, []
        if rim := look.pop("rim", 0):
            cores = [each._replace(semi=each.semi - rim) for each in ellipsoids]
            look["heights"] = np.repeat(look["heights"], len(ellipsoids))
        stack = imaged(ellipsoids + cores, SIZE, **look, rng=seed)
        truth = np.array([[*s.centre, *s.semi, volume_of(s)] for s in ellipsoids])
        ours, cells = find_ellipsoids(stack, spacing=spacing), [name, len(ellipsoids)]
        for table in watershed(stack, spacing)[1], ours:
            found = rows_of(table, ellipsoids)
            own, true = table.iloc[found[found >= 0]], truth[found >= 0]
            errors = own["volume"] / true[:, -1] - 1
            cells += [f"{len(own)} of {len(table)}", f"{errors.median():+.1%}"]
        is_ok = (own["status"] == "ok").to_numpy()
        reach = 1.96 * own[[f"{n}_se" for n in names]].to_numpy()
        covers = (abs(own[names].to_numpy() - true) < reach)[is_ok].mean(axis=0)
        cells += [f"{(abs(errors) < 0.04).mean():.0%}", f"{is_ok.mean():.0%}"]
        rows.append([*cells, f"{covers[-1]:.0%}", f"{covers[:-1].mean():.0%}"])
    header = ["", "objects", "watershed: right rows", "median volume", "right rows"]
    header += ["median volume", "within 4%", "ok", "covered: volume", "centre and axes"]
    print_table("Synthetic stacks", header, rows)


def overlaps(masks, labels):
    """The best IoU of each mask with a label, that label, and their volumes' ratio."""
    sizes, found = np.bincount(labels.ravel()), []
    for mask in masks:
        both = np.bincount(labels[mask], minlength=len(sizes))
        both[0] = 0
        ious = both / np.maximum(sizes + mask.sum() - both, 1)
        found.append((ious.max(), ious.argmax(), mask.sum() / sizes[ious.argmax()]))
    return np.reshape(found, (-1, 3)).T


def depth_over_width(mask, spacing):
    spreads = np.argwhere(mask).std(axis=0) * spacing
    return spreads[0] / spreads[1:].mean()


def at_half_height(stack, labels):
    """What of each label is over half as bright as its inside, above the background."""
    smooth = filters.gaussian(stack, (0.5, 1, 1))
    smooth -= np.median(smooth[labels == 0])
    for label in np.unique(labels)[1:]:
        own = labels == label
        yield own & (smooth > np.percentile(smooth[own], 90) / 2)


def real(folder):
    rows = []
    for kind, spacing in VOXELS.items():
        counts, ratios, shapes = (defaultdict(each) for each in (Counter, list, list))
        for stack, labels in files_of(folder, kind, set_aside=True):
            pieces = watershed(stack, spacing)[0]
            table = find_ellipsoids(stack, spacing=spacing)
            ellipsoids = [TrueEllipsoid.of_row(row) for _, row in table.iterrows()]
            masks = {
                "the labels": [labels == k for k in np.unique(labels)[1:]],
                "the labels, cut at half height": at_half_height(stack, labels),
                "watershed": [pieces == k + 1 for k in range(pieces.max())],
                "find_ellipsoids": [s.mask(stack.shape, spacing) for s in ellipsoids],
            }
            for method, own in masks.items():
                own = [mask for mask in own if mask.sum() >= 20]
                ious, hits, sizes = overlaps(own, labels)
                right = {least: len({*hits[ious > least]}) for least in (0.5, 0.2)}
                counts[method].update(right, rows=len(own))
                ratios[method] += [*sizes[ious > 0.2]]
                shapes[method] += [depth_over_width(mask, spacing) for mask in own]
        for method, n in counts.items():
            both = n["rows"] + counts["the labels"]["rows"]
            figures = 2 * n[0.5] / both, 2 * n[0.2] / both
            figures += np.median(ratios[method]), np.median(shapes[method])
            rows.append([kind, method, n["rows"], *(f"{x:.2f}" for x in figures)])
    header = ["", "", "rows", "F1 at IoU 0.5", "at 0.2", "volume over the label's"]
    print_table("Real stacks", [*header, "depth over width"], rows)


def speed(folder):
    crowd = imaged(scattered(60, 10, SIZE, SEED), SIZE, rng=SEED)
    cases = {"synthetic": ([np.tile(crowd, (2, 2, 2))], (2, 1, 1))}
    for kind, spacing in VOXELS.items() if folder else ():
        cases[kind] = (
            [each for each, _ in files_of(folder, kind, set_aside=True)],
            spacing,
        )
    rows = []
    for name, (stacks, spacing) in cases.items():
        ways = {"watershed": watershed, "find_ellipsoids": find_ellipsoids}
        times = [
            [
                *best_times(
                    {n: partial(f, each, spacing=spacing) for n, f in ways.items()}, 3
                ).values()
            ]
            for each in stacks
        ]
        voxels = np.mean([each.size for each in stacks]) / 1e6
        rows.append(
            [name, f"{voxels:.1f}", *(f"{t:.2f}" for t in np.mean(times, axis=0))]
        )
    print_table("Seconds a stack", ["", "million voxels", *ways], rows)


def memory():
    layer, rows = np.tile(imaged(scattered(40, 10, SIZE, SEED), SIZE), (1, 4, 4)), []
    for count in 2, 10:
        with tempfile.TemporaryDirectory() as folder:
            shape = count * len(layer), *layer.shape[1:]
            stack = zarr.create_array(
                folder, shape=shape, chunks=(32, 256, 256), dtype="u2"
            )
            for k in range(count):
                stack[k * len(layer) : (k + 1) * len(layer)] = layer
            table, seconds, peak = time_and_memory(
                partial(find_ellipsoids, stack, spacing=(2, 1, 1))
            )
        rows.append([stack.nbytes >> 20, len(table), f"{seconds:.0f}", peak >> 20])
    print_table("A stack in zarr", ["MiB", "rows", "s", "extra MiB"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args().folder
    synthetic()
    if folder:
        real(folder)
    speed(folder)
    memory()
