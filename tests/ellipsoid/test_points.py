import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from true_ellipsoids import (
    CENTRE,
    NAMES,
    SEMI_AXES,
    TrueEllipsoid,
    least_errors,
    on_sphere,
)

from napari_ellipse_fit import measure_ellipsoids
from napari_ellipse_fit._jit.kernels import without_compiling
from napari_ellipse_fit.ellipsoid.geometry import entries, meshes, sections

ELLIPSOID = TrueEllipsoid.turned((15, 11, 8), 3, (20, -30, 40))
METHODS = ["auto", "direct", "geometric"]


def only_row(*arguments, **options):
    table = measure_ellipsoids(*arguments, **options)
    assert len(table) == 1
    return table.iloc[0]


def assert_is(row, ellipsoid, tolerance=1e-7):
    found = TrueEllipsoid.of_row(row)
    np.testing.assert_allclose(found.semi, ellipsoid.semi, rtol=tolerance)
    np.testing.assert_allclose(
        found.centre, ellipsoid.centre, atol=tolerance * ellipsoid.semi[0]
    )
    np.testing.assert_allclose(
        abs(found.axes @ ellipsoid.axes.T), np.eye(3), atol=tolerance
    )


def repeated(exact, noise, trials):
    points = np.random.default_rng(5).normal(np.tile(exact, (trials, 1)), noise)
    return measure_ellipsoids(points, np.repeat(np.arange(trials), len(exact)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("above", [-1, 0.5])
@pytest.mark.parametrize("semi", [(15, 11, 8), (300, 2, 1), (200, 150, 1)])
def test_exact_points_at_any_aspect_ratio(semi, above, method):
    ellipsoid = TrueEllipsoid.turned(semi, 1, (5, 6, 7))
    assert_is(
        only_row(ellipsoid.points(40, above=above), method=method), ellipsoid, 1e-6
    )


@pytest.mark.parametrize("scale", [1e-90, 1e-6, 1e80])
def test_any_size(scale):
    ellipsoid = TrueEllipsoid(
        scale * ELLIPSOID.centre, scale * ELLIPSOID.semi, ELLIPSOID.axes
    )
    assert_is(only_row(ellipsoid.points(30)), ellipsoid)


def test_a_sphere_has_no_directions():
    row = only_row(TrueEllipsoid.turned((5, 5, 5)).points(50, 1e-9))
    np.testing.assert_allclose(row[SEMI_AXES].astype(float), 5)
    assert row["surface_area"] == pytest.approx(100 * np.pi)
    assert min(row[f"{name}_dir_se"] for name in NAMES) > 0.1


def test_volume_and_surface():
    row, (a, b, c) = only_row(ELLIPSOID.points(30)), ELLIPSOID.semi

    def element(t, s):
        normal = b * c * np.sin(t) * np.cos(s), a * c * np.sin(t) * np.sin(s)
        return np.sin(t) * np.linalg.norm([*normal, a * b * np.cos(t)])

    area = 8 * integrate.dblquad(element, 0, np.pi / 2, 0, np.pi / 2)[0]
    assert row["surface_area"] == pytest.approx(area, rel=1e-9)
    assert row["volume"] == pytest.approx(4 / 3 * np.pi * 1320, rel=1e-9)
    assert row["middle_length"] == pytest.approx(22)


def test_geometric_is_the_least_orthogonal_distance():
    """SciPy moves the nine parameters and every foot together."""
    points = ELLIPSOID.points(25, 0.4)
    upper = np.triu_indices(3)

    def misses(unknowns):
        matrix = np.zeros((3, 3))
        matrix[upper] = matrix.T[upper] = unknowns[3:9]
        feet = unknowns[9:].reshape(-1, 3)
        lengths = np.linalg.norm(feet, axis=1, keepdims=True)
        return np.append(unknowns[:3] + feet / lengths @ matrix - points, lengths - 1)

    matrix = ELLIPSOID.axes.T * ELLIPSOID.semi @ ELLIPSOID.axes
    feet = (points - ELLIPSOID.centre) @ np.linalg.inv(matrix)
    start = np.concatenate([ELLIPSOID.centre, matrix[upper], feet.ravel()])
    best = optimize.least_squares(misses, start, xtol=1e-14, ftol=1e-14)
    matrix[upper] = matrix.T[upper] = best.x[3:9]
    semi, axes = np.linalg.eigh(matrix)
    row = only_row(points, method="geometric")
    assert_is(row, TrueEllipsoid(best.x[:3], semi[::-1], axes.T[::-1]), 1e-5)
    assert row["rms_residual"] == pytest.approx(np.sqrt(2 * best.cost / 25))


@pytest.mark.parametrize("above", [-1, 0])
def test_the_errors_reach_the_bound_and_the_intervals_hold(above):
    exact = ELLIPSOID.points(150, above=above)
    table, names = repeated(exact, 0.15, 3000), CENTRE + SEMI_AXES
    bound = least_errors(ELLIPSOID, exact, 0.15)
    errors = table[names] - [*ELLIPSOID.centre, *ELLIPSOID.semi]
    assert (np.sqrt((errors**2).mean()) < 1.1 * bound[:6]).all()
    truth = only_row(exact)
    for name in [*names, "volume", "surface_area"]:
        reach = stats.t.ppf(0.975, 141) * table[f"{name}_se"]
        assert 0.93 < (abs(table[name] - truth[name]) < reach).mean() < 0.97
    for name, axis in zip(NAMES, ELLIPSOID.axes, strict=True):
        found = table[[f"{name}_dir_{c}" for c in "zyx"]].to_numpy()
        spread = np.sqrt(np.mean(1 - (found @ axis) ** 2))
        assert table[f"{name}_dir_se"].median() == pytest.approx(spread, rel=0.08)


def test_noise_does_not_inflate_it():
    table = repeated(ELLIPSOID.points(2000), 1.0, 40)
    # Uncorrected, the mean curvature would add about 0.1 to each.
    np.testing.assert_allclose(table[SEMI_AXES].mean(), ELLIPSOID.semi, atol=0.03)


def test_the_spacing_comes_before_the_fit():
    spacing = np.array([2, 0.5, 0.25])
    row = only_row(ELLIPSOID.points(20) / spacing, spacing=spacing, unit="µm")
    assert_is(row, ELLIPSOID)
    assert row["unit"] == "µm"


@pytest.mark.parametrize(
    "planes", [[(0, 14), (0, 19), (0, 25)], [(0, 20), (1, -30), (2, 41)]]
)
@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("is_tilted", [False, True])
def test_it_takes_three_planes(planes, noise, is_tilted):
    rng, rings = np.random.default_rng(0), []
    for axis, level in planes:
        ring = ELLIPSOID.section(axis, level, 14)
        rings.append(ring + rng.normal(0, noise, ring.shape) * (np.arange(3) != axis))
    turn = TrueEllipsoid.turned((1, 1, 1), 9).axes if is_tilted else np.eye(3)
    one, two, three = (only_row(np.vstack(rings[:n]) @ turn) for n in (1, 2, 3))
    for row in one, two:
        assert (row["status"], row["flags"]) == ("failed", "too_few_planes")
        assert np.isnan(row["volume"])
    assert three["status"] == "ok"
    np.testing.assert_allclose(
        TrueEllipsoid.of_row(three).semi, ELLIPSOID.semi, atol=2 * noise + 1e-7
    )


@given(st.integers(0, 2**31), st.integers(1, 30), st.integers(8, 30))
def test_two_planes_in_any_order_and_with_any_counts(seed, n_first, n_second):
    rng = np.random.default_rng(seed)
    points = np.vstack(
        [ELLIPSOID.section(0, 17, n_first), ELLIPSOID.section(2, 43, n_second)]
    )
    assert only_row(rng.permutation(points))["flags"] == "too_few_planes"


@pytest.mark.parametrize("planes", [[(0, 17), (0, 24)], [(0, 20), (1, -29)]])
@pytest.mark.parametrize("noise", [0.001, 0.3])
def test_noise_across_two_planes_is_no_third(planes, noise):
    rings = np.vstack([ELLIPSOID.section(*plane, 40) for plane in planes])
    assert (repeated(rings, noise, 200)["status"] != "ok").all()
    third = np.vstack([rings, ELLIPSOID.section(2, 41, 40)])
    assert (repeated(third, noise, 200)["status"] == "ok").all()


def test_bad_groups_keep_their_rows():
    good, line = ELLIPSOID.points(30), np.outer(np.arange(12), [1, 2, 3])
    cases = {
        "too_few_points": np.tile(good[:8], (2, 1)),
        "only_nine_points": good[:9],
        "collinear": line,
        "out_of_range": 1e150 * good,
        "non_finite_points": np.vstack([good, [np.nan, 0, 0]]),
        "poor_fit": np.vstack([ELLIPSOID.points(200, 0.05), ELLIPSOID.centre + 30]),
        "short_arc": ELLIPSOID.points(100, above=0.7),
        "ill_determined": ELLIPSOID.points(12, 1.5),
    }
    groups = np.repeat([*cases], [*map(len, cases.values())])
    table = measure_ellipsoids(np.vstack([*cases.values()]), groups).set_index("label")
    for flag in cases:
        assert flag in table.loc[flag, "flags"].split(";")
    assert table["status"].value_counts().to_dict() == {"check": 5, "failed": 3}
    assert_is(table.loc["non_finite_points"], ELLIPSOID)
    assert table.loc["only_nine_points"].filter(regex="_se$").isna().all()


@pytest.mark.parametrize("above", [-1, 0, 0.6])
def test_the_coverage_of_a_sphere_is_that_of_its_cap(above):
    row = only_row(TrueEllipsoid.turned((10, 9.9, 9.8)).points(2000, above=above))
    assert row["surface_coverage"] == pytest.approx((1 - above) / 2, abs=0.08)


def other_quadrics(rng):
    t, z = rng.uniform(0, 7, 60), rng.uniform(-2, 2, 60)
    for radius in 1, np.hypot(1, z), np.sqrt(z + 2), z + 3:
        yield np.column_stack([z, radius * np.cos(t), radius * np.sin(t)])
    yield np.column_stack([z * t, z, t])


@pytest.mark.parametrize("method", METHODS)
def test_other_quadrics_give_an_ellipsoid_that_is_doubted(method):
    for points in other_quadrics(np.random.default_rng(0)):
        row = only_row(points, method=method)
        assert row["status"] == "check"
        assert 0 < row["semi_minor"] <= row["semi_middle"] <= row["semi_major"] < 1e4


def test_a_lumpy_cap_is_held_back():
    rng, volumes = np.random.default_rng(0), {"auto": [], "geometric": []}
    for _ in range(40):
        directions = on_sphere(1500, rng)
        lumps = np.cos(directions @ (4 * on_sphere(6, rng)).T + rng.uniform(0, 7, 6))
        points = ELLIPSOID.at(
            directions * (1 + 0.04 * lumps.sum(axis=1, keepdims=True))
        )
        for method, found in volumes.items():
            found.append(only_row(points[points[:, 0] > 19], method=method)["volume"])
    auto, free = (np.log(np.divide(v, 5529)) for v in volumes.values())
    assert abs(auto).max() < np.log(2)
    assert np.sqrt(np.mean(auto**2)) < 0.6 * np.sqrt(np.mean(free**2))


coordinates = st.sampled_from([0, 1, 2, 3, 3.5, -7, 1e-9, 1e9, np.nan])


@given(st.lists(st.tuples(*[coordinates] * 3), min_size=1, max_size=25))
def test_any_points_give_an_ellipsoid_or_a_reason(points):
    with without_compiling(always=True):
        plain = only_row(points)
    for row in plain, only_row(points):
        if row["status"] == "failed":
            assert row["flags"]
            assert np.isnan(row["semi_major"])
        else:
            assert 0 < row["semi_minor"] <= row["semi_middle"] <= row["semi_major"]


def test_uncompiled_kernels_give_the_same_row():
    points = ELLIPSOID.points(20, 0.2, above=-0.5)
    with without_compiling(always=True):
        plain = measure_ellipsoids(points)
    pd.testing.assert_frame_equal(plain, measure_ellipsoids(points), rtol=1e-7)


def test_leading_axes_are_frames():
    points = ELLIPSOID.points(12)
    data = np.vstack([np.c_[np.full(12, t), points * (t + 1)] for t in (2, 0)])
    table = measure_ellipsoids(data, ["a"] * 24)
    assert table[["label", "axis_0"]].values.tolist() == [["a", 0], ["a", 2]]
    np.testing.assert_allclose(table["semi_major"], [15, 45])


def test_a_data_frame_is_taken_by_name():
    z, y, x = ELLIPSOID.points(12).T
    points = pd.DataFrame({"x": x, "y": y, "Z (nm)": 1000 * z, "group": "a"})
    with pytest.raises(ValueError, match="nm cannot be converted to pixel"):
        measure_ellipsoids(points)
    points.attrs["unit"] = "µm"
    row = only_row(points)
    assert_is(row, ELLIPSOID)
    assert (row["label"], row["unit"]) == ("a", "µm")
    slices = points.drop(columns="Z (nm)").assign(z=z.round())
    with pytest.raises(ValueError, match="may count slices"):
        measure_ellipsoids(slices)
    assert_is(only_row(pd.DataFrame({"X": x, "Y": y, "Z": z})), ELLIPSOID)


@pytest.mark.parametrize("nothing", [[], np.empty((0, 3)), np.zeros((4, 9, 9), int)])
def test_nothing_gives_no_rows(nothing):
    table = measure_ellipsoids(nothing)
    assert table.empty
    assert table.dtypes.equals(measure_ellipsoids(ELLIPSOID.points(12)).dtypes)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones((12, 2)), {}, "need the axes z, y and x"),
        (np.ones((50, 50), int), {}, "labels with the axes z, y and x"),
        (np.ones((12, 3)), {"spacing": (1, 2)}, "one for each of the 3 axes"),
        (np.ones((12, 3)), {"method": "moments"}, "not for ellipsoids"),
        (np.ones((12, 3)), {"binary": True}, "for labels"),
        (np.ones((9, 9, 9), int), {"groups": [1]}, "groups are for points"),
        (np.full((9, 9, 9), 0.5), {}, "whole numbers"),
        (pd.DataFrame({"x": [1], "y": [2]}), {}, "one column z"),
    ],
)
def test_bad_calls_name_their_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        measure_ellipsoids(data, **options)


POSE = np.vstack(ELLIPSOID)[None]


@pytest.mark.parametrize("axis", range(3))
def test_a_section_lies_on_the_surface_and_in_its_plane(axis):
    level = ELLIPSOID.centre[axis] + 0.7 * ELLIPSOID.extents[axis]
    centre, u, v = sections(POSE, axis, np.array([level]))
    t = np.linspace(0, 6, 20)[:, None]
    curve = centre + u * np.cos(t) + v * np.sin(t)
    np.testing.assert_allclose(ELLIPSOID.radii(curve), 1, rtol=1e-12)
    assert (curve[:, axis] == level).all()
    assert abs(u @ v.T) < 1e-9 < np.linalg.norm(v)


def test_a_mesh_encloses_the_volume_and_a_ray_enters_the_surface():
    (vertices,), faces = meshes(POSE, 400)
    np.testing.assert_allclose(ELLIPSOID.radii(vertices), 1)
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(5529, rel=0.02)
    start, step = ELLIPSOID.centre - 50 * ELLIPSOID.axes[1], 2 * ELLIPSOID.axes[1]
    assert entries(POSE, start, step) == pytest.approx([19.5])
    assert np.isnan(entries(POSE, start, ELLIPSOID.axes[0]))
