"""Ellipsoids straight from raw stacks."""

from functools import cache
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from stacks import imaged, rows_of, scattered, volume_of
from true_ellipsoids import CENTRE, SEMI_AXES, TrueEllipsoid

from napari_ellipse_fit import (
    find_ellipsoids,
    measure_ellipsoids,
    measure_intensity,
    read_table,
    write_table,
)
from napari_ellipse_fit.finder.search import levels as search

SIZE, SPACING = (56, 96, 112), np.array([2, 1, 1])
ELLIPSOIDS = scattered(7, 9, SIZE, rng=5)
STACK = imaged(ELLIPSOIDS, SIZE)


@cache
def plain():
    return find_ellipsoids(STACK, spacing=SPACING)


def assert_found(table, ellipsoids, within=0.04):
    """Returns each solid's row."""
    assert sorted(rows_of(table, ellipsoids)) == [*range(len(table))]
    rows = table.iloc[rows_of(table, ellipsoids)]
    np.testing.assert_allclose(rows["volume"], [*map(volume_of, ellipsoids)], within)
    return rows


@pytest.mark.parametrize("step", [1, 4])
def test_sizes_hold_at_any_intensity_and_the_errors_cover(step):
    ellipsoids = scattered(24, 10, size := (72, 140, 140), rng=step)
    stack = imaged(ellipsoids, size, step, heights=[200, 600, 2000])
    table = find_ellipsoids(stack, spacing=(step, 1, 1))
    rows, names = assert_found(table, ellipsoids), [*CENTRE, *SEMI_AXES, "volume"]
    assert set(table["status"]) == {"ok"}
    assert table["center_z"].is_monotonic_increasing
    assert table["label"].tolist() == [*range(1, len(ellipsoids) + 1)]
    truth = [[*each.centre, *each.semi, volume_of(each)] for each in ellipsoids]
    errors = (rows[names].to_numpy() - truth) / rows[[f"{n}_se" for n in names]]
    assert (abs(errors) < 2).mean(axis=None) > 0.9
    assert np.sqrt((errors**2).mean(axis=None)) > 0.4  # Nor are they far too wide.
    found = rows[[f"major_dir_{c}" for c in "zyx"]].to_numpy()
    cosines = abs((found * [each.axes[0] for each in ellipsoids]).sum(axis=1))
    assert (np.arccos(cosines.clip(0, 1)) < 3 * rows["major_dir_se"]).mean() > 0.85


def test_uneven_stain_goes_into_the_errors():
    ellipsoids = scattered(20, 10, size := (64, 130, 130), rng=2)
    table = find_ellipsoids(imaged(ellipsoids, size, texture=0.3), spacing=SPACING)
    rows = assert_found(table, ellipsoids, within=0.2)
    errors = (rows["volume"] - [*map(volume_of, ellipsoids)]) / rows["volume_se"]
    assert (abs(errors) < 2).mean() >= 0.85


@pytest.mark.parametrize(("rim", "core"), [(2, 300), (3, 400), (4, 200)])
def test_a_bright_rim_does_not_pass_for_a_larger_solid(rim, core):
    """Fitted without a core, they would be 10 to 25% too large."""
    cores = [each._replace(semi=each.semi - rim) for each in ELLIPSOIDS]
    stack = imaged(
        ELLIPSOIDS + cores, SIZE, heights=np.repeat([600, core], len(ELLIPSOIDS))
    )
    rows = assert_found(find_ellipsoids(stack, spacing=SPACING), ELLIPSOIDS, within=0.1)
    errors = rows["volume"] - [*map(volume_of, ELLIPSOIDS)]
    assert abs((errors / rows["volume"]).mean()) < 0.05
    assert (abs(errors) < 2 * rows["volume_se"]).all()
    assert set(rows["status"]) == {"ok"}


def test_objects_that_touch_or_lie_on_top_of_each_other():
    crowd = scattered(25, 9, SIZE, gap=1.0)
    assert_found(find_ellipsoids(imaged(crowd, SIZE), spacing=SPACING), crowd)
    column = [
        TrueEllipsoid.turned([10] * 3, 0, (16 + 20 * k, 30, 30)) for k in range(3)
    ]
    stack = imaged(column, (72, 60, 60), heights=[300, 900, 500])
    assert_found(find_ellipsoids(stack, spacing=SPACING), column)


def test_a_bright_object_s_haze_is_no_object():
    ellipsoid = TrueEllipsoid.turned((13, 12, 11), 0, (50, 40, 40))
    stack = imaged([ellipsoid], (100, 80, 80), heights=3000, haze=0.4)
    assert_found(find_ellipsoids(stack, spacing=SPACING), [ellipsoid], within=0.05)


