"""How close each method comes to the truth, beside the peers.

    python benchmarks/accuracy.py [FOLDER] [--plot FILE]

FOLDER holds ``labels/``, label images of real nuclei.
"""

import argparse
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import peers
from common import print_table, synthetic
from scipy import ndimage, stats

from napari_ellipse_fit import fit_ellipse, measure_labels, measure_points

METHODS = ["direct", "geometric", "auto"]
PARAMETERS = synthetic.PARAMETERS
TRIALS = 4000


def measure_trials(points, **options):
    groups = np.arange(len(points)).repeat(points.shape[1])
    return measure_points(points.reshape(-1, 2), groups, **options)


def coverage(table, truth):
    """The lowest and highest share, among the parameters, inside the 95% interval."""
    spread = table[[f"{name}_se" for name in PARAMETERS]].to_numpy()
    spread = spread * stats.t.ppf(0.975, table[["n_inliers"]] - 5)
    shares = (abs(synthetic.errors(table[PARAMETERS], truth)) < spread).mean(axis=0)
    return f"{100 * shares.min():.1f}–{100 * shares.max():.1f}%"


def noisy_points():
    rows = []
    for name, case in synthetic.NOISY_ARCS.items():
        points = synthetic.noisy_trials(*case, TRIALS, rng=1)
        bound = np.sqrt(np.diag(synthetic.cramer_rao(*case)))

        def worst(found, truth=case[0], bound=bound):
            return (
                np.sqrt((synthetic.errors(found, truth) ** 2).mean(0)) / bound
            ).max()

        sets = points[..., ::-1]
        tables = [measure_trials(points, method=method) for method in METHODS]
        ratios = [
            worst([peers.scikit_image(xy) for xy in sets]),
            min(worst([peers.opencv(fit, xy) for xy in sets]) for fit in peers.OPENCV),
            *(worst(table[PARAMETERS]) for table in tables),
        ]
        rows.append(
            [name, *(f"{r:.2f}" for r in ratios), coverage(tables[-1], case[0])]
        )
    print_table(
        "Worst parameter's RMSE over the Cramér–Rao bound",
        ["case", "scikit-image", "best OpenCV", *METHODS, "auto's 95% intervals cover"],
        rows,
    )


