import napari
import numpy as np
import pytest
from magicgui.widgets import Container
from magicgui.widgets.bases import ValueWidget
from npe2 import PluginManifest
from qtpy.QtWidgets import QAbstractButton, QComboBox, QTableView
from widget_driver import PLUGIN

from napari_ellipse_fit import find_ellipses, measure_image, measure_points
from napari_ellipse_fit.plugin import demo, samples


def test_the_manifest_is_valid_and_has_a_menu_entry():
    manifest = PluginManifest.from_distribution(PLUGIN)
    manifest.validate_imports()
    (widget,) = manifest.contributions.widgets
    (entry,) = manifest.contributions.menus["napari/layers/measure"]
    assert entry.command == widget.command


def test_the_arc_sample_has_its_stated_ellipse(app):
    (layer,) = app.viewer.open_sample(PLUGIN, "arc")
    row = measure_points(layer.data).iloc[0]
    assert (row.semi_major, row.semi_minor) == pytest.approx((70, 30), rel=0.04)


def test_the_cell_sample_is_calibrated(gl, app):
    app.viewer.open_sample(PLUGIN, "cell")
    cell = app.fit().features.sort_values("area").iloc[-1]
    assert cell.unit == "µm"
    assert cell.semi_major == pytest.approx(61 * 0.107, rel=0.05)


def test_the_nuclei_sample_is_the_same_each_time():
    first, second = (samples.nuclei()[0][0] for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert (measure_image(first).groupby("axis_0").size() > 25).all()


def test_the_tissue_sample_is_in_colour_and_has_dark_nuclei(gl, app):
    (layer,) = app.viewer.open_sample(PLUGIN, "tissue")
    table = find_ellipses(layer.data)
    assert layer.rgb
    assert table.attrs["ellipse_fit"]["decision"]["dark_objects"]
    assert len(table) == pytest.approx(81, rel=0.25)  # Its source has labels for 81.


def test_the_demo_opens_measured(gl, app, monkeypatch):
    app.close()
    monkeypatch.setattr(napari, "Viewer", lambda **_: app.viewer)
    monkeypatch.setattr(napari, "run", lambda: app.until(lambda: len(app.names) > 1))
    demo.run_demo()
    assert app.viewer.layers["nuclei ellipses"].nshapes > 200


def test_every_control_has_a_tooltip(app):
    assert isinstance(app.widget, Container)
    controls = [c for c in vars(app.widget).values() if isinstance(c, ValueWidget)]
    natives = [control.native for control in controls]
    for kind in (QComboBox, QAbstractButton):
        natives += app.widget.native.findChildren(kind)
    unexplained = [
        w for w in natives if not (w.toolTip() or isinstance(w.parent(), QTableView))
    ]
    assert len(controls) > 30
    assert not unexplained
