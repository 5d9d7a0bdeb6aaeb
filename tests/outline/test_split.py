import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scenes import diagonal_labels, label_image
from scipy import ndimage
from segment_helpers import nearest_rows, raft, random_chain, random_clump, union
from synthetic import PARAMETERS, label_grid

from napari_ellipse_fit import measure_image, measure_labels
from napari_ellipse_fit.outline.split import grouping

PAIR = np.array([(36.2, 35.4, 22, 13, 0.4), (62.7, 55.1, 20, 14, 2.0)])
SHAPE = (90, 100)


def assert_found(table, ellipses, pixels=0.5):
    assert len(table) == len(ellipses)
    found = nearest_rows(table, ellipses)
    assert found[:, :4] == pytest.approx(np.array(ellipses)[:, :4], abs=pixels)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("source", ["labels", "image"])
def test_overlapping_ellipses_come_out_whole(count, source):
    rng = np.random.default_rng(count)
    clumps = [random_clump(count, rng, side=140) for _ in range(40)]
    if source == "labels":
        stack = np.array([union(clump, (140, 140)) for clump in clumps])
        table = measure_labels(stack, split=True)
    else:
        stack = np.array([union(clump, (140, 140), 3) for clump in clumps])
        table = measure_image(rng.normal(stack, 0.05), split=True)
    planes = [rows for _, rows in table.groupby("axis_0")]
    assert np.mean([len(rows) == count for rows in planes]) >= 0.95
    found = np.array(list(map(nearest_rows, planes, clumps)))
    assert np.median(abs(found / clumps - 1)[..., 2:4]) < 0.01


@pytest.mark.parametrize("method", ["auto", "direct", "geometric"])
@pytest.mark.parametrize("robust", [False, True])
def test_parts_keep_the_label_and_are_numbered_from_the_top(method, robust):
    labels = union(PAIR, SHAPE) * np.int16(-7)
    labels[union([(15, 75, 9, 6, 0)], SHAPE)] = 3
    table = measure_labels(labels, split=True, method=method, robust=robust)
    assert table[["label", "part"]].values.tolist() == [[-7, 1], [-7, 2], [3, 0]]
    assert table[PARAMETERS].to_numpy()[:2] == pytest.approx(PAIR, abs=0.4)
    assert (table["status"] == "ok").all()


def test_single_ellipses_get_the_same_rows_as_without_splitting():
    labels = label_grid(8, 8)[0][12:, 12:]
    pd.testing.assert_frame_equal(
        measure_labels(labels, split=True), measure_labels(labels)
    )


def bean(bend, length, width):
    """An ellipse whose long axis is bent into a parabola."""
    y, x = np.mgrid[-45:45, -45:45] + 0.3
    return (x / length) ** 2 + ((y - bend * width * (x / length) ** 2) / width) ** 2 < 1


@pytest.mark.parametrize("bend", [0, 0.5, 1])
@pytest.mark.parametrize(("length", "width"), [(12, 6), (24, 14), (40, 9)])
def test_long_and_bean_shaped_objects_stay_whole(bend, length, width):
    masks = [
        ndimage.rotate(1.0 * bean(bend, length, width), turn, reshape=False) > 0.5
        for turn in range(0, 90, 10)
    ]
    assert measure_labels(np.array(masks), split=True)["part"].tolist() == [0] * 9


def test_a_rough_outline_and_holes_do_not_split_an_object():
    rng = np.random.default_rng(0)
    soft = ndimage.gaussian_filter(1.0 * union([(60, 50, 45, 30, 0.5)], (100, 120)), 3)
    field = soft + ndimage.gaussian_filter(rng.normal(0, 0.6, soft.shape), 1)
    field[45:55, 40:50] = field[40:46, 70:78] = 0
    table = measure_image(field, threshold=0.5, smooth=0, split=True)
    assert_found(table, [(60, 50, 45, 30, 0.5)], pixels=1.5)


