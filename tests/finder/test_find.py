"""``find_ellipses``, with no settings unless a test is about one."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import skimage
from scenes import caption, lattice, random_scene, render
from scipy import ndimage
from scipy.spatial.distance import pdist, squareform
from segment_helpers import nearest_rows

from napari_ellipse_fit import find_ellipses, measure_labels, read_table, write_table
from napari_ellipse_fit.finder.search import levels as search
from napari_ellipse_fit.finder.search.overlap import nearby
from napari_ellipse_fit.tiles import array as tiling

ELLIPSES, SHAPE = lattice(3, 4, (20, 15), pitch=60)
IMAGE = render(ELLIPSES, SHAPE, noise=0.03)
TWO_SIZES = np.array(
    [(x, 25, 7, 5, x) for x in range(20, 240, 40)]
    + [(x, 100, 26, 20, x) for x in range(40, 240, 75)]
)


def assert_finds(table, ellipses, within=0.15):
    assert len(table) == len(ellipses)
    assert abs(nearest_rows(table, ellipses) - ellipses)[:, :4].max() < within


def decision(table):
    return table.attrs["ellipse_fit"]["decision"]


@pytest.mark.parametrize("dark", [False, True])
def test_it_decides_and_records(dark, tmp_path):
    table = find_ellipses(-IMAGE if dark else IMAGE, spacing=0.5, unit="µm")
    assert_finds(table, ELLIPSES * [0.5, 0.5, 0.5, 0.5, 1], 0.04)
    assert (table["status"] == "ok").all()
    assert table["edge_support"].min() > 0.95
    assert table["label"].tolist() == list(range(1, 13))
    assert table["center_y"].is_monotonic_increasing
    assert decision(table) == {"dark_objects": dark, "diameter": 17.3}  # √(20 × 15)
    write_table(table, tmp_path / "found.csv")
    assert read_table(tmp_path / "found.csv").attrs == table.attrs


@pytest.mark.parametrize("axes", [(3, 3), (15, 3), (50, 10), (300, 200)], ids=str)
def test_sizes_and_shapes(axes):
    ellipses, shape = lattice(1, 3, axes, pitch=2 * axes[0] + 24)
    table = find_ellipses(render(ellipses, shape, blur=0.7, noise=0.02))
    # A tip whose radius of curvature is under the blur is placed to half of that blur.
    is_sharp = axes[1] ** 2 / axes[0] < 0.7
    assert_finds(table, ellipses, 0.35 if is_sharp else 0.2)


def test_clean_objects_of_any_size_and_height_side_by_side():
    ellipses = np.array(
        [
            (30, 30, 4, 3, 0),
            (90, 40, 12, 8, 2),
            (60, 150, 30, 18, 1),
            (250, 130, 90, 70, 2),
        ]
    )
    assert_finds(find_ellipses(render(ellipses, (260, 370), noise=0.02)), ellipses)
    image = render(ELLIPSES, SHAPE, np.resize([1, 0.6, 0.2], 12), 1.5, 0.015)
    assert_finds(find_ellipses(image + np.linspace(0, 1, SHAPE[1])), ELLIPSES, 0.3)


def test_overlapping_objects_come_out_whole():
    pair = np.array([(36.2, 35.4, 22, 13, 0.4), (62.7, 55.1, 20, 14, 2.0)])
    assert_finds(find_ellipses(render(pair, (95, 100), noise=0.02)), pair, 0.25)


def test_the_border():
    ellipses = np.array([(4, 40, 20, 13, 1), (60, 5, 20, 13, 0.4), (70, 70, 20, 13, 2)])
    image = render(ellipses, (110, 110), noise=0.01)
    table = find_ellipses(image)
    assert_finds(table, ellipses, 0.4)
    assert table["flags"].tolist() == ["touches_border", "touches_border", ""]
    assert_finds(find_ellipses(image, exclude_border=True), ellipses[2:])


def test_a_ring_s_edge_goes_by_the_sign():
    inner = ELLIPSES - [0, 0, 6, 6, 0]
    rings = IMAGE - render(inner, SHAPE)
    assert_finds(find_ellipses(rings, dark_objects=False), ELLIPSES, 0.3)
    assert_finds(find_ellipses(rings, dark_objects=True), inner, 0.3)
    table = find_ellipses(rings)
    assert_finds(table, inner if decision(table)["dark_objects"] else ELLIPSES, 0.3)


def test_crowded_cells_in_bright_field():
    image, _, ellipses, _ = random_scene("bright field", 12)
    table = find_ellipses(image)
    inside = ellipses[(abs(ellipses[:, :2] - 160) < 160 - ellipses[:, 2:3]).all(axis=1)]
    off = np.linalg.norm((nearest_rows(table, inside) - inside)[:, :2], axis=1)
    assert len(inside) > 20
    assert (off < 0.2 * inside[:, 3]).mean() > 0.95
    assert len(table) == pytest.approx(len(ellipses), rel=0.05)


def test_colour_and_unequal_pixel_sides():
    colour = np.array([230, 210, 225]) - IMAGE[::2, :, None] * [110, 160, 60]
    table = find_ellipses(colour.astype(np.uint8), spacing=(2, 1))
    assert_finds(table, ELLIPSES, 0.2)
    assert decision(table)["dark_objects"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image * 1e300,
        lambda image: image.astype(">f4")[::-1][::-1],
        lambda image: (image * 1000).astype(np.int64) + 2**40,
        lambda image: image > 0.5,
        lambda image: np.where(
            np.random.default_rng(0).random(SHAPE) < 0.002, np.nan, image
        ),
    ],
)
def test_any_kind_of_pixel(convert):
    table = find_ellipses(convert(IMAGE))
    assert_finds(table, ELLIPSES, 0.25)
    assert (table["status"] == "ok").all()


@pytest.mark.parametrize("seed", range(4))
def test_a_caption_and_a_scale_bar_are_no_objects(seed):
    ellipses = lattice(3, 6, (14, 12), 50, seed)[0] + [0, 60, 0, 0, 0]
    image = render(ellipses, (300, 300), noise=0.03)
    image += caption(image.shape, np.random.default_rng(seed)) * (1.3 - image)
    table = find_ellipses(image)
    if seed == 1:  # This caption has a lone O in its corner, which is a ring.
        table = table[table["center_y"] > 40]
    assert_finds(table, ellipses)


def test_objects_that_differ_from_the_ground_in_hue_alone():
    red_on_green = np.array([0.7152, -0.2125, 0])  # Of no luminance.
    shadow = np.linspace(0, 80, SHAPE[1])[:, None]
    table = find_ellipses(100 + shadow + 100 * IMAGE[..., None] * red_on_green)
    assert_finds(table, ELLIPSES)
    assert (table["status"] == "ok").all()


def test_nuclei_are_measured_in_their_own_colour_beside_fibres_of_another():
    fibres = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=SHAPE), (1, 4)
    )
    image = np.dstack([0 * IMAGE, 0.18 * fibres / fibres.std(), 0.6 * IMAGE])
    assert_finds(find_ellipses(image), ELLIPSES, 0.3)


def test_pixels_four_times_as_high_as_wide():
    ellipses, shape = lattice(2, 3, (70, 50), pitch=180)
    image = render(ellipses, shape, blur=2, noise=0.02)[::4]
    assert_finds(find_ellipses(image, spacing=(4, 1)), ellipses, 0.4)


def test_a_dish_is_not_the_object():
    colonies = lattice(4, 4, (8, 7), pitch=50)[0] + [150, 150, 0, 0, 0]
    dish = render([(250, 250, 210, 210, 0)], (500, 500))
    image = dish + 0.4 * render(colonies, (500, 500), noise=0.03)
    assert_finds(find_ellipses(image), colonies, 0.2)


@pytest.mark.parametrize("spot", [16, 24])
def test_a_drop_on_a_table_and_not_the_lamp_s_spot_in_it(spot):
    drop, shape = np.array([(210.0, 240, 120, 104, 0)]), (420, 500)
    lamp = render([(210, 240, spot, spot, 0)], shape, blur=2)
    dark = render(drop, shape, blur=0) - lamp
    dark[305:] = 1
    image = 1 - ndimage.gaussian_filter(dark, 1) + render([], shape, noise=0.01)
    assert_finds(find_ellipses(image), drop, 1)


def test_an_eye_keeps_to_one_object_as_its_lid_moves():
    iris, pupil, shape = (170, 130, 80, 80, 0), (170, 130, 28, 28, 0), (260, 340)
    eye = 0.6 - render([iris, pupil], shape, [0.4, 0.55], noise=0.01)
    eye += render([(176, 136, 4, 4, 0)], shape)
    y, x = np.indices(shape)
    lids = [y < top + (x - 170) ** 2 / 500 for top in (85, 75, 40, 30)]
    frames = np.stack([np.where(lid, 0.25, eye) for lid in lids])
    table = find_ellipses(frames, dark_objects=True, rgb=False)
    assert table["axis_0"].tolist() == [0, 1, 2, 3]
    assert table["area"].max() < 1.5 * table["area"].min()
    table = find_ellipses(frames, dark_objects=True, diameter=(35, 80), rgb=False)
    assert table["axis_0"].tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(table[["semi_major", "semi_minor"]], 28, atol=0.3)


def test_small_dim_particles_beside_large_ones():
    large = lattice(2, 4, (5.5, 5.5), pitch=36)[0]
    small = large * [1, 1, 0.5, 0.5, 1] + [-6, 8, 0, 0, 0]
    both = np.vstack([large, small])
    image = render(both, (76, 144), np.repeat([1, 0.55], 8), noise=0.01)
    assert_finds(find_ellipses(image), both, 0.5)


def test_particles_that_are_little_more_than_their_blur_are_ok():
    ellipses, shape = lattice(3, 3, (3.2, 3), pitch=40)
    table = find_ellipses(render(ellipses, shape, blur=1.3, noise=0.01))
    assert_finds(table, ellipses, 0.25)
    assert (table["status"] == "ok").all()


def test_a_lumpy_object_is_ok_and_has_its_area():
    y, x = (np.indices((240, 240)) % 60) - 29.5
    lumpy = np.hypot(x, y) < 16 * (1 + 0.17 * np.cos(3 * np.arctan2(y, x)))
    image = ndimage.gaussian_filter(lumpy * 1.0, 1) + render([], (240, 240), noise=0.03)
    table = find_ellipses(image)
    assert table["status"].tolist() == ["ok"] * 16
    assert (abs(table["area"] - lumpy.sum() / 16) < table["area_se"]).all()
    np.testing.assert_allclose(table["area"], lumpy.sum() / 16, rtol=0.05)


def test_an_object_without_an_edge_keeps_the_network_s_ellipse_and_is_flagged():
    y, x = (np.indices((120, 120)) % 40) - 19.5
    table = find_ellipses(
        np.exp(-(x**2 + y**2) / 32) + render([], (120, 120), noise=0.01)
    )
    assert table["flags"].tolist() == ["ill_determined;weak_edge;unresolved"] * 9
    np.testing.assert_allclose(table[["center_x", "center_y"]] % 40, 19.5, atol=1)


def test_the_coins():
    table = find_ellipses(skimage.data.coins())
    assert table["status"].tolist() == ["ok"] * 24
    assert table["aspect_ratio"].max() < 1.2


@pytest.mark.parametrize(
    "image",
    [
        np.random.default_rng(0).normal(size=(300, 300)),
        np.random.default_rng(0).poisson(0.3, (300, 300)),
        np.full((40, 40), np.nan),
        np.zeros((40, 40), np.uint8),
        np.eye(2, 50),
        np.zeros((0, 4)),
    ],
)
def test_nothing_there(image):
    table = find_ellipses(image)
    assert table.empty
    usual = measure_labels(np.eye(2, dtype=int))
    assert list(table) == [*usual, "edge_support", "confidence"]
    assert "decision" not in table.attrs["ellipse_fit"]


@pytest.mark.parametrize(
    ("diameter", "rows"),
    [
        (None, np.s_[:]),
        (24, np.s_[:6]),
        ((60, np.inf), np.s_[6:]),
        ([0, 30], np.s_[:6]),
    ],
)
def test_the_diameter_is_in_the_table_s_unit(diameter, rows):
    image = render(TWO_SIZES, (140, 240), noise=0.02)
    table = find_ellipses(image, diameter=diameter, spacing=2)
    assert_finds(table, TWO_SIZES[rows] * [2, 2, 2, 2, 1], 0.2)


def test_a_stack_gets_one_decision():
    """Alone, the second plane's dark objects would win there."""
    both = render(ELLIPSES[:1], SHAPE, noise=0.03) - render(ELLIPSES[1:4], SHAPE)
    assert decision(find_ellipses(both))["dark_objects"]
    noise = np.random.default_rng(0).normal(0, 0.03, SHAPE)
    table = find_ellipses(np.stack([IMAGE, both, noise, 0 * noise]), rgb=False)
    assert table.groupby("axis_0").size().to_dict() == {0: 12, 1: 1}


