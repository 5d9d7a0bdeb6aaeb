"""A picture of one fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ...fit.single import Fit


def plot_fit(fit: Fit, ax: Axes | None = None) -> Axes:
    """Draw a fit's points, its ellipse and its outliers, and return the axes.

    Without ``ax`` this makes a pyplot figure in which y runs down, as in an image.
    Axes that are given keep their direction, so that they can hold an image.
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
