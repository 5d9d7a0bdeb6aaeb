"""F1 against the number of marks that Find was taught.

    python benchmarks/marks.py FOLDER [--plot FILE]

FOLDER is described in training/real.py. The marks are drawn at random in three images
that are not set aside, and the score is of those that are. Half of the marks reject
wrong rows of Find, as far as it has any, and the others are reference labels.
"""

import argparse
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import print_table
from finding import parameters
from labelled import LEAST_AREA, best_matches, f1, load, score
from learning import KNOWN, SEED
from matplotlib.figure import Figure

from napari_ellipse_fit import find_ellipses, learn_examples, measure_labels
from training.real import KINDS, labelled

COUNTS, USUAL = (6, 12, 24, 48), 24
IMAGES, DRAWS = 3, 3
LEFT_OUT = [name for name, kind in KINDS.items() if not kind.share]


def marks_in(image, labels, count, rng, examples=None):
    """The tables of wanted and of rejected rows."""
    found = find_ellipses(image, examples=examples)
    _, iou, size = best_matches(parameters(found), labels)
    wrong = found[(iou <= 0.5) & (size >= LEAST_AREA)]
    wrong = wrong.iloc[rng.permutation(len(wrong))[: count // 2]]
    objects = measure_labels(labels, binary=False)
    objects = objects[objects["area"] >= LEAST_AREA]
    return objects.iloc[rng.permutation(len(objects))[: count - len(wrong)]], wrong


def taught(pairs, count, rng, times, examples=None):
    """With ``count`` marks in all; or completely, if that is None."""
    images, options = [image for image, _ in pairs], {}
    if count is None:
        tables = [measure_labels(labels, binary=False) for _, labels in pairs]
    else:
        marks = [marks_in(*pair, count // len(pairs), rng, examples) for pair in pairs]
        tables, rejected = zip(*marks, strict=True)
        options = {"rejected": rejected, "complete": False, "examples": examples}
    start = time.perf_counter()
    examples = learn_examples(images, tables, **options)
    times[count is None].append(time.perf_counter() - start)
    return examples


def f1_of(examples, tests):
    found = (parameters(find_ellipses(image, examples=examples)) for image, _ in tests)
    return f1(map(score, found, (labels for _, labels in tests)))


def scores_of(folder, name, times):
    """By the heading of its column, the mean F1 of the draws."""
    pool = [pair for pair in labelled(folder, name, set_aside=False) if pair[1].any()]
    tests, scores = load(folder, name), defaultdict(list)
    scores[0].append(f1_of(None, tests))
    for draw in range(DRAWS):
        rng = np.random.default_rng(SEED + draw)
        pairs = [pool[k] for k in rng.permutation(len(pool))[:IMAGES]]
        learned = {
            count: taught(pairs, count, rng, times)
            for count in (COUNTS if name in LEFT_OUT else [USUAL])
        }
        if name in LEFT_OUT:
            learned["24 twice"] = taught(pairs, USUAL, rng, times, learned[USUAL])
            learned["complete"] = taught(pairs, None, rng, times)
        for heading, examples in learned.items():
            scores[heading].append(f1_of(examples, tests))
    return {heading: np.mean(each) for heading, each in scores.items()}


def plot(scores, path):
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes, counts = figure.subplots(), (0, *COUNTS)
    for name, own in scores.items():
        style = {"color": "black", "linewidth": 2.5} if name == "their mean" else {}
        values = [own[count] for count in counts]
        (line,) = axes.plot(counts, values, "o-", label=name, markersize=4, **style)
        axes.plot(58, own["complete"], "s", color=line.get_color())
    axes.set_xticks([*counts, 58], [*map(str, counts), "complete"])
    axes.set(xlabel="Marks in three images", ylabel="F1 on other images", ylim=(0, 1))
    axes.legend(frameon=False, ncols=2, loc="lower right")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plot", type=Path)
    arguments, times = parser.parse_args(), defaultdict(list)
    warnings.simplefilter("ignore", UserWarning)
    scores = {name: scores_of(arguments.folder, name, times) for name in LEFT_OUT}
    headings = [*scores[LEFT_OUT[0]]]
    scores["their mean"] = {
        heading: np.mean([own[heading] for own in scores.values()])
        for heading in headings
    }
    if arguments.plot:
        plot(scores, arguments.plot)
    scores |= {name: scores_of(arguments.folder, name, times) for name in KNOWN}
    rows = [
        [name, *(f"{own[each]:.3f}" if each in own else "–" for each in headings)]
        for name, own in scores.items()
    ]
    print_table("F1 at an IoU of 0.5, by the number of marks", ["", *headings], rows)
    of_marks, complete = np.median(times[False]), np.median(times[True])
    print(f"\nMedian times: {of_marks:.1f} s from marks, {complete:.1f} s complete.")


if __name__ == "__main__":
    main()