@pytest.mark.parametrize("pitch", [100, 110, 113])
def test_rings_are_alike_whichever_edge_the_network_saw(pitch):
    rings = np.array([(60.0, 60, 30, 25, 0), (60 + pitch, 60, 30, 25, 0)])
    holes = render(rings - [0, 0, 8, 8, 0], (120, 240))
    assert_finds(find_ellipses(render(rings, (120, 240), noise=0.03) - holes), rings)


@pytest.mark.parametrize("sign", [1, -1])
def test_uneven_light_is_no_object(sign):
    y, x = np.ogrid[-150:200, -190:160]
    light = sign * np.exp(-((x / 70) ** 2 + (y / 85) ** 2) / 2)
    assert find_ellipses(np.random.default_rng(0).normal(light, 0.02)).empty


def test_chunks_give_the_same_rows(monkeypatch):
    small = lattice(3, 18, (12, 7), pitch=61)[0]
    large = [(200, 300, 110, 60, 0.3), (560, 290, 60, 35, 1), (880, 300, 150, 30, 0.2)]
    image = render(np.vstack([small, large]), (430, 1100), noise=0.04)
    whole = find_ellipses(image)
    assert len(whole) == 57
    monkeypatch.setattr(tiling, "TILE_SIDE", 100)
    chunked = find_ellipses(da.from_array(image, (233, 181)))
    pd.testing.assert_frame_equal(chunked, whole, check_exact=True)


