"""The other fitters, each giving (x0, y0, a, b, phi) in this package's convention."""

from dataclasses import astuple
from unittest import mock

import cv2
import numpy as np
from scipy import ndimage
from skimage import measure

from napari_ellipse_fit import Ellipse

OPENCV = [cv2.fitEllipse, cv2.fitEllipseAMS, cv2.fitEllipseDirect]


def real_eigenvectors():
    """scikit-image 0.26 expects the real results that NumPy gave before 2.5."""
    eig = np.linalg.eig
    return mock.patch("numpy.linalg.eig", lambda m: [part.real for part in eig(m)])


def opencv(fitter, xy):
    centre, (width, height), angle = fitter(np.ascontiguousarray(xy, np.float32))
    return astuple(Ellipse(*centre, width / 2, height / 2, np.radians(angle)))


def scikit_image(xy):
    model = measure.EllipseModel.from_estimate(xy)
    return astuple(Ellipse(*model.center, *model.axis_lengths, model.theta))


def regionprops(mask):
    (region,) = measure.regionprops(mask.astype(np.uint8))
    axes = region.axis_major_length / 2, region.axis_minor_length / 2
    return (*region.centroid[::-1], *axes, np.pi / 2 - region.orientation)


def opencv_contours(labels):
    """findContours and fitEllipse on each label's box."""
    ellipses = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        mask = (labels[box] == label).view(np.uint8)
        contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
        ellipses.append(cv2.fitEllipse(max(contours, key=len)))
    return ellipses


def scikit_image_contours(labels):
    models = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        contours = measure.find_contours(np.pad(labels[box] == label, 1), 0.5)
        models.append(measure.EllipseModel.from_estimate(max(contours, key=len)))
    return models


def regionprops_table(labels):
    names = "centroid", "axis_major_length", "axis_minor_length", "orientation"
    return measure.regionprops_table(labels, properties=names)
