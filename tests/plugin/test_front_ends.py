"""The API, the command and the widget give one table for one file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import PIL.Image
import pytest
import tifffile
from file_helpers import run, write_ome_zarr
from microscope_files import (
    write_czi,
    write_czi_blocks,
    write_lif,
    write_lif_scan,
    write_nd2,
    write_nd2_loops,
)
from napari.layers import Labels
from npe2 import PluginManifest
from qtpy.QtWidgets import QLabel
from ring_scenes import ring_image, walled
from scenes import label_image, lattice, render
from widget_driver import PLUGIN, ring

from napari_ellipse_fit import (
    find_ellipses,
    link_tracks,
    measure_ellipsoids,
    measure_image,
    measure_intensity,
    measure_labels,
    measure_rings,
    read_image,
    read_table,
)
from napari_ellipse_fit.analysis.steps import STEPS
from napari_ellipse_fit.finder.options import Finding
from napari_ellipse_fit.io.file_kinds import IMAGE_SUFFIXES
from napari_ellipse_fit.io.points.reader import POINT_SUFFIXES
from napari_ellipse_fit.plugin.panels.options import Options
from napari_ellipse_fit.plugin.state.layer_axes import order_like
from napari_ellipse_fit.plugin.state.layer_channels import channels_for

ELLIPSES, SHAPE = lattice(1, 3)
MOVIE = np.array(
    [
        [
            500 + 2000 * render(ELLIPSES, SHAPE, noise=0.02, rng=t + 9 * c)
            for c in (0, 1)
        ]
        for t in range(3)
    ]
).astype("u2")
LABELS = label_image(ELLIPSES, SHAPE)
Z, Y, X = np.ogrid[-6:7, -20:21, -25:26]
ELLIPSOID = ((Z / 4.2) ** 2 + (Y / 16) ** 2 + (X / 22) ** 2 < 1).astype("i4")


pytestmark = pytest.mark.usefixtures("in_tmp_path")


def imagej(path):
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 30}
    tifffile.imwrite(path, MOVIE, imagej=True, resolution=(4, 2), metadata=metadata)


def ome(array, axes):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    metadata = {"axes": axes, **sizes}
    return lambda path: tifffile.imwrite(
        path, array, photometric="minisblack", metadata=metadata
    )


def colour(path):
    PIL.Image.fromarray((MOVIE[:, 0] // 16).astype("u1").transpose(1, 2, 0)).save(path)


def zarr(path):
    write_ome_zarr(path, MOVIE[:, 0], "tyx", (0.5, 0.25), (7, -3))


def wells(path):
    write_nd2_loops(path, MOVIE.swapaxes(0, 1)[:, :, None], "PT", 0.5)


def mosaic(path):
    """Two of its four corners were never scanned."""
    corners = [(0, 0), SHAPE[::-1]]
    write_czi_blocks(path, [(MOVIE[0, 0] + 9000, corner, {}) for corner in corners])


def sections(path):
    steps = {"X": 0.5, "Y": 0.5, "Z": 2}
    write_lif_scan(path, 900 * ELLIPSOID.swapaxes(0, 1).astype("u2"), "YZX", steps)


# How each is written, what measures it, and which channel.
FILES = {
    "imagej.tif": (imagej, "find", 2),
    "zt.ome.tif": (ome(np.tile(LABELS, (2, 3, 1, 1)), "ZTYX"), "labels", None),
    "solid.ome.tif": (ome(np.stack([ELLIPSOID] * 2, 1), "ZTYX"), "ellipsoids", None),
    "colour.jpg": (colour, "image", None),
    "shifted.zarr": (zarr, "image", None),
    "a.czi": (lambda path: write_czi(path, MOVIE, 0.25), "image", 1),
    "a.nd2": (lambda path: write_nd2(path, MOVIE, 0.25), "find", 2),
    "a.lif": (lambda path: write_lif(path, MOVIE, 0.25, step=2), "image", 2),
    "wells.nd2": (wells, "find", None),
    "mosaic.czi": (mosaic, "image", None),
    "sections.lif": (sections, "image", None),
}
FUNCTIONS = {
    "find": find_ellipses,
    "image": measure_image,
    "labels": measure_labels,
    "ellipsoids": measure_ellipsoids,
}


def assert_same(table, expected):
    pd.testing.assert_frame_equal(
        table.drop(columns="file", errors="ignore"),
        expected,
        check_dtype=False,
        rtol=1e-6,
        atol=1e-6,
    )
    for key in "axes", "interval", "settings", "notes", "tracks", "rings":
        found, wanted = (t.attrs["ellipse_fit"].get(key) for t in (table, expected))
        assert found == wanted


def from_command(*words):
    result = run(*words, "--overwrite")
    assert result.exit_code == 0, result.stderr
    return read_table("results.csv")


@pytest.mark.parametrize("name", FILES)
def test_all_front_ends_give_the_same_table(gl, app, name):
    write, way, channel = FILES[name]
    write(Path(name))
    image = read_image(name, channel=channel, labels=way in ("labels", "ellipsoids"))
    expected = FUNCTIONS[way](image)
    counts = {"solid.ome.tif": 2, "mosaic.czi": 6, "sections.lif": 9}
    assert len(expected) == counts.get(name, np.prod(image.shape[:-2]) * 3)

    words = ["labels", "--ellipsoids"] if way == "ellipsoids" else [way]
    words += ["--channel", channel] if channel else []
    assert_same(from_command(*words, name, "-o", "results.csv"), expected)

    app.viewer.open(name, plugin=PLUGIN)
    app.settle()
    app.widget.ellipsoids.value = way == "ellipsoids"
    if channel:
        app.widget.channel.value = app.widget.channel.choices[channel - 1]
    app.press(app.widget.find_button if way == "find" else app.widget.fit_button)
    app.widget.export("widget.csv")
    table = read_table("widget.csv")
    if channel:  # The layer has an axis of channels, and so has its table.
        assert {*table.pop("axis_1")} == {channel - 1}
        record = table.attrs["ellipse_fit"]
        record["axes"] = record["axes"].replace("C", "")
    assert_same(table, expected)

    app.press(app.widget.copy_command_button)
    assert_same(from_command(*app.copied_command[1:]), expected)


def in_inches(path):
    metadata = {"unit": "inch"}
    tifffile.imwrite(
        path, MOVIE[0, 0], imagej=True, resolution=(72, 72), metadata=metadata
    )


# How each is written, what measures it, and a part of its note.
DOUBTFUL = {
    "inches.tif": (in_inches, "image", "printer's DPI"),
    "dark.tif": (
        lambda p: tifffile.imwrite(p, 4000 - MOVIE[0, 0]),
        "image",
        "looks bright",
    ),
    "cubes.tif": (
        lambda p: tifffile.imwrite(p, ELLIPSOID),
        "ellipsoids",
        "to be cubes",
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_all_front_ends_give_the_same_warnings(gl, app, name):
    write, way, words = DOUBTFUL[name]
    write(name)
    with pytest.warns(UserWarning, match=words):
        expected = FUNCTIONS[way](read_image(name))
    result = run(*(["labels", "--ellipsoids"] if way == "ellipsoids" else [way]), name)
    assert_same(result.table, expected)
    app.viewer.open(name, plugin=PLUGIN)
    app.widget.ellipsoids.value = way == "ellipsoids"
    app.press(app.widget.fit_button)
    assert_same(app.widget.table, expected)
    for shown in result.stderr, app.message:
        assert words in shown
        assert "`" not in shown
    assert "--" not in app.message


def test_a_note_on_the_pixel_size_goes_when_one_is_set(gl, app):
    in_inches("a.tif")
    app.viewer.open("a.tif", plugin=PLUGIN)
    app.press(app.widget.find_button)
    app.widget.pixel_size.value = 0.5
    expected = find_ellipses(read_image("a.tif"), spacing=0.5, unit="µm")
    (note,), (wanted,) = (
        t.attrs["ellipse_fit"]["notes"] for t in (app.widget.table, expected)
    )
    assert note.endswith("µm across.")
    diameters = (float(each.split()[4]) for each in (note, wanted))
    assert next(diameters) == pytest.approx(next(diameters), abs=0.1)


def test_all_front_ends_run_every_analysis_step_alike(gl, app):
    Path("drug").mkdir()
    name, frames = "drug/dish2.tif", []
    for t in range(3):
        inner = np.add(ELLIPSES, [t, 0, -4, -4, 0])
        frames.append(ring_image(inner, walled(inner, 4), SHAPE, noise=0.02, rng=t))
    movie = np.clip(40 + 300 * np.array(frames), 0, 255).astype("u1")
    metadata = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(name, movie, imagej=True, resolution=(2, 2), metadata=metadata)

    image = read_image(name)
    with pytest.warns(UserWarning, match="saturated"):
        expected = measure_intensity(find_ellipses(image), image)
    expected = link_tracks(expected, max_distance=3, max_gap=2)
    expected = measure_rings(expected, image, dark_walls=False)
    expected.insert(0, "replicate", "dish2")
    expected.insert(0, "condition", "drug")
    assert expected["track"].nunique() == 3
    assert expected["g_ratio"].notna().all()
    assert all(step.is_in(expected) for step in STEPS)

    words = "--intensity measured --track --max-distance 3 --max-gap 2 --rings "
    words += "--walls bright --condition folder --replicate dish2 -o results.csv"
    assert_same(from_command("find", name, *words.split()), expected)

    app.viewer.open(name, plugin=PLUGIN)
    widget = app.widget
    app.press(widget.find_button)
    widget.intensity.value, widget.link_tracks.value = ["dish2"], True
    widget.max_distance.value, widget.max_gap.value = "3", 2
    widget.walls.value, widget.walls_are.value = "dish2", "bright"
    widget.condition.value, widget.replicate.value = "folder", "dish2"
    app.answered()
    widget.export("widget.csv")
    assert_same(read_table("widget.csv"), expected)

    app.press(widget.copy_command_button)
    assert_same(from_command(*app.copied_command[1:]), expected)


def test_a_file_opens_with_its_axes_and_scale(gl, app):
    imagej("a.tif")
    (layer,) = app.viewer.open("a.tif", plugin=PLUGIN)
    assert layer.axis_labels == ("time", "channel", "y", "x")
    assert layer.scale.tolist() == [30, 1, 0.5, 0.25]
    assert str(layer.units[0]) == "second"
    assert [str(unit) for unit in layer.units[2:]] == ["micrometer"] * 2
    np.testing.assert_array_equal(layer.data, MOVIE)


def test_each_image_of_a_file_is_a_layer(app):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for size in (1, 2):
            file.write(LABELS, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    layers = app.viewer.open("a.ome.tif", plugin=PLUGIN)
    assert [(type(x), x.name, x.scale[1]) for x in layers] == [
        (Labels, "a 1", 1),
        (Labels, "a 2", 2),
    ]
    app.widget.source.value = layers[1]
    app.press(app.widget.copy_command_button)
    assert "--series 2" in app.clipboard


def test_the_viewer_is_offered_what_the_command_reads():
    """But for the formats of which napari's own reader shows all that there is."""
    (reader,) = PluginManifest.from_distribution(PLUGIN).contributions.readers
    suffixes = {pattern[1:] for pattern in reader.filename_patterns}
    assert {*IMAGE_SUFFIXES, *POINT_SUFFIXES} - suffixes == {".png", ".bmp", ".npy"}


