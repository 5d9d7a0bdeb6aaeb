"""The one command that opens a window."""

import os
import sys
from importlib.util import find_spec

import click

from ..measure import compiling

_QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


@click.command()
def demo() -> None:
    """Open napari with a sample already measured."""
    if not any(map(find_spec, _QT_BINDINGS)):
        raise click.ClickException(
            'napari needs Qt for its window: pip install "napari[pyqt6]"'
        )
    # Qt would abort the process.
    if sys.platform == "linux" and not any(map(os.environ.get, _SCREEN_VARIABLES)):
        raise click.ClickException(
            "there is no display for napari's window; "
            "the commands points, labels, image and find need none"
        )
    compiling.start(compiling.PIECES["find"])  # It takes longer than napari to start.
    from ..plugin.demo import run_demo

    run_demo()
