import numpy as np
import pandas as pd
import pytest
from true_ellipsoids import SEMI_AXES, TrueEllipsoid, stack

from napari_ellipse_fit import (
    link_tracks,
    measure_ellipsoids,
    measure_labels,
    plot_table,
    read_table,
    summarize,
    write_table,
)

LABELS, _ = stack()


@pytest.fixture
def table():
    labels = LABELS.copy()
    labels[0, 0, 0] = 9
    return measure_ellipsoids(labels[None], spacing=(1, 0.5, 0.5), unit="µm")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("rows", [slice(None), slice(0)])
def test_it_comes_back_to_the_bit(table, suffix, rows, tmp_path):
    write_table(table[rows], tmp_path / f"t{suffix}")
    back = read_table(tmp_path / f"t{suffix}")
    pd.testing.assert_frame_equal(back, table[rows], check_exact=True)
    assert back.attrs == table.attrs


def test_beside_ellipses_the_same_names_are_the_user_s(tmp_path):
    table = measure_labels(LABELS[9]).assign(Volume="loud", center_z=3, semi_middle="?")
    write_table(table, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv"), table)


@pytest.mark.parametrize("suffix", [".zip", ".geojson", ".png", ".svg"])
def test_flat_formats_say_so(table, suffix, tmp_path):
    with pytest.raises(ValueError, match=f"a {suffix} file cannot hold ellipsoids"):
        write_table(table, tmp_path / f"t{suffix}")
    assert not [*tmp_path.iterdir()]


def test_what_is_for_ellipses_says_so(table, tmp_path):
    with pytest.raises(ValueError, match="not for ellipsoids"):
        write_table(table, tmp_path / "t.csv", imagej_columns=True)
    with pytest.raises(ValueError, match="the table is of ellipsoids"):
        plot_table(table, kind="rose")


def test_the_summary(table):
    summary = summarize(table).set_index("column")
    volumes = table["volume"].dropna()
    expected = [6, volumes.mean(), volumes.std(), 1]
    found = summary.loc["volume", ["n", "mean", "sd", "left_out"]]
    assert found.tolist() == pytest.approx(expected)
    assert {*SEMI_AXES, "surface_area"} < {*summary.index}


def test_directions_are_summed_up_as_axes():
    """Two axes lie 20° either side of a diagonal, and their signs differ."""
    angles = np.radians([-25, 115])
    table = pd.DataFrame({"major_dir_x": np.cos(angles), "major_dir_y": np.sin(angles)})
    summary = summarize(table.assign(major_dir_z=0.0))
    assert abs(summary["mean"]).tolist() == pytest.approx([0.5**0.5, 0.5**0.5, 0])
    assert summary["mean"][0] * summary["mean"][1] < 0
    order = 1.5 * np.cos(np.radians(20)) ** 2 - 0.5
    assert summary["alignment"].tolist() == pytest.approx([order] * 3)


def test_tracks_tell_apart_what_lies_one_above_the_other():
    points, groups = [], []
    for frame in range(4):
        for number in range(3):
            ellipsoid = TrueEllipsoid.turned((6, 5, 4), 0, (20 * number + frame, 5, 5))
            points.append(np.c_[np.full(12, frame), ellipsoid.points(12)])
            groups += [(number + frame) % 3] * 12
    linked = link_tracks(measure_ellipsoids(np.vstack(points), groups))
    assert (linked["track"] == 1 + (linked["center_z"] + 5) // 20).all()
