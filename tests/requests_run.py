"""Requests for bare arrays, whose results keep the points behind their rows."""

from napari_ellipse_fit.dataset import Dataset
from napari_ellipse_fit.measure.request import Request, run


def result_of(source, array, settings, calibration):
    data = Dataset.of(array, "labels" if source == "labels" else "image", rgb=False)
    return run(Request(source, data, calibration, settings, keep=True)).result
