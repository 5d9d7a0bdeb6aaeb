"""ROIs, GeoJSON, ImageJ's columns and figures."""

import json
from xml.etree import ElementTree

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pandas as pd
import pytest
from file_helpers import DATA, ELLIPSES, format_1_table, table_of
from matplotlib import pyplot
from matplotlib.figure import Figure
from read_roi import read_roi_zip
from roifile import roiread
from scipy import ndimage
from skimage.measure import regionprops
from synthetic import arc_points, rasterise

from napari_ellipse_fit import (
    fit_ellipse,
    link_tracks,
    plot_fit,
    plot_table,
    read_table,
    write_table,
)
from napari_ellipse_fit.io.export import overlay
from napari_ellipse_fit.io.tables.record import join_files

FITTED = ELLIPSES[[0, 1, 3]]
TURN = np.array([[0.8, -0.6], [0.6, 0.8]])
FRAMES = [
    (np.eye(2), (0, 0)),
    (np.diag([0.5, 0.2]), (0, 0)),
    (TURN @ np.diag([-0.3, 0.7]), (12, -40)),
    ([[3, 1, 0], [-2, 0, 1]], (0, 0)),
]


def assert_on_ellipse(xy, ellipse, matrix, offset, plane=()):
    """``xy`` counts pixels from the corner; the ellipse is physical."""
    index = np.column_stack([np.tile(plane, (len(xy), 1)), xy[:, ::-1] - 0.5])
    matrix = np.asarray(matrix)
    y, x = (index[:, -matrix.shape[1] :] @ matrix.T + offset).T
    x0, y0, a, b, phi = ellipse
    z = (x - x0 + 1j * (y - y0)) * np.exp(-1j * phi)
    np.testing.assert_allclose(np.hypot(z.real / a, z.imag / b), 1, atol=1e-4)
    assert np.ptp(z.real) == pytest.approx(2 * a, rel=0.01)


def imagej_outline(roi):
    """The ellipse that ImageJ builds from the ends of the long axis and the ratio."""
    start, end = complex(roi["ex1"], roi["ey1"]), complex(roi["ex2"], roi["ey2"])
    t = np.linspace(0, 2 * np.pi, 90)
    z = (start + end) / 2 + (end - start) / 2 * (
        np.cos(t) + 1j * roi["aspect_ratio"] * np.sin(t)
    )
    return np.column_stack([z.real, z.imag])


@pytest.mark.parametrize(("matrix", "offset"), FRAMES)
def test_an_independent_reader_finds_the_rois_on_the_pixels(tmp_path, matrix, offset):
    table = table_of(
        planes=[[0], [4], [4], [2]], matrix=matrix, offset=offset, unit="µm"
    )
    write_table(table, tmp_path / "RoiSet.zip")
    rois = read_roi_zip(tmp_path / "RoiSet.zip")
    assert [*rois] == ["1@0", "2@4", "4@2"]
    assert [roi["position"] for roi in rois.values()] == [1, 5, 3]
    stored = roiread(tmp_path / "RoiSet.zip")
    for roi, polygon, ellipse in zip(rois.values(), stored, FITTED, strict=True):
        plane = [roi["position"] - 1]
        assert 0 < roi["aspect_ratio"] <= 1
        assert_on_ellipse(imagej_outline(roi), ellipse, matrix, offset, plane)
        assert_on_ellipse(polygon.coordinates(), ellipse, matrix, offset, plane)


@pytest.mark.parametrize(
    ("record", "planes", "expected"),
    [
        ({}, [3, 5], {"channel": 0, "slice": 6, "frame": 4}),
        ({}, [3, 5, 1], {"channel": 2, "slice": 6, "frame": 4}),
        ({"axes": "ZT"}, [3, 5], {"channel": 0, "slice": 4, "frame": 6}),
        ({"axes": "T", "channel": 2}, [3], {"channel": 2, "slice": 0, "frame": 4}),
    ],
)
def test_rois_in_a_hyperstack(tmp_path, record, planes, expected):
    table = table_of(ELLIPSES[:1], planes=[planes])
    table.attrs["ellipse_fit"] |= record
    write_table(table, tmp_path / "a.zip")
    (roi,) = read_roi_zip(tmp_path / "a.zip").values()
    assert roi["position"] == expected


