"""How well the column ``confidence`` points at Find's wrong rows.

    python benchmarks/confidence.py FOLDER [--fit]

FOLDER is described in training/real.py. The figures are of the images that are set
aside. With --fit, it prints the weights for measure/confidence.py from the others.
"""

import argparse
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import print_table
from finding import parameters
from labelled import LEAST_AREA, best_matches
from raw_stacks import VOXELS, overlaps
from scipy.optimize import minimize
from scipy.special import expit
from true_ellipsoids import TrueEllipsoid

from napari_ellipse_fit import find_ellipses, find_ellipsoids
from napari_ellipse_fit.measure import confidence
from training.real import KINDS, files_of, labelled

BINS = 0, 0.4, 0.6, 0.8, 0.9, 0.95, 1
# Find does not know this kind at all, so no row of it is right.
UNKNOWN = "egg-chambers"
# In the fit, a kind counts as the square root of its rows, up to so many.
MOST_ROWS = 400


def judged_rows(folder, kind, set_aside):
    """Find's rows with their terms, and whether each matches a reference label."""
    tables = []
    for image, labels in labelled(folder, kind, set_aside=set_aside):
        with mock.patch.object(
            confidence, "terms_of", wraps=confidence.terms_of
        ) as spy:
            table = find_ellipses(image)
        if labels.any() and len(table):
            _, iou, size = best_matches(parameters(table), labels)
            terms = [*confidence.terms_of(*spy.call_args.args)]
            table = pd.DataFrame(table).assign(is_right=iou > 0.5, terms=terms)
            tables.append(table[size >= LEAST_AREA])
    return pd.concat(tables)


def judged_ellipsoids(folder, kind):
    """The labels are drawn generously, so an IoU of 0.2 is a match."""
    tables, spacing = [], VOXELS[kind]
    for stack, labels in files_of(folder, kind, set_aside=True):
        table = pd.DataFrame(find_ellipsoids(stack, spacing=spacing))
        shapes = (TrueEllipsoid.of_row(row) for _, row in table.iterrows())
        ious = overlaps([each.mask(stack.shape, spacing) for each in shapes], labels)[0]
        tables.append(table.assign(is_right=ious > 0.2))
    return pd.concat(tables)


def fit(folder):
    kinds = [judged_rows(folder, kind, False) for kind in KINDS if kind != UNKNOWN]
    counts = np.array([len(each) for each in kinds])
    weights = np.repeat(np.sqrt(counts.clip(max=MOST_ROWS)) / counts, counts)
    rows = pd.concat(kinds)
    terms, is_right = np.stack(rows["terms"]), rows["is_right"].to_numpy()

    def loss_and_gradient(coefficients):
        odds = terms @ coefficients
        loss = weights @ (np.logaddexp(0, odds) - is_right * odds)
        return loss, terms.T @ (weights * (expit(odds) - is_right))

    print(minimize(loss_and_gradient, np.zeros(terms.shape[1]), jac=True).x.round(2))


def figures_of(rows):
    is_wrong = ~rows.sort_values("confidence")["is_right"].to_numpy()
    fifth, n_wrong = round(len(rows) / 5), is_wrong.sum()
    is_flagged = (rows["status"] != "ok") & ~rows["is_right"]
    counts = is_wrong[:fifth].sum(), min(fifth, n_wrong), is_flagged.sum()
    shares = [f"{count / n_wrong:.0%}" if n_wrong else "–" for count in counts]
    means = rows["confidence"].mean(), rows["is_right"].mean()
    return [len(rows), n_wrong, *shares, *(f"{mean:.2f}" for mean in means)]


def measure(folder):
    kinds = {kind: judged_rows(folder, kind, True) for kind in KINDS}
    in_3d = {f"{kind}, ellipsoids": judged_ellipsoids(folder, kind) for kind in VOXELS}
    pooled = pd.concat(kinds.values())
    rows = [
        [name, *figures_of(each)]
        for name, each in (kinds | {"all these": pooled} | in_3d).items()
    ]
    header = ["", "rows", "wrong", "of those, in the least confident fifth", "at best"]
    header += ["flagged", "mean confidence", "share that is right"]
    print_table("Wrong rows", header, rows)
    bins = pooled.groupby(pd.cut(pooled["confidence"], BINS), observed=True)
    rows = [[name, len(each), *figures_of(each)[-2:]] for name, each in bins]
    print_table("Calibration", ["confidence", "rows", *header[-2:]], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    (fit if arguments.fit else measure)(arguments.folder)


if __name__ == "__main__":
    main()
