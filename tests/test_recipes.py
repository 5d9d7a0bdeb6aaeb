"""The examples in docs/guide.md run as written, and give the true sizes."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from edge_scenes import arrangement, membranes, photographed
from file_helpers import run, write_imagej_tiff
from learning_scenes import is_among, walled_among_solid
from matplotlib import pyplot
from ring_scenes import ring_image, walled
from scenes import label_image, lattice, render
from stacks import imaged, scattered, volume_of
from synthetic import arc_points

import napari_ellipse_fit as nef
from napari_ellipse_fit.finder.learning import fine_tuning

pytestmark = pytest.mark.usefixtures("in_tmp_path")

GUIDE = (Path(__file__).parents[1] / "docs" / "guide.md").read_text(encoding="utf-8")
_, *_PARTS = re.split(r"(?m)^## (.*)\n", GUIDE)
EXAMPLES = {
    title: re.findall(r"(?s)```(python|sh)\n(.*?)```", text)
    for title, text in zip(_PARTS[::2], _PARTS[1::2], strict=True)
}
PREAMBLE = "Before you start"

ELLIPSES, SHAPE = lattice(2, 3, (14, 9))
AREA = np.pi * 14 * 9
IMAGE = 200 + 1000 * render(ELLIPSES, SHAPE, noise=0.02)


def follow(title):
    """Run a recipe's examples in their order. Return its last table from Python."""
    names = {}
    for language, code in EXAMPLES[PREAMBLE] + EXAMPLES[title]:
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            program, *words = shlex.split(line)
            assert program == "ellipse-fit"
            result = run(*words)
            assert result.exit_code == 0, result.stderr
    pyplot.close("all")
    return names["table"]


def save(path, image):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, image.astype(np.float32))


def assert_sizes(table, column, expected, rtol):
    assert (table["status"] == "ok").all()
    np.testing.assert_allclose(np.sort(table[column]), np.sort(expected), rtol=rtol)


def test_every_recipe_has_a_test():
    source = Path(__file__).read_text(encoding="utf-8")
    assert re.findall(r'follow\("(.*?)"\)', source) == [*EXAMPLES][1:]


def test_clicked_points():
    clicks = np.hstack([arc_points(ellipse, 9) for ellipse in ELLIPSES])
    pd.DataFrame(clicks.T, columns=["x", "y"]).to_csv("clicks.csv", index=False)
    for table in follow("Clicked points"), nef.read_table("results.xlsx"):
        assert_sizes(table, "area", [AREA * 0.25**2] * 6, 1e-6)
        assert set(table["unit"]) == {"µm"}


def test_nuclei():
    Path("nuclei").mkdir()
    channels = np.stack([IMAGE, np.full(SHAPE, 700)])
    write_imagej_tiff("nuclei/a1.tif", channels, 0.5, axes="CYX")
    Path("masks").mkdir()
    tifffile.imwrite("masks/a1.tif", label_image(ELLIPSES, SHAPE))
    follow("Nuclei")
    for table in map(nef.read_table, ["a1.xlsx", "nuclei.xlsx"]):
        assert_sizes(table, "area", [AREA * 0.5**2] * 6, 0.02)
        np.testing.assert_allclose(table.filter(like="intensity_mean").squeeze(), 700)
    assert_sizes(nef.read_table("masks.xlsx"), "area", [AREA * 0.325**2] * 6, 0.02)
    assert Path("pictures/a1.overlay.png").exists()


def test_particle_sizes():
    save("particles/a1.tif", 2000 - IMAGE)
    diameter = 2.5 * 2 * np.sqrt(14 * 9)
    table = follow("Particle sizes")
    for sizes in nef.size_distribution(table), pd.read_csv("sizes.csv"):
        assert sizes["d50"].item() == pytest.approx(diameter, rel=0.01)
    assert "by volume" in Path("sizes.svg").read_text(encoding="utf-8")


def test_vesicles():
    ellipses, shape = arrangement(4, 14)
    save("vesicles/a1.tif", photographed(membranes(ellipses, shape), 1.0))
    diameters = 2 * np.sqrt(ellipses[:, 2] * ellipses[:, 3])
    for table in follow("Vesicles"), nef.read_table("vesicles.csv"):
        assert_sizes(table, "equivalent_diameter", diameters, 0.015)


def test_g_ratios():
    inner, shape = lattice(2, 2, (16, 14), pitch=70)
    save("nerves/a1.tif", ring_image(inner, walled(inner, 6), shape, noise=0.03))
    for table in follow("G-ratios"), nef.read_table("nerves.csv"):
        assert_sizes(table, "g_ratio", [np.sqrt(16 * 14 / (22 * 20))] * 4, 0.02)


def test_comparing_conditions():
    for condition, axes in ("control", (14, 9)), ("drug", (17, 12)):
        for seed in 1, 2:
            image = render(*lattice(2, 2, axes, rng=seed), noise=0.02, rng=seed)
            save(f"experiment/{condition}/{seed}.tif", image)
    table = follow("Comparing conditions")
    assert_sizes(table, "area", [AREA] * 8 + [np.pi * 17 * 12] * 8, 0.02)
    means = pd.read_csv("means.csv").query("column == 'area'")
    assert means["condition"].tolist() == ["control", "drug"]
    assert means["n"].tolist() == [2, 2]
    np.testing.assert_allclose(means["mean"], [AREA, np.pi * 17 * 12], rtol=0.01)


def test_volumes_from_a_z_stack():
    size = 64, 90, 90
    ellipsoids = scattered(3, 12, size)
    save("stacks/a1.tif", imaged(ellipsoids, size, step=4))
    volumes = [volume_of(each) * 0.5**3 for each in ellipsoids]
    for table in follow("Volumes from a z-stack"), nef.read_table("volumes.csv"):
        assert_sizes(table, "volume", volumes, 0.05)


@pytest.mark.slow
def test_your_own_kind_of_object(monkeypatch):
    monkeypatch.setattr(fine_tuning, "STEPS", 70)
    Path("corrected").mkdir()
    for seed, name in enumerate(["a1", "a2", "a3", "b1"]):
        image, wanted = walled_among_solid(seed)
        save(f"spores/{name}.tif", image)
        if name != "b1":
            table = nef.measure_labels(label_image(wanted, image.shape))
            nef.write_table(table, f"corrected/{name}.csv")
    from_python = follow("Your own kind of object")
    from_command = nef.read_table("spores.csv").query("file.str.endswith('b1.tif')")
    for table in from_python, from_command:
        assert is_among(table, wanted).tolist() == [True] * 5
