"""A reopened table finds its own image, or none."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run, write_imagej_tiff
from synthetic import label_grid
from widget_driver import PLUGIN

from napari_ellipse_fit import measure_labels, read_table, write_table

TWO = ["control/field1.tif", "treated/field1.tif"]
SIX = [f"{c}/{d}/field1.tif" for c in ("control", "treated") for d in "abc"]
TABLE = "all.csv"


def labels_for(file):
    """Each file has objects of its own size."""
    size = 5 + [*TWO, *SIX].index(file)
    return label_grid(1, 2, major=(size + 3, size + 3), minor=(size, size))[0]


def area_of(file):
    return np.count_nonzero(labels_for(file)) / 2


@pytest.fixture
def root(tmp_path, monkeypatch):
    folder = tmp_path / "experiment"
    for file in *TWO, *SIX:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / file, labels_for(file))
    monkeypatch.chdir(tmp_path)
    return folder


def open_file(app, path):
    if Path(path).suffix == ".tif":
        app.viewer.open(path, plugin="napari", layer_type="labels")
    else:
        app.viewer.open(path, plugin=PLUGIN)
    app.settle()


def export_from_widget(app, root, files, name=TABLE, *, all_images=True):
    for file in files:
        open_file(app, root / file)
        app.widget.fit()
        app.settle()
    app.widget.export(root / name, all_images=all_images)
    app.viewer.layers.clear()


def as_first_release_saved_it(path):
    table = pd.read_csv(path, dtype=str)
    records = [json.loads(text) for text in table["ellipse_fit_v1"]]
    for record in records:
        del record["identity"]
    table.assign(ellipse_fit_v1=[*map(json.dumps, records)]).to_csv(path, index=False)


def attached_areas(app, root):
    """By file, the mean area of the table that the dock shows for its layer."""
    areas = {}
    for layer in [*app.viewer.layers]:
        if str(layer.source.path).endswith(".tif"):
            app.viewer.layers.selection.active = layer
            table = app.widget.table
            file = Path(layer.source.path).relative_to(root).as_posix()
            areas[file] = None if table is None else table["area"].mean()
    return areas


def assert_attached(app, root, files, unattached=()):
    expected = {file: pytest.approx(area_of(file), rel=0.02) for file in files}
    assert attached_areas(app, root) == expected | dict.fromkeys(unattached)


def some_orders(files):
    """All for two images. For six, the table in each place among shuffled images."""
    if len(files) == 2:
        return itertools.permutations([*files, TABLE])
    rng = np.random.default_rng(0)
    return [np.insert(rng.permutation(files), k, TABLE) for k in (0, 3, 6)]


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("files", [TWO, SIX], ids=["two", "six"])
def test_equal_file_names_in_a_folder_that_was_renamed(app, root, files, is_old):
    export_from_widget(app, root, files)
    if is_old:
        as_first_release_saved_it(root / TABLE)
    root = root.rename(root.with_name("renamed"))
    for order in some_orders(files):
        for name in order:
            open_file(app, root / name)
        assert_attached(app, root, files)
        app.viewer.layers.clear()


@pytest.mark.parametrize("is_old", [False, True])
def test_the_command_s_table_and_the_next_export(app, root, is_old):
    run("labels", *(f"experiment/{file}" for file in TWO), "-o", root / TABLE)
    assert "ellipse_fit_v1" not in read_table(root / TABLE)
    if is_old:
        as_first_release_saved_it(root / TABLE)
    for name in TWO[1], TABLE, TWO[0]:
        open_file(app, root / name)
    assert_attached(app, root, TWO)
    app.widget.condition.value = "folder"
    app.widget.fit()
    app.settle()
    app.widget.export("again.csv", all_images=True)
    means = read_table("again.csv").groupby("condition")["area"].mean()
    np.testing.assert_allclose(
        means[["control", "treated"]], [*map(area_of, TWO)], 0.02
    )


@pytest.mark.parametrize("is_old", [False, True])
def test_the_other_condition_s_image_alone_is_not_taken(app, root, is_old):
    export_from_widget(app, root, TWO[1:])
    if is_old:
        as_first_release_saved_it(root / TABLE)
    root = root.rename(root.with_name("renamed"))
    for name in TWO[0], TABLE:
        open_file(app, root / name)
    assert_attached(app, root, [], TWO[:1])


def test_an_image_is_known_by_its_content_whatever_its_path(app, root):
    export_from_widget(app, root, TWO)
    (root / "control").rename(root / "spare")
    (root / "treated").rename(root / "control")
    (root / "spare/field1.tif").rename(root / "other name.tif")
    for name in TABLE, "control/field1.tif", "other name.tif":
        open_file(app, root / name)
    assert attached_areas(app, root) == {
        "control/field1.tif": pytest.approx(area_of(TWO[1]), rel=0.02),
        "other name.tif": pytest.approx(area_of(TWO[0]), rel=0.02),
    }


def test_an_image_that_has_changed_gets_no_table(app, root):
    export_from_widget(app, root, TWO[:1])
    shutil.copy(root / TWO[1], root / TWO[0])
    for name in TWO[0], TABLE:
        open_file(app, root / name)
    assert "field1.tif has changed since it was measured" in app.message
    assert_attached(app, root, [], TWO[:1])


@pytest.mark.parametrize("writer", ["old widget", "Python"])
def test_an_ambiguous_match_attaches_nothing_and_says_why(app, root, writer):
    if writer == "Python":
        write_table(measure_labels(labels_for(TWO[1])), root / TABLE)
    else:
        export_from_widget(app, root, TWO[1:], all_images=False)
        as_first_release_saved_it(root / TABLE)
    for order in itertools.permutations([*TWO, TABLE]):
        app.viewer.layers.clear()
        for name in order:
            open_file(app, root / name)
        assert_attached(app, root, [], TWO)
        app.viewer.layers.selection.active = app.viewer.layers["all"]
        assert "may belong to control/field1.tif or treated/field1.tif" in app.message
    layers = app.viewer.layers
    layers.remove(next(x for x in layers if "control" in Path(x.source.path).parts))
    app.settle()
    assert_attached(app, root, TWO[1:])


def test_a_table_whose_image_is_not_open_keeps_its_identity(app, root):
    export_from_widget(app, root, TWO)
    for name in TWO[0], TABLE:
        open_file(app, root / name)
    Path("elsewhere").mkdir()
    app.widget.export("elsewhere/again.xlsx", all_images=True)
    app.viewer.layers.clear()
    (root / TWO[1]).rename(root / "moved.tif")
    for name in root / "moved.tif", "elsewhere/again.xlsx":
        open_file(app, name)
    assert attached_areas(app, root) == {
        "moved.tif": pytest.approx(area_of(TWO[1]), rel=0.02)
    }


def test_a_table_that_is_opened_first_ends_up_above_its_image(app, root):
    export_from_widget(app, root, TWO)
    for name in TABLE, *TWO:
        open_file(app, root / name)
    for file in TWO:
        layers = app.viewer.layers
        image = next(x for x in layers if x.source.path == str(root / file))
        above = layers[layers.index(image) + 1]
        assert above.features["area"].mean() == pytest.approx(area_of(file), rel=0.02)
        assert above.name == file.replace(".tif", " ellipses")


def test_two_tables_without_names_get_no_image(app, root):
    for name, file in zip(("c.csv", "t.csv"), TWO, strict=True):
        write_table(measure_labels(labels_for(file)), root / name)
    for name in "c.csv", "t.csv", TWO[1]:
        open_file(app, root / name)
    assert_attached(app, root, [], TWO[1:])


@pytest.mark.parametrize("is_old", [False, True])
def test_intensity_is_never_taken_from_the_other_condition(gl, app, root, is_old):
    levels = {"control": 10, "treated": 90}
    for name, level in levels.items():
        tifffile.imwrite(root / name / "stain.tif", np.full((40, 80), level, "u2"))

    def open_both(name):
        (stain,) = app.viewer.open(root / name / "stain.tif", plugin="napari")
        open_file(app, root / name / "field1.tif")
        return stain, app.viewer.layers[-1]

    for name in levels:
        stain, _ = open_both(name)
        app.fit()
        app.widget.intensity.value = [stain.name]
        app.answered()
    app.widget.export(root / TABLE, all_images=True)
    if is_old:
        as_first_release_saved_it(root / TABLE)
    for order in levels, reversed(levels):
        app.viewer.layers.clear()
        masks = {name: open_both(name)[1] for name in order}
        open_file(app, root / TABLE)
        for name, mask in masks.items():
            app.viewer.layers.selection.active = mask
            app.fit()
            app.answered()
            means = app.widget.table.filter(like="intensity_mean").to_numpy()
            assert means == pytest.approx(np.full(means.shape, levels[name]))
            assert means.size or order is not levels


def test_an_unattached_table_says_so_and_is_offered_no_intensity(gl, app, root):
    run("image", *(root / file for file in TWO), "--threshold", 0.5, "-o", root / TABLE)
    app.viewer.open(root / TWO[1], plugin="napari", layer_type="image")
    open_file(app, root / TABLE)
    app.viewer.layers.selection.active = app.viewer.layers["control/field1 ellipses"]
    assert "no open image matches control/field1.tif" in app.message
    assert app.widget.intensity.choices == []


def test_the_table_of_a_second_series_is_not_that_of_the_first(app, root):
    with tifffile.TiffWriter(root / "s.ome.tif") as file:
        for name in TWO:
            file.write(labels_for(name))
    run("labels", root / "s.ome.tif", "--series", 2, "-o", root / TABLE)
    for name in "s.ome.tif", TABLE:
        open_file(app, root / name)
    assert attached_areas(app, root) == {"s.ome.tif": None}


def test_the_table_of_one_channel_may_be_opened_before_its_image(gl, app, root):
    channels = np.uint16([labels_for(name) > 0 for name in TWO]) * 100
    write_imagej_tiff(root / "c.tif", channels, 0.5, axes="CYX")
    run("image", root / "c.tif", "--channel", 2, "-o", root / TABLE)
    for name in TABLE, "c.tif":
        app.viewer.open(root / name, plugin=PLUGIN)
        app.settle()
    assert app.names == ["c", "c ellipses"]
    areas = attached_areas(app, root)
    assert areas == {"c.tif": pytest.approx(area_of(TWO[1]) / 4, rel=0.02)}
    assert set(app.widget.table["axis_0"]) == {1}
