"""The network's arithmetic, against SciPy's convolutions."""

from importlib.resources import files

import numpy as np
import pytest
from scipy import signal

from napari_ellipse_fit.finder.network import convolution
from napari_ellipse_fit.finder.network.layers import INPUTS, LAYERS
from napari_ellipse_fit.finder.search.levels import network_of

WEIGHTS = files("napari_ellipse_fit.finder.network") / "weights.npz"


def by_scipy(values, arrays):
    kept = []
    for k, (side, _, stride, enlarge, plus) in enumerate(LAYERS):
        padded = np.pad(values, [((side - 1) // 2,) * 2] * 2 + [(0, 0)])
        filters = np.moveaxis(arrays[f"weights_{k}"].astype(float), -1, 0)
        values = np.dstack([signal.correlate(padded, f, "valid") for f in filters])
        values = values[::stride, ::stride] + arrays[f"bias_{k}"]
        if enlarge:
            values = np.kron(values, np.ones((2, 2, 1)))
        values = values if plus is None else values + kept[plus]
        kept.append(values := values if k == len(LAYERS) - 1 else values.clip(0))
    cells = np.empty((2 * len(values), 2 * values.shape[1], 6))
    for k, (down, across) in enumerate(np.ndindex(2, 2)):
        cells[down::2, across::2] = values[..., 6 * k : 6 * k + 6]
    return cells


@pytest.mark.parametrize(("shape", "band"), [((16, 16), 2**19), ((112, 48), 2**15)])
def test_it_agrees_with_scipy(shape, band, monkeypatch):
    monkeypatch.setattr(convolution, "_BAND", band)
    values = np.random.default_rng(0).normal(size=(*shape, INPUTS)).astype(np.float32)
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        expected = by_scipy(values.astype(float), dict(arrays))
    assert expected.std(axis=(0, 1)).min() > 0.005
    np.testing.assert_allclose(network_of(None)(values), expected, atol=1e-3)


def test_the_weights_are_small():
    assert len(WEIGHTS.read_bytes()) < 4e6
