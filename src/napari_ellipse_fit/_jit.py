"""How kernels are compiled, and the array types that they share."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from ._cache import ForgivingCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; NaN and inf keep their meaning.
# Without inlining, a call reaches one of several copies, each reordered differently,
# and the last digit depends on whether the code was just compiled or loaded from disk.
# Kernels allocate nothing, so they need not count references to their arrays, which
# would cost a tenth of a fit's time.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "forceinline": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile on first call, release the GIL, and keep the machine code on disk.

    Kernels are spread over threads by their callers. numba's ``parallel=True`` can
    abort the process when two threads enter it at once, as napari's and dask's do.
    """
    function.__qualname__ += _imports_digest(function)
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(Exception):  # Neither the install nor the user's cache is writable.
        dispatcher._cache = ForgivingCache(function)
    return cast(_Function, dispatcher)


def _imports_digest(function: Callable[..., Any]) -> str:
    """Name what a kernel may take from other files: their kernels, and constants.

    numba drops a cached kernel only when its own file changes. The kernel's name is
    part of the cache's key, so this suffix covers the rest.
    """
    terms = []
    for name, value in function.__globals__.items():
        if isinstance(value, int | float):
            terms.append(f"{name}={value!r}")
        elif numba.extending.is_jitted(value):
            source = value.py_func
            if source.__module__ != function.__module__:
                path = source.__code__.co_filename
                terms.append(source.__qualname__ + _file_digest(path))
    return (
        "_"
        + hashlib.sha256(f"{terms}{_file_digest(__file__)}".encode()).hexdigest()[:8]
    )


@cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
