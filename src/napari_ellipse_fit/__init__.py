"""Measure ellipses in points, label images and intensity images; and ellipsoids.

The names in ``__all__`` are the public API; the modules behind them are not. Each
loads on first use, so that importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.api import link_tracks, measure_intensity, measure_rings
    from .analysis.sizes import size_distribution
    from .analysis.summary import summarize
    from .dataset import Dataset
    from .ellipse import Ellipse
    from .finder.examples import Examples
    from .fit.single import Fit, FitError, fit_ellipse
    from .io.export.formats import write_table
    from .io.export.labels import draw_labels
    from .io.export.plot import plot_fit
    from .io.export.profile_plot import plot_profile
    from .io.export.table_plots import plot_table
    from .io.images.reader import read_image
    from .io.points.reader import read_points
    from .measure.api import (
        find_ellipses,
        measure_image,
        measure_labels,
        measure_points,
    )
    from .measure.ellipsoid_api import find_ellipsoids, measure_ellipsoids
    from .measure.images.learning import learn_examples
    from .project.api import read_table, write_report

__all__ = [
    "Dataset",
    "Ellipse",
    "Examples",
    "Fit",
    "FitError",
    "draw_labels",
    "find_ellipses",
    "find_ellipsoids",
    "fit_ellipse",
    "learn_examples",
    "link_tracks",
    "measure_ellipsoids",
    "measure_image",
    "measure_intensity",
    "measure_labels",
    "measure_points",
    "measure_rings",
    "plot_fit",
    "plot_profile",
    "plot_table",
    "read_image",
    "read_points",
    "read_table",
    "size_distribution",
    "summarize",
    "write_report",
    "write_table",
]

_HOMES = {
    "Dataset": ".dataset",
    "Ellipse": ".ellipse",
    "Examples": ".finder.examples",
    "Fit": ".fit.single",
    "FitError": ".fit.single",
    "draw_labels": ".io.export.labels",
    "find_ellipses": ".measure.api",
    "find_ellipsoids": ".measure.ellipsoid_api",
    "fit_ellipse": ".fit.single",
    "learn_examples": ".measure.images.learning",
    "link_tracks": ".analysis.api",
    "measure_ellipsoids": ".measure.ellipsoid_api",
    "measure_image": ".measure.api",
    "measure_intensity": ".analysis.api",
    "measure_labels": ".measure.api",
    "measure_points": ".measure.api",
    "measure_rings": ".analysis.api",
    "plot_fit": ".io.export.plot",
    "plot_profile": ".io.export.profile_plot",
    "plot_table": ".io.export.table_plots",
    "read_image": ".io.images.reader",
    "read_points": ".io.points.reader",
    "read_table": ".project.api",
    "size_distribution": ".analysis.sizes",
    "summarize": ".analysis.summary",
    "write_report": ".project.api",
    "write_table": ".io.export.formats",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("napari-ellipse-fit")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
