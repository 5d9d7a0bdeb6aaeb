"""Thresholding and splitting, beside a distance watershed.

    python benchmarks/splitting.py [FOLDER]

FOLDER is described in training/real.py; the nuclei that are set aside are read. Without
it, only the synthetic cases run.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from common import best_times, print_table, synthetic
from detectors import watershed, watershed_of_mask
from labelled import f1, load, score
from segment_helpers import nearest_rows, raft, random_clump, union
from skimage import filters

from napari_ellipse_fit import find_ellipses, measure_image, measure_labels


def ours(image, **options):
    return measure_image(image, **options)[synthetic.PARAMETERS].dropna().to_numpy()


SPLIT = partial(ours, split=True)


def single_nuclei(references):
    tables = [measure_labels(labels, split=True) for labels in references]
    split = sum(table["label"][table["part"] > 0].nunique() for table in tables)
    count = sum(table["label"].nunique() for table in tables)
    print(f"\nReference nuclei that measure_labels splits: {split / count:.1%}")


def spoiled(image, labels, rng):
    contrast = np.median(image[labels > 0]) - np.median(image[labels == 0])
    y, x = np.ogrid[0 : 1 : 1j * image.shape[0], 0 : 1 : 1j * image.shape[1]]
    hill = np.exp(-((x - 0.3) ** 2 + (y - 0.5) ** 2) / 0.05)
    chosen = (rng.random(labels.max() + 1) < 1 / 8)[labels] & (labels > 0)
    return {
        "none": image,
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
        [name, *(f"{f1(each):.2f}" for each in zip(*pairs, strict=True))]
        for name, pairs in scores.items()
    ]
    print_table("F1 with faults added", ["", "watershed", "`split=True`"], rows)


def axis_errors(found, truth):
    nearest = np.linalg.norm(found[:, :2] - truth[:, None, :2], axis=2).argmin(axis=1)
    return abs(found[nearest, 2:4] / truth[:, 2:4] - 1)


def split_mask(mask):
    return measure_labels(mask, split=True)[synthetic.PARAMETERS].dropna().to_numpy()


def network_on_mask(mask):
    table = find_ellipses(mask, dark_objects=False)
    return table[synthetic.PARAMETERS].dropna().to_numpy()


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
            map(network_on_mask, masks),
        ):
            found = list(found)
            right = np.mean([len(ellipses) == count for ellipses in found])
            error = np.median(list(map(axis_errors, found, clumps)))
            rows[-1].append(f"{right:.1%}; {error:.1%}")
    header = ["ellipses", "semi-major", "watershed", "mask", "noisy image"]
    header.append("`find_ellipses` on the mask")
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    folder = parser.parse_args().folder
    if folder:
        images, references = zip(*load(folder, "nuclei"), strict=True)
        single_nuclei(references)
        spoiled_images(images, references)
    synthetic_clumps()
    large_clumps()


if __name__ == "__main__":
    main()
