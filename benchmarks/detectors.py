"""Other ways to find objects in an image, each giving rows of (x0, y0, a, b, phi).

All take a grey image with bright objects, and the least, median and greatest radius.
"""

import cv2
import numpy as np
from scipy import ndimage
from skimage import feature, filters, measure, segmentation


def moment_ellipses(labels):
    names = ["centroid", "axis_major_length", "axis_minor_length", "orientation"]
    y, x, major, minor, angle = measure.regionprops_table(labels, None, names).values()
    return np.column_stack([x, y, major / 2, minor / 2, np.pi / 2 - angle])


def watershed_of_mask(mask, apart=5):
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 1)
    peaks = feature.peak_local_max(
        distance, min_distance=apart, labels=mask, exclude_border=False
    )
    markers = np.zeros(mask.shape, int)
    markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
    return moment_ellipses(segmentation.watershed(-distance, markers, mask=mask))


def watershed(image, radii=None):
    """The usual recipe; without radii, peaks are 5 pixels apart and all sizes stay."""
    smooth = filters.gaussian(image, 1)
    mask = ndimage.binary_fill_holes(smooth > filters.threshold_li(smooth))
    if radii is None:
        return watershed_of_mask(mask)
    return _of_size(watershed_of_mask(mask, max(round(0.8 * radii[1]), 2)), radii)


def hough(image, radii):
    least, median, most = radii
    grey = _bytes(ndimage.gaussian_filter(image, max(median / 12, 1)))
    sizes = {"minRadius": int(0.8 * least), "maxRadius": int(1.2 * most) + 1}
    method = cv2.HOUGH_GRADIENT_ALT
    circles = cv2.HoughCircles(
        grey, method, 1.5, median, param1=100, param2=0.6, **sizes
    )
    x, y, r = np.empty((3, 0)) if circles is None else circles.reshape(-1, 3).T
    return np.column_stack([x, y, r, r, 0 * r]).astype(float)


def edge_drawing(image, radii):
    """It needs opencv-contrib-python-headless, in place of opencv-python-headless."""
    detector = cv2.ximgproc.createEdgeDrawing()
    detector.detectEdges(_bytes(image))
    found = detector.detectEllipses()
    x, y, r, a, b, angle = np.empty((6, 0)) if found is None else found.reshape(-1, 6).T
    phi = np.radians(angle) + np.pi / 2 * (a < b)
    ellipses = np.column_stack([x, y, r + np.maximum(a, b), r + np.minimum(a, b), phi])
    return _of_size(ellipses, radii)


def _bytes(image):
    return cv2.normalize(image, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)


def _of_size(ellipses, radii):
    radius = np.sqrt(ellipses[:, 2] * ellipses[:, 3])
    return ellipses[(radius > 0.7 * radii[0]) & (radius < 1.4 * radii[2])]
