"""Many images, channels, intensity, tracks, the summary and figures in the widget."""

import dask.array
import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from file_helpers import run, write_imagej_tiff
from napari.layers import Tracks
from qtpy.QtWidgets import QFileDialog, QTableView
from scenes import label_image, lattice, render
from widget_driver import PLUGIN, box

import napari_ellipse_fit as nef

ELLIPSES, SHAPE = lattice(2, 2)
FRAMES = np.array(
    [render(np.add(ELLIPSES, [2 * t, 0, t, 0, 0]), SHAPE) for t in range(3)]
)
MOVIE = np.stack([20 + 900 * FRAMES, np.minimum(5000 * FRAMES, 4095)], 1).astype("u2")


def test_selected_layers_are_measured_alike_and_exported_as_one(gl, app, tmp_path):
    for number in range(3):
        write_imagej_tiff(tmp_path / f"{number}.tif", MOVIE[number, 0], 0.5 + number)
        app.viewer.open(tmp_path / f"{number}.tif", plugin="napari")
    app.viewer.add_image(FRAMES[0], name="bad", units=("s", "µm"))
    app.widget.source.value = app.viewer.layers[0]
    app.viewer.layers.select_all()
    app.press(app.widget.file_size_button)
    app.press(app.widget.find_button)
    assert app.message.startswith(
        "Measured 3 layers. 1 failed. bad: The displayed axes"
    )
    assert app.names[:4] == ["0", "0 ellipses", "1", "1 ellipses"]
    app.viewer.layers["1 ellipses"].remove([0])

    app.widget.export(tmp_path / "all.xlsx", all_images=True)
    table = nef.read_table(tmp_path / "all.xlsx")
    expected = run("find", tmp_path).table.drop(4).reset_index(drop=True)
    pd.testing.assert_frame_equal(table.iloc[:, :-1], expected.iloc[:, :-1])
    app.widget.summary_by.value = "image"
    sheet = pd.read_excel(tmp_path / "all.xlsx", "summary")
    pd.testing.assert_frame_equal(sheet, app.widget.summary)
    assert sheet.query("column == 'area'")["n"].tolist() == [4, 3, 4]

    for number in range(3):
        app.viewer.layers.remove(f"{number} ellipses")
    app.viewer.open(tmp_path / "all.xlsx", plugin=PLUGIN)
    app.widget.source.value = app.viewer.layers["1"]
    assert app.message.startswith("3 ellipses. Found bright objects")
    assert app.message.endswith("You made 1 edit.")


def test_a_batch_can_be_cancelled(gl, app):
    layers = [app.viewer.add_image(frame) for frame in FRAMES]
    app.widget.find(layers)
    app.widget.cancel()
    app.settle()
    assert (app.message, len(app.viewer.layers)) == ("Cancelled.", 3)


def test_dialogs_start_in_the_image_s_folder(gl, app, tmp_path, monkeypatch):
    write_imagej_tiff(tmp_path / "a.tif", MOVIE[0, 0], 1)
    app.viewer.open(tmp_path / "a.tif", plugin="napari")
    app.fit()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *given: (given[2], ""))
    app.press(app.widget.export_button)
    app.press_text("Save…")
    app.answered()
    assert "area (px²)" in (tmp_path / "a ellipses histogram.svg").read_text("utf-8")
    assert len(nef.read_table(tmp_path / "a ellipses.csv")) == 4


def test_one_channel_is_measured_and_the_command_repeats_it_all(gl, app, tmp_path):
    write_imagej_tiff(tmp_path / "a.tif", MOVIE, 0.5, axes="TCYX")
    app.viewer.open(tmp_path / "a.tif", plugin="napari")
    widget = app.widget
    app.press(widget.file_size_button)
    widget.channel.value = "c2"
    assert app.viewer.dims.current_step[1] == 1
    app.press(widget.find_button)
    widget.intensity.value, widget.link_tracks.value = ["c1", "c2"], True
    app.answered()
    assert "Some objects have saturated pixels" in app.message
    assert widget.table["axis_1"].tolist() == [1] * 12

    app.press(widget.copy_command_button)
    expected = run(*app.copied_command[1:-2]).table.drop(columns="file")
    pd.testing.assert_frame_equal(widget.table.drop(columns="axis_1"), expected)
    widget.channel.value = "all"
    app.press(widget.find_button)
    assert len(widget.table) == 24


