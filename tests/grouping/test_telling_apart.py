"""``groups="auto"``, and the flag on outlines that are pooled without it."""

import clicks
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import PARAMETERS, arc_points, errors

from napari_ellipse_fit import measure_ellipsoids, measure_points
from napari_ellipse_fit.fit.flags import explain

THREE = np.array([(40, 30, 20, 10, 0.5), (90, 70, 16, 12, 2), (30, 90, 14, 9, 1)])


def yx(ellipse, n=8, **options):
    return arc_points(ellipse, n, **options).T[:, ::-1]


def three():
    return np.concatenate([yx(ellipse) for ellipse in THREE])


def in_planes(lists):
    return np.concatenate([np.c_[[k] * len(p), p] for k, p in enumerate(lists)])


def matches(seed, scenes=5, layout=(), **habit):
    """For each true ellipse its best IoU; and for each row that, and its status."""
    rng = np.random.default_rng(seed)
    truths = [clicks.neighbours(rng, **dict(layout)) for _ in range(scenes)]
    points = in_planes([clicks.scene(rng, truth, **habit)[0] for truth in truths])
    table = measure_points(points, "auto")
    overlaps = [
        clicks.overlaps(truth, table[table["axis_0"] == k])
        for k, truth in enumerate(truths)
    ]
    found, right = (np.concatenate([o.max(axis) for o in overlaps]) for axis in (1, 0))
    return found, right, table["status"].to_numpy()


@pytest.mark.parametrize("scale", [1, 1e-9, 1e7])
def test_three_objects_are_numbered_as_they_were_clicked(scale):
    table = measure_points(three() * scale + 1000 * scale, "auto")
    found = table[PARAMETERS] / ([scale] * 4 + [1]) - [1000, 1000, 0, 0, 0]
    assert abs(errors(found, THREE)).max() < 1e-6
    assert table[["label", "status"]].values.tolist() == [[k, "ok"] for k in (1, 2, 3)]


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"habit": "zigzag"},
        {"habit": "any"},
        {"noise": 0.05, "jitter": 0.45},
        {"arc": 0.7},
        {"layout": {"aspects": (2, 4)}},
        {"layout": {"sizes": (5, 80)}},
        {"counts": (60, 200), "noise": 0.005, "lumps": 0.04, "scenes": 2},
        {"habit": "shuffled", "counts": (20, 60), "scenes": 1},
    ],
    ids=str,
)
def test_touching_neighbours_get_their_own_ellipses(case):
    found, right, _ = matches(1, **case)
    assert np.mean(found > 0.7) >= 0.96
    assert len(right) <= 1.2 * len(found)


@pytest.mark.parametrize("habit", ["shuffled", "sorted"])
def test_with_the_order_lost_most_do_and_the_rest_are_doubted(habit):
    found, right, status = matches(2, 8, habit=habit, jitter=0.45, noise=0.04)
    assert np.mean(found > 0.7) >= 0.88
    assert np.mean(right[status == "ok"] > 0.7) >= 0.97
    assert np.mean(status == "ok") >= 0.55


def test_with_the_order_lost_all_that_lie_apart_do():
    found, right, _ = matches(3, layout={"gap": (1, 3)}, habit="shuffled")
    assert len(right) == len(found)
    assert found.min() > 0.7


def test_one_object_stays_one():
    rng, lists = np.random.default_rng(4), []
    for k in range(100):
        n, arc = int(8 * 15 ** rng.random()), rng.choice([1, rng.uniform(0.3, 0.9)])
        ellipse = np.array([[0, 0, 30, rng.uniform(10, 30), 1]])
        options = {"noise": rng.uniform(0, 0.06), "jitter": None, "arc": arc}
        habit = clicks.HABITS[k % 5]
        lists.append(clicks.scene(rng, ellipse, habit, (n, n), **options)[0])
    table, plain = (
        measure_points(in_planes(lists), "auto"),
        measure_points(in_planes(lists)),
    )
    is_one = ~table["axis_0"].duplicated(keep=False)
    assert is_one.sum() >= 99
    expected = plain.set_index("axis_0").loc[table["axis_0"][is_one]]
    pd.testing.assert_frame_equal(table[is_one].set_index("axis_0"), expected)


