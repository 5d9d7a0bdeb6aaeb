"""The outline's columns: their errors on exact shapes, and their speed.

python benchmarks/outlines.py
"""

from functools import partial

import numpy as np
from common import best_times, print_table, synthetic
from skimage.measure import regionprops_table

from napari_ellipse_fit import measure_labels

# scikit-image has no least Feret diameter, and circularity follows from the others.
PROPERTIES = "area_filled", "perimeter", "feret_diameter_max", "solidity"
# The length and the width of rods with round ends. The first two are discs.
RODS = (12, 12), (50, 50), (40, 8), (120, 24)


def errors():
    rows, rng = [], np.random.default_rng(1)
    for length, width in RODS:
        angles, shifts = rng.uniform(0, np.pi, 40), rng.uniform(0.9, 1.1, 40)
        masks = np.hstack(
            [
                synthetic.rod(length * k, width * k, angle, (150, 150))
                for angle, k in zip(angles, shifts, strict=True)
            ]
        )
        labels = masks * np.repeat(np.arange(1, 41), 150)
        ours = measure_labels(labels, outline_columns=True)
        theirs = regionprops_table(labels, properties=PROPERTIES)
        perimeter = (2 * (length - width) + np.pi * width) * shifts
        rows.append(
            [
                f"{length} × {width}",
                f"{np.mean(ours['outline_perimeter'] / perimeter - 1):+.1%}",
                f"{np.mean(theirs['perimeter'] / perimeter - 1):+.1%}",
                f"{np.mean(ours['feret_max'] - length * shifts):+.2f}",
                f"{np.mean(theirs['feret_diameter_max'] - length * shifts):+.2f}",
                f"{np.mean(ours['feret_min'] - width * shifts):+.2f}",
                f"{ours['solidity'].mean():.3f}",
                f"{theirs['solidity'].mean():.3f}",
            ]
        )
    header = ["rod", "perimeter", "scikit-image", "feret_max (px)", "scikit-image"]
    header += ["feret_min (px)", "solidity", "scikit-image"]
    print_table("Mean errors; the true solidity is 1", header, rows)


def speed():
    labels = synthetic.label_grid(100, 100)[0]
    calls = {
        "regionprops_table": partial(regionprops_table, labels, properties=PROPERTIES),
        "outline_columns=True": partial(measure_labels, labels, outline_columns=True),
        "without": partial(measure_labels, labels),
    }
    times = best_times(calls, rounds=2)
    rows = [
        [name, f"{1000 * each:.0f}", f"{times['regionprops_table'] / each:.0f}"]
        for name, each in times.items()
    ]
    print_table("10,000 labels", ["", "ms", "speed"], rows)


if __name__ == "__main__":
    errors()
    speed()
