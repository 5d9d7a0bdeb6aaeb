"""The method "circle" on arcs, beside scikit-image and the Cramér–Rao bound.

python benchmarks/circles.py
"""

import numpy as np
from accuracy import measure_trials
from common import print_table, synthetic
from scipy import stats
from skimage.measure import CircleModel

CIRCLE, TRIALS = (30.0, -20.0, 80.0, 80.0, 0.0), 10_000
COLUMNS = ["center_x", "center_y", "semi_major"]
# The arc in degrees, the number of points, and their noise.
CASES = (
    *((60, 10, 0.5), (60, 40, 1.0), (60, 200, 2.0), (60, 15, 2.0)),
    *((90, 25, 1.5), (180, 7, 2.0), (360, 60, 2.0)),
)


def scikit_image(yx):
    model = CircleModel.from_estimate(yx[:, ::-1])
    return [*model.center, model.radius]


def main():
    rows = []
    for degrees, n, noise in CASES:
        arc = None if degrees == 360 else (0.7, 0.7 + np.radians(degrees))
        points = synthetic.noisy_trials(CIRCLE, n, arc, noise, TRIALS, rng=1)
        table, bound = (
            measure_trials(points, method="circle"),
            synthetic.circle_bound(n, arc, noise),
        )
        ours = table[COLUMNS].to_numpy() - CIRCLE[:3]
        theirs = np.array([*map(scikit_image, points)]) - CIRCLE[:3]
        ratios = [(np.sqrt((each**2).mean(0)) / bound).max() for each in (theirs, ours)]
        widths = table[[f"{c}_se" for c in COLUMNS]] * stats.t.ppf(0.975, n - 3)
        shares = 100 * (abs(ours) < widths).mean()
        rows.append(
            [
                f"{degrees}°, {n} points, noise {noise:g}",
                f"{bound[2] / CIRCLE[2]:.1%}",
                *(f"{ratio:.2f}" for ratio in ratios),
                f"{shares.min():.1f}–{shares.max():.1f}%",
            ]
        )
    header = ["radius 80", "bound for the radius", "scikit-image", "circle", "covered"]
    print_table("Worst parameter's RMSE over the Cramér–Rao bound", header, rows)


if __name__ == "__main__":
    main()
