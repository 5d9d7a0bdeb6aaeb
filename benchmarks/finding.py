"""Snapping, finding and picking, beside a watershed, Hough circles and EdgeDrawing.

    python benchmarks/finding.py [FOLDER]

FOLDER is described in training/real.py; only the images that are set aside are read.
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
from common import print_table, synthetic
from labelled import LEAST_AREA, best_matches, f1, load, score
from scenes import lattice, random_scene, render
from scipy import ndimage
from skimage import color, measure

from napari_ellipse_fit import find_ellipses, measure_image
from training.real import KINDS

HEIGHTS = 1, 0.6, 0.35, 0.2
# Constants were chosen on scenes with other seeds.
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


def textures():
    """A grain that multiplies the objects' intensity, as chromatin does."""
    rows, area, rng = [], np.pi * 14 * 9, np.random.default_rng(SEED)
    ellipses, shape = lattice(15, 15, rng=SEED)
    clean = render(ellipses, shape, rng.choice(HEIGHTS, len(ellipses)), blur=0)
    for strength, size in (0.1, 1), (0.2, 1), (0.1, 2.5), (0.2, 2.5):
        grain = ndimage.gaussian_filter(rng.normal(size=shape), size)
        image = ndimage.gaussian_filter(clean * (1 + strength * grain / grain.std()), 1)
        table = find_ellipses(rng.normal(image, 0.015)).query("status == 'ok'")
        inside = abs(table["area"] - area) < 1.96 * table["area_se"]
        error = table["area"].median() / area - 1
        rows.append(
            [strength, size, len(table), f"{error:+.1%}", f"{inside.mean():.0%}"]
        )
    header = ["grain", "its sigma", "ok rows", "median area error", "covered"]
    print_table(f"{len(ellipses)} textured objects of four heights", header, rows)


def nothing():
    counts = [
        len(find_ellipses(random_scene("empty", SEED + k)[0])) for k in range(100)
    ]
    print(f"\n100 images of noise and captions give {sum(counts)} rows.")


def kinds_in(folder):
    kinds = {
        name if kind.share else f"{name}, left out": load(folder, name)
        for name, kind in (KINDS if folder else {}).items()
    }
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
    radii = np.sqrt(areas[areas >= min(LEAST_AREA, areas.max())] / np.pi)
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
        whole, ok = (max(total[name], 1) for name in ("whole", "whole_ok"))
        shift = total["whole_ok_area"] / ok / (max(total["whole_area"], 1) / whole) - 1
        wrong = total["ok_but_wrong"] / max(total["ok"], 1)
        rows.append([*row, f"{ok / whole:.0%}", f"{shift:+.1%}", f"{wrong:.0%}"])
        megapixels = sum(each.size for each in labels) / 1e6
        speeds.append([kind, *(f"{each / megapixels:.2f}" for each in times)])
    header = [
        "",
        "images",
        "objects",
        "`find_ellipses`",
        *peers,
        "right rows that are ok",
        "shift of their mean area",
        "ok rows that match nothing",
    ]
    print_table("F1 at an IoU of 0.5; the others are told sign and size", header, rows)
    print_table("Seconds a megapixel", ["", "`find_ellipses`", *peers], speeds)


def picking(kinds, most=150):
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
    textures()
    nothing()
    finding(kinds)
    picking(kinds)


if __name__ == "__main__":
    main()