@pytest.mark.parametrize("step", [2, 3])
def test_unequal_pixel_sides_give_the_physical_ellipses(step):
    ellipses = PAIR * [2, 2, 2, 2, 1]
    mask = union(ellipses, (180, 200))[::step]
    table = measure_labels(mask, split=True, spacing=(step / 10, 0.1), unit="µm")
    assert_found(table, ellipses * [0.1, 0.1, 0.1, 0.1, 1], pixels=0.1)


def test_only_the_part_that_the_border_cuts_is_flagged_or_left_out():
    mask = union(PAIR, SHAPE)[:, 22:]
    table = measure_labels(mask, split=True)
    assert ["touches_border" in flags for flags in table["flags"]] == [True, False]
    assert_found(table, PAIR - [22, 0, 0, 0, 0], pixels=1)
    inner = measure_labels(mask, split=True, exclude_border=True)
    assert inner["part"].tolist() == [2]


def test_one_notch_is_enough_on_the_border():
    ellipses = [(30, 5, 18, 15, 0), (60, 6, 17, 16, 0)]
    table = measure_labels(union(ellipses, SHAPE), split=True)
    assert_found(table, ellipses, pixels=2)


def test_edges_shared_with_another_label_can_be_left_out():
    labels = union(PAIR, SHAPE).astype(int)
    labels[68:] = 2
    table = measure_labels(labels, split=True, contact_edges=False)
    assert_found(table[table["label"] == 1], PAIR, pixels=1)


def test_each_piece_of_a_label_is_a_part():
    ellipses = [*PAIR, (15, 75, 9, 6, 0)]
    table = measure_labels(union(ellipses, SHAPE), split=True, binary=False)
    assert table["part"].tolist() == [1, 2, 3]
    assert_found(table, ellipses)


@pytest.mark.parametrize("measure", [measure_labels, measure_image])
def test_a_raft_with_a_rough_edge(measure):
    rows, columns = np.indices((5, 5)).reshape(2, -1)
    y, x = 45 + 33 * rows, 45 + 38 * columns + 19 * (rows % 2)
    yy, xx = np.ogrid[:225, :265]
    depth = 20 - np.hypot(yy[..., None] - y, xx[..., None] - x).min(axis=2)
    noise = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=depth.shape), 1
    )
    table = measure(depth + noise / noise.std() > 0, split=True)
    assert len(table) == pytest.approx(25, abs=2)
    assert np.sqrt(table["area"].median() / np.pi) == pytest.approx(20, rel=0.05)


def test_parts_under_the_least_area_are_left_out():
    ellipses = [(40, 45, 25, 20, 0), (71, 45, 10, 8, 0)]
    image = union(ellipses, SHAPE, 4)
    assert_found(measure_image(image, split=True), ellipses)
    assert_found(measure_image(image, split=True, min_area=400), ellipses[:1])


def flower(radius):
    turns = np.arange(6) * np.pi / 3 + 0.2
    petals = [
        (60 + 30 * np.cos(t), 60 + 30 * np.sin(t), radius, radius, 0) for t in turns
    ]
    return [*petals, (60, 60, radius, radius, 0)]


def test_an_inner_object_is_fitted_to_the_gaps_around_it():
    table = measure_labels(union(flower(15.4), (120, 120)), split=True)
    assert_found(table, flower(15.4), pixels=0.7)


def test_an_inner_object_without_outline_leaves_a_failed_row():
    table = measure_labels(union(flower(18), (120, 120)), split=True)
    assert table["status"].tolist()[6:] == ["failed"]
    assert "enclosed" in table["flags"].iloc[6]
    assert_found(table[:6], flower(18)[:6], pixels=3)
    sure = table[table["status"] == "ok"]
    assert sure[["semi_major", "semi_minor"]].to_numpy() == pytest.approx(18, abs=1.5)


