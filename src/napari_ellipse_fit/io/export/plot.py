"""A picture of one fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...fit.single import Fit


def plot_fit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw a fit's points, its ellipse and its outliers.

    Parameters
    ----------
    fit : Fit
        The result of `fit_ellipse`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. They keep their direction, so that they can hold an image.
        By default a new pyplot figure is made, in which y runs down as in an image.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> from napari_ellipse_fit import Ellipse, fit_ellipse, plot_fit
    >>> from matplotlib.figure import Figure
    >>> fit = fit_ellipse(*Ellipse(0, 0, 5, 3, 0).sample(12))
    >>> [line.get_label() for line in plot_fit(fit, Figure().add_subplot()).lines]
    ['points', 'auto fit']
    """
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots()
        ax.invert_yaxis()
        ax.set(xlabel="x", ylabel="y")
    kept = fit.inliers
    ax.plot(fit.x[kept], fit.y[kept], ".", color="#0072B2", label="points")
    if not kept.all():
        ax.plot(fit.x[~kept], fit.y[~kept], "x", color="#D55E00", label="outliers")
    ax.plot(*fit.ellipse.sample(361), color="#009E73", label=f"{fit.method} fit")
    ax.set_aspect("equal")
    ax.legend()
    return ax
