"""Following objects from frame to frame."""

import numpy as np
import pandas as pd
import pytest
from file_helpers import table_of
from movies import MOTIONS, movie, right_share

from napari_ellipse_fit import link_tracks, read_table, write_table


def discs(*rows):
    """From (frame, x, radius)."""
    frames, x, r = np.array(rows, float).T
    return table_of(np.c_[x, 0 * x, r, r, 0 * x], planes=frames[:, None].astype(int))


@pytest.mark.parametrize("motion", MOTIONS)
def test_links_are_right_below_half_the_spacing(motion):
    assert right_share(link_tracks(movie(motion, missed=0, alike=True))) >= 0.99
    assert right_share(link_tracks(movie(motion))) >= 0.99


def test_shape_decides_where_place_would_mislead():
    table = discs((0, 0, 5), (0, 30, 12), (1, 14, 12), (1, 16, 5))
    assert link_tracks(table)["track"].tolist() == [1, 2, 2, 1]


def test_gaps_and_distances_have_limits():
    table = discs((0, 0, 5), (2, 8, 5), (5, 9, 5), (6, 16, 5))
    for arguments, tracks in [
        ({}, [1, 1, 2, 2]),
        ({"max_gap": 0}, [1, 2, 3, 3]),
        ({"max_gap": 2}, [1, 1, 1, 1]),
        ({"max_distance": 4}, [1, 1, 2, 3]),
        ({"max_distance": np.inf}, [1, 1, 2, 2]),
    ]:
        assert link_tracks(table, **arguments)["track"].tolist() == tracks


def test_one_that_leaves_is_not_taken_for_one_that_comes():
    stay = [(frame, x, 5) for frame in range(4) for x in (0, 40, 80)]
    table = discs(*stay, (0, 120, 5), (1, 120, 5), (2, 158, 5), (3, 158, 5))
    assert link_tracks(table)["track"].tolist()[-4:] == [4, 4, 5, 5]


def test_files_and_other_axes_are_linked_apart_in_any_order():
    table = discs((1, 0, 5), (0, 0, 5)).rename(columns={"axis_0": "axis_1"})
    tables = [table.assign(file=f, axis_0=z) for f, z in (("a", 0), ("a", 1), ("b", 0))]
    assert link_tracks(pd.concat(tables), axis=1)["track"].tolist() == [
        1,
        1,
        2,
        2,
        3,
        3,
    ]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_failed_row_has_no_track_and_all_is_saved(tmp_path, suffix):
    table = link_tracks(discs((0, 0, 5), (1, np.nan, 5), (2, 1, 5)))
    assert table["track"].tolist() == [1, pd.NA, 1]
    write_table(table, tmp_path / f"a{suffix}")
    again = read_table(tmp_path / f"a{suffix}")
    pd.testing.assert_frame_equal(again, table)
    assert again.attrs["ellipse_fit"]["tracks"]["max_gap"] == 1
    assert link_tracks(table.iloc[:0])["track"].empty


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"axis": 1}, "frames in axis_1; the table has axis_0"),
        ({"max_gap": 0.5}, "whole number"),
        ({"max_distance": 0}, "above 0"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        link_tracks(discs((0, 0, 5)), **arguments)