def strays():
    rows, truth = [], (100, 80, 30, 18, 0.5)
    for n, arc, noise in (100, None, 0.5), (50, None, 0.3), (200, (0, 4.2), 0.1):
        good = synthetic.noisy_trials(truth, n * 3 // 5, arc, noise, 1000, rng=1)
        bad = np.random.default_rng(2).uniform(-90, 90, (1000, n * 2 // 5, 2))
        table = measure_trials(np.hstack([good, bad + truth[1::-1]]), robust=True)
        worst = abs(synthetic.errors(table[PARAMETERS], truth)[:, :4]).max(axis=1)
        rows.append([n, "2/3" if arc else "all", noise, f"{(worst < 0.6).mean():.1%}"])
    header = ["points", "arc", "noise", "within 2% of the semi-major axis"]
    print_table("robust=True on 30 × 18 with 40% strays", header, rows)


def rasterised():
    labels, _ = synthetic.label_grid(70, 70, 24, (10, 10), (6, 6), rng=1)
    sizes = {
        "OpenCV": np.sort([e[1] for e in peers.opencv_contours(labels)])[:, ::-1] / 2
    }
    for method in METHODS:
        sizes[method] = measure_labels(labels, method=method)[PARAMETERS[2:4]]
    rows = [
        [name, *(f"{error:+.2%}" for error in np.median(axes, axis=0) / (10, 6) - 1)]
        for name, axes in sizes.items()
    ]
    header = ["method", "semi-major", "semi-minor"]
    print_table("Median error on rasterised 10 × 6 ellipses", header, rows)

    rng = np.random.default_rng(1)
    b, phi = rng.uniform(5, 25, 2000), rng.uniform(0, np.pi, 2000)
    a = b * rng.uniform(1, 3, 2000)
    reach, rows = np.hypot(a * np.cos(phi), b * np.sin(phi)), []
    for width in 1, 0.75, 0.55:
        x0 = 159.5 - reach * (2 * width - 1) - (width == 1) * rng.uniform(2, 3, 2000)
        truth = np.column_stack([x0, rng.uniform(79, 80, 2000), a, b, phi])
        table = measure_labels([synthetic.rasterise(e, (160, 160)) for e in truth])
        rows.append([f"{width:.0%}", coverage(table, truth)])
    header = ["width left", "auto's 95% intervals cover"]
    print_table("Rasterised ellipses, semi-minor 5–25, aspect 1–3", header, rows)


def whole_nuclei(folder):
    """Masks of 100 pixels or more off the border, turned to be cut from any side."""
    masks = []
    for path in sorted((folder / "labels").iterdir()):
        labels = iio.imread(path)
        cut = set(np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]])
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            if box and label not in cut and (labels[box] == label).sum() >= 100:
                masks.append(np.pad(np.rot90(labels[box] == label, len(masks)), 2))
    return masks


def cropped(mask, width):
    return mask if width == 1 else mask[:, : 2 + round(width * (mask.shape[1] - 4))]


def overlap(ellipse, mask):
    """Intersection over union, on the mask's pixel grid."""
    if np.isnan(ellipse).any():
        return 0.0
    pad = 3 * max(mask.shape)
    y, x = np.ogrid[-pad : mask.shape[0] + pad, -pad : mask.shape[1] + pad]
    drawn = synthetic.inside(ellipse, x, y)
    shared = (drawn[pad:-pad, pad:-pad] & mask).sum()
    return shared / (drawn.sum() + mask.sum() - shared)


def real_nuclei(masks):
    rows, areas = [], np.array([mask.sum() for mask in masks])
    for width in 1, 0.75, 0.55:
        crops = [cropped(mask, width) for mask in masks]
        found = [[peers.regionprops(crop) for crop in crops]]
        for method in METHODS:
            tables = [measure_labels(crop, method=method) for crop in crops]
            found.append([table[PARAMETERS].to_numpy()[0] for table in tables])
        if width == 1:
            share = np.mean([table["status"][0] == "ok" for table in tables])
        scores = [np.mean(list(map(overlap, fits, masks))) for fits in found]
        doubled = (np.pi * np.array(found)[2:, :, 2:4].prod(-1) > 2 * areas).mean(-1)
        cells = [f"{score:.3f}" for score in scores] + [f"{d:.1%}" for d in doubled]
        rows.append([f"{width:.0%}", *cells])
    print_table(
        f"Mean IoU with the whole mask, {len(masks)} nuclei ({share:.1%} are ok whole)",
        ["width left", "regionprops", *METHODS, "geometric doubles", "auto doubles"],
        rows,
    )


def plot(path):
    from matplotlib.figure import Figure

    figure = Figure((9, 3.3), layout="constrained")
    case = synthetic.NOISY_ARCS["third"]
    trials = synthetic.noisy_trials(*case, 1000, rng=1)
    left, right = figure.subplots(1, 2)
    t = np.linspace(0, 2 * np.pi, 200)
    left.plot(*synthetic.points_at(case[0], t), "k:", label="truth")
    for method, colour in ("direct", "#D55E00"), ("auto", "#0072B2"):
        for i, (y, x) in enumerate(trials[:12].transpose(0, 2, 1)):
            curve = fit_ellipse(x, y, method=method).ellipse.sample()
            left.plot(*curve, colour, lw=0.7, label=None if i else method)
        sizes = measure_trials(trials, method=method)["semi_major"]
        right.hist(sizes, np.arange(40, 60, 0.4), color=colour, alpha=0.7)
    left.plot(*trials[0].T[::-1], "k.", ms=3, label="points")
    left.set(aspect="equal", title="12 fits to a third of an ellipse")
    left.legend(loc="upper left", fontsize=8)
    right.axvline(case[0][2], color="k", ls=":")
    right.set(xlabel="semi-major axis", title="1000 fits")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    with peers.real_eigenvectors():
        noisy_points()
    strays()
    rasterised()
    if arguments.folder:
        real_nuclei(whole_nuclei(arguments.folder))
    if arguments.plot:
        plot(arguments.plot)
