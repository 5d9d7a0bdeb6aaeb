from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from synthetic import arc_points, errors

from napari_ellipse_fit import fit_ellipse, measure_labels, measure_points

options = st.fixed_dictionaries(
    {
        "method": st.sampled_from(["auto", "direct", "geometric"]),
        "robust": st.booleans(),
    }
)


@given(
    options=options,
    seed=st.integers(0, 1000),
    span=st.floats(3.3, 6),
    shift=st.complex_numbers(max_magnitude=1e4),
    turn=st.floats(0, 7),
    power=st.integers(-100, 100),
    mirror=st.booleans(),
)
def test_the_ellipse_follows_its_points(
    options, seed, span, shift, turn, power, mirror
):
    x, y = arc_points((1, 2, 20, 9, 0.4), 30, (1, 1 + span), 0.2, seed)
    before = fit_ellipse(x, y, **options)
    scale, sign = 10.0**power, -1 if mirror else 1

    def move(x, y):
        return (x + 1j * sign * y + shift) * np.exp(1j * turn)

    z = np.random.default_rng(seed).permutation(move(x, y)) * scale
    after = fit_ellipse(z.real, z.imag, **options)
    x0, y0, a, b, phi = astuple(before.ellipse)
    expected = move(x0, y0).real, move(x0, y0).imag, a, b, sign * phi + turn
    found = astuple(after.ellipse) / np.array([scale] * 4 + [1])
    assert abs(errors(found, expected)).max() < 1e-5
    assert after.flags == before.flags
    spread = np.sqrt(after.covariance[2, 2]) / scale
    assert abs(spread / np.sqrt(before.covariance[2, 2]) - 1) < 1e-4


def assert_honest(table):
    numbers = table.select_dtypes("number")
    assert np.isfinite(numbers[table["status"] == "ok"]).all(axis=None)
    fitted = table[table["status"] != "failed"]
    assert np.isfinite(fitted[["center_x", "center_y", "semi_major", "phi"]]).all(
        axis=None
    )
    assert (fitted["semi_minor"] > 0).all()
    assert (fitted["semi_major"] >= fitted["semi_minor"]).all()
    assert table.loc[table["status"] == "failed", "area"].isna().all()
    assert ((table["status"] == "ok") == (table["flags"] == "")).all()


@settings(max_examples=400)
@given(
    points=st.sampled_from(
        [st.floats(allow_nan=False, allow_infinity=False), st.integers(-3, 3)]
    ).flatmap(
        lambda values: st.lists(st.tuples(values, values), min_size=5, max_size=14)
    ),
    options=options,
)
def test_no_finite_points_break_the_fit(points, options):
    table = measure_points(points, **options)
    assert len(table) == 1
    assert_honest(table)


@given(power=st.integers(-320, 306), options=options)
def test_numbers_that_overflow_are_not_ok(power, options):
    points = arc_points((1, 2, 20, 9, 0.4), 30, noise=0.1).T * 10.0**power
    table = measure_points(points, **options)
    assert_honest(table)
    assert (table.loc[table["status"] == "ok", "area"] > 0).all()


@given(
    labels=arrays(np.uint8, (9, 11), elements=st.integers(0, 2)),
    method=st.sampled_from(["auto", "direct", "geometric", "moments"]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")  # Random labels raise many doubts.
def test_no_labels_break_the_fit(labels, method):
    table = measure_labels(labels, method=method, binary=False, background=0)
    assert table["label"].tolist() == np.unique(labels[labels > 0]).tolist()
    assert_honest(table)
    assert_honest(measure_labels(labels > 0, method=method))
