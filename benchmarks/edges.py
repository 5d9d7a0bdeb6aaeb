"""Sizes on lines and spheres, the flags for flaws, and their cost.

    python benchmarks/edges.py [FOLDER]

FOLDER is described in training/real.py; only the images that are set aside are read.
"""

import argparse
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import detectors
import numpy as np
import pandas as pd
from common import best_times, print_table, time_and_memory
from edge_scenes import arrangement, discs, membranes, photographed, spheres
from finding import parameters, told
from labelled import load, score

from napari_ellipse_fit import find_ellipses, measure_rings
from training.real import KINDS

# Constants were chosen on scenes with other sizes and seeds.
SEED, SCENES = 2000, 12
OBJECTS = {
    "a line": ("line", membranes, False),
    "a dark line, 3 pixels thick": ("line", partial(membranes, thickness=3), True),
    "a glowing sphere": ("sphere", spheres, False),
    "a sphere that absorbs 63%": ("sphere", partial(spheres, opacity=1), True),
    "a sphere that absorbs 98%": ("sphere", partial(spheres, opacity=4), True),
}


def errors_of(table, truth):
    ok = table[table["status"] == "ok"]
    errors = ok["equivalent_diameter"] - truth
    return errors / truth, abs(errors) < 1.96 * ok["equivalent_diameter_se"]


def sizes():
    """Every second scene has an Airy blur, and the others a Gaussian one."""
    rng, rows = np.random.default_rng(SEED), []
    for name, (edge, draw, dark) in OBJECTS.items():
        for touching in False, True:
            medians, covered, as_steps = [], [], []
            for k, radius in enumerate(np.geomspace(8, 22, SCENES)):
                aspect, blur = rng.uniform(1, 1.6), rng.uniform(0.8, 1.6)
                ellipses, shape = arrangement(
                    4, radius, aspect, touching=touching, rng=rng
                )
                photons = np.exp(rng.uniform(np.log(60), np.log(1000)))
                image = photographed(
                    draw(ellipses, shape),
                    blur,
                    airy=k % 2,
                    photons=photons,
                    dark=dark,
                    rng=rng,
                )
                errors, covers = errors_of(find_ellipses(image, edge=edge), 2 * radius)
                medians.append(errors.median())
                covered += [*covers]
                step = find_ellipses(image, edge="step", dark_objects=dark)
                as_steps.append(step["equivalent_diameter"].median() / (2 * radius) - 1)
            shares = (
                np.nanmedian(as_steps),
                np.nanmedian(medians),
                max(medians, key=abs),
            )
            rows.append(
                [
                    f"{name}, close-packed" if touching else name,
                    *(f"{share:+.1%}" for share in shares),
                    f"{len(covered) / (16 * SCENES):.0%}",
                    f"{np.mean(covered):.0%}",
                ]
            )
    header = [
        "",
        "as a step",
        "with `edge`",
        "its worst image",
        "`ok`",
        "intervals cover",
    ]
    print_table("The error of an image's median diameter", header, rows)


def printed_rings():
    rng, rows = np.random.default_rng(SEED), []
    for radius in 16, 8:
        counts = Counter()
        for hole in np.linspace(0.3, 0.85, 8):
            ellipses, shape = arrangement(3, radius, rng.uniform(1, 1.3), rng=rng)
            fine = discs(ellipses, shape) - discs(
                ellipses * [1, 1, hole, hole, 1], shape
            )
            image = photographed(fine, 0.7, dark=True, rng=rng)
            for name, each in ("dark", image), ("bright", image.max() - image):
                counts[name] += (find_ellipses(each)["status"] == "ok").sum()
        rows.append([radius, counts["dark"], counts["bright"]])
    print_table("`ok` rows of 72 printed rings", ["radius", "dark", "inverted"], rows)


def flags_and_negatives(folder):
    """The shift is that of each image's mean area, if the flagged rows were counted."""
    rows = []
    for name in KINDS:
        pairs = load(folder, name)
        tables = [find_ellipses(image) for image, _ in pairs]
        table = pd.concat(tables, keys=range(len(tables)))
        row, is_ok = [name, len(table)], table["status"] == "ok"
        for flag in "unresolved", "saturated":
            is_taken = table["flags"] == flag
            means = (
                table["area"][which].groupby(level=0).mean()
                for which in (is_ok, is_ok | is_taken)
            )
            shifts = (next(means) / next(means) - 1).dropna()
            row += [f"{is_taken.mean():.1%}", f"{shifts.mean():+.1%}"]
        negatives = [find_ellipses(image.max() - image) for image, _ in pairs]
        matched = (
            sum(
                score(parameters(t), pair[1])["matched"]
                for t, pair in zip(each, pairs, strict=True)
            )
            for each in (negatives, tables)
        )
        lines = sum(
            "edge" in t.attrs["ellipse_fit"].get("decision", {}) for t in tables
        )
        rows.append([*row, lines, "{} of {}".format(*matched)])
    header = ["", "rows", "`unresolved`", "shift", "`saturated`", "shift"]
    header += ["images taken for lines", "objects found in the negatives"]
    print_table("The rows that only this flag takes from the summary", header, rows)


def calls_for(images):
    tables = [find_ellipses(image) for image in images]
    return {
        **{
            f'`edge="{edge}"`': lambda e=edge: [
                find_ellipses(i, edge=e) for i in images
            ]
            for edge in ("line", "sphere")
        },
        "`measure_rings`": lambda: [*map(measure_rings, tables, images)],
    }


def speed(folder):
    rows = []
    for name in "nuclei", "particles", "axons":
        pairs = load(folder, name)
        images, inputs = [image for image, _ in pairs], [told(*pair) for pair in pairs]
        calls = {
            "watershed": lambda i=inputs: [detectors.watershed(*each) for each in i],
            "Find": lambda i=images: [*map(find_ellipses, i)],
            **calls_for(images),
        }
        megapixels = sum(labels.size for _, labels in pairs) / 1e6
        times = best_times(calls, 2).values()
        rows.append([name, *(f"{each / megapixels:.2f}" for each in times)])
    print_table("Seconds a megapixel", ["", *calls], rows)


def growth():
    ellipses, shape = arrangement(8, 12)
    tile, rows = photographed(membranes(ellipses, shape, 4), 1.0), []
    for count in 3, 9:
        calls = calls_for([np.tile(tile, (count, count))])
        times = best_times(calls, 0)
        peaks = (time_and_memory(call)[2] >> 20 for call in calls.values())
        cells = (
            f"{t:.2f} s, {peak} MiB"
            for t, peak in zip(times.values(), peaks, strict=True)
        )
        rows.append([len(ellipses) * count**2, *cells])
    print_table("Nine times the objects", ["objects", *calls], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    given = parser.parse_args().folder
    warnings.simplefilter("ignore", UserWarning)
    sizes()
    printed_rings()
    if given:
        flags_and_negatives(given)
        speed(given)
    growth()
