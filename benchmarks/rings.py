"""The walls' accuracy: python benchmarks/rings.py [FOLDER]

FOLDER has ``images/``, ``labels/`` of the axons, and ``fibres/``: the same labels out
to the myelin's outer edge. Only the images that chose no constant are scored.
"""

import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pandas as pd
from common import print_table
from ring_scenes import packed, ring_image, rows_on, walled
from scenes import lattice
from scipy import ndimage

from napari_ellipse_fit import find_ellipses, measure_labels, measure_rings

SET_ASIDE = "rat3", "rat6"
LEAST_AREA = 150


def synthetic():
    """Rows lie on either edge, and are off by up to a pixel."""
    rng, rows = np.random.default_rng(100), []
    for blurs in (1, 2, 3, 4, 6, 10):
        tables = []
        for _ in range(40):
            blur, radius = rng.uniform(0.7, 2), rng.uniform(10, 40)
            thickness, axes = blurs * blur, (radius, radius * rng.uniform(0.6, 1))
            inner, shape = lattice(2, 2, axes, int(2 * (radius + thickness) + 30), rng)
            outer, core = walled(inner, thickness), rng.uniform(0, 0.3)
            image = ring_image(inner, outer, shape, (core, 1, 0), blur, 0.05, rng)
            rough = np.r_[inner[:2], outer[2:]] + rng.uniform(-1, 1, (4, 5)) * [
                1,
                1,
                1,
                1,
                0,
            ]
            table = measure_rings(rows_on(rough), image * rng.choice([-1, 1]))
            tables.append(table.assign(truth=thickness))
        table = pd.concat(tables)
        misses = (table["wall_thickness"] - table["truth"]).abs()
        errors = misses / table["truth"]
        shares = (
            errors.median(),
            (errors < 0.03).mean(),
            (misses < 1.96 * table["wall_thickness_se"]).mean(),
            (table["status"] != "ok").mean(),
        )
        rows.append([blurs, *(f"{share:.1%}" for share in shares)])
    header = (
        "thickness in blurs",
        "median error",
        "within 3%",
        "interval covers",
        "flagged",
    )
    print_table("Synthetic rings", header, rows)

    inner, shape = packed(18, 7)
    image = ring_image(inner, walled(inner, 7), shape, noise=0.05, rng=rng)
    middle = measure_rings(rows_on(inner), image)["wall_thickness"][:7]
    print(f"\nWalls that touch six others: {middle.mean() / 7 - 1:+.1%}")


def steepest_fall(image, row):
    """The g-ratio by the mean profile along the ellipse's own, growing copies."""
    scales, turns = np.linspace(1, 3, 101), np.linspace(0, 2 * np.pi, 72)[:, None]
    z = row.semi_major * np.cos(turns) + 1j * row.semi_minor * np.sin(turns)
    z = z * scales * np.exp(1j * row.phi) + row.center_x + 1j * row.center_y
    profile = ndimage.map_coordinates(image, [z.imag, z.real], order=1, mode="nearest")
    return 1 / scales[ndimage.gaussian_filter1d(profile.mean(0), 2, order=1).argmin()]


def axons(path):
    """A row for each whole fibre's axon: the true g-ratio, and each method's."""
    image = iio.imread(path).astype(float)
    labels, fibres = (
        iio.imread(path.parents[1] / kind / path.name) for kind in ("labels", "fibres")
    )
    inner, outer = (pd.Series(each.ravel()).value_counts() for each in (labels, fibres))
    cut = {0, *fibres[[0, -1]].flat, *fibres[:, [0, -1]].flat}
    table = np.sqrt(inner / outer)[inner.index[inner > LEAST_AREA]].to_frame("truth")
    table = table[~table.index.isin(cut)]

    of_axons = measure_labels(labels).set_index("label", drop=False)
    whole = of_axons.loc[table.index]
    table["fall"] = [steepest_fall(image, row) for row in whole.itertuples()]
    found = find_ellipses(image, dark_objects=True).dropna(subset="center_x")
    at = found[["center_y", "center_x"]].round().clip(0, np.array(labels.shape) - 1)
    found.index = labels[tuple(at.to_numpy(int).T)]
    of_fibres = measure_labels(fibres).set_index("label", drop=False)
    for name, rows in {"axons": of_axons, "fibres": of_fibres, "find": found}.items():
        rings = measure_rings(rows, image)
        rings = rings[~rings.index.duplicated()]
        table[name], table[f"{name}_se"] = rings["g_ratio"], rings["g_ratio_se"]
        table[f"{name}_sound"] = ~rings["flags"].str.contains("_wall")
    return table


def real(folder):
    paths = sorted(Path(folder, "images").iterdir())
    table = pd.concat(axons(p) for p in paths if p.name.startswith(SET_ASIDE))
    table["constant"], rows = table["truth"].median(), []
    for name, words in {
        "constant": "one constant, the true median",
        "fall": "the steepest fall of a radial profile, from the axons' labels",
        "axons": "`measure_rings`, from the axons' labels",
        "fibres": "from the fibres' labels",
        "find": "from Find",
    }.items():
        errors = (table[name] - table["truth"]).dropna()
        row = [words, f"{len(errors) / len(table):.0%}"]
        row += [f"{errors.abs().median():.3f}", f"{errors.median():+.3f}", "", ""]
        if f"{name}_se" in table:
            covers = (table[name] - table["truth"]).abs() < 1.96 * table[f"{name}_se"]
            row[4] = f"{table[f'{name}_sound'].eq(True).mean():.0%}"
            row[5] = f"{covers.sum() / len(errors):.0%}"
        rows.append(row)
    header = (
        "",
        "has a g-ratio",
        "median error",
        "bias",
        "wall unflagged",
        "interval covers",
    )
    print_table(f"{len(table)} axons", header, rows)


if __name__ == "__main__":
    synthetic()
    for folder in sys.argv[1:]:
        real(folder)
