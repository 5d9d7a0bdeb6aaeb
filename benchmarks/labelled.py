"""The score of some ellipses against reference labels."""

from collections import Counter

import numpy as np
from common import synthetic

from training.real import labelled

LEAST_AREA = 20


def load(folder, kind):
    """The images that are set aside, with their labels: see training/real.py."""
    return [pair for pair in labelled(folder, kind, set_aside=True) if pair[1].any()]


def covered(ellipse, labels, most=np.inf):
    """The labels under an ellipse, and for how many pixels each of them stands."""
    x0, y0, reach = ellipse[:3]
    corners = np.array([y0 - reach, x0 - reach, y0 + reach + 1, x0 + reach + 1])
    top, left, bottom, right = corners.clip(0, labels.shape * 2).astype(int)
    step = int(ellipse[3] / most) + 1
    y, x = np.ogrid[top:bottom:step, left:right:step]
    return labels[y, x][synthetic.inside(ellipse[:5], x, y)], step**2


def best_matches(ellipses, labels, most=np.inf):
    """For each ellipse its best label, their IoU, and its own area within the image.

    An ellipse with a semi-minor axis above ``most`` is sampled, to save time.
    """
    areas, found = np.bincount(labels.ravel()), np.zeros((len(ellipses), 3))
    for k in np.flatnonzero(ellipses[:, 3] > 0):
        under, each = covered(ellipses[k], labels, most)
        counts = np.bincount(under, minlength=len(areas)) * each
        counts[0], size = 0, len(under) * each
        label = counts.argmax()
        found[k] = label, counts[label] / (size + areas[label] - counts[label]), size
    return found[:, 0].astype(int), found[:, 1], found[:, 2]


def score(ellipses, labels, ok=None):
    """Counts that add up over images. Objects under ``LEAST_AREA`` are left out.

    ``whole`` are the ellipses that match an object which the border doesn't cut.
    """
    label, iou, size = best_matches(ellipses, labels)
    large = np.bincount(labels.ravel()) >= LEAST_AREA
    large[0] = False
    counted, hit = size >= LEAST_AREA, (iou > 0.5) & large[label]
    ok = counted if ok is None else counted & ok
    border = np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])
    whole = counted & hit & ~np.isin(label, border)
    return Counter(
        matched=len(np.unique(label[counted & hit])),
        ellipses=counted.sum(),
        objects=large.sum(),
        ok=ok.sum(),
        ok_but_wrong=(ok & ~hit).sum(),
        whole=whole.sum(),
        whole_ok=(whole & ok).sum(),
        whole_area=size[whole].sum(),
        whole_ok_area=size[whole & ok].sum(),
    )


def f1(scores):
    total = sum(scores, Counter())
    return 2 * total["matched"] / max(total["ellipses"] + total["objects"], 1)