def test_time_is_exported_as_time(gl, app):
    frames = np.tile(LABELS, (3, 1, 1)).astype("u1")
    tifffile.imwrite("frames.tif", frames, imagej=True, metadata={"axes": "TYX"})
    app.viewer.open("frames.tif", layer_type="labels")
    app.fit()
    app.widget.export("a.geojson")
    features = json.loads(Path("a.geojson").read_text())["features"]
    planes = [each["geometry"]["plane"] for each in features[::3]]
    assert planes == [{"c": -1, "z": 0, "t": t} for t in range(3)]


def test_a_table_says_whether_its_picture_was_turned_upright(gl, app):
    picture = PIL.Image.fromarray((MOVIE[0, 0] // 16).astype("u1"))
    exif = picture.getexif()
    exif[0x0112] = 6
    picture.save("a.jpg", exif=exif)
    for plugin, said, shape in ("napari", "ignored", SHAPE), (PLUGIN, 6, SHAPE[::-1]):
        app.viewer.layers.clear()
        (layer,) = app.viewer.open("a.jpg", plugin=plugin)
        assert layer.data.shape == tuple(shape)
        app.fit()
        app.widget.export("a.csv")
        assert read_table("a.csv").attrs["ellipse_fit"]["exif_orientation"] == said
        app.press(app.widget.copy_command_button)
        assert any("EXIF" in text for text in app.texts) == (said == "ignored")


def test_layers_are_matched_by_role(gl, app):
    stack = np.arange(3 * 2 * 4)[:, None, None] * np.ones((5, 6))
    image = app.viewer.add_image(stack.reshape(3, 2, 4, 5, 6), axis_labels=[*"tczyx"])
    labels = app.viewer.add_labels(np.ones((4, 3, 5, 6), int), axis_labels=[*"ztyx"])
    assert order_like(image, labels) == (2, 1, 0, 3, 4)
    assert channels_for(labels, [image])[1].pixels()[3, 2, 0, 0] == 2 * 8 + 4 + 3
    labels.axis_labels = [*"ptyx"]
    assert order_like(image, labels) is None


class Video:
    """It gives one frame at a time, and can't be iterated."""

    frames = np.repeat((MOVIE[:, 0, ..., None] // 16).astype("u1"), 3, axis=-1)
    shape, dtype, ndim, size = frames.shape, np.uint8, 4, frames.size
    __iter__ = None

    def __len__(self):
        return len(self.frames)

    def __getitem__(self, key):
        return self.frames[key]


def test_a_video_that_can_only_be_indexed(gl, app):
    expected = measure_image(Video.frames)
    pd.testing.assert_frame_equal(measure_image(Video()), expected)
    app.viewer.add_image(Video(), rgb=True, contrast_limits=(0, 255))
    app.fit()
    app.widget.intensity.value = app.widget.intensity.choices[:2]
    app.answered()
    app.widget.export("a.csv")
    table = read_table("a.csv")
    np.testing.assert_allclose(table["area"], expected["area"])
    assert (table[["intensity_mean", "intensity_mean_red"]] > 140).all(axis=None)


@pytest.mark.parametrize(("header", "z_unit"), [("Z (µm)", "µm"), ("Z (nm)", "nm")])
def test_points_with_a_physical_z_open_in_3d(app, header, z_unit):
    heights = np.linspace(-0.9, 0.9, 7)
    radii = np.sqrt(1 - heights**2)
    yx = np.vstack([ring((30, 30, 20 * r, 12 * r, 0)) for r in radii])
    z = np.repeat(8 * heights, 12) * (1000 if z_unit == "nm" else 1)
    points = pd.DataFrame({"X (µm)": yx[:, 1], "Y (µm)": yx[:, 0], header: z})
    points.to_csv("a.csv", index=False)
    (layer,) = app.viewer.open("a.csv", plugin=PLUGIN)
    names = {"µm": "micrometer", "nm": "nanometer"}
    assert [*map(str, layer.units)] == [names[each] for each in (z_unit, "µm", "µm")]
    app.widget.ellipsoids.value = True
    app.fit()
    app.widget.export("b.csv")
    found = read_table("b.csv")[["semi_major", "semi_middle", "semi_minor"]]
    np.testing.assert_allclose(found, [[20, 12, 8]], rtol=1e-4)


def test_options_have_headings_for_what_applies(gl, app):
    def headings():
        app.settle()
        labels = app.widget.native.findChildren(QLabel)
        shown = (each for each in labels if each.isVisibleTo(app.widget.native))
        return [each.text() for each in shown if "bold" in each.styleSheet()][:-1]

    app.viewer.add_image(MOVIE[0, 0])
    app.unfold("Options")
    assert headings() == [
        "For Find and Pick",
        "For a threshold",
        "Fitting the outline",
    ]
    app.widget.source.value = app.viewer.add_labels(LABELS)
    assert headings() == ["Reading the labels", "Fitting the outline"]


def test_what_was_learnt_of_one_image_is_not_imposed_on_the_next(gl, app):
    first, second = (app.viewer.add_image(plane) for plane in MOVIE[0])
    options = Options(lambda: None, lambda: None, [], list)
    app.qtbot.addWidget(options.panel.native)
    options.set_source("image", first)
    options.diameter.value = "5-50"
    options.set_finding(Finding(dark_objects=True, diameter=(10, 20)))
    options.magnify(2)
    options.set_source("image", first)
    assert options.settings().finding == Finding(dark_objects=True, diameter=(20, 40))
    options.set_source("image", second)
    assert options.objects.value == "automatic"
    assert options.settings().finding == Finding(diameter=(10, 100))
    options.objects.value = "dark"  # The user's own word holds for all.
    options.set_source("image", first)
    assert options.settings().finding.dark_objects


def test_intensity_and_tracks_of_layers_go_by_role(gl, app):
    levels = 1000 * np.arange(1, 4)[:, None] + 100 * np.arange(3)
    image = levels[..., None, None] * np.ones(SHAPE)
    app.viewer.add_image(image, name="stain", axis_labels=["t", "position", "y", "x"])
    stack = np.tile(LABELS == 1, (3, 3, 1, 1)).astype(int)
    labels = app.viewer.add_labels(stack, axis_labels=["position", "t", "y", "x"])
    app.widget.source.value = labels
    app.fit()
    app.widget.intensity.value, app.widget.link_tracks.value = ["stain"], True
    app.answered()
    table = app.widget.table
    expected = 1000 * (table["axis_1"] + 1) + 100 * table["axis_0"]
    np.testing.assert_allclose(table["intensity_mean_stain"], expected)
    assert table["track"].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]


def test_a_commands_table_opens_on_its_image(gl, app):
    imagej("a.tif")
    expected = from_command("image", "a.tif", "--channel", "2", "-o", "results.csv")
    (image,) = app.viewer.open("a.tif", plugin=PLUGIN)
    (layer,) = app.viewer.open("results.csv", plugin=PLUGIN)
    app.settle()
    assert layer.units == image.units[-layer.ndim :]
    names = ["time", "center_x", "center_y", "area"]
    np.testing.assert_allclose(app.widget.table[names], expected[names])