def test_roi_names_are_unique_and_make_no_paths(tmp_path):
    labels = np.array(["a", "a", "A", "../b", "7", "7"], object)
    table = table_of(ELLIPSES[[0] * 6], labels).assign(part=[0, 0, 0, 0, 1, 2])
    write_table(table, tmp_path / "a.zip")
    names = [roi.name for roi in roiread(tmp_path / "a.zip")]
    assert names == ["a", "a (2)", "A", "../b", "7.1", "7.2"]
    entries = [*read_roi_zip(tmp_path / "a.zip")]
    assert entries == ["a", "a (2)", "A_3", "_._b", "7.1", "7.2"]


def test_rois_far_out_on_a_slide(tmp_path):
    ellipse = [90_000.25, 40_000.5, 300, 200, 1]
    write_table(table_of([ellipse]), tmp_path / "a.zip")
    (roi,) = read_roi_zip(tmp_path / "a.zip").values()
    assert_on_ellipse(imagej_outline(roi), ellipse, np.eye(2), (0, 0))


@pytest.mark.parametrize(("matrix", "offset"), FRAMES)
def test_geojson_for_qupath(tmp_path, matrix, offset):
    table = table_of(
        planes=[[0], [4], [4], [2]], matrix=matrix, offset=offset, unit="µm"
    )
    write_table(table, tmp_path / "a.geojson")
    saved = json.loads((tmp_path / "a.geojson").read_text(), parse_constant=pytest.fail)
    assert saved["type"] == "FeatureCollection"
    assert saved["ellipse_fit_v1"] == table.attrs["ellipse_fit"]
    for feature, ellipse, z in zip(saved["features"], FITTED, [0, 4, 2], strict=True):
        geometry, properties = feature["geometry"], feature["properties"]
        (ring,) = geometry["coordinates"]
        assert ring[0] == ring[-1]
        assert "isEllipse" not in geometry
        assert geometry["plane"] == {"c": -1, "z": z, "t": 0}
        assert_on_ellipse(np.array(ring), ellipse, matrix, offset, [z])
        assert properties["measurements"]["semi_major"] == ellipse[2]
        assert properties["metadata"]["unit"] == "µm"


def test_exports_are_still_those_of_format_1(tmp_path):
    write_table(format_1_table(), tmp_path / "table.zip")
    write_table(format_1_table(), tmp_path / "table.geojson")
    folders = tmp_path, DATA / "format_1"
    new, old = (read_roi_zip(folder / "table.zip") for folder in folders)
    assert [*new] == [*old]
    for name in old:
        assert new[name]["position"] == old[name]["position"]
        outlines = imagej_outline(new[name]), imagej_outline(old[name])
        np.testing.assert_allclose(*outlines, atol=1e-4)
    new, old = (json.loads((f / "table.geojson").read_text()) for f in folders)
    for ours, theirs in zip(new["features"], old["features"], strict=True):
        rings = ours["geometry"]["coordinates"], theirs["geometry"]["coordinates"]
        np.testing.assert_allclose(*rings, atol=2e-4)
        assert ours["properties"]["metadata"] == theirs["properties"]["metadata"]


@pytest.mark.parametrize("suffix", [".zip", ".geojson", ".png", ".csv"])
def test_pixels_are_never_guessed(tmp_path, suffix):
    def write(table):
        write_table(table, tmp_path / f"a{suffix}", imagej_columns=suffix == ".csv")

    lost = table_of(matrix=0.5 * np.eye(2), unit="µm")
    lost.attrs = {}
    with pytest.raises(ValueError, match="in µm, but it has lost its pixel size"):
        write(lost)
    with pytest.raises(ValueError, match="an unknown unit"):
        write(lost.drop(columns="unit"))
    with pytest.raises(ValueError, match="rows in nm but a calibration in µm"):
        write(table_of(unit="µm").assign(unit="nm"))
    assert not [*tmp_path.iterdir()]
    write(lost.assign(unit="pixel"))


def test_rois_are_for_one_image(tmp_path):
    halved = table_of(matrix=0.5 * np.eye(2), unit="µm")
    write_table(join_files([("a", table_of()), ("b", halved)]), tmp_path / "a.csv")
    for table in read_table(tmp_path / "a.csv"), pd.read_csv(tmp_path / "a.csv"):
        with pytest.raises(ValueError, match="combines 2 files"):
            write_table(table, tmp_path / "a.zip")
        write_table(table[table["file"] == "b"], tmp_path / "a.zip")
        outline = imagej_outline(read_roi_zip(tmp_path / "a.zip")["1"])
        assert_on_ellipse(outline, ELLIPSES[0], 0.5 * np.eye(2), (0, 0))


