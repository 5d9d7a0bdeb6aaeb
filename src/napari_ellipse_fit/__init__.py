"""Measure ellipses in points, label images and intensity images.

The names in ``__all__`` are the public API; the modules behind them are not. Each
loads on first use, so that importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .ellipse import Ellipse
    from .fit.single import Fit, FitError, fit_ellipse
    from .io.plot import plot_fit
    from .io.points import read_points
    from .io.tables import read_table, write_table
    from .measure.api import measure_image, measure_labels, measure_points

__all__ = [
    "Ellipse",
    "Fit",
    "FitError",
    "fit_ellipse",
    "measure_image",
    "measure_labels",
    "measure_points",
    "plot_fit",
    "read_points",
    "read_table",
    "write_table",
]

_HOMES = {
    "Ellipse": ".ellipse",
    "Fit": ".fit.single",
    "FitError": ".fit.single",
    "fit_ellipse": ".fit.single",
    "measure_image": ".measure.api",
    "measure_labels": ".measure.api",
    "measure_points": ".measure.api",
    "plot_fit": ".io.plot",
    "read_points": ".io.points",
    "read_table": ".io.tables",
    "write_table": ".io.tables",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("napari-ellipse-fit")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
