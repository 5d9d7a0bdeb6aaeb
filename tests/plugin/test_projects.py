"""A folder of images as a project, in the widget."""

import errno
import shutil

import numpy as np
import pytest
import tifffile
from experiments import COUNTS, MEAN_INTENSITY, RADII, counts, field, write_experiment
from file_helpers import run
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog
from widget_shapes import box

from napari_ellipse_fit import read_table
from napari_ellipse_fit.io.images import formats, reader
from napari_ellipse_fit.plugin.panels import project as project_panel
from napari_ellipse_fit.plugin.panels.image_list import ImageList
from napari_ellipse_fit.project.file import ProjectFile

pytestmark = pytest.mark.usefixtures("gl")
COLUMNS = "image", "condition", "replicate", "objects", "to check", "done"


@pytest.fixture
def folder(tmp_path):
    return write_experiment(tmp_path / "experiment")


@pytest.fixture
def measured(app, folder):
    """The path of a project whose images have all been searched."""
    app.widget.open_project(folder)
    find_all(app)
    return folder / "experiment.ellipses"


def find_all(app):
    app.widget.find_all()
    app.answered()


def the_list(app):
    app.qtbot.wait(300)
    return app.widget.native.findChild(ImageList)


def listed(app, column):
    model = the_list(app).model()
    return [
        model.index(k, COLUMNS.index(column)).data() for k in range(model.rowCount())
    ]


def go_to(app, row):
    view = app.widget.native.findChild(ImageList)
    view.setCurrentIndex(view.model().index(row, 0))
    app.answered()


def ellipses(app):
    return next(x for x in app.viewer.layers if x.name.endswith(" ellipses"))


def edit(app):
    """Delete one ellipse, and draw another with an area of 12π."""
    ellipses(app).remove([0])
    ellipses(app).add(box(70, 70, 4, 3), shape_type="ellipse")
    app.answered()


def reopen(app, path):
    app.close()
    app.viewer.layers.clear()
    app.open()
    app.widget.open_project(path)
    app.answered()


def test_the_menu_opens_a_folder_and_shows_one_image(screen, folder):
    screen.viewer.open(folder, plugin="napari-ellipse-fit")
    assert listed(screen, "image") == [*COUNTS]
    assert listed(screen, "condition") == ["control", "control", "drug", "drug"]
    assert screen.names == ["a"]
    screen.press_text("Find all")
    assert listed(screen, "objects") == ["4", "6", "4", "6"]
    for key, name in ("PageDown", "b"), ("PageDown", "a"), ("PageUp", "b"):
        QTest.keyClick(screen.canvas, getattr(Qt.Key, f"Key_{key}"))
        screen.settle()
        assert screen.names == [name, f"{name} ellipses"]
        assert (
            len(ellipses(screen).data)
            == len(screen.widget.table)
            == 4 + 2 * (name == "b")
        )
    assert screen.widget.table["semi_major"].mean() == pytest.approx(8, abs=0.1)


def test_edits_are_saved_at_once_and_outlast_a_move_and_the_command(app, measured):
    app.widget.intensity.value = ["a"]
    go_to(app, 2)
    edit(app)
    expected = app.widget.table
    with pytest.warns(UserWarning, match="Out of date"):
        rows = read_table(measured).query("file == 'drug/a.tif'")
    for name in "area", "intensity_mean":
        np.testing.assert_array_equal(rows[name], expected[name])
    assert not app.shows(app.widget._dock.unsaved.unsaved)
    app.close()
    moved = measured.parent.rename(measured.parent.with_name("moved")) / measured.name
    assert (
        run("find", moved.parent, "-r", "--project", moved, "--diameter", 20).exit_code
        == 0
    )
    rows = read_table(moved).query("file == 'drug/a.tif'")
    np.testing.assert_allclose(rows["area"], expected["area"], 0.01)
    np.testing.assert_allclose(rows["intensity_mean"], expected["intensity_mean"], 0.01)
    app.viewer.layers.clear()
    app.open()
    app.widget.open_project(moved.parent)
    app.answered()
    assert app.widget.diameter.value == "20"
    assert app.widget.table["method"].tolist() == ["auto"] * 3 + ["manual"]
    app.press(app.widget.discard_button)
    assert set(read_table(moved)["method"]) == {"auto"}


