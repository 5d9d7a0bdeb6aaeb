"""How many links are right: python benchmarks/tracks.py"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from movies import MOTIONS, movie, right_share

from napari_ellipse_fit import link_tracks

CASES = {
    "none missed": {"missed": 0},
    "5% missed": {},
    "15% missed": {"missed": 0.15},
    "all of one shape, 5% missed": {"alike": True},
}

print("| motion |", " | ".join(CASES), "|\n" + "|---" * (len(CASES) + 1) + "|")
for motion in MOTIONS:
    shares = [
        np.mean(
            [
                right_share(link_tracks(movie(motion, rng=k, **case)))
                for k in range(100, 110)
            ]
        )
        for case in CASES.values()
    ]
    print(f"| {motion} |", " | ".join(f"{share:.1%}" for share in shares), "|")