@pytest.mark.parametrize("habit", ["around", "shuffled"])
@pytest.mark.parametrize("n", [10, 60])
def test_a_ring_inside_a_ring(habit, n):
    rings = np.array([(50, 50, 40, 30, 0.4), (51, 50, 29, 22, 0.4)])
    points = clicks.scene(np.random.default_rng(n), rings, habit, (n, n), noise=0.01)[0]
    table = measure_points(points, "auto").sort_values("area", ascending=False)
    np.testing.assert_allclose(table[PARAMETERS[:4]], rings[:, :4], atol=0.7)
    assert set(table["status"]) == {"ok"}


def test_points_added_later_join_their_objects():
    later = [yx(THREE[k], 16)[i] for k, i in ((0, 3), (1, 5), (0, 9))]
    table = measure_points(np.r_[three(), later], "auto")
    assert table[["n_points", "status"]].values.tolist() == [
        [n, "ok"] for n in (10, 9, 8)
    ]


def test_strays_and_an_object_just_begun_keep_rows_of_their_own():
    begun = yx((130, 20, 15, 12, 0))[:3]
    table = measure_points(np.r_[three(), begun, [[300, -200]]], "auto")
    assert table["n_points"].tolist() == [8, 8, 8, 3, 1]
    assert table["flags"].tolist() == [""] * 3 + ["too_few_points"] * 2


def test_a_robust_fit_gets_the_strays_as_outliers():
    points = np.r_[yx(THREE[0], 20), [[30, 42], [0, 0]], yx(THREE[1], 20), [[99, 120]]]
    table = measure_points(points, "auto", robust=True)
    assert table[["n_points", "n_inliers"]].values.tolist() == [[22, 20], [21, 20]]
    assert abs(errors(table[PARAMETERS], THREE[:2])).max() < 1e-6


def test_a_point_well_off_its_outline_is_never_passed_over_in_silence():
    for off in 4, 8, 16:
        points = np.r_[
            yx((0, 0, 20, 20, 0), 12), [[0, 20 + off]], yx((90, 0, 20, 15, 0))
        ]
        table = measure_points(points, "auto")
        assert table["n_points"].sum() == len(points)
        if table["status"][0] == "ok":
            assert table["semi_major"][0] == pytest.approx(20, abs=1.3)


def test_a_scatter_is_doubted():
    points = np.random.default_rng(5).uniform(0, 100, (150, 2))
    assert np.mean(measure_points(points, "auto")["status"] == "ok") < 0.1


def test_doubled_and_missing_points():
    points = np.insert(three().repeat(2, axis=0), 20, [np.nan, 3], axis=0)
    table = measure_points(points, "auto")
    assert table["flags"].tolist() == ["", "non_finite_points", ""]
    assert abs(errors(table[PARAMETERS], THREE)).max() < 1e-6


def test_each_plane_is_grouped_by_itself_after_calibration():
    points = in_planes([three(), three()[:3], three()[8:]]) / (1, 8, 1)
    table = measure_points(points[::-1], "auto", spacing=(1, 8, 1))
    assert table["axis_0"].tolist() == [0, 0, 0, 1, 2, 2]
    assert table["label"].tolist() == [1, 2, 3, 1, 1, 2]
    assert abs(errors(table[PARAMETERS][:3], THREE[::-1])).max() < 1e-6


@settings(max_examples=40, deadline=None)
@given(
    st.lists(
        st.tuples(*[st.sampled_from([0, 1, 2, 3, 1e9, 1e200, np.nan])] * 3), max_size=30
    )
)
def test_any_points_keep_their_rows(points):
    points = np.reshape(points, (-1, 3))
    for measure, data in (measure_points, points[:, 1:]), (measure_ellipsoids, points):
        finite = np.isfinite(data).all(axis=1).sum()
        assert measure(data, "auto")["n_points"].sum() == finite
        assert len(measure(data)) == bool(len(data))


def test_points_on_a_line_or_a_grid():
    line = np.c_[np.arange(30.0), 2 * np.arange(30)]
    assert measure_points(line, "auto")["flags"].tolist() == ["collinear"]
    grid = np.argwhere(np.ones((9, 9)))
    assert "ok" not in set(measure_points(grid, "auto")["status"])


