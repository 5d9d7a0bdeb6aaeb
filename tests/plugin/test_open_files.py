"""Windows cannot move or delete a file that is open."""

import os

import numpy as np
import pytest
import tifffile
from synthetic import label_grid
from widget_driver import PLUGIN

from napari_ellipse_fit.io.images import lazy

LABELS = label_grid(2, 3)[0].astype(np.int32)


@pytest.fixture
def handles(in_tmp_path, monkeypatch):
    """Of two files that are read on demand."""
    monkeypatch.setattr(lazy, "EAGER_BYTES", 0)
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, LABELS, compression="zlib", tile=(32, 32))
    opened, original = [], tifffile.FileHandle.open

    def open_and_record(handle):
        opened.append(handle)
        original(handle)

    monkeypatch.setattr(tifffile.FileHandle, "open", open_and_record)
    return opened


def open_names(handles):
    return {handle.name for handle in handles if not handle.closed}


def test_a_file_is_closed_when_its_layer_is_removed(app, handles):
    (first,), _ = (app.viewer.open(name, plugin=PLUGIN) for name in ("a.tif", "b.tif"))
    app.widget.fit([*app.viewer.layers])
    app.settle()
    assert open_names(handles) == {"a.tif", "b.tif"}
    app.viewer.layers.remove(first)
    app.settle()
    assert open_names(handles) == {"b.tif"}
    os.rename("a.tif", "moved.tif")
    os.rename("moved.tif", "a.tif")
    np.testing.assert_array_equal(first.data, LABELS)
