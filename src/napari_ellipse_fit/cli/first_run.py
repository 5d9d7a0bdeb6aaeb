"""The commands ``demo`` and ``compile``, which are for a new installation."""

import os
import sys
from functools import partial
from importlib.util import find_spec

import click

from .._jit import compiling

_STEPS = 100
_QT_BINDINGS = ("PyQt6", "PySide6", "PyQt5")
_SCREEN_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


@click.command()
def demo() -> None:
    """Open napari with a sample image, and measure it."""
    if not any(map(find_spec, _QT_BINDINGS)):
        raise click.ClickException(
            'napari needs Qt for its window: pip install "napari[pyqt6]"'
        )
    # Qt would abort the process.
    if sys.platform == "linux" and not any(map(os.environ.get, _SCREEN_VARIABLES)):
        raise click.ClickException(
            "napari's window cannot open, because there is no display. The commands "
            "points, labels, image and find work without one"
        )
    compiling.start(
        compiling.KERNEL_GROUPS["find"]
    )  # It takes longer than napari to start.
    from ..plugin.demo import run_demo

    run_demo()


@click.command("compile")
def compile_kernels() -> None:
    """Compile the code now, instead of on first use.

    This is useful when you build a container or set up a cluster.
    """
    basic = {group for needed in compiling.KERNEL_GROUPS.values() for group in needed}
    with click.progressbar(length=_STEPS, label="Compiling", file=sys.stderr) as bar:

        def show(first: float, share: float, done: float) -> None:
            bar.update(int(_STEPS * (first + share * done)) - bar.pos)

        for groups, first, share in (
            (basic, 0, 0.8),
            (compiling.OPTIONAL_GROUPS, 0.8, 0.2),
        ):
            compiling.start(groups)
            compiling.wait_for(groups, partial(show, first, share))
    if not all(map(compiling.is_compiled, [*basic, *compiling.OPTIONAL_GROUPS])):
        raise click.ClickException(
            "the compiled code could not be saved: set NUMBA_CACHE_DIR to a writable "
            "folder"
        )