def test_another_word_is_refused():
    with pytest.raises(ValueError, match="groups must be 'auto', or a value for each"):
        measure_points(three(), "cell")


def test_progress_rises_and_cancels():
    shares = []
    measure_points(three(), "auto", progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)
    with pytest.raises(ZeroDivisionError):
        measure_points(three(), "auto", progress=lambda _: 1 / 0)


@pytest.mark.parametrize("habit", ["around", "shuffled", "sorted"])
@pytest.mark.parametrize("slices", [0, 3])
def test_ellipsoids_that_lie_apart(habit, slices):
    rng = np.random.default_rng(6)
    centres, outlines = clicks.ellipsoids(rng, counts=(21, 40), slices=slices)
    points = clicks.listed(rng, outlines, habit)[0] / (4, 1, 1)
    table = measure_ellipsoids(points, "auto", spacing=(4, 1, 1))
    assert sorted(table["n_points"]) == sorted(map(len, outlines))
    found = table[["center_z", "center_y", "center_x"]].to_numpy()
    assert np.linalg.norm(found - centres[:, None], axis=2).min(axis=1).max() < 1
    assert (
        "several_objects" in measure_ellipsoids(points, spacing=(4, 1, 1))["flags"][0]
    )


@pytest.mark.parametrize(
    "other",
    [
        (50, 50, 34, 24, 0),
        (50, 50, 37, 27, 0),
        (56, 52, 40, 30, 0),
        (200, 50, 20, 9, 1),
    ],
)
@pytest.mark.parametrize("counts", [(12, 12), (40, 24), (900, 700)])
@pytest.mark.parametrize("robust", [False, True])
def test_pooled_outlines_are_never_ok(other, counts, robust):
    outlines = zip([(50, 50, 40, 30, 0), other], counts, strict=True)
    points = np.concatenate([yx(e, n, noise=0.2, rng=n) for e, n in outlines])
    (flags,) = measure_points(points, robust=robust)["flags"]
    assert "several_objects" in flags
    assert "groups='auto'" in explain(flags, len(points))
    assert len(measure_points(points, "auto")) == 2
    assert "several" not in measure_points(points, [1] * len(points))["flags"][0]


def test_a_pooled_crowd_names_the_option_too():
    places = 50 * np.argwhere(np.ones((20, 20)))
    points = (places[:, None] + yx(THREE[0])).reshape(-1, 2)
    assert "several_objects" in measure_points(points)["flags"][0]


def noisy(seed, ellipses, noise, **options):
    """A plane for each order of the list, with 100 to 500 points on each outline."""
    rng, ellipses = np.random.default_rng(seed), np.array(ellipses)
    return in_planes(
        [
            clicks.scene(rng, ellipses, habit, (100, 500), noise=noise, **options)[0]
            for habit in clicks.HABITS
        ]
    )


@pytest.mark.parametrize(("noise", "arc"), [(0.1, 1), (0.15, 1), (0.2, 1), (0.1, 0.6)])
def test_a_noisy_outline_is_one_object(noise, arc):
    points = noisy(7, [(0, 0, 50, 32, 1)], noise, arc=arc)
    table = measure_points(points, "auto")
    pd.testing.assert_frame_equal(table, measure_points(points))
    assert not table["flags"].str.contains("several_objects").any()
    assert table["semi_minor"].mean() == pytest.approx(32, rel=0.05)


def test_noisy_outlines_side_by_side_are_one_object_each():
    table = measure_points(
        noisy(8, [(0, 0, 50, 32, 1), (200, 0, 40, 30, 0)], 0.12), "auto"
    )
    assert table["axis_0"].tolist() == np.repeat(range(5), 2).tolist()
    centres = np.sort(table["center_x"].to_numpy().reshape(5, 2))
    np.testing.assert_allclose(centres, [[0, 200]] * 5, atol=2)


def test_small_objects_in_a_circle_are_no_noisy_outline():
    t = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    cells = np.array([(100 * np.cos(a), 100 * np.sin(a), 14, 10, a) for a in t])
    points = clicks.scene(np.random.default_rng(9), cells, "shuffled", (10, 14))[0]
    assert clicks.overlaps(cells, measure_points(points, "auto")).max(1).min() > 0.7
