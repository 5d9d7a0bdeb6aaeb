"""Small things that go wrong between opening the files and the figure."""

import logging
import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import npe2
import numpy as np
import pytest
import tifffile
from file_helpers import write_imagej_tiff
from matplotlib.figure import Figure
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel
from scenes import lattice, render
from segment_helpers import discs_and_a_pair
from synthetic import arc_points, label_grid
from widget_driver import PLUGIN, drawn_in_world

from napari_ellipse_fit.plugin import export

ELLIPSES, SHAPE = lattice(2, 3, (20, 12), pitch=70)
IMAGE = (1000 * render(ELLIPSES, SHAPE, noise=0.02) + 200).astype(np.uint16)
LABELS, TRUTH = label_grid(2, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_other_shapes_are_saved_when_this_plugin_comes_first(monkeypatch):
    manager = npe2.PluginManager()
    for name in PLUGIN, "napari":
        manager.register(npe2.PluginManifest.from_distribution(name))
    monkeypatch.setattr(npe2.PluginManager, "instance", lambda: manager)
    attributes = {"metadata": {}, "name": "mine", "shape_type": ["line"]}
    export.write_layer("a.csv", [np.array([[0, 0], [5, 5]])], attributes)
    assert Path("a.csv").read_text().startswith("index,shape-type")


def test_files_open_as_a_stack(gl, app):
    files = [f"t{k}.tif" for k in range(3)]
    for k, file in enumerate(files):
        write_imagej_tiff(file, IMAGE + k, 0.5)
    (layer,) = app.viewer.open(files, stack=True, plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, [IMAGE, IMAGE + 1, IMAGE + 2])
    assert tuple(layer.scale) == (1, 0.5, 0.5)
    write_imagej_tiff(files[2], IMAGE, 0.25)
    with pytest.raises(
        ValueError, match=r"t2\.tif and t0\.tif have different pixel sizes"
    ):
        app.viewer.open(files, stack=True, plugin=PLUGIN)


def test_a_jeol_picture_has_its_pixel_size_and_no_data_bar(gl, app):
    pixels = np.vstack([LABELS > 0, LABELS[:40] == 2]).astype(np.uint8) * 200
    iio.imwrite("a.bmp", pixels)
    Path("a.txt").write_text(
        "$CM_FULL_SIZE 120 80\n$$SM_MICRON_BAR 20\n$$SM_MICRON_MARKER 1um\n"
    )
    app.viewer.open("a.bmp", plugin="napari")
    app.press(app.widget.file_size_button)
    table = app.fit().features
    assert len(table) == 6
    assert table["semi_major"].mean() == pytest.approx(TRUTH[:, 2].mean() / 20, 0.02)


@pytest.mark.parametrize("reader", [PLUGIN, "napari"])
def test_a_mask_is_offered_its_image_s_pixel_size(gl, app, reader):
    write_imagej_tiff("a.tif", np.uint16(LABELS > 0) + IMAGE[:80, :120], 0.65)
    iio.imwrite("mask.png", np.uint8(255) * (LABELS > 0))
    (image,) = app.viewer.open("a.tif", plugin=reader)
    app.viewer.open("mask.png", plugin="napari")
    app.until(lambda: app.shows(app.widget.as_labels_button))
    app.press(app.widget.as_labels_button)
    app.press_text("Use the image's pixel size, 0.65 µm")
    assert set(app.widget.table["unit"]) == {"µm"}
    drawn = drawn_in_world(app.viewer.layers["mask as labels ellipses"])
    np.testing.assert_allclose(np.sort(drawn[:, 2]), 0.65 * np.sort(TRUTH[:, 2]), 0.03)
    assert tuple(image.scale) == pytest.approx((0.65, 0.65))
    app.widget.undo()
    assert set(app.widget.table["unit"]) == {"pixel"}


def reopen_found(app):
    tifffile.imwrite("a.tif", IMAGE)
    app.viewer.open("a.tif", plugin="napari")
    app.widget.pixel_size.value = 0.325
    app.press(app.widget.find_button)
    table = app.widget.table
    app.widget.export("a.csv")
    app.viewer.layers.clear()
    app.viewer.open("a.tif", plugin="napari")
    app.viewer.open("a.csv", plugin=PLUGIN)
    app.settle()
    return table


def test_undo_brings_back_a_reopened_table_s_pixel_size(gl, app):
    areas = reopen_found(app)["area"]
    app.widget.pixel_size.value = 0.65
    np.testing.assert_allclose(app.widget.table["area"], 4 * areas)
    app.widget.undo()
    np.testing.assert_allclose(app.widget.table["area"], areas)
    assert (app.widget.pixel_size.value, app.widget.unit.value) == (0.325, "µm")


def test_the_command_for_a_reopened_table_is_the_one_that_made_it(gl, app):
    reopen_found(app)
    app.press(app.widget.copy_command_button)
    assert app.copied_command[:2] == ["ellipse-fit", "find"]
    assert "was measured with" not in app.message
    app.widget.exclude_border.value = True
    app.press(app.widget.copy_command_button)
    assert "the table was measured with the defaults" in app.message


def test_examples_are_typed_without_a_traceback_or_opened_as_a_file(gl, app, caplog):
    path = Path(__file__).parents[1] / "data" / "examples_1.npz"
    app.viewer.add_image(IMAGE)
    with caplog.at_level(logging.DEBUG, "napari_ellipse_fit"):
        app.widget.examples.value = "exam"
    assert "exam: No such file" in app.message
    assert not caplog.records
    assert app.viewer.open(path, plugin=PLUGIN) == []
    assert app.widget.examples.value == str(path)


@pytest.mark.parametrize(
    ("key", "label"), [(Qt.Key.Key_Down, "3"), (Qt.Key.Key_Up, "5")]
)
def test_the_arrow_keys_go_on_from_a_deleted_row(screen, key, label):
    screen.fit_grid()
    screen.view.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    screen.click_row(2)
    for each in Qt.Key.Key_Delete, key:
        screen.key(each, on=screen.view)
    assert screen.selected_labels() == [label]


@pytest.mark.parametrize("numbers", [False, True])
def test_the_figure_is_as_the_dock_shows_it(gl, app, monkeypatch, numbers):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k))
    )
    app.viewer.add_image(np.stack([IMAGE] * 2), axis_labels=("c", "y", "x"))
    app.viewer.dims.set_point(0, 0)
    app.press(app.widget.find_button)
    app.widget.show_numbers.value = numbers
    app.widget.export("a.png")
    (ax,) = figures[0].axes
    assert (ax.get_title(), len(ax.texts)) == ("c1", 6 if numbers else 0)
    (bar,) = (each.get_window_extent() for each in ax.artists)
    assert 0 < bar.y0 < bar.y1 < ax.get_window_extent().y0


