import pickle

import numpy as np
import pytest

from napari_ellipse_fit.io.images import lazy
from napari_ellipse_fit.io.images.formats import open_file


@pytest.fixture(params=["whole", "in pieces"])
def opened(request, monkeypatch):
    """Opens a file with its plane last; in pieces, as a cluster's worker gets it."""
    in_pieces = request.param == "in pieces"
    if in_pieces:
        monkeypatch.setattr(lazy, "EAGER_BYTES", 0)
        monkeypatch.setattr(lazy, "CHUNK_BYTES", 1500)

    def open_(path, series=None):
        image = open_file(path, labels=False, series=series)
        assert image.is_lazy == in_pieces
        if in_pieces:
            assert np.prod(image.data.chunksize) * image.data.itemsize <= 1500
            image = pickle.loads(pickle.dumps(image))
        return image.with_roles().planes_last()

    return open_
