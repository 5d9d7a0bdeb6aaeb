"""``python -m napari_ellipse_fit.cli``, for when the command is not on the path."""

from . import main

main(prog_name="ellipse-fit")