def test_the_summary_says_what_the_rows_left_out_would_change(app):
    app.viewer.add_labels(discs_and_a_pair())
    areas = app.fit().features["area"]
    app.unfold("Summary")
    app.widget.summary_by.value = "image"
    both = (
        f"the mean area would be {areas.mean():.4g} instead of {areas[:4].mean():.4g}"
    )
    app.until(lambda: any(both in text for text in app.texts))
    app.widget.export("a.xlsx")
    assert " instead of " in app.message
    app.widget.summary_of.value = "sizes"
    assert any("d32 would be" in text for text in app.texts)
    app.widget.summary_all.value = True
    assert not any("would be" in text for text in app.texts if text != app.message)


def test_the_cumulative_plot_says_that_the_rows_left_out_would_change_it(app):
    app.viewer.add_labels(discs_and_a_pair())
    app.fit()
    app.unfold("Plot")
    app.widget.plot.value = "cumulative"
    labels = app.widget.native.findChildren(QLabel)
    (line,) = (each for each in labels if "would change if" in each.text())
    app.until(lambda: line.isVisibleTo(app.widget.native))
    assert "d32 would be" in line.toolTip()
    app.widget.plot.value = "histogram"
    app.until(lambda: not line.isVisibleTo(app.widget.native))


def test_polygons_from_a_file_have_no_standard_errors(app):
    x, y = arc_points((40, 30, 20, 10, 0), 9, (0, 2 * np.pi), 0.5)
    rows = [f"{a},{b}" for a, b in zip([*x[:8], x[0]], [*y[:8], y[0]], strict=True)]
    Path("a.csv").write_text("\n".join(["x,y", *rows]))
    app.viewer.open("a.csv", plugin=PLUGIN)
    assert app.fit().features["area_se"].isna().all()


def edit_labels(app, labels):
    app.viewer.layers.clear()
    app.viewer.add_labels(labels, name="cells")
    return app.fit()


def test_other_labels_of_the_same_name_are_offered_no_edits(app):
    edit_labels(app, LABELS).remove([0])
    for labels, is_offered in (LABELS[::-1].copy(), False), (LABELS.copy(), True):
        edit_labels(app, labels)
        assert app.shows(app.widget.restore_button) == is_offered


def test_restoring_edits_brings_back_a_typed_pixel_size(app):
    edit_labels(app, LABELS).remove([0])
    app.widget.pixel_size.value = 0.325
    areas = app.widget.table["area"]
    edit_labels(app, LABELS)
    app.press(app.widget.restore_button)
    np.testing.assert_allclose(app.widget.table["area"], areas)
    app.widget.undo()
    assert app.widget.table["unit"].tolist() == ["pixel"] * 6


def test_a_second_viewer_is_not_offered_the_first_one_s_live_copy(
    app, make_napari_viewer, qtbot, data_folder
):
    edit_labels(app, LABELS).remove([0])
    app.until(lambda: [*data_folder.rglob("*.json")])
    other = type(app)(make_napari_viewer(), qtbot)
    edit_labels(other, LABELS)
    assert not other.shows(other.widget.restore_button)


_HOLDER = """
import sys
from pathlib import Path
from napari_ellipse_fit.review import process_locks
process_locks.hold_lock(Path(sys.argv[1]))
print(process_locks.PROCESS, flush=True)
input()
"""


def test_nor_is_it_offered_that_of_another_process_until_that_dies(app, data_folder):
    edit_labels(app, LABELS).remove([0])
    app.viewer.layers.clear()
    (copy,) = data_folder.rglob("*.json")
    words, pipe = [sys.executable, "-c", _HOLDER, copy.parent], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True) as process:
        key, _, table = copy.name.split("-")
        copy.rename(
            copy.with_name(f"{key}-{process.stdout.readline().strip()}-{table}")
        )
        edit_labels(app, LABELS)
        assert not app.shows(app.widget.restore_button)
        process.kill()
    edit_labels(app, LABELS)
    assert app.shows(app.widget.restore_button)


def test_the_first_edit_tells_that_no_copy_can_be_written(app, data_folder):
    (data_folder / "recovery").touch()
    edit_labels(app, LABELS).remove([0])
    app.qtbot.waitUntil(lambda: any("no recovery copy" in text for text in app.texts))
