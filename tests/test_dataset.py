"""What goes by the roles of the axes: tracks, intensity, regions, time and exports."""

import json
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from file_helpers import run
from matplotlib.figure import Figure
from microscope_files import write_nd2_loops
from roifile import roiread
from scenes import lattice, render
from synthetic import rasterise

from napari_ellipse_fit import (
    find_ellipses,
    link_tracks,
    measure_ellipsoids,
    measure_image,
    measure_intensity,
    measure_labels,
    plot_table,
    read_image,
    read_table,
    summarize,
    write_table,
)
from napari_ellipse_fit.dataset import AxisStep, Dataset
from napari_ellipse_fit.io.tables.record import join_files
from napari_ellipse_fit.table.roles import matching

SHAPE = 40, 64


pytestmark = pytest.mark.usefixtures("in_tmp_path")


def disc(x, y=20, radius=7):
    return rasterise((x, y, radius, radius, 0), SHAPE).astype("u1")


# (position, time, y, x): a disc that drifts, and is larger at the second position.
WELLS = np.array([[disc(20 + 2 * t, radius=7 + p) for t in range(3)] for p in range(2)])


def timed(stack, axes, interval=(30, "sec")):
    return Dataset([stack], axes, {"T": AxisStep(*interval)})


def write_ome(name, stack, axes):
    tifffile.imwrite(name, stack, photometric="minisblack", metadata={"axes": axes})


@pytest.mark.parametrize("axes", ["PTYX", "MTYX", "CTYX", "PQYX", "ZTYX"])
def test_tracks_run_along_time_and_never_across_places(axes):
    np.save("a.npy", WELLS)
    table = run("labels", "a.npy", "--axes", axes, "--channel", "all", "--track").table
    assert table["track"].tolist() == [1, 1, 1, 2, 2, 2]


def test_the_wells_of_an_nd2_are_tracked_apart():
    write_nd2_loops(Path("a.nd2"), 900 * WELLS[:, :, None].astype("u2"), "PT", 0.5)
    table = run("image", "a.nd2", "--track").table
    assert table["track"].tolist() == [1, 1, 1, 2, 2, 2]
    assert table["time"].tolist() == [0, 2, 4] * 2


def test_positions_alone_are_not_linked():
    np.save("a.npy", WELLS[:, 0])
    result = run("labels", "a.npy", "--axes", "PYX", "--track")
    assert "track" not in result.table
    assert "no tracks" in result.stderr
    with pytest.raises(ValueError, match="positions or tiles, and not frames"):
        link_tracks(measure_labels(read_image("a.npy", axes="pyx")))


def test_tiles_are_said_to_overlap():
    np.save("a.npy", WELLS[:, 0])
    assert "2 tiles of a mosaic" in run("labels", "a.npy", "--axes", "MYX").stderr


def test_each_file_of_a_joined_table_goes_by_its_own_roles():
    first = measure_labels(timed(WELLS, "PTYX"))
    second = measure_labels(timed(WELLS.swapaxes(0, 1), "TPYX"))
    write_table(join_files([("a", first), ("b", second)]), "both.csv")
    table = link_tracks(read_table("both.csv"))
    assert table["track"].tolist() == [1, 1, 1, 2, 2, 2, 3, 4, 3, 4, 3, 4]
    areas = summarize(table, "position").query("column == 'area'")
    assert areas[["file", "position", "n"]].to_numpy().tolist() == [
        [file, position, 3] for file in "ab" for position in (0, 1)
    ]
    np.testing.assert_allclose(areas["mean"], np.pi * np.tile([49, 64], 2), rtol=0.05)
    ax = plot_table(table, "center_x", ax=Figure().add_subplot())
    times, places = ax.lines[0].get_data()
    np.testing.assert_allclose(places, 20 + times / 15, atol=1e-6)
    assert ax.get_xlabel() == "time (s)"


def test_rows_and_summaries_have_their_time():
    table = measure_labels(timed(WELLS, "PTYX", (2.5, "minutes")))
    assert [*table.columns[2:6]] == ["axis_0", "axis_1", "time", "time_unit"]
    assert table["time"].tolist() == [0, 2.5, 5] * 2
    assert {*table["time_unit"]} == {"min"}
    summary = summarize(table, "frame")
    assert "time" not in {*summary["column"]}
    areas = summary.query("column == 'area'")[["frame", "time", "n"]]
    assert areas.to_numpy().tolist() == [[0, 0, 2], [1, 2.5, 2], [2, 5, 2]]
    with pytest.raises(ValueError, match="no axis of slices"):
        summarize(table, "slice")


@pytest.mark.parametrize("interval", [(0, "s"), (np.nan, "s"), (1, "frame")])
def test_an_interval_that_is_none_gives_no_time(interval):
    assert "time" not in measure_labels(timed(WELLS[0], "TYX", interval))


