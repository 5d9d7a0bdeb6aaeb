"""napari, opened on a sample that is being measured."""

from typing import Any

import napari
from qtpy.QtCore import QTimer

_PLUGIN = "napari-ellipse-fit"


def open_demo(viewer: napari.Viewer) -> Any:
    """Add the sample and the widget, start the search, and return the widget."""
    viewer.open_sample(_PLUGIN, "stained-nuclei")
    _, widget = viewer.window.add_plugin_dock_widget(_PLUGIN, "Fit ellipses")
    widget.find()
    QTimer.singleShot(200, viewer.reset_view)  # Once the dock has taken its room.
    return widget


def run_demo() -> None:
    viewer = napari.Viewer(title="Ellipse fit")
    viewer.window.resize(1280, 720)
    open_demo(viewer)
    napari.run()