def test_objects_on_the_seams_of_the_search_are_found_once(monkeypatch):
    ellipses = np.vstack([lattice(4, 9, (12, 7), pitch=41)[0], (180, 250, 90, 60, 0.2)])
    image = render(ellipses, (335, 369), noise=0.02)
    monkeypatch.setattr(search, "_TILE", 100)
    assert_finds(find_ellipses(image), ellipses)


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    find_ellipses(np.stack([IMAGE] * 2), progress=seen.append)
    assert seen == sorted(seen)
    assert (seen[0], seen[-1]) == (0, 1)
    with pytest.raises(ZeroDivisionError):
        find_ellipses(IMAGE, progress=lambda done: done > 0.5 and 1 / 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diameter": 0}, "above 0"),
        ({"diameter": np.nan}, "above 0"),
        ({"diameter": (30, 10)}, "in that order"),
        ({"diameter": "20"}, "a number"),
        ({"dark_objects": "yes"}, "True, False or None"),
        ({"seeds": [[1, 2, 3]]}, r"\(n, 2\)"),
        ({"seeds": [[5, 5], [200, 30]]}, "seed 2.*outside"),
        ({"seeds": [[np.nan, 3]]}, "seed 1"),
    ],
)
def test_bad_calls_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        find_ellipses(IMAGE, **options)


def test_all_near_pairs_are_listed_once():
    rng = np.random.default_rng(0)
    ellipses = rng.uniform(-200, 200, (600, 5)) ** [1, 1, 2, 2, 1]
    radii = rng.lognormal(2, 1.2, 600)
    near = squareform(pdist(ellipses[:, :2])) < radii + radii[:, None]
    pairs = np.sort(nearby(ellipses, radii), axis=0).T.tolist()
    assert sorted(pairs) == np.argwhere(np.triu(near, 1)).tolist()
