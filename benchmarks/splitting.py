"""Thresholding and splitting, beside a distance watershed.

    python benchmarks/splitting.py [FOLDER]

FOLDER holds images/ and labels/, with the same file names in each. Without it, only
the synthetic cases run.
"""

import argparse
from collections import Counter
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from common import best_times, print_table, synthetic
from scipy import ndimage
from segment_helpers import nearest_rows, raft, random_clump, union
from skimage import feature, filters, measure, segmentation

from napari_ellipse_fit import measure_image, measure_labels

LEAST_AREA = 20


def moment_ellipses(labels):
    names = ["centroid", "axis_major_length", "axis_minor_length", "orientation"]
    y, x, major, minor, angle = measure.regionprops_table(labels, None, names).values()
    return np.column_stack([x, y, major / 2, minor / 2, np.pi / 2 - angle])


def components(image):
    smooth = filters.gaussian(image, 1)
    return moment_ellipses(measure.label(smooth > filters.threshold_otsu(smooth)))


def watershed_of_mask(mask):
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 1)
    peaks = feature.peak_local_max(
        distance, min_distance=5, labels=mask, exclude_border=False
    )
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return moment_ellipses(segmentation.watershed(-distance, markers, mask=mask))


def watershed(image):
    smooth = filters.gaussian(image, 1)
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_li(smooth))
    return watershed_of_mask(mask)


def ours(image, **options):
    return measure_image(image, **options)[synthetic.PARAMETERS].dropna().to_numpy()


SPLIT = partial(ours, split=True)
METHODS = {
    "Otsu and connected components": components,
    "distance watershed": watershed,
    "`measure_image`": ours,
    "`split=True`": SPLIT,
    "… `flatten_background=False`": partial(SPLIT, flatten_background=False),
    "… `local_threshold=False`": partial(SPLIT, local_threshold=False),
}


def score(ellipses, labels):
    """Count the matches, and sort the unmatched nuclei by what went wrong."""
    areas = np.bincount(labels.ravel())
    areas[0] = 0
    shared, sizes = [], []
    for ellipse in ellipses[ellipses[:, 3] > 0]:
        x0, y0, reach = ellipse[:3]
        corners = np.array([y0 - reach, x0 - reach, y0 + reach + 1, x0 + reach + 1])
        top, left, bottom, right = corners.clip(0, labels.shape * 2).astype(int)
        y, x = np.ogrid[top:bottom, left:right]
        covered = labels[y, x][synthetic.inside(ellipse, x, y)]
        if len(covered) >= LEAST_AREA:
            shared.append(np.bincount(covered, minlength=len(areas)))
            sizes.append(len(covered))
    shared = np.reshape(shared, (-1, len(areas)))[:, areas >= LEAST_AREA]
    areas, sizes = areas[areas >= LEAST_AREA], np.reshape(sizes, (-1, 1))
    matched = (shared / (sizes + areas - shared) > 0.5).any(axis=0)
    holds = shared > 0.5 * areas
    merged = ~matched & holds[holds.sum(axis=1) > 1].any(axis=0)
    divided = (shared > 0.5 * sizes).sum(axis=0) > 1
    return Counter(
        matched=matched.sum(),
        ellipses=len(sizes),
        nuclei=len(areas),
        merged=merged.sum(),
        divided=divided.sum(),
        other=(~matched & ~merged & ~divided).sum(),
    )


def f1(scores):
    total = sum(scores, Counter())
    return f"{2 * total['matched'] / (total['ellipses'] + total['nuclei']):.3f}"


def real_images(images, references):
    def run(method):
        return [method(image) for image in images]

    times = best_times({name: partial(run, m) for name, m in METHODS.items()}, rounds=2)
    rows = []
    for name, method in METHODS.items():
        scores = list(map(score, run(method), references))
        total = sum(scores, Counter())
        halves = f1(scores), f1(scores[::2]), f1(scores[1::2])
        faults = [total[kind] for kind in ("merged", "divided", "other")]
        rows.append([name, *halves, *faults, f"{times[name]:.1f}"])
    header = [
        "",
        "F1",
        "1st, 3rd, …",
        "2nd, 4th, …",
        "merged",
        "divided",
        "missed",
        "s",
    ]
    print_table(f"{len(images)} images, {total['nuclei']} nuclei", header, rows)

    tables = [measure_labels(labels, split=True) for labels in references]
    split = sum(table["label"][table["part"] > 0].nunique() for table in tables)
    count = sum(table["label"].nunique() for table in tables)
    print(f"\nReference nuclei that measure_labels splits: {split / count:.1%}")
    divided = sum(map(score, run(SPLIT), references), Counter())["divided"]
    print(f"Reference nuclei that measure_image splits: {divided / count:.1%}")


