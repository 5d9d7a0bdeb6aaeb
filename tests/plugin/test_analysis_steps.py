"""A step that is declared in one place works in Python, the command and the widget."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from scenes import label_image, lattice
from widget_driver import PLUGIN

import napari_ellipse_fit as nef
from napari_ellipse_fit import declaration as forms
from napari_ellipse_fit.analysis.api import run_and_warn
from napari_ellipse_fit.analysis.objects import ArrayChannel
from napari_ellipse_fit.analysis.step import Step
from napari_ellipse_fit.analysis.steps import STEPS
from napari_ellipse_fit.cli.app import main, measuring_command
from napari_ellipse_fit.declaration import Setting
from napari_ellipse_fit.table.columns import Column

ELLIPSES, SHAPE = lattice(2, 2)
LABELS = label_image(ELLIPSES, SHAPE).astype("u2")


class Halo(Step):
    """The ellipse with a margin around it, and the pixel at its centre."""

    name = "halo"
    flag = "--halo"
    label = "Halo in"
    help = "Add the area of each object with a margin."
    channels = "one"
    settings = (
        Setting("Margin", "Its width.", form=forms.LENGTH, name="margin", default=1.0),
    )
    columns: ClassVar = {
        "halo_area": Column("area", "Area of the ellipse with its margin"),
        "centre_value": Column("count", "The pixel at the centre"),
    }

    def check(self, settings):
        if settings["margin"] < 0:
            raise ValueError("`margin` must not be negative")

    def measure(self, given):
        semi_axes = given.table[["semi_major", "semi_minor"]] + given.settings["margin"]
        x, y = np.rint(given.image.objects[:, :2]).astype(int).T
        return np.column_stack(
            [np.pi * semi_axes.prod(axis=1), np.asarray(given.image.array.data)[y, x]]
        )

    def notes(self, table):
        return ["Halos may overlap."]


HALO = Halo()


@pytest.fixture(autouse=True)
def _with_the_step(tmp_path, monkeypatch):
    """The list and the command are made on import, so they are changed here."""
    monkeypatch.chdir(tmp_path)
    size = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(
        "a.ome.tif", np.where(LABELS, 1000 + LABELS, LABELS), metadata=size
    )
    STEPS.append(HALO)
    monkeypatch.setitem(main.commands, "image", measuring_command("image"))
    yield
    STEPS.remove(HALO)


@pytest.fixture
def expected(_with_the_step):
    image = nef.read_image("a.ome.tif")
    with pytest.warns(UserWarning, match="looks like a label image"):
        table = nef.measure_image(image)
    return run_and_warn(table, HALO.call(ArrayChannel(image), margin=2.0))


def assert_same(table, expected):
    table = table.drop(columns="file", errors="ignore")
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, atol=1e-6)
    for key in "halo", "notes":
        assert table.attrs["ellipse_fit"][key] == expected.attrs["ellipse_fit"][key]


def test_in_python(expected):
    a, b = expected["semi_major"] + 2, expected["semi_minor"] + 2
    np.testing.assert_allclose(expected["halo_area"], np.pi * a * b)
    assert sorted(expected["centre_value"]) == [1001, 1002, 1003, 1004]
    record = expected.attrs["ellipse_fit"]
    assert record["halo"] == {"channel": None, "margin": 2}
    assert record["notes"][-1] == "Halos may overlap."
    assert nef.summarize(expected).set_index("column").loc["halo_area", "unit"] == "µm²"


def test_in_the_command(expected):
    assert "Add the area of each object with a margin" in run("image", "--help").stdout
    result = run("image", "a.ome.tif", "--halo", "--margin", "2")
    assert_same(result.table, expected)
    assert "Note: a.ome.tif: Halos may overlap." in result.stderr
    assert "--margin needs --halo" in run("image", "a.ome.tif", "--margin", "2").stderr
    refused = run("image", "a.ome.tif", "--halo", "--margin=-1")
    assert "--margin must not be negative" in refused.stderr


def test_in_the_widget(gl, app, expected):
    app.viewer.open("a.ome.tif", plugin=PLUGIN)
    app.fit()
    controls = app.widget._dock.analysis.steps["halo"]
    controls.switch.value = "a"
    controls.settings["margin"].value = "-1"
    assert "Analyse › Margin must not be negative" in app.message
    controls.settings["margin"].value = "2"
    app.answered()
    assert_same(app.widget.table, expected)
    assert "halo_area (µm²)" in app.headers()
    assert "Halos may overlap." in app.message

    app.press(app.widget.copy_command_button)
    assert run(*app.copied_command[1:]).exit_code == 0
    assert_same(nef.read_table("results.csv"), expected)

    app.widget.pixel_size.value = 1  # Twice as large, and so is the margin.
    app.answered()
    assert controls.settings["margin"].value == "4"
    np.testing.assert_allclose(app.widget.table["halo_area"], 4 * expected["halo_area"])


def test_a_saved_table_goes_on_with_its_step(gl, app, expected):
    run("image", "a.ome.tif", "--halo", "--margin", "2", "-o", "out.csv")
    app.viewer.open(["a.ome.tif", "out.csv"], plugin=PLUGIN)
    app.answered()
    controls = app.widget._dock.analysis.steps["halo"]
    assert (controls.switch.value, controls.settings["margin"].value) == ("a", "2")
    app.viewer.layers["a.ome ellipses"].remove([0])
    app.answered()
    np.testing.assert_allclose(app.widget.table["halo_area"], expected["halo_area"][1:])


def test_no_two_options_of_a_command_have_the_same_name():
    for source in "points", "labels", "image", "find":
        names = [option.name for option in measuring_command(source).params]
        assert sorted(names) == sorted({*names}), source


def test_a_wrong_call_of_a_step_is_refused(expected):
    with pytest.raises(TypeError, match="'halo' has no setting 'margn'"):
        HALO.call(margn=2)
    with pytest.raises(TypeError, match="'halo' needs a channel"):
        run_and_warn(expected, HALO.call())