def test_the_pixel_size_holds_for_all_at_once(app, measured):
    app.widget.pixel_size.value = 0.5
    app.settle()
    table = read_table(measured)
    assert set(table["unit"]) == {"µm"}
    sizes = table.groupby("condition")["equivalent_diameter"].mean().to_dict()
    assert sizes == pytest.approx(RADII, rel=0.01)
    go_to(app, 3)
    assert list(app.viewer.layers["b"].scale) == [0.5, 0.5]
    assert app.widget.table["equivalent_diameter"].mean() == pytest.approx(11, rel=0.01)
    assert listed(app, "objects") == ["4", "6", "4", "6"]


def test_other_settings_put_rows_out_of_date_unless_they_are_an_image_s_own(
    app, measured
):
    app.widget._dock.project.own_settings.value = True
    app.widget.diameter.value = "17"
    assert listed(app, "objects") == ["out of date", "6", "4", "6"]
    app.press(app.widget.find_button)
    assert listed(app, "objects") == ["4", "6", "4", "6"]
    go_to(app, 1)
    assert not app.widget.diameter.value
    app.widget.diameter.value = "20"
    assert listed(app, "objects") == ["4", *["out of date"] * 3]
    assert "out of date" in app.message
    find_all(app)
    assert app.message == "Measured 3 images."
    app.widget.pixel_size.value = 2
    go_to(app, 0)
    assert app.widget.diameter.value == "34"
    assert listed(app, "objects") == ["4", "6", "4", "6"]


def test_a_threshold_on_one_image_is_the_way_for_all(app, folder):
    app.widget.open_project(folder)
    app.fit()
    app.qtbot.wait(300)
    app.press_text("Threshold all")
    assert app.message == "Measured 3 images."
    table = read_table(folder / "experiment.ellipses")
    assert counts(table) == COUNTS
    assert table.attrs["ellipse_fit"]["source"] == "image"


def test_masks_are_paired_and_measured(app, tmp_path):
    folder = write_experiment(tmp_path / "masked", masks=True)
    app.widget.open_project(folder)
    assert listed(app, "image") == [*COUNTS]
    find_all(app)
    assert app.names == ["a", "a_mask", "a_mask ellipses"]
    app.widget.intensity.value = ["a"]
    find_all(app)
    table = read_table(folder / "masked.ellipses")
    np.testing.assert_allclose(table["intensity_mean"], MEAN_INTENSITY, 0.05)
    edit(app)
    app.widget.source.value = app.viewer.layers["a"]
    app.press(app.widget.find_button)
    assert sorted(app.names) == ["a", "a ellipses", "a_mask"]
    assert app.widget.table["method"].tolist() == ["auto"] * 3 + ["manual"]
    assert listed(app, "objects") == ["4", *["out of date"] * 3]


def test_the_channel_holds_for_all_and_the_table_is_the_command_s(app, tmp_path):
    for name in "ab":
        channels = np.stack([field(8)[0], field(11)[0]])
        tifffile.imwrite(
            tmp_path / f"{name}.tif", channels, imagej=True, metadata={"axes": "CYX"}
        )
    app.widget.open_project(tmp_path)
    app.widget.channel.value = "c2"
    app.press(app.widget.find_button)
    app.widget.intensity.value = ["c1"]
    app.answered()
    find_all(app)
    assert app.message == "Measured 1 image."
    run(
        "find", tmp_path, "--channel", 2, "--intensity", 1, "-o", tmp_path / "plain.csv"
    )
    ours, plain = map(
        read_table, (*tmp_path.glob("*.ellipses"), tmp_path / "plain.csv")
    )
    assert "axis_0" not in ours
    for name in "area", "intensity_mean_c1":
        np.testing.assert_allclose(ours[name], plain[name])
    go_to(app, 1)
    assert (app.widget.channel.value, len(app.widget.table)) == ("c2", 4)
    ellipses(app).remove([0])
    go_to(app, 0)
    go_to(app, 1)
    assert len(app.widget.table) == 3


@pytest.mark.parametrize("by_annotate", [True, False])
def test_clicked_points_come_back_with_their_image(app, folder, by_annotate):
    app.widget.open_project(folder)
    if by_annotate:
        app.press(app.widget.annotate_button)
    else:
        app.viewer.add_points()
    turns = np.linspace(0, 2 * np.pi, 7, endpoint=False)
    points = 40 + 15 * np.c_[np.sin(turns), np.cos(turns)]
    app.viewer.layers["a points"].add(points)
    app.answered()
    go_to(app, 1)
    assert app.names == ["b"]
    reopen(app, folder)
    go_to(app, 0)
    np.testing.assert_allclose(app.viewer.layers["a points"].data, points)
    find_all(app)
    assert app.widget.table["semi_major"].round().tolist().count(15) == 1


