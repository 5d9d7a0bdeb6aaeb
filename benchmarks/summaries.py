"""The summary's mean area beside that of all whole labels.

    python benchmarks/summaries.py FOLDER [--all]

FOLDER is described in training/real.py. The images that are set aside are read; --all
adds those on which the limits of ``poor_fit`` were chosen.
"""

import argparse
from itertools import chain
from pathlib import Path

import numpy as np
from common import print_table

from napari_ellipse_fit import measure_labels
from napari_ellipse_fit.analysis.left_out import NOTE
from napari_ellipse_fit.analysis.summary import summary_of
from training.real import KINDS, files_of


def whole_areas(labels):
    """In each plane, the areas of the labels that do not reach the border."""
    for plane in labels.reshape(-1, *labels.shape[-2:]):
        border = np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])
        values, areas = np.unique(plane, return_counts=True)
        yield from areas[(values != 0) & ~np.isin(values, border)]


def error_and_note(labels):
    """The summary's relative error, and whether it has a note; None without objects."""
    if not (areas := list(whole_areas(labels))):
        return None
    row = summary_of(measure_labels(labels)).set_index("column").loc["area"]
    return abs(row["mean"] / np.mean(areas) - 1), isinstance(row.get(NOTE), str)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--all", action="store_true")
    arguments, rows = parser.parse_args(), []
    for kind in KINDS:
        sets = (True, False) if arguments.all else (True,)
        files = chain(*(files_of(arguments.folder, kind, set_aside=s) for s in sets))
        results = filter(None, (error_and_note(labels) for _, labels in files))
        errors, has_note = map(np.array, zip(*results, strict=True))
        is_far = ~(errors <= 0.1)
        figures = f"{np.median(errors):.1%}", f"{errors.max():.1%}"
        rows.append([kind, len(errors), *figures, is_far.sum(), has_note[is_far].sum()])
    header = ["kind", "images", "median error", "worst", "over 10%", "of those, noted"]
    print_table("The mean area", header, rows)


if __name__ == "__main__":
    main()