def test_a_raft_of_hundreds_is_split_and_parts_with_little_outline_are_marked():
    ellipses, mask = raft(15, np.random.default_rng(0))
    table = measure_labels(mask, split=True)
    assert len(table) == pytest.approx(225, abs=3)
    assert np.mean(abs(nearest_rows(table, ellipses) - ellipses)[:, :4] < 1.5) > 0.95
    # A pixel's edge is a point, and a whole outline has about 8 radii of them.
    little = table["n_points"] < 0.3 * 8 * 12
    assert little.sum() > 20
    assert (table["status"][little] == "check").all()


def test_a_chain_of_hundreds_is_split():
    chain = [(30 + 20 * i, 30 + 6 * np.sin(2 * i), 13, 10, 0.7 * i) for i in range(200)]
    table = measure_labels(union(chain, (60, 4050)), split=True)
    assert len(table) == 200
    assert np.median(abs(nearest_rows(table, chain) - chain)[:, :4]) < 0.2


def test_a_search_that_runs_out_of_effort_says_so(monkeypatch):
    monkeypatch.setattr(grouping, "_MOST_EFFORT", 0)
    (flags,) = measure_labels(union(PAIR, SHAPE), split=True)["flags"]
    assert "not_split" in flags


@pytest.mark.parametrize("density", [0.1, 0.45, 0.6, 0.95])
@pytest.mark.parametrize("blur", [0, 1.5])
@pytest.mark.filterwarnings("ignore:.* may be inverted")
def test_every_label_of_a_random_pattern_keeps_a_row(density, blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).random((90, 110)), blur)
    labels, count = ndimage.label(noise < np.quantile(noise, density))
    table = measure_labels(labels, split=True)
    assert set(table["label"]) == set(range(1, count + 1))
    assert np.isfinite(table[table["status"] != "failed"][PARAMETERS]).all(axis=None)


@pytest.mark.parametrize("measure", [measure_labels, measure_image])
def test_chunks_give_the_same_rows(measure):
    rng = np.random.default_rng(4)
    clumps = [random_clump(3, rng, side=140) + i * 400 * np.eye(5)[0] for i in range(4)]
    clumps.append(raft(6, rng)[0] + [950, 0, 0, 0, 0])
    image = union(np.concatenate(clumps), (170, 1400), 2)
    if measure is measure_labels:
        image = ndimage.label(image > 0.5)[0]
    else:
        image = rng.normal(image + np.linspace(0, 2, 1400), 0.03)
    expected = measure(image, split=True)
    assert (expected["part"] > 0).sum() >= 45
    found = measure(da.from_array(image, (64, 100)), split=True)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def chain(count, a, b, step):
    """Ellipses end to end along the diagonal, as one label."""
    places = a + 4 + np.arange(count) * step / np.sqrt(2)
    side = int(places[-1] + a + 5)
    return label_image([(p, p, a, b, np.pi / 4) for p in places], (side, side)) > 0


@pytest.mark.parametrize("member", [(8, 8, 13), (5, 5, 9), (20, 6, 34), (14, 4, 25)])
def test_a_long_chain_is_split_into_its_members(member):
    assert len(measure_labels(chain(40, *member), split=True)) == 40


def test_ragged_ribbons_are_left_whole_and_say_so():
    table = measure_labels(diagonal_labels(60, 16), split=True).iloc[25:35]
    assert table["part"].eq(0).all()
    assert table["flags"].str.contains("not_split").all()


def test_a_chain_of_six_does_not_stay_whole():
    rng, counts = np.random.default_rng(5), []
    while len(counts) < 40:
        _, mask = random_chain(6, rng)
        if ndimage.label(mask)[1] == 1:
            counts.append(len(measure_labels(mask, split=True)))
    assert min(counts) > 1
    assert counts.count(6) >= 30


def test_ellipses_that_meet_without_a_notch_on_one_side():
    """The tops of the first two lie on one smooth curve."""
    chain = np.array(
        [
            (45, 85, 16, 6.4, 2.64),
            (68.8, 93.9, 23, 9.3, 0.92),
            (93, 97.7, 21, 14, 1.98),
            (123, 104, 22, 13.6, 0),
        ]
    )
    table = measure_labels(union(chain, (150, 160)), split=True)
    assert_found(table, chain, pixels=1)
