"""The speed of measuring images, beside the peers.

    python benchmarks/images.py [FOLDER]

FOLDER is described in training/real.py. Without it, Find is timed on synthetic nuclei.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import cv2
import detectors
import numpy as np
from common import best_times, print_table, synthetic, time_and_memory
from finding import told
from labelled import load
from scenes import diagonal_labels, random_scene
from scipy import ndimage

from napari_ellipse_fit import find_ellipses, measure_image, measure_labels


def opencv(image):
    smooth = cv2.GaussianBlur(image, (0, 0), 0.8)
    if image.dtype.kind == "f":
        smooth = cv2.normalize(smooth, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    _, mask = cv2.threshold(smooth, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    mask = mask.astype(np.uint8, copy=False)
    contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    return [cv2.fitEllipse(each) for each in contours if len(each) >= 5]


def grid_image():
    mask = synthetic.label_grid(100, 100)[0] > 0
    noise = np.random.default_rng(0).normal(0, 6, mask.shape)
    return 40 + 150 * ndimage.gaussian_filter(mask.astype(np.float32), 1) + noise


def thresholds():
    rows, grey = [], grid_image()
    for dtype, gain in ("uint8", 1), ("uint16", 16), ("float32", 1 / 255):
        image = (gain * grey).astype(dtype)
        calls = {
            "OpenCV": partial(opencv, image),
            "snap=False": partial(measure_image, image, snap=False),
            "snapping": partial(measure_image, image),
        }
        rows.append(
            [dtype, *(f"{1000 * t:.0f}" for t in best_times(calls, 5).values())]
        )
    title = "10,000 objects in 4000 × 4000: blur, Otsu, outlines and fit, in ms"
    print_table(title, ["", *calls], rows)


def each(function, inputs):
    return [function(*arguments) for arguments in inputs]


def finding(folder):
    pairs = [random_scene("textured", 1000 + k)[:2] for k in range(20)]
    if folder:
        pairs = load(folder, "nuclei")
    inputs = [told(*pair) for pair in pairs]
    calls = {
        "find_ellipses": partial(each, find_ellipses, [pair[:1] for pair in pairs]),
        "watershed": partial(each, detectors.watershed, inputs),
    }
    if hasattr(cv2, "ximgproc"):
        calls["EdgeDrawing"] = partial(each, detectors.edge_drawing, inputs)
    megapixels = sum(labels.size for _, labels in pairs) / 1e6
    times = [f"{seconds / megapixels:.3f}" for seconds in best_times(calls, 3).values()]
    print_table(
        f"{len(pairs)} images of nuclei, seconds a megapixel", [*calls], [times]
    )


def growth():
    rows, tile = [], random_scene("textured", 1000).image.astype(np.float32)
    for name, measure in (
        ("find_ellipses", find_ellipses),
        ("measure_image", measure_image),
    ):
        measure(tile)
        for side in (1600, 5060):
            image = np.pad(tile, [(0, side - n) for n in tile.shape], "symmetric")
            start = time.perf_counter()
            count = len(measure(image))
            seconds = time.perf_counter() - start
            _, _, peak = time_and_memory(partial(measure, image))
            rows.append(
                [name, f"{image.size / 1e6:.1f}", count, f"{seconds:.2f}", peak >> 20]
            )
    print_table(
        "Ten times the pixels", ["", "megapixels", "rows", "s", "extra MiB"], rows
    )


def diagonals():
    labels = diagonal_labels(400, 16)
    calls = {
        f"split={split}": partial(measure_labels, labels, split=split)
        for split in (False, True)
    }
    times = [f"{seconds:.2f}" for seconds in best_times(calls, 1).values()]
    print_table(f"400 ragged diagonal labels in {labels.shape}, s", [*calls], [times])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    finding(parser.parse_args().folder)
    thresholds()
    growth()
    diagonals()
