"""How well ``groups="auto"`` tells objects apart, and how long it takes.

python benchmarks/grouping.py [accuracy] [times]
"""

import sys
import time

import numpy as np
from common import print_table

from napari_ellipse_fit import measure_ellipsoids, measure_points

import clicks  # isort: skip  # ``common`` puts the tests' folder on the path.

SCENES, SINGLES = 25, 500
# How the ellipses lie, and how they are clicked.
CASES = {
    "Object by object, around each": ({}, {}),
    "twice the noise, steps uneven by 45%": ({}, {"noise": 0.06, "jitter": 0.45}),
    "at random places on the outline": ({}, {"jitter": None}),
    "each click opposite the last": ({}, {"habit": "zigzag"}),
    "2 to 5 times as long as wide": ({"aspects": (2, 5)}, {}),
    "sizes up to 16 times apart": ({"sizes": (5, 80)}, {}),
    "lumpy, traced with 60 to 300 points": (
        {},
        {"counts": (60, 300), "noise": 0.005, "lumps": 0.04},
    ),
    "Order lost": ({}, {"habit": "shuffled"}),
    "at random places on the outline ": ({}, {"habit": "shuffled", "jitter": None}),
    "a radius or more apart": ({"gap": (1, 3)}, {"habit": "shuffled"}),
}


def in_planes(lists):
    return np.concatenate([np.c_[[k] * len(p), p] for k, p in enumerate(lists)])


def percent(values):
    return f"{100 * np.mean(values):.1f}%"


def neighbours(rng):
    layouts = {}
    for name, (layout, habit) in CASES.items():
        if str(layout) not in layouts:
            layouts[str(layout)] = [
                clicks.neighbours(rng, **layout) for _ in range(SCENES)
            ]
        truths = layouts[str(layout)]
        lists, owners = zip(
            *(clicks.scene(rng, t, **habit) for t in truths), strict=True
        )
        points = in_planes(lists)
        table = measure_points(points, "auto")
        told = measure_points(points, np.concatenate(owners))
        overlaps, best = (
            [clicks.overlaps(t, x[x["axis_0"] == k]) for k, t in enumerate(truths)]
            for x in (table, told)
        )
        found, right = (
            np.concatenate([o.max(axis) for o in overlaps]) > 0.7 for axis in (1, 0)
        )
        possible = np.concatenate([o.max(axis=1) for o in best]) > 0.7
        is_ok = (table["status"] == "ok").to_numpy()
        yield name, *map(percent, (found, possible, is_ok, right[is_ok]))


def singles(rng):
    for name, arcs in ("Whole", (1, 1)), ("An arc of 25 to 90%", (0.25, 0.9)):
        lists = []
        for k in range(SINGLES):
            n, root = int(8 * 15 ** rng.random()), rng.uniform(1, 3) ** 0.5
            ellipse = np.array([[0, 0, 20 * root, 20 / root, rng.uniform(0, np.pi)]])
            habit = {
                "habit": clicks.HABITS[k % 5],
                "jitter": (0.3, None)[k % 2],
                "noise": rng.uniform(0, 0.06),
                "arc": rng.uniform(*arcs),
            }
            lists.append(clicks.scene(rng, ellipse, counts=(n, n), **habit)[0])
        points = in_planes(lists)
        is_one = measure_points(points, "auto").groupby("axis_0").size() == 1
        is_flagged = measure_points(points)["flags"].str.contains("several_objects")
        yield name, percent(is_one), percent(is_flagged)


def ellipsoids(rng):
    for name, slices in ("Anywhere on the surface", 0), ("On three slices", 3):
        exact = []
        for _ in range(SCENES // 2):
            outlines = clicks.ellipsoids(rng, counts=(18, 40), slices=slices)[1]
            points, owners = clicks.listed(rng, outlines, "shuffled")
            found, true = (
                measure_ellipsoids(points, groups)["volume"].to_numpy()
                for groups in ("auto", owners)
            )
            exact += [*np.isclose(true[:, None], found).any(axis=1)]
        yield name, percent(exact)


def times(rng):
    """Heaps of ten touching objects, side by side in one plane."""
    heaps = [clicks.neighbours(rng, 10) for _ in range(20)]
    measure_points(clicks.scene(rng, heaps[0])[0], "auto")
    for habit in "around", "shuffled":
        seconds = []
        for count in 10, 1000, 10_000:
            places = 300 * np.c_[np.divmod(np.arange(count // 10), 32)]
            ellipses = [heaps[k % 20] + [*xy, 0, 0, 0] for k, xy in enumerate(places)]
            points = clicks.scene(rng, np.vstack(ellipses), habit)[0]
            start = time.process_time()
            measure_points(points, "auto")
            seconds.append(f"{time.process_time() - start:.2f}")
        yield habit, *seconds


if __name__ == "__main__":
    wanted, rng = sys.argv[1:] or ["accuracy", "times"], np.random.default_rng(2718)
    if "accuracy" in wanted:
        header = (
            "clicks",
            "own ellipse",
            "with the true groups",
            "ok",
            "of those, right",
        )
        print_table("A dozen neighbours", header, neighbours(rng))
        print_table("One object", ("points", "stays one", "flagged"), singles(rng))
        print_table("Ellipsoids", ("points", "exactly their own"), ellipsoids(rng))
    if "times" in wanted:
        print_table("Seconds of CPU", ("order", "10", "1,000", "10,000"), times(rng))