def test_a_dim_and_soft_object_to_the_side_is_no_haze():
    bright = TrueEllipsoid.turned((10, 9, 8), 0, (30, 30, 30))
    dim = TrueEllipsoid.turned((13, 12, 11), 1, (50, 48, 48))
    stack = imaged([bright], size := (90, 80, 80), blur=0.5, heights=3000)
    stack += imaged([dim], size, blur=2, heights=350, rng=1)
    assert_found(find_ellipsoids(stack, spacing=SPACING), [bright, dim], within=0.1)


def test_cut_objects_come_out_whole_or_are_left_out():
    cut = TrueEllipsoid.turned((12, 11, 10), 0, (4, 30, 30))
    whole = TrueEllipsoid.turned((12, 11, 10), 1, (30, 30, 70))
    stack = imaged([cut, whole], (48, 60, 100))
    rows = assert_found(find_ellipsoids(stack, spacing=SPACING), [cut, whole])
    assert rows["flags"].tolist() == ["touches_border", ""]
    assert_found(find_ellipsoids(stack, spacing=SPACING, exclude_border=True), [whole])
    unscanned = np.where(np.arange(100) > 74, np.nan, stack)
    rows = assert_found(find_ellipsoids(unscanned, spacing=SPACING), [cut, whole])
    assert rows["flags"].tolist() == ["touches_border"] * 2


