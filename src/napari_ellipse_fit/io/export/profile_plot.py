"""A picture of the intensity across the measured edge."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._messages import counted
from ...analysis.columns import unit_of
from ...analysis.objects import ArrayChannel
from ...analysis.profile import Profile, profile_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = "#56b4e9", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#f0e442"
_EDGE_COLOUR = "#e69f00"


def plot_profile(table: pd.DataFrame, image: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the mean intensity across the objects' edge, and mark the measured edge.

    This shows where the sizes are taken. A band shows the standard deviation between
    the objects. Of more than 500 rows, 500 are taken at equal steps.

    Parameters
    ----------
    table : pandas.DataFrame
        The ellipses of one image, or some of those rows. Its record has the
        calibration that places them on the image.
    image : array_like or Dataset
        One channel, with the pixels and the axes of the image that was measured. It
        may be chunked, and RGB is plotted as luminance.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new pyplot figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in. The first line is the profile, against the
        distance from the outline in the table's unit, which is negative inside.

    Raises
    ------
    ValueError
        If the table has no ellipse, is of ellipsoids or of several images, or has lost
        its calibration; or if its rows do not lie on this image.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from napari_ellipse_fit import measure_image, plot_profile
    >>> ring = np.exp(-((np.hypot(*np.ogrid[-30:31, -30:31]) - 20) ** 2) / 4)
    >>> table = measure_image(ring, edge="line")
    >>> ax = plot_profile(table, ring, ax=Figure().add_subplot())
    >>> distances, means = ax.lines[0].get_data()
    >>> bool(abs(distances[np.nanargmax(means)]) < 0.5)
    True
    """
    profile = profile_of(table, ArrayChannel(image))
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    draw_profiles({"": profile}, ax=ax)
    return ax


def draw_profiles(
    profiles: Mapping[str, Profile], *, ax: Any, ink: str = "black"
) -> None:
    """A line for each image, by its name. A few are named in the legend."""
    if len(units := {profile.unit for profile in profiles.values()}) != 1:
        raise ValueError(
            f"the images are in different units: {', '.join(sorted(units))}"
            if units
            else "no row has an ellipse, so there is no profile"
        )
    are_few = len(profiles) <= len(_COLOURS)
    for k, (name, (distances, means, deviations, count, _)) in enumerate(
        profiles.items()
    ):
        colour = _COLOURS[k if are_few else 0]
        label = counted(count, "object") if len(profiles) == 1 else name
        # A legend leaves out a label that begins with "_".
        ax.plot(distances, means, color=colour, label=f" {label}" if are_few else None)
        if len(profiles) == 1:
            low, high = means - deviations, means + deviations
            ax.fill_between(distances, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.axvline(0, color=_EDGE_COLOUR, linestyle="--", label=" measured edge")
    ax.set_xlabel(
        f"distance outward ({unit_of('semi_minor', *units)})", parse_math=False
    )
    ax.set_ylabel("mean intensity")
    for text in ax.legend(
        fontsize="x-small", frameon=False, labelcolor=ink
    ).get_texts():
        text.set_parse_math(False)
    ax.spines[["top", "right"]].set_visible(False)