def test_time_is_ours_only_beside_its_unit():
    write_table(measure_labels(timed(WELLS[0], "TYX")), "a.csv")
    text = Path("a.csv").read_text().replace(",time,time_unit,", ",Time,TIME_UNIT,", 1)
    Path("a.csv").write_text(text)
    assert read_table("a.csv")["time"].tolist() == [0, 30, 60]
    assert summarize(pd.DataFrame({"time": [1.0, 3.0]}))["mean"].tolist() == [2]


def test_a_time_unit_stays_text_in_a_plot():
    figure = Figure()
    table = link_tracks(measure_labels(WELLS[0]))
    ax = plot_table(table, interval=(1, r"$\nonsense$"), ax=figure.add_subplot())
    figure.savefig("a.png")
    assert ax.get_xlabel() == r"time ($\nonsense$)"


BRIGHTNESS = 1000 * np.arange(1, 4)[:, None] + 100 * np.arange(3)
TZ = (BRIGHTNESS[..., None, None] * np.ones(SHAPE)).astype("u2")
ZT_LABELS = np.tile(disc(20), (3, 3, 1, 1))


def test_intensity_is_read_from_the_plane_of_the_same_time_and_depth():
    write_ome("zt.ome.tif", ZT_LABELS, "ZTYX")
    write_ome("tz.ome.tif", TZ, "TZYX")
    labels = measure_labels(read_image("zt.ome.tif"))
    for table in (
        run("labels", "zt.ome.tif", "--intensity-image", "tz.ome.tif").table,
        measure_intensity(labels, read_image("tz.ome.tif")),
    ):
        expected = 1000 * (table["axis_1"] + 1) + 100 * table["axis_0"]
        np.testing.assert_allclose(table["intensity_mean"], expected)


def test_axes_without_names_are_matched_in_order_and_that_is_said():
    np.save("labels.npy", ZT_LABELS)
    write_ome("tz.ome.tif", TZ, "TZYX")
    result = run("labels", "labels.npy", "--intensity-image", "tz.ome.tif")
    assert "matched by their order" in result.stderr
    np.testing.assert_allclose(result.table["intensity_mean"], BRIGHTNESS.ravel())
    np.save("labels.npy", ZT_LABELS[:2])
    refused = run("labels", "labels.npy", "--intensity-image", "tz.ome.tif")
    assert "do not say which axes correspond" in refused.stderr


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ("ZT", "TZ", [1, 0]),
        ("PTZ", "ZQP", [2, 1, 0]),
        ("Z", "T", [0]),
        ("ZZ", "ZZ", [0, 1]),
        ("TC", "T", [0]),
        ("P", "T", None),
        ("TZ", "T", None),
        ("", "T", None),
    ],
)
def test_matching(ours, theirs, expected):
    if expected is None:
        with pytest.raises(ValueError, match="do not match"):
            matching(ours, theirs)
    else:
        assert matching(ours, theirs) == expected


def test_a_region_is_matched_by_role():
    write_ome("tz.ome.tif", ZT_LABELS, "TZYX")
    only_second = np.arange(3)[:, None, None] * np.ones(SHAPE) == 1
    write_ome("t.ome.tif", only_second.astype("u1"), "TYX")
    table = run("labels", "tz.ome.tif", "--region", "t.ome.tif").table
    assert table[["axis_0", "axis_1"]].to_numpy().tolist() == [[1, 0], [1, 1], [1, 2]]


def test_named_dimensions_are_roles():
    class Named:
        dims, data = ("position", "time", "y", "x"), WELLS

    table = link_tracks(measure_labels(Named()))
    assert table["track"].tolist() == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("measure", [measure_image, find_ellipses])
