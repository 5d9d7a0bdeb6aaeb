"""The command that the widget copies."""

import shlex

import numpy as np
import pandas as pd
import pytest
from file_helpers import run, write_imagej_tiff
from requests_run import result_of
from scenes import lattice, render
from synthetic import arc_points, label_grid

from napari_ellipse_fit import read_table
from napari_ellipse_fit.cli.command_line import _windows_quote, command_for
from napari_ellipse_fit.finder.options import Finding
from napari_ellipse_fit.fit.options import Fitting
from napari_ellipse_fit.measure.points.run import run_points
from napari_ellipse_fit.measure.settings import Settings
from napari_ellipse_fit.table.calibration import Calibration
from napari_ellipse_fit.threshold.options import Thresholding

PIXELS = Calibration.from_spacing(None, None, 3)
CHANGED = Settings(
    fitting=Fitting(method="geometric", robust=True, outlier_distance=2.5),
    thresholding=Thresholding(threshold=0.5, smooth=1 / 3, local_threshold=False),
    contact_edges=False,
    exclude_border=True,
)


def assert_repeats(command, expected):
    result = run(*shlex.split(command)[1:])
    assert result.exit_code == 0, result.stderr
    table = read_table("results.csv").drop(columns="file")
    pd.testing.assert_frame_equal(table, expected, check_exact=True, check_dtype=False)
    for key in ("settings", "calibration"):
        assert table.attrs["ellipse_fit"][key] == expected.attrs["ellipse_fit"][key]


@pytest.mark.parametrize("source", ["labels", "image"])
@pytest.mark.parametrize(
    ("settings", "calibration"),
    [
        (Settings(), PIXELS),
        (CHANGED, Calibration.from_spacing((1 / 3, 0.2), "µm", 3)),
        (Settings(), Calibration.from_spacing(2, None, 3)),
        (Settings(), Calibration(PIXELS.matrix, np.array([-5.0, 7]))),
        (
            CHANGED,
            Calibration(np.array([[-1, 0.6, 0.8], [2, -0.8, 0.6]]), np.ones(2), "nm"),
        ),
    ],
)
def test_the_copied_command_gives_the_same_table(source, settings, calibration):
    stack = np.stack([label_grid(1, 2, rng=seed)[0] for seed in (0, 1)]).astype("u2")
    write_imagej_tiff("-it's a.tif", stack, 9, axes="TYX")
    command = command_for(source, settings, calibration, ["-it's a.tif"])
    assert_repeats(command, result_of(source, stack, settings, calibration).table)


@pytest.mark.parametrize("group_by", [None, "my cell"])
def test_the_copied_command_for_points(group_by):
    x, y = arc_points((0, 0, 9, 5, 1), 20, noise=0.1)
    cells = np.arange(20) % 2
    pd.DataFrame({"x": x, "y": y, "my cell": cells, "group": np.arange(20)}).to_csv(
        "a.csv"
    )
    calibration = Calibration.from_spacing(0.3, "µm", 2)
    command = command_for("points", CHANGED, calibration, ["a.csv"], group_by)
    groups = cells if group_by else None
    assert_repeats(command, run_points(np.c_[y, x], groups, CHANGED, calibration).table)


def test_defaults_are_left_out():
    assert command_for("image", Settings(split=True), PIXELS, []) == (
        "ellipse-fit image FILES_OR_FOLDERS --split --unit pixel -o results.csv"
    )


def test_quoting_for_windows():
    assert _windows_quote(r"C:\data\a.tif") == r"C:\data\a.tif"
    assert _windows_quote(r"C:\R&D\a b.tif") == r'"C:\R&D\a b.tif"'
    assert _windows_quote("0.5,0.2") == '"0.5,0.2"'
    assert _windows_quote(r"\\pc\c$data\Li's.tif") == r"'\\pc\c$data\Li''s.tif'"


@pytest.mark.parametrize(
    "finding",
    [
        Finding(),
        Finding(diameter=1.5e-5, dark_objects=True),
        Finding(diameter=(1e-5, np.inf), dark_objects=False),
    ],
)
def test_the_copied_search_gives_the_same_table(finding):
    ellipses, shape = lattice(1, 4)
    image = render(ellipses, shape, [1, 1, 1, -1], noise=0.02).astype("f4")
    np.save("a.npy", image)
    settings, calibration = (
        Settings(finding=finding),
        Calibration.from_spacing(1e-6, "m", 2),
    )
    expected = result_of("find", image, settings, calibration).table
    assert len(expected) == (1 if finding.dark_objects else 3)
    assert_repeats(command_for("find", settings, calibration, ["a.npy"]), expected)


def test_find_says_what_it_decided():
    np.save("a.npy", -render(*lattice(1, 4), noise=0.01))
    result = run("find", "a.npy", "--overlays", "pictures")
    assert "a.npy: Found dark objects, about 22.5 pixels across" in result.stderr
    assert len(result.stdout.splitlines()) == 5
    refused = run("find", "a.npy", "--diameter", "10,30")
    assert refused.exit_code == 2
    assert "such as 10-30" in refused.stderr
