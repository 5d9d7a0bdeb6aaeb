"""Running one of the package's modules in another process. Quick to import."""

import os
import subprocess
import sys
from pathlib import Path


def start_module(
    module: str, *arguments: str, stdin: int = subprocess.DEVNULL
) -> "subprocess.Popen[bytes]":
    """Its output is a pipe. Raises OSError if there is no Python to start.

    ``multiprocessing`` would run the user's script again, or napari.
    """
    if not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError("this program has no Python of its own to start")
    paths = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