def test_what_was_never_scanned_is_not_measured(measure, lazy):
    ellipses, shape = lattice(4, 4)
    image = (2000 + 600 * render(ellipses, shape, noise=0.02)).astype("u2")
    valid = np.ones(shape, bool)
    valid[shape[0] // 2 :, shape[1] // 2 :] = False
    image *= valid
    mosaic = Dataset([da.from_array(image) if lazy else image], "YX", valid=valid)
    table = measure(mosaic)
    assert len(table) == 12
    np.testing.assert_allclose(table["semi_major"], 14, atol=0.3)


@pytest.mark.parametrize("measure", [measure_image, find_ellipses, measure_labels])
def test_a_frame_that_was_never_taken_has_no_rows(measure):
    stack = np.stack([200 * disc(20), 0 * disc(20)])
    valid = np.array([True, False])[:, None, None]
    assert measure(Dataset([stack], "TYX", valid=valid))["axis_0"].tolist() == [0]


def test_a_mask_of_whole_frames_stays_small():
    huge = da.zeros((3, 2, 10**5, 10**5), "u2", chunks=(1, 1, 10**4, 10**4))
    valid = np.array([True, True, False]).reshape(3, 1, 1, 1)
    image = Dataset([huge], "TCYX", valid=valid).at(1, 1).cropped((5, 0, 0, 5))
    assert image.valid.shape == (3, 1, 1)
    small = Dataset([huge[..., :9, :9]], "TCYX", valid=valid).at(1, 1)
    pixels = small.cropped((5, 0, 0, 5)).measurable().compute()
    assert np.isnan(pixels).sum(axis=(1, 2)).tolist() == [0, 0, 16]


def test_a_background_leaves_out_what_was_never_scanned():
    valid = np.arange(SHAPE[1]) < 20 + np.zeros((SHAPE[0], 1))
    image = Dataset([(100 + 50 * disc(20)) * valid], "YX", valid=valid)
    row = measure_intensity(measure_labels(disc(20)), image).iloc[0]
    assert (row.intensity_background, row.intensity_max) == (100, 150)
    assert row.intensity_min >= 100


def test_sections_along_z():
    y, z, x = np.ogrid[-20:21, -7:8, -30:31]
    ellipsoid = ((x / 24) ** 2 + (y / 16) ** 2 + (z / 4) ** 2 < 1).astype("u1")
    steps = {"X": AxisStep(0.5, "um"), "Y": AxisStep(500, "nm"), "Z": AxisStep(1, "um")}
    stack = Dataset([ellipsoid], "YZX", steps).planes_last()
    row = measure_ellipsoids(stack).iloc[0]
    found = row[["semi_major", "semi_middle", "semi_minor"]].tolist()
    assert found == pytest.approx([12, 8, 4], rel=0.03)
    for lone in (
        Dataset([ellipsoid[20]], "ZX", steps),
        Dataset([ellipsoid[20:21]], "YZX", steps),
    ):
        section = lone.with_roles().planes_last()
        assert "x-z" in section.notes[0]
        row = measure_labels(section).iloc[0]
        assert [row.semi_major, row.semi_minor] == pytest.approx([12, 4], rel=0.08)


def test_a_given_spacing_overrules_the_files():
    image = Dataset([disc(20)], "YX", dict.fromkeys("YX", AxisStep(0.5, "µm")))
    for given, centre in [
        ({}, (10, "µm")),
        ({"unit": "nm"}, (10_000, "nm")),
        ({"unit": "pixel"}, (20, "pixel")),
        ({"spacing": 2, "unit": "mm"}, (40, "mm")),
    ]:
        row = measure_labels(image, **given).iloc[0]
        assert (round(row.center_x, 6), row.unit) == centre
    with pytest.raises(ValueError, match="cannot be used"):
        measure_labels(replace(image, scale_problem="it is damaged"))


def frame_in_imagej(roi, hyperstack):
    """That on which ImageJ 1.53 draws an overlay's ROI; 0 for all, None for none.

    The hyperstack has channels and frames, and shows its first channel.
    """
    c, z, t, position = roi.c_position, roi.z_position, roi.t_position, 0
    if not (c or z or t):
        z = position = roi.position
    if hyperstack:
        return (t or position) if c <= 1 and z <= 1 else None
    return position or (t if c == z == 1 else 0)


@pytest.mark.parametrize("hyperstack", [False, True])
def test_rois_of_a_time_series_lie_on_their_own_frames(hyperstack):
    tifffile.imwrite("a.tif", WELLS[0], imagej=True, metadata={"axes": "TYX"})
    assert run("labels", "a.tif", "-o", "a.zip").exit_code == 0
    assert [frame_in_imagej(roi, hyperstack) for roi in roiread("a.zip")] == [1, 2, 3]


def test_each_position_is_exported_as_an_image_of_its_own():
    np.save("a.npy", WELLS)
    words = "labels", "a.npy", "--axes", "PTYX"
    assert run(*words, "--geojson", "out", "--rois", "out").exit_code == 0
    for position in 0, 1:
        text = Path(f"out/a_position{position}.geojson").read_text()
        planes = [each["geometry"]["plane"] for each in json.loads(text)["features"]]
        assert planes == [{"c": -1, "z": 0, "t": t} for t in range(3)]
        rois = roiread(f"out/a_position{position}.ellipses.zip")
        assert [(roi.z_position, roi.t_position) for roi in rois] == [
            (1, t) for t in (1, 2, 3)
        ]
    assert "--overwrite" in run(*words, "--rois", "out").stderr
    assert "several positions" in run(*words, "-o", "all.zip").stderr


def test_an_overlay_names_its_planes_by_role():
    image = timed(WELLS, "PTYX")
    write_table(measure_labels(image), "a.svg", image=image)
    assert "position 1, time 60 s" in Path("a.svg").read_text()


@pytest.mark.parametrize("retyped", ["OK", "Ok "])
def test_a_retyped_status_counts(retyped):
    table = measure_labels(WELLS[0])
    table.loc[1, "status"] = retyped
    write_table(table, "a.csv")
    assert read_table("a.csv")["status"].tolist() == ["ok"] * 3
    assert summarize(table)["n"].iloc[0] == 3


def test_a_status_that_is_none_of_ours_is_named():
    table = pd.DataFrame({"area": [1.0, 1.0], "status": ["ok", "good"]})
    with pytest.warns(UserWarning, match="'good' are left out"):
        assert summarize(table)["left_out"].tolist() == [1]