def test_a_region_is_kept(app, measured):
    left = np.array([(0, 0), (0, 36), (80, 36), (80, 0)])
    region = app.viewer.add_shapes([left], shape_type="polygon")
    app.widget.source.value = app.viewer.layers["a"]
    app.widget.region.value = region
    find_all(app)
    assert counts(read_table(measured)) == dict.fromkeys(COUNTS, 2)
    reopen(app, measured)
    np.testing.assert_allclose(app.widget.region.value.data[0], left)
    assert listed(app, "objects") == ["2"] * 4


def test_the_list_is_edited_and_summed_up(app, measured):
    model = the_list(app).model()
    model.setData(model.index(1, 1), "washed")
    model.setData(
        model.index(0, 5), Qt.CheckState.Checked, Qt.ItemDataRole.CheckStateRole
    )
    go_to(app, 3)
    app.widget._dock.project._remove()
    reopen(app, measured.parent)
    assert listed(app, "condition") == ["control", "washed", "drug"]
    model = the_list(app).model()
    assert (
        model.index(0, 5).data(Qt.ItemDataRole.CheckStateRole) == Qt.CheckState.Checked
    )
    app.widget.summary_by.value = "condition"
    summary = app.widget.summary.query("column == 'area'").set_index("condition")
    assert summary["n_objects"].to_dict() == {"control": 4, "washed": 6, "drug": 4}
    app.widget.condition.value = "*/{condition}.tif"
    assert listed(app, "condition") == ["a", "b", "a"]
    app.widget._dock.project.controller.add([measured.parent / "drug" / "b.tif"])
    assert listed(app, "objects") == ["4", "6", "4", "6"]


@pytest.mark.parametrize(
    "suffix", [".csv", ".xlsx", ".zip", ".geojson", ".png", ".svg"]
)
def test_every_export_covers_the_project(app, measured, tmp_path, suffix):
    app.widget.export(path := tmp_path / f"all{suffix}", all_images=True)
    if suffix in (".csv", ".xlsx"):
        assert counts(read_table(path)) == COUNTS
    else:
        files = path.with_suffix("").rglob(f"*{suffix}")
        assert sorted(f"{x.parent.name}/{x.name[:5]}" for x in files) == [*COUNTS]


def test_missing_and_changed_images_are_named(app, measured):
    app.close()
    (measured.parent / "control" / "a.tif").unlink()
    tifffile.imwrite(measured.parent / "drug" / "a.tif", field(9)[0])
    app.viewer.layers.clear()
    app.open()
    app.widget.open_project(measured)
    assert listed(app, "objects") == ["missing", "6", "changed", "6"]
    assert (
        "Missing: control/a.tif. Changed since it was measured: drug/a.tif."
        in app.message
    )
    go_to(app, 0)
    assert "Its rows are kept" in app.message
    assert counts(read_table(measured)) == COUNTS


def test_opening_reads_only_the_image_in_view(app, measured, monkeypatch):
    opened = []

    def open_file(path, **options):
        opened.append(path.name)
        return formats.open_file(path, **options)

    go_to(app, 1)
    monkeypatch.setattr(reader, "open_file", open_file)
    reopen(app, measured)
    assert opened == ["b.tif"]


def test_deleting_the_layers_deletes_no_rows(app, measured):
    edit(app)
    app.viewer.layers.remove(ellipses(app))
    app.settle()
    app.press(app.widget.find_button)
    app.viewer.layers.clear()
    go_to(app, 1)
    go_to(app, 0)
    assert app.widget.table["method"].tolist() == ["auto"] * 3 + ["manual"]