@pytest.mark.parametrize("suffix", [".zip", ".geojson", ".png", ".svg", ".xlsx"])
@pytest.mark.parametrize("rows", [[], [2]])
def test_no_ellipse_at_all(tmp_path, suffix, rows):
    table = format_1_table().iloc[rows]
    path = tmp_path / f"a{suffix}"
    write_table(table, path, imagej_columns=True, image=np.zeros((3, 9, 9)))
    count = {
        ".zip": lambda: len(read_roi_zip(path)),
        ".geojson": lambda: len(json.loads(path.read_text())["features"]),
        ".xlsx": lambda: read_table(path)["Major"].count(),
        ".png": lambda: len(blue_pixels(path)[0]),
        ".svg": lambda: path.read_text().count("#56b4e9") - 1,  # The legend's.
    }
    assert count[suffix]() == 0


def test_imagej_columns_agree_with_region_moments(tmp_path):
    ellipse = (130.2, 90.7, 80.0, 41.0, 0.6)
    (region,) = regionprops(rasterise(ellipse, (200, 260)).astype(int))
    physical = [[*np.multiply(ellipse[:4], 0.25), 0.6]]
    table = table_of(physical, matrix=0.25 * np.eye(2), unit="µm")
    write_table(table, tmp_path / "a.csv", imagej_columns=True)
    row = read_table(tmp_path / "a.csv").iloc[0]
    y, x = np.add(region.centroid, 0.5) * 0.25
    assert (row["X"], row["Y"]) == pytest.approx((x, y), abs=0.025)
    major, minor = region.axis_major_length * 0.25, region.axis_minor_length * 0.25
    assert [*row[["Major", "Minor", "AR", "Round"]]] == pytest.approx(
        [major, minor, major / minor, minor / major], rel=2e-3
    )
    assert row["Angle"] == pytest.approx(np.degrees(region.orientation) + 90, abs=0.1)


def test_imagej_columns_are_in_the_frame_of_the_image(tmp_path):
    # The layer is mirrored left to right, doubled and moved.
    table = table_of(
        [[-20, 46, 12, 6, 0.5]], None, None, np.diag([2, -2]), (6, 10), "µm"
    )
    write_table(table, tmp_path / "a.csv", imagej_columns=True)
    row = read_table(tmp_path / "a.csv").iloc[0]
    assert [*row[["X", "Y", "Major", "Minor", "Angle"]]] == pytest.approx(
        [31, 41, 24, 12, np.degrees(0.5)]
    )


def blue_pixels(path):
    picture = iio.imread(path)[:-80, :, :3].astype(int)  # Above the legend.
    return np.nonzero(np.abs(picture - [0x56, 0xB4, 0xE9]).sum(axis=-1) < 30)


@pytest.mark.parametrize("kind", ["grey", "rgb", "pyramid", "thinned"])
def test_the_overlay_lies_on_the_object(tmp_path, monkeypatch, kind):
    # A white ellipse on plane 1, in a black frame that tells it from the page.
    image = np.zeros((2, 300, 400), np.uint8)
    image[1] = 255 * rasterise((250, 120, 80, 50, 0.4), (300, 400))
    if kind == "rgb":
        image = np.stack([image] * 3, axis=-1)
    if kind in ("pyramid", "thinned"):
        monkeypatch.setattr(overlay, "_BACKDROP_PIXELS", 200)
    if kind == "pyramid":
        coarse = image.reshape(2, 150, 2, 200, 2).mean(axis=(2, 4))
        image = [da.from_array(0 * image), da.from_array(coarse)]
    table = table_of([[125, 60, 40, 25, 0.4]], None, [[1]], 0.5 * np.eye(2), unit="µm")
    table.attrs["ellipse_fit"]["source"] = "image"
    write_table(table, tmp_path / "a.png", image=image)

    white = ndimage.label(iio.imread(tmp_path / "a.png")[..., 0] > 200)[0]
    page_then_object = np.argsort(np.bincount(white.ravel())[1:])[::-1] + 1
    inside = np.nonzero(white == page_then_object[1])
    for outline, filled in zip(blue_pixels(tmp_path / "a.png"), inside, strict=True):
        ends = [[each.min(), each.max()] for each in (outline, filled)]
        np.testing.assert_allclose(*ends, atol=3)


