"""Snapping, finding and picking, beside a watershed, Hough circles and EdgeDrawing.

    python benchmarks/finding.py [FOLDER]

FOLDER is described in labelled.py; only the images that are set aside are read.
Without it, only the synthetic cases run. EdgeDrawing is in OpenCV's contrib modules.
"""

import argparse
import time
from collections import Counter
from functools import partial
from pathlib import Path

import cv2
import detectors
import numpy as np
import tifffile
from common import print_table, synthetic
from labelled import LEAST_AREA, LEFT_OUT, best_matches, f1, load, score
from scenes import lattice, random_scene, render
from skimage import color, measure

from napari_ellipse_fit import find_ellipses, measure_image

HEIGHTS = 1, 0.6, 0.35, 0.2
# The weights were fitted to scenes with other seeds.
SEED = 1000


def parameters(table):
    return table[synthetic.PARAMETERS].to_numpy()


def heights():
    rows, area = [], np.pi * 14 * 9
    ellipses, shape = lattice(20, 20, rng=SEED)
    own = np.random.default_rng(SEED).permutation(np.resize(HEIGHTS, len(ellipses)))
    for blur in (0.5, 1.5, 2.5):
        image = render(ellipses, shape, own, blur, 0.015, SEED)
        slope = np.linspace(0, 0.5, shape[1])
        calls = {
            "`snap=False`": partial(measure_image, image, snap=False),
            "default": partial(measure_image, image),
            "Li": partial(measure_image, image, threshold="li"),
            "`split=True`, on a slope": partial(
                measure_image, image + slope, split=True
            ),
            "`find_ellipses`, on a slope": partial(find_ellipses, image + slope),
        }
        for name, call in calls.items():
            table = call().query("status == 'ok'")
            away = parameters(table)[:, None, :2] - ellipses[:, :2]
            height = own[np.linalg.norm(away, axis=2).argmin(axis=1)]
            error = table["area"] / area - 1
            cells = [
                f"{error[height == h].median():+.1%}"
                if (height == h).sum() > 9
                else "–"
                for h in HEIGHTS
            ]
            inside = abs(error) < 1.96 * table["area_se"] / area
            typical = table["area_se"].median() / area
            rows.append([blur, name, *cells, f"{typical:.1%}", f"{inside.mean():.0%}"])
    header = ["blur", "", *(f"height {h}" for h in HEIGHTS), "median se", "covered"]
    print_table("Median area error of the ok rows, 14 × 9, noise 0.015", header, rows)


def kinds_in(folder):
    kinds = {}
    if folder:
        for kind in ("nuclei", "nuclei-hard", "histology", "particles", "axons"):
            kinds[kind] = load(folder / kind, set_aside=True)
        kinds["both kinds of nuclei"] = kinds["nuclei"] + kinds["nuclei-hard"]
        kinds["ovules, left out"] = [
            (image, measure.label(labels))
            for path in sorted((folder / LEFT_OUT / "images").glob("*.tif"))
            for image, labels in zip(
                tifffile.imread(path)[2::5],
                tifffile.imread(folder / LEFT_OUT / "labels" / path.name)[2::5],
                strict=True,
            )
            if (np.bincount(labels.ravel())[1:] >= LEAST_AREA).any()
        ]
    for kind in ("bright field", "pale centres"):
        kinds[f"synthetic {kind}"] = [
            random_scene(kind, SEED + k)[:2] for k in range(20)
        ]
    return kinds


def told(image, labels):
    """What the peers are given: the image with its objects bright, and their radii."""
    grey = color.rgb2gray(image[..., :3]) if image.ndim == 3 else image.astype(float)
    grey = grey if grey[labels > 0].mean() > grey[labels == 0].mean() else -grey
    areas = np.bincount(labels.ravel())[1:]
    radii = np.sqrt(areas[areas >= LEAST_AREA] / np.pi)
    return grey - grey.min(), np.quantile(radii, [0.02, 0.5, 0.98])


def timed(function, inputs):
    function(*inputs[0])
    start = time.perf_counter()
    return [function(*each) for each in inputs], time.perf_counter() - start


def finding(kinds):
    peers = {
        "`split=True`": lambda image, _: parameters(measure_image(image, split=True)),
        "watershed": detectors.watershed,
        "Hough": detectors.hough,
    }
    if hasattr(cv2, "ximgproc"):
        peers["EdgeDrawing"] = detectors.edge_drawing
    rows, speeds = [], []
    for kind, pairs in kinds.items():
        images, labels = zip(*pairs, strict=True)
        tables, seconds = timed(find_ellipses, [(image,) for image in images])
        ours = [
            score(parameters(table), truth, table["status"].to_numpy() == "ok")
            for table, truth in zip(tables, labels, strict=True)
        ]
        total = sum(ours, Counter())
        row = [kind, len(images), total["objects"], f"{f1(ours):.2f}"]
        times = [seconds]
        for peer in peers.values():
            found, seconds = timed(peer, [told(*pair) for pair in pairs])
            row.append(f"{f1(map(score, found, labels)):.2f}")
            times.append(seconds)
        shares = total["ok"] / total["ellipses"], total["ok_but_wrong"] / total["ok"]
        rows.append([*row, *(f"{share:.0%}" for share in shares)])
        megapixels = sum(each.size for each in labels) / 1e6
        speeds.append([kind, *(f"{each / megapixels:.2f}" for each in times)])
    header = [
        "",
        "images",
        "objects",
        "`find_ellipses`",
        *peers,
        "ok",
        "of them unmatched",
    ]
    print_table("F1 at an IoU of 0.5; the others are told sign and size", header, rows)
    print_table("Seconds a megapixel", ["", "`find_ellipses`", *peers], speeds)


def picking(kinds, most=400):
    """Each click is a call of its own, up to a quarter radius off the centre."""
    rng, rows = np.random.default_rng(SEED), []
    for kind, pairs in kinds.items():
        objects = [
            (image, labels, region)
            for image, labels in pairs
            for region in measure.regionprops(labels)
            if region.area >= LEAST_AREA
        ]
        hits, times = [], []
        for k in rng.permutation(len(objects))[:most]:
            image, labels, region = objects[k]
            off = rng.uniform(-0.25, 0.25, 2) * np.sqrt(region.area / np.pi)
            seed = np.clip(region.centroid + off, 0, np.array(labels.shape) - 1)
            start = time.perf_counter()
            table = find_ellipses(image, seeds=[seed])
            times.append(time.perf_counter() - start)
            (label,), (iou,), _ = best_matches(parameters(table), labels)
            hits.append(label == region.label and iou > 0.5)
        milliseconds = 1e3 * np.percentile(times, [50, 95])
        rows.append([kind, len(hits), f"{np.mean(hits):.0%}", *milliseconds.round()])
    print_table("One click", ["", "clicks", "hit", "median ms", "95% within"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    kinds = kinds_in(parser.parse_args().folder)
    heights()
    finding(kinds)
    picking(kinds)


if __name__ == "__main__":
    main()
