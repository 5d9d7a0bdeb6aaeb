"""F1 against the number of images that Find was taught.

    python benchmarks/learning.py FOLDER

FOLDER is described in training/real.py. The taught images are drawn from those that
are not set aside, and the score is of those that are.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from common import print_table
from finding import parameters
from labelled import f1, load, score

from napari_ellipse_fit import find_ellipses, learn_examples, measure_labels
from training.real import KINDS, labelled

COUNTS = 0, 1, 3, 10
KNOWN = "nuclei", "histology", "particles", "axons"
# Constants were chosen on other draws.
SEED = 1000


def taught_f1(pairs, tests, times):
    examples = None
    if pairs:
        images, labels = zip(*pairs, strict=True)
        tables = [measure_labels(each, binary=False) for each in labels]
        start = time.perf_counter()
        examples = learn_examples(images, tables)
        times.append(time.perf_counter() - start)
    found = (parameters(find_ellipses(i, examples=examples)) for i, _ in tests)
    return f1(map(score, found, (labels for _, labels in tests)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows, times = parser.parse_args().folder, [], []
    warnings.simplefilter("ignore", UserWarning)
    for name in (*(name for name, kind in KINDS.items() if not kind.share), *KNOWN):
        pool = [p for p in labelled(folder, name, set_aside=False) if p[1].any()]
        pool = [pool[k] for k in np.random.default_rng(SEED).permutation(len(pool))]
        tests, row = (
            load(folder, name),
            [name if name in KNOWN else f"{name}, left out"],
        )
        for count in COUNTS:
            pairs = pool[:count]
            if count > 3 >= len(pool) or (name in KNOWN and count not in (0, 3)):
                row.append("–")
                continue
            fewer = f" ({len(pairs)} images)" if len(pairs) < count else ""
            row.append(f"{taught_f1(pairs, tests, times):.2f}{fewer}")
        rows.append(row)
    print_table("F1 at an IoU of 0.5, by the images taught", ["", *COUNTS], rows)
    print(f"\nLearning took {min(times):.0f} to {max(times):.0f} s.")


if __name__ == "__main__":
    main()