def test_an_overlay_of_many_planes_says_that_it_shows_some(tmp_path, monkeypatch):
    monkeypatch.setattr(overlay, "_MOST_PANELS", 2)
    table = table_of(FITTED, np.array(["$a^$", "b", "c"], object), [[0], [1], [2]])
    write_table(table, tmp_path / "a.svg")
    ElementTree.parse(tmp_path / "a.svg")
    assert "2 of the 3 planes" in (tmp_path / "a.svg").read_text()


def test_the_overlay_needs_the_right_image(tmp_path):
    table = table_of(planes=[[5]] * 4)
    with pytest.raises(ValueError, match="has no plane 5"):
        write_table(table, tmp_path / "a.png", image=np.zeros((2, 9, 9)))
    with pytest.raises(ValueError, match=r"shape \(2, 2, 9, 9\)"):
        write_table(table, tmp_path / "a.png", image=np.zeros((2, 2, 9, 9)))


def test_plot_fit_shows_points_outliers_and_ellipse():
    x, y = arc_points((4, -3.5, 7, 3, 0.8), noise=0.01)
    x[0] += 9
    fit = fit_ellipse(x, y, robust=True, outlier_distance=0.5)
    ax = Figure().add_subplot()
    assert plot_fit(fit, ax) is ax
    points, outliers, ellipse = ax.lines
    np.testing.assert_array_equal(points.get_xdata(), x[1:])
    np.testing.assert_array_equal(outliers.get_xydata(), [[x[0], y[0]]])
    assert np.abs(fit.ellipse.distance(*ellipse.get_data())).max() < 1e-9
    assert not ax.yaxis_inverted()


def test_plot_fit_makes_axes_like_an_image(monkeypatch):
    figure = Figure()
    monkeypatch.setattr(pyplot, "subplots", lambda: (figure, figure.add_subplot()))
    ax = plot_fit(fit_ellipse(*arc_points((0, 0, 2, 1, 0))))
    assert ax.yaxis_inverted()
    assert len(ax.lines) == 2


def test_labels_and_planes_in_the_index_reach_the_rois(tmp_path):
    table = table_of(FITTED[:2], labels=np.array([7, 4]), planes=[[2], [1]])
    write_table(table.set_index(["axis_0", "label"]), tmp_path / "a.zip")
    rois = roiread(tmp_path / "a.zip")
    assert [(roi.name, roi.position) for roi in rois] == [("7@2", 3), ("4@1", 2)]


@pytest.mark.parametrize("sides", [(0.5, 0.5), (1.0, 0.5)])
def test_the_scale_bar_is_as_long_as_it_says(tmp_path, sides):
    table = table_of([[90, 60, 25, 25, 0]], matrix=np.diag(sides), unit="µm")
    for name in "a.svg", "a.png":
        write_table(table, tmp_path / name, image=np.zeros((300, 500)))
    assert "50 µm" in (tmp_path / "a.svg").read_text("utf-8")
    white = ndimage.label(iio.imread(tmp_path / "a.png")[..., 0] > 200)[0]
    bar = sorted(regionprops(white), key=lambda region: region.area)[-2]
    height, width = np.ptp(blue_pixels(tmp_path / "a.png"), axis=1)
    assert [height, width] == pytest.approx([bar.image.shape[1]] * 2, abs=4)


def test_a_plot_over_time_has_a_line_for_the_chosen_track():
    rows = [[x, 0, 5 + t, 4, 0] for t in range(3) for x in (0, 50)]
    table = link_tracks(table_of(rows, planes=np.arange(6)[:, None] // 2))
    ax = Figure().add_subplot()
    plot_table(table[::-1], "semi_major", tracks=[2], interval=(5, "min"), ax=ax)
    assert ax.lines[1].get_xydata().tolist() == [[0, 5], [5, 6], [10, 7]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (min)", "semi_major (px)")
    with pytest.raises(ValueError, match="different units"):
        plot_table(table.assign(unit=["µm", "nm"] * 3), ax=ax)