@pytest.mark.parametrize(
    ("stack", "is_dark"),
    [
        (1000.0 - STACK, True),
        (STACK + 1e9, False),
        (np.stack([STACK // 9, STACK, STACK // 3], axis=-1), False),
        (STACK + np.linspace(0, 600, SIZE[2]), False),
    ],
)
def test_other_looks(stack, is_dark):
    table = find_ellipsoids(stack, spacing=SPACING)
    assert_found(table, ELLIPSOIDS, within=0.02)
    decision = table.attrs["ellipse_fit"]["decision"]
    diameter = np.median([2 * np.cbrt(each.semi.prod()) for each in ELLIPSOIDS])
    assert decision == {
        "dark_objects": is_dark,
        "diameter": pytest.approx(diameter, 0.01),
    }


def test_oblong_pixels_and_a_large_object():
    assert_found(find_ellipsoids(STACK[:, ::2], spacing=(2, 2, 1)), ELLIPSOIDS)
    large = TrueEllipsoid.turned((50, 42, 36), 0, (55, 62, 62))
    stack = imaged([large], (110, 124, 124))
    assert_found(find_ellipsoids(stack, spacing=SPACING), [large], within=0.005)
    clicked = find_ellipsoids(stack, spacing=SPACING, seeds=[large.centre / SPACING])
    assert_found(clicked, [large], within=0.005)


def capsule():
    z, y, x = np.ogrid[-12:13, -12:13, -45:46]
    return np.hypot(np.hypot(z, y), np.maximum(abs(x) - 24, 0)) < 6


@pytest.mark.filterwarnings("ignore:Voxels are assumed to be cubes")
def test_what_is_no_solid_ellipsoid_is_not_ok():
    rng = np.random.default_rng(0)
    rod = rng.poisson(100 + ndimage.gaussian_filter(500.0 * capsule(), 1))
    assert find_ellipsoids(rod)["flags"].tolist() == ["poor_fit"]
    inner = [each._replace(semi=each.semi - 2) for each in ELLIPSOIDS]
    heights = np.repeat([1000, 0], len(ELLIPSOIDS))
    shells = find_ellipsoids(
        imaged(ELLIPSOIDS + inner, SIZE, heights=heights), spacing=SPACING
    )
    assert set(shells["status"]) == {"check"}
    clipped = find_ellipsoids(STACK.clip(0, 255), spacing=SPACING)
    assert clipped["flags"].tolist() == ["saturated"] * len(ELLIPSOIDS)


@pytest.mark.filterwarnings("ignore:Voxels are assumed to be cubes")
def test_a_label_that_its_ellipsoid_reaches_beyond():
    assert measure_ellipsoids(capsule())["flags"].tolist() == ["poor_fit"]
    z, y, x = np.ogrid[-4:5, -30:31, -30:31]
    coin = (abs(z) <= 1) & (np.hypot(y, x) < 20)
    assert measure_ellipsoids(coin, spacing=(4, 1, 1))["flags"].tolist() == ["poor_fit"]
    needle = TrueEllipsoid.turned((40, 4, 3), 2, [45] * 3).mask((90, 90, 90))
    assert measure_ellipsoids(needle)["flags"].tolist() == [""]


def test_without_objects():
    noise = np.random.default_rng(0).poisson(100, (20, 90, 90))
    for stack in noise, 0 * noise, noise[:, :0], np.full((5, 20, 20), np.nan):
        table = find_ellipsoids(stack)
        assert table.empty
        assert [*table.columns] == [*plain().columns]
    with pytest.raises(ValueError, match=r"at least 3 slices.* has 2"):
        find_ellipsoids(STACK[:2])
    with pytest.raises(ValueError, match="need a z-stack, and this is one plane"):
        find_ellipsoids(STACK[0])


def test_frames_and_chunks_change_nothing():
    movie = np.stack([STACK, 0 * STACK, STACK])
    table = find_ellipsoids(da.from_array(movie, (1, 9, 40, 50)), spacing=SPACING)
    assert table.pop("axis_0").tolist() == [0] * len(ELLIPSOIDS) + [2] * len(ELLIPSOIDS)
    pd.testing.assert_frame_equal(table, pd.concat([plain()] * 2, ignore_index=True))


@pytest.mark.filterwarnings("ignore:Voxels are assumed to be cubes")
def test_a_large_stack_is_read_in_parts(monkeypatch):
    monkeypatch.setattr(search, "_TILE", 256)
    whole, sizes = np.tile(STACK, (2, 1, 8)), []

    class Chunked:
        shape, dtype, chunks = whole.shape, whole.dtype, (8, 64, 64)

        def __getitem__(self, key):
            sizes.append(whole[key].size)
            return whole[key]

    table = find_ellipsoids(Chunked(), spacing=SPACING)
    assert max(sizes) < whole.size / 3
    expected = np.repeat(np.sort(plain()["volume"]), 16)
    np.testing.assert_allclose(np.sort(table["volume"]), expected, 0.01)


def test_a_region_a_diameter_and_a_sign():
    is_left = plain()["center_x"] < 50
    mask = np.broadcast_to(np.arange(SIZE[2]) < 50, STACK.shape)
    for region in mask, mask[0], [[(-1, -1), (-1, 50), (99, 50), (99, -1)]]:
        table = find_ellipsoids(STACK, spacing=SPACING, region=region)
        np.testing.assert_allclose(table["volume"], plain()["volume"][is_left], 0.002)
    small, large = (
        TrueEllipsoid.turned([r] * 3, 0, (24, 30, 3 * r + 4)) for r in (6, 16)
    )
    stack = imaged([small, large], (48, 60, 80))
    assert_found(find_ellipsoids(stack, spacing=SPACING, diameter=(8, 16)), [small])
    assert_found(find_ellipsoids(stack, spacing=SPACING, diameter=30), [large])
    assert find_ellipsoids(stack, spacing=SPACING, dark_objects=True).empty


def test_seeds_give_the_rows_of_a_search():
    seeds = [each.at(np.array([0.4, -0.4, 0.3])) / SPACING for each in ELLIPSOIDS]
    table = find_ellipsoids(STACK, spacing=SPACING, seeds=[*seeds, (0, 0, 0)])
    assert table["label"].tolist() == [*range(1, len(ELLIPSOIDS) + 2)]
    assert table["status"].tolist() == ["ok"] * len(ELLIPSOIDS) + ["failed"]
    expected = plain()["volume"].iloc[rows_of(plain(), ELLIPSOIDS)]
    np.testing.assert_allclose(table["volume"][:-1], expected, 0.005)
    with pytest.raises(ValueError, match=r"the shape \(n, 3\)"):
        find_ellipsoids(STACK, seeds=[(5, 5)])


def test_examples_say_which_objects_are_wanted():
    """These were learned from planes in which only the walled objects were."""
    examples = Path(__file__).parents[1] / "data" / "examples_1.npz"
    centres = [(24, 24 + 44 * y, 24 + 44 * x) for y, x in np.ndindex(2, 3)]
    ellipsoids = [
        TrueEllipsoid.turned((14, 12, 10), k, at) for k, at in enumerate(centres)
    ]
    cores = [each._replace(semi=0.4 * each.semi) for each in ellipsoids[::2]]
    heights = [900] * 6 + [180] * 3
    stack = imaged(ellipsoids + cores, (48, 92, 136), blur=0.6, heights=heights)
    assert len(find_ellipsoids(stack, spacing=SPACING)) == 6
    taught = find_ellipsoids(stack, spacing=SPACING, examples=examples)
    assert (rows_of(taught, ellipsoids) >= 0).tolist() == [True, False] * 3
    assert taught.attrs["ellipse_fit"]["examples"]["images"] > 0


def test_progress_rises_to_one_and_cancels():
    shares = []
    find_ellipsoids(np.stack([STACK] * 2), spacing=SPACING, progress=shares.append)
    assert (np.diff(shares) > -1e-9).all()
    assert shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        find_ellipsoids(STACK, progress=lambda share: 1 // (share < 0.7))


def test_intensity_is_that_of_the_voxels_inside(tmp_path):
    ellipsoids = [
        TrueEllipsoid.turned((14, 11, 9), k, (20 + k, 25, 20 + 35 * k)) for k in (0, 1)
    ]
    shape, rng = (20, 50, 80), np.random.default_rng(0)
    points = (
        np.vstack([each.points(30) for each in ellipsoids] + [[(1, 1, 1)]]) / SPACING
    )
    table = measure_ellipsoids(points, [1] * 30 + [2] * 30 + [3], spacing=SPACING)
    write_table(table, tmp_path / "t.csv")
    z, _, x = np.indices(shape)
    image = 50.0 * z + 3 * x + rng.normal(0, 1, shape)
    found = measure_intensity(read_table(tmp_path / "t.csv"), da.from_array(image, 16))
    for row, ellipsoid in enumerate(ellipsoids):
        inside = image[ellipsoid.mask(shape, SPACING)]
        own = found.iloc[row].filter(like="intensity").rename(lambda name: name[10:])
        assert own["mean"] == pytest.approx(inside.mean(), 0.003)
        assert own["std"] == pytest.approx(inside.std(), 0.01)
        assert (own["min"], own["max"]) == (inside.min(), inside.max())
        assert own["sum"] == pytest.approx(
            inside.mean() * volume_of(ellipsoid) / 2, 0.01
        )
    assert found.iloc[2].filter(like="intensity").isna().all()
    stained = measure_intensity(
        table, 10 + 80 * ellipsoids[0].mask(shape, SPACING), name="a"
    )
    assert stained["intensity_background_a"][:2].tolist() == [10, 10]
    with pytest.raises(ValueError, match="lie in 3 dimensions"):
        measure_intensity(table, image[0])


def test_dark_corners_hide_no_object():
    y, x = np.ogrid[-1 : 1 : SIZE[1] * 1j, -1 : 1 : SIZE[2] * 1j]
    stack = (STACK + 400) * 0.22 ** ((x**2 + y**2) / 2)
    assert_found(find_ellipsoids(stack, spacing=SPACING), ELLIPSOIDS)


@pytest.mark.parametrize("shape", [STACK.shape, STACK.shape[1:]])
def test_hot_pixels_are_no_objects(shape):
    stack = np.where(np.random.default_rng(0).random(shape) < 0.003, 65535, STACK)
    table = find_ellipsoids(stack, spacing=SPACING)
    assert set(assert_found(table, ELLIPSOIDS)["status"]) == {"ok"}


def test_a_bead_in_a_wide_field_stack_is_found_and_not_its_rings():
    """The optics are those of scalar diffraction, at an aperture of 0.75."""
    depths = 0.15 * np.arange(-60, 61)[:, None, None]
    sines = 0.52 * np.hypot(*np.meshgrid(*[np.fft.fftfreq(121, 0.15)] * 2))
    phases = depths * np.sqrt(np.maximum(1.33**2 - sines**2, 0)) / 0.52
    field = np.fft.ifft2((sines < 0.75) * np.exp(2j * np.pi * phases))
    optics = np.fft.fftshift(abs(field) ** 2, axes=(1, 2)).astype(np.float32)
    bead = TrueEllipsoid.turned([8.1, 8, 7.9], np.random.default_rng(0), [36, 40, 44])
    stack = imaged([bead], (72, 84, 84), heights=30000, optics=optics / optics.sum())
    table = find_ellipsoids(stack, spacing=SPACING)
    row = table.iloc[rows_of(table, [bead])[0]]
    np.testing.assert_allclose(
        row[["center_y", "center_x"]].tolist(), [40, 44], atol=0.5
    )
    assert row["minor_length"] == pytest.approx(16, rel=0.25)


def test_hot_voxels_add_up_in_a_thick_projection():
    z, y, x = np.ogrid[:40, :96, :96]
    inside = (z - 20) ** 2 + (y % 48 - 24) ** 2 + (x % 48 - 24) ** 2 < 9**2
    rng = np.random.default_rng(0)
    stack = rng.poisson(100 + 300 * ndimage.gaussian_filter(inside * 1.0, 1))
    stack[rng.random(stack.shape) < 0.003] = 4095
    table = find_ellipsoids(stack.astype(np.uint16), spacing=(1, 1, 1), unit="µm")
    np.testing.assert_allclose(table["equivalent_diameter"], [18] * 4, 0.03)
