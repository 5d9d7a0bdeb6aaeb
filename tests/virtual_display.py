"""A display for Qt that no one has to look at."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile

_PROBE = """
from qtpy import QtGui
app = QtGui.QGuiApplication([])
raise SystemExit(not QtGui.QOpenGLContext().create())
"""
# The shell ends Xvfb when its input closes, which is when this process has gone.
# Ending it any earlier would make Qt abort.
_SERVER = """
Xvfb -displayfd 1 -screen 0 1366x768x24 -nolisten tcp &
exec >&-; read _; kill $!
"""


def start_display():
    """Prepare the environment; return why there is no OpenGL, or "" if there is."""
    os.environ["NAPARI_CONFIG"] = ""  # Neither read nor change the user's settings.
    data = tempfile.mkdtemp(prefix="ellipse-fit-")  # Nor their recovery copies.
    atexit.register(shutil.rmtree, data, ignore_errors=True)
    os.environ["ELLIPSE_FIT_DATA_DIR"] = data
    if sys.platform != "linux":
        return ""
    if shutil.which("Xvfb"):
        os.environ.pop("WAYLAND_DISPLAY", None)
        os.environ.update(DISPLAY=f":{_start_xvfb()}", QT_QPA_PLATFORM="xcb")
    if not os.environ.get("DISPLAY"):
        why = "there is no X server: install Xvfb"
    elif subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode:
        why = "Qt gets none from the X server: install Mesa and Qt's xcb libraries"
    else:
        return ""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return f"this needs OpenGL, and {why}"


def _start_xvfb():
    lifeline, _held_open = os.pipe()
    answer, answering = os.pipe()
    streams = [
        (os.POSIX_SPAWN_DUP2, lifeline, 0),
        (os.POSIX_SPAWN_DUP2, answering, 1),
        (os.POSIX_SPAWN_OPEN, 2, os.devnull, os.O_WRONLY, 0),
    ]
    os.posix_spawn("/bin/sh", ["sh", "-c", _SERVER], os.environ, file_actions=streams)
    os.close(lifeline)
    os.close(answering)
    with open(answer) as stream:
        return stream.readline().strip()