def spoiled(image, labels, rng):
    contrast = np.median(image[labels > 0]) - np.median(image[labels == 0])
    y, x = np.ogrid[0 : 1 : 1j * image.shape[0], 0 : 1 : 1j * image.shape[1]]
    hill = np.exp(-((x - 0.3) ** 2 + (y - 0.5) ** 2) / 0.05)
    chosen = (rng.random(labels.max() + 1) < 1 / 8)[labels] & (labels > 0)
    return {
        "a slope of 2 contrasts and a hill of 1": image + contrast * (2 * x + hill),
        "noise of a quarter contrast": rng.normal(image, contrast / 4),
        "one nucleus in 8 five times as bright": image
        + 4 * contrast * filters.gaussian(chosen, 1),
    }


def spoiled_images(images, references):
    rng, scores = np.random.default_rng(0), {}
    for image, labels in zip(images, references, strict=True):
        for fault, changed in spoiled(image, labels, rng).items():
            pair = [score(method(changed), labels) for method in (watershed, SPLIT)]
            scores.setdefault(fault, []).append(pair)
    rows = [
        [name, *map(f1, zip(*pairs, strict=True))] for name, pairs in scores.items()
    ]
    print_table("F1 with faults added", ["", "watershed", "`split=True`"], rows)


def axis_errors(found, truth):
    nearest = np.linalg.norm(found[:, :2] - truth[:, None, :2], axis=2).argmin(axis=1)
    return abs(found[nearest, 2:4] / truth[:, 2:4] - 1)


def split_mask(mask):
    return measure_labels(mask, split=True)[synthetic.PARAMETERS].dropna().to_numpy()


def synthetic_clumps(trials=200):
    rng, rows = np.random.default_rng(7), []
    for count, major in [(2, (14, 26)), (3, (14, 26)), (3, (9, 15)), (6, (14, 26))]:
        clumps = [random_clump(count, rng, major) for _ in range(trials)]
        masks = [union(clump, (200, 200)) for clump in clumps]
        images = [rng.normal(union(clump, (200, 200), 4), 0.05) for clump in clumps]
        rows.append([count, "{}–{}".format(*major)])
        for found in (
            map(watershed_of_mask, masks),
            map(split_mask, masks),
            map(SPLIT, images),
        ):
            found = list(found)
            right = np.mean([len(ellipses) == count for ellipses in found])
            error = np.median(list(map(axis_errors, found, clumps)))
            rows[-1].append(f"{right:.1%}; {error:.1%}")
    header = ["ellipses", "semi-major", "watershed", "mask", "noisy image"]
    print_table("Overlap up to 30%: right count; median semi-axis error", header, rows)


def large_clumps():
    rows = []
    for side in (10, 20, 60):
        truth, mask = raft(side, np.random.default_rng(side))
        calls = {
            "ours": partial(split_mask, mask),
            "peer": partial(watershed_of_mask, mask),
        }
        times = best_times(calls, rounds=1)
        table = measure_labels(mask, split=True)
        error = np.median(abs(nearest_rows(table, truth) / truth - 1)[:, 2:4])
        seconds = [f"{times[name]:.2f}" for name in calls]
        rows.append([len(truth), len(table), f"{error:.1%}", *seconds])
    header = ["ellipses", "parts", "median semi-axis error", "s", "watershed, s"]
    print_table("One clump", header, rows)


def size_bias():
    settings = [{}, {"smooth": 0}, {"threshold": 0.5}, {"split": True}]
    rng, rows = np.random.default_rng(0), []
    for axes in [(6, 4), (10, 6), (30, 18)]:
        side = 4 * axes[0]
        poses = rng.uniform(
            [side / 2, side / 2, 0], [side / 2 + 1] * 2 + [np.pi], (50, 3)
        )
        stack = np.array(
            [union([(x, y, *axes, t)], (side, side), 8) for x, y, t in poses]
        )
        medians = [np.median(ours(stack, **each)[:, 2:4], axis=0) for each in settings]
        cells = ["{:+.1%}, {:+.1%}".format(*(m / axes - 1)) for m in medians]
        rows.append(["{} × {}".format(*axes), *cells])
    header = ["semi-axes", "defaults", "`smooth=0`", "`threshold=0.5`", "`split=True`"]
    print_table("Median error in the two semi-axes, area-sampled", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    if folder:
        paths = sorted((folder / "images").glob("*.*"))
        if not paths:
            parser.error(f"there are no images in {folder / 'images'}")
        images = [iio.imread(path) for path in paths]
        references = [iio.imread(folder / "labels" / path.name) for path in paths]
        real_images(images, references)
        spoiled_images(images, references)
    synthetic_clumps()
    large_clumps()
    size_bias()


if __name__ == "__main__":
    main()
