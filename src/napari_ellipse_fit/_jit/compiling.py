"""Compiling kernels ahead of need, in other processes. Quick to import.

Within one process numba compiles one function at a time, and holds up every other
thread meanwhile. So the kernels are divided into groups, and a child process runs each
group on a little data. That leaves it in the cache, and a marker file beside it says
so. Whatever goes wrong here, the kernels are still compiled when they are called.
"""

import hashlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from .._processes import start_module
from .cache_folders import cache_folders

_PACKAGE = Path(__file__).parents[1]
_WITH_KERNELS = (
    *("_*.py", "_jit/*.py", "fit/*.py", "ellipsoid/*.py"),
    *("finder/**/*.py", "edges/*.py", "outline/**/*.py", "threshold/*.py"),
    "analysis/methods/*.py",
)

# What each way of measuring needs.
KERNEL_GROUPS = {
    "points": ("fit",),
    "labels": ("fit", "trace"),
    "image": ("fit", "trace", "snap"),
    "find": ("fit", "search", "snap"),
    "points 3d": ("ellipsoid",),
    "labels 3d": ("ellipsoid", "faces"),
    "image 3d": ("fit", "trace", "ellipsoid", "faces", "surface"),
    "find 3d": ("search", "surface"),
}
# The kernels of options and analysis steps. These are compiled when they are called,
# or by ``ellipse-fit compile``. Their warm-ups use the groups above, so they come last.
OPTIONAL_GROUPS = ("splitting", "options")
MESSAGE = "Compiling the code for this computer, which is needed only once…"
# A child that says nothing for so many seconds is not waited for.
_PATIENCE = 120.0

_children: dict[str, "_Child"] = {}
_starting = threading.Lock()


def start(groups: Iterable[str], module: str = f"{__package__}.warm_up") -> None:
    """Have those compiled that are not yet; ``module`` is run with each one's name."""
    with _starting:
        for group in groups:
            if group not in _children:
                _children[group] = _Child(group, module)


def is_under_way(groups: Iterable[str]) -> bool:
    return any(_children[p].is_working for p in groups if p in _children)


def wait_for(groups: Iterable[str], report: Callable[[float], object]) -> None:
    """``report`` gets the share done, and cancels by raising."""
    children = [_children[group] for group in groups if _children[group].is_working]
    while any(child.is_working for child in children):
        report(sum(child.fraction for child in children) / len(children))
        time.sleep(0.03)


def marker_of(group: str) -> Path | None:
    """The file that says a group is in the cache; None if nothing can be written."""
    folders, can_write = _cache_folders()
    return folders[-1] / _marker_name(group) if can_write else None


def is_compiled(group: str) -> bool:
    for folder in _cache_folders()[0]:
        with suppress(OSError):
            if (folder / _marker_name(group)).read_bytes() == stamp():
                return True
    return False


def _marker_name(group: str) -> str:
    return f"{group}.{sys.implementation.cache_tag}.done"


@cache
def stamp() -> bytes:
    """It changes with anything that makes numba compile anew."""
    files = [
        path for pattern in _WITH_KERNELS for path in sorted(_PACKAGE.glob(pattern))
    ]
    specs = filter(None, map(find_spec, ("numba", "napari")))
    files += [Path(spec.origin) for spec in specs if spec.origin]
    states = [(path.stat().st_mtime_ns, path.stat().st_size) for path in files]
    return hashlib.sha256(repr((sys.version, states)).encode()).hexdigest().encode()


def _cache_folders() -> tuple[list[Path], bool]:
    return cache_folders(_PACKAGE, os.environ.get("NUMBA_CACHE_DIR", ""))


class _Child:
    """It prints its share done, and ends if no one is left to read that."""

    def __init__(self, group: str, module: str) -> None:
        self.fraction, self._heard = 1.0, time.monotonic()
        if is_compiled(group) or marker_of(group) is None:
            return
        with suppress(OSError):
            process = start_module(module, group)
            self.fraction, self._parent = 0.0, os.getpid()
            threading.Thread(target=self._listen, args=[process], daemon=True).start()

    @property
    def is_working(self) -> bool:
        """A forked process has lost the thread that listens."""
        is_heard = time.monotonic() < self._heard + _PATIENCE
        return self.fraction < 1 and is_heard and self._parent == os.getpid()

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        with process:
            for line in process.stdout or ():
                with suppress(ValueError):
                    self.fraction, self._heard = float(line), time.monotonic()
        self.fraction = 1.0