def test_an_unnamed_axis_can_be_declared_the_channels(gl, app):
    app.viewer.add_image(MOVIE[0], name="a")
    assert not app.shows(app.widget.channel)
    app.widget.channel_axis.value = "0"
    app.viewer.dims.set_current_step(0, 1)
    app.widget.keep_labels.value = True
    assert app.fit().features["axis_0"].tolist() == [1] * 4
    assert app.viewer.layers["a labels"].data.max(axis=(1, 2)).tolist() == [0, 4]


def test_intensity_follows_edits_and_pixels(gl, app):
    noisy = FRAMES[0] + np.random.default_rng(0).normal(0, 0.1, SHAPE)
    image = app.viewer.add_image(dask.array.from_array(noisy, 40), name="gfp")
    app.viewer.add_image(noisy[:50], name="elsewhere")
    app.viewer.add_labels(label_image(ELLIPSES, SHAPE), name="cells")
    layer = app.fit()
    assert app.widget.intensity.choices == ["gfp"]
    app.widget.intensity.value = ["gfp"]
    for change in (
        lambda: layer.add_ellipses([box(28, 50, 8, 8)]),
        lambda: setattr(layer, "data", [layer.data[0] + 5, *layer.data[1:]]),
        lambda: setattr(image, "data", 2 * noisy),
        lambda: layer.remove([4]),
        app.widget.undo,
    ):
        change()
        app.answered()
        shown = layer.features.sort_values("label", ignore_index=True)
        bare = app.widget.table.iloc[:, :-7]
        expected = nef.measure_intensity(bare, image.data, name="gfp")
        pd.testing.assert_frame_equal(shown, expected)
    app.widget.intensity.value = []
    assert app.widget.table.filter(like="intensity").empty


def test_tracks_are_drawn_plotted_and_summed_up(gl, app, tmp_path):
    place = {"scale": (5, 0.5, 0.5), "units": ("min", "µm", "µm")}
    app.viewer.add_image(MOVIE[:, 0], name="a", **place)
    layer = app.fit()
    app.widget.link_tracks.value = True
    layer.remove([5])
    app.answered()
    table, tracks = app.widget.table, app.viewer.layers["a tracks"]
    assert sorted(table["track"].value_counts()) == [2, 3, 3, 3]
    assert isinstance(tracks, Tracks)
    rows = table.sort_values(["track", "axis_0"])
    expected = rows[["track", "axis_0", "center_y", "center_x"]] / [1, 1, 0.5, 0.5]
    np.testing.assert_allclose(tracks.data, expected)

    app.view.selectRow(0)
    app.widget.export_plot(tmp_path / "a.svg")
    for words in "track 1", "time (min)", "area (µm²)":
        assert words in (tmp_path / "a.svg").read_text("utf-8")
    app.widget.summary_by.value = "track"
    pd.testing.assert_frame_equal(app.widget.summary, nef.summarize(table, "track"))
    app.widget.link_tracks.value = False
    assert "a tracks" not in app.names


def test_the_summary_is_of_the_rows_shown(app):
    labels = label_image(*lattice(2, 3))
    app.viewer.add_labels(labels[:, 25:])
    app.fit()
    app.widget.filter_column.value, app.widget.filter_min.value = "label", "3"
    app.unfold("Summary")
    app.qtbot.wait(80)
    model = app.widget.native.findChildren(QTableView)[1].model()
    areas = app.widget.table.query("status == 'ok'")["area"]
    cells = [model.index(2, column).data() for column in range(4)]
    assert cells == ["area (px²)", "3", f"{areas.mean():.4g}", f"{areas.std():.4g}"]
    assert "1 doubtful row left out." in app.texts


@pytest.mark.parametrize("as_labels", [False, True])
def test_the_figure_looks_like_the_layer(gl, app, tmp_path, as_labels):
    look = {"colormap": "magenta", "contrast_limits": (0, 80), "gamma": 0.5}
    app.viewer.add_image(MOVIE[0, 0], **look)
    if as_labels:
        app.viewer.add_labels(label_image(ELLIPSES, SHAPE))
    app.fit()
    app.widget.export(tmp_path / "a.png")
    background = np.median(iio.imread(tmp_path / "a.png"), axis=(0, 1))
    assert background == pytest.approx([128, 0, 128, 255], abs=2)
