"""Fit the weights with which ``find_ellipses`` judges its candidates, and write them.

    python benchmarks/fit_merit.py FOLDER

FOLDER is described in labelled.py; only the images that are not set aside are read.
Synthetic scenes stand in for the kinds that it lacks. Both sums are logistic
regressions on whether a candidate matches a reference object. The present weights
choose which candidates seed a ring's outer edge, so after a large change run it twice.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from labelled import LEAST_AREA, TUNED, best_matches, load
from scenes import KINDS, random_scene
from scipy.special import expit

from napari_ellipse_fit.edges import weights
from napari_ellipse_fit.edges.candidates import LEAST_MERIT, Search
from napari_ellipse_fit.edges.company import company_terms
from napari_ellipse_fit.edges.decision import Judge
from napari_ellipse_fit.edges.merit import own_terms, weighed
from napari_ellipse_fit.edges.options import Finding
from napari_ellipse_fit.edges.survey import survey_plane
from napari_ellipse_fit.tiles.array import TiledArray, TiledPlane
from napari_ellipse_fit.tiles.progress import Progress

# What each kind counts for, however many objects it has.
SHARES = {
    **{"nuclei": 1.3, "nuclei-hard": 1.0, "histology": 1.4, "particles": 1.2},
    **{"axons": 0.5, "plain": 0.7, "mixed": 0.4, "textured": 0.2, "empty": 0.4},
    **{"bright field": 0.4, "pale centres": 0.4, "shells": 0.15, "clumps": 0.5},
}
SCENES = 30
# Letters are few, but taking one for an object is a gross mistake.
CAPTION_STAKES = 12
SQUARE = np.eye(2)


@dataclass
class Example:
    kind: str
    n_objects: int
    survey: Any
    candidates: Any
    truth: np.ndarray  # From 0 at an IoU of 0.4 to 1 at 0.7.
    stakes: np.ndarray  # What a mistake costs.

    @classmethod
    def of(cls, kind, image, labels, ink=None):
        plane = TiledPlane(TiledArray(image, "image", None), (), Progress())
        survey = survey_plane(plane)
        candidates = Search(survey, SQUARE, least_merit=-np.inf).in_plane(plane)
        # Snapping will undo about this much of the blur's pull.
        ellipses, radii = candidates.ellipses.copy(), candidates.radii[:, None]
        ellipses[:, 2:4] += (1 + (radii / 10) ** 1.5) / radii
        # An ellipse that lies mostly outside its centre's label can't match.
        iou, near = np.zeros(len(radii)), plausible(ellipses, labels)
        iou[near] = best_matches(ellipses[near], labels, most=8)[1]
        count = (np.bincount(labels.ravel())[1:] >= LEAST_AREA).sum()
        truth, stakes = np.clip((iou - 0.4) / 0.3, 0, 1), np.ones(len(iou))
        if ink is not None:
            stakes[under_centres(ellipses, ink) & (truth == 0)] = CAPTION_STAKES
        return cls(kind, count, survey, candidates, truth, stakes)


def under_centres(ellipses, labels):
    x, y = (
        np.rint(ellipses[:, :2]).clip(0, np.array(labels.shape[::-1]) - 1).astype(int).T
    )
    return labels[y, x]


def plausible(ellipses, labels):
    label = under_centres(ellipses, labels)
    ratio = np.pi * ellipses[:, 2] * ellipses[:, 3] / np.bincount(labels.ravel())[label]
    return (label > 0) & (ratio > 0.35) & (ratio < 10)


def examples_in(folder):
    found = [
        Example.of(kind, *pair)
        for kind in TUNED
        for pair in load(folder / kind, set_aside=False)
    ]
    for k, kind in enumerate(KINDS):
        scenes = (random_scene(kind, [k, number]) for number in range(SCENES))
        found += [
            Example.of(kind, scene.image, scene.labels, scene.ink) for scene in scenes
        ]
    return found


def image_weights(examples):
    """A crowded image counts for more than a sparse one, but not in proportion."""
    kinds = np.array([example.kind for example in examples])
    each = np.array([(20 + example.n_objects) ** -0.5 for example in examples])
    truth = each * [example.truth.sum() for example in examples]
    totals = {kind: truth[kinds == kind].sum() for kind in SHARES}
    totals["empty"] = totals["mixed"]
    return each * [SHARES[kind] / totals[kind] for kind in kinds]


def regress(rows):
    """Newton's method on rows of (terms, truth, weight), with a slight ridge."""
    names = list(rows[0][0])
    x = np.concatenate([np.column_stack(list(terms.values())) for terms, _, _ in rows])
    y = np.concatenate([truth for _, truth, _ in rows])
    w = np.concatenate([weight for _, _, weight in rows])
    w, factors, ridge = w / w.sum(), np.zeros(len(names)), 2e-5
    for _ in range(30):
        p = expit(x @ factors)
        hessian = (x.T * (w * p * (1 - p))) @ x + ridge * np.eye(len(names))
        step = np.linalg.solve(hessian, x.T @ (w * (y - p)) - ridge * factors)
        factors += step
        if abs(step).max() < 1e-4:
            return dict(zip(names, factors.round(3).tolist(), strict=True))
    raise RuntimeError("the regression has not converged")


def fit(examples):
    counts = [
        weight * example.stakes
        for weight, example in zip(image_weights(examples), examples, strict=True)
    ]
    terms = [
        own_terms(each.candidates.ellipses, each.candidates.traits, each.survey, SQUARE)
        for each in examples
    ]
    own = regress([*zip(terms, (each.truth for each in examples), counts, strict=True)])
    judge, rows = Judge(Finding(), SQUARE), []
    for example, its_terms, count in zip(examples, terms, counts, strict=True):
        merit = weighed(its_terms, own)
        candidates = example.candidates._replace(merit=merit)
        hopeful = merit > LEAST_MERIT
        if decision := judge.decide([candidates.select(hopeful)]):
            hopeful &= candidates.signs == decision.sign
            company = company_terms(candidates.select(hopeful), decision.radius, SQUARE)
            rows.append((company, example.truth[hopeful], count[hopeful]))
    return own, regress(rows)


def write(own, company):
    text = '"""The weights of the terms of ``merit`` and ``company``.\n\n'
    text += 'Written by ``benchmarks/fit_merit.py``: run that, and edit nothing.\n"""\n'
    for name, factors in ("OWN", own), ("COMPANY", company):
        lines = [f'    "{term}": {factor},\n' for term, factor in factors.items()]
        text += f"\n{name} = {{\n{''.join(lines)}}}\n"
    Path(weights.__file__).write_text(text)
    print(text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    write(*fit(examples_in(parser.parse_args().folder)))