def test_an_edit_that_cannot_be_saved_stays_in_view(app, measured, monkeypatch):
    def without_room(*_):
        raise OSError(errno.ENOSPC, "The disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(ProjectFile, "set_table", without_room)
        edit(app)
        assert any(
            "The last change was not saved: The disk is full" in t for t in app.texts
        )
        go_to(app, 1)
        assert the_list(app).currentIndex().row() == 0
    go_to(app, 1)
    assert (read_table(measured)["method"] == "manual").sum() == 1


def test_a_read_only_folder_leads_to_a_question(app, measured, tmp_path, monkeypatch):
    app.close()
    app.viewer.layers.clear()
    app.open()
    elsewhere = tmp_path / "home" / "mine.ellipses"
    elsewhere.parent.mkdir()
    monkeypatch.setattr(project_panel, "can_write", lambda _: False)
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *_, **__: (str(elsewhere), "")
    )
    content = measured.read_bytes()
    app.widget.open_project(measured.parent)
    edit(app)
    assert measured.read_bytes() == content
    (tmp_path / "a" / "b").mkdir(parents=True)
    reopen(app, measured.parent)
    assert len(listed(app, "image")) == 4
    monkeypatch.undo()
    reopen(app, shutil.copy(elsewhere, tmp_path / "a" / "b"))
    assert "manual" in app.widget.table["method"].tolist()


def test_cancel_keeps_what_is_done(app, tmp_path):
    for number in range(30):
        tifffile.imwrite(tmp_path / f"{number}.tif", field(9, 9, number)[0])
    app.widget.open_project(tmp_path)
    app.widget.find_all()
    app.until(lambda: app.widget.table is not None)
    assert app.shows(app.widget.pick_button)
    app.press(app.widget.cancel_button)
    done = sum(map(bool, listed(app, "objects")))
    assert 0 < done < 30
    find_all(app)
    assert f"Measured {30 - done} image" in app.message


def test_what_is_learned_is_in_the_project(app, measured, data_folder):
    ellipses(app).remove([0])
    go_to(app, 2)
    app.widget.learn()
    app.settle()
    assert "Learned from 7 objects in 2 images" in app.message
    shutil.rmtree(data_folder / "examples")
    reopen(app, measured)
    find_all(app)
    assert read_table(measured).attrs["ellipse_fit"]["examples"]["objects"] == 7


def test_ellipsoids_of_one_channel_keep_their_edits(screen, tmp_path):
    app = screen
    z, y, x = np.ogrid[:24, :40, :80]
    balls = (z - 12) ** 2 + (y - 20) ** 2 + (x % 40 - 20) ** 2 < 8**2
    stack = np.random.default_rng(0).poisson(50 + 400 * np.stack([balls] * 2, axis=1))
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", stack.astype("u2"), imagej=True)
    app.widget.open_project(tmp_path)
    app.widget.ellipsoids.value = True
    find_all(app)
    app.click_row(0)
    app.key(Qt.Key.Key_Delete, on=app.view)
    go_to(app, 1)
    assert app.widget.table["semi_major"].tolist() == pytest.approx([8, 8], rel=0.05)
    go_to(app, 0)
    app.press(app.widget.find_button)
    assert len(app.widget.table) == 1


def test_a_channel_is_only_for_the_files_that_have_several(app, tmp_path):
    image = field(9)[0]
    tifffile.imwrite(
        tmp_path / "a.tif", np.dstack([field(7)[0], image, image]), photometric="rgb"
    )
    tifffile.imwrite(tmp_path / "b.tif", np.stack([image] * 2), imagej=True)
    app.widget.open_project(tmp_path)
    find_all(app)
    go_to(app, 1)
    assert listed(app, "objects") == ["4", "4"]
    app.widget.channel.value = "c2"
    assert listed(app, "objects") == ["4", "out of date"]


def test_a_folder_of_labels(app, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", field(9)[1].astype(np.float32))
    app.widget.open_project(tmp_path)
    app.until(lambda: app.shows(app.widget.as_labels_button))
    app.press(app.widget.as_labels_button)
    find_all(app)
    assert app.names == ["a", "a ellipses"]
    table = read_table(next(tmp_path.glob("*.ellipses")))
    assert (len(table), table.attrs["ellipse_fit"]["source"]) == (8, "labels")


def test_a_typed_size_leaves_files_of_another_size_alone(app, tmp_path):
    for name, size in ("a", 0.5), ("b", 0.25):
        sizes = {"PhysicalSizeX": size, "PhysicalSizeY": size}
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", field(10)[0], metadata=sizes)
    app.widget.open_project(tmp_path)
    find_all(app)
    app.widget.pixel_size.value = 0.6
    app.settle()
    assert "only to this image" in app.message
    radii = read_table(next(tmp_path.glob("*.ellipses"))).groupby("file")["semi_major"]
    assert radii.mean().tolist() == pytest.approx([6, 2.5], rel=0.02)
