"""The border's bias of a size distribution: python benchmarks/sizes.py"""

import pandas as pd
from common import print_table
from particles import true_sizes, windows

from napari_ellipse_fit import measure_labels, size_distribution

truth = pd.Series(true_sizes())
kept = pd.concat(measure_labels(windows(2000, rng=k), background=0) for k in range(30))
plain = kept.drop(columns="border_weight")
cases = {
    "whole objects, uncorrected": size_distribution(plain),
    "cut ones too, as fitted, uncorrected": size_distribution(plain, statuses=None),
    "`size_distribution`": size_distribution(kept),
}
rows = [
    [name, *(f"{e:+.1%}" for e in sizes.loc[0, truth.index] / truth - 1)]
    for name, sizes in cases.items()
]
print_table(f"{len(kept):,} objects", ["", *truth.index], rows)
