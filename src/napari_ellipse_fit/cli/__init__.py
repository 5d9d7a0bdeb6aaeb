"""The ellipse-fit command. It loads NumPy and the rest only when there is work."""

from .app import main

__all__ = ["main"]
