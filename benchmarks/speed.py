"""Speed beside the peers.

python benchmarks/speed.py
"""

from functools import partial

import cv2
import numpy as np
import peers
from common import best_times, print_table, synthetic

from napari_ellipse_fit import measure_labels, measure_points
from napari_ellipse_fit.fit.batch import fit_batch
from napari_ellipse_fit.fit.options import Fitting
from napari_ellipse_fit.outline.boundary import outlines_of
from napari_ellipse_fit.outline.objects import labelled_objects
from napari_ellipse_fit.outline.stitch import trace_tile
from napari_ellipse_fit.outline.trace import LABEL
from napari_ellipse_fit.table.build import table_from_ellipses
from napari_ellipse_fit.tiles.plane import Box


def report(title, times, baseline):
    rows = [
        [name, f"{1000 * seconds:.0f}", f"{times[baseline] / seconds:.2f}"]
        for name, seconds in times.items()
    ]
    print_table(title, ["", "ms", "speed, OpenCV = 1"], rows)


def labels():
    image, _ = synthetic.label_grid(100, 100)
    calls = {"OpenCV findContours, fitEllipse": partial(peers.opencv_contours, image)}
    for method in "auto", "direct":
        calls[f"measure_labels, {method}"] = partial(
            measure_labels, image, method=method
        )
    slow = {
        "scikit-image contours, EllipseModel": partial(
            peers.scikit_image_contours, image
        ),
        "regionprops_table": partial(peers.regionprops_table, image),
    }
    times = best_times(slow, 1) | best_times(calls, 15)
    report("10,000 ellipses in 4000 × 4000 labels", times, next(iter(calls)))


def stages():
    """One thread's time in each stage of ``measure_labels``."""
    image, truth = synthetic.label_grid(100, 100)
    tile = partial(trace_tile, box=Box(0, 0, *image.shape), shape=image.shape)
    paths = tile(image.view(np.uint32)).paths
    objects = labelled_objects(paths, paths.records[:, LABEL], holes=False)
    blocks = [objects.select(part) for part in np.arange(10_000).reshape(16, -1)]
    sets = [outlines_of(block, image.shape).sets for block in blocks]
    calls = {
        "read every pixel, for comparison": image.max,
        "scan and trace": partial(tile, image.view(np.uint32)),
        "steps to points": lambda: all(outlines_of(b, image.shape) for b in blocks),
        "direct fit, residuals, errors, flags": lambda: [
            fit_batch(block, Fitting(method="direct"), 1.0) for block in sets
        ],
        "the same for auto": lambda: [
            fit_batch(block, Fitting(), 1.0) for block in sets
        ],
        "table": partial(table_from_ellipses, truth, objects.labels),
    }
    rows = [[name, f"{1000 * best:.1f}"] for name, best in best_times(calls).items()]
    print_table("Where the time goes, on one thread", ["stage", "ms"], rows)


def points():
    yx = synthetic.noisy_trials((50, 50, 15, 8, 0.5), 100, None, 0.3, 10_000)
    sets = list(np.ascontiguousarray(yx[..., ::-1], np.float32))
    ours = partial(measure_points, yx.reshape(-1, 2), np.arange(10_000).repeat(100))
    calls = {
        "OpenCV fitEllipseDirect": lambda: [cv2.fitEllipseDirect(xy) for xy in sets],
        "measure_points, auto": ours,
        "measure_points, direct": partial(ours, method="direct"),
    }
    slow = {"scikit-image EllipseModel": lambda: list(map(peers.scikit_image, sets))}
    times = best_times(slow, 1) | best_times(calls, 15)
    report("10,000 sets of 100 points", times, next(iter(calls)))


if __name__ == "__main__":
    with peers.real_eigenvectors():
        labels()
        points()
    stages()
