"""How kernels are compiled, and the array types that they share."""

import hashlib
import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them vectorise; NaN and inf keep their meaning.
# Kernels allocate nothing, so they need not count references to their arrays, which
# would cost a tenth of a fit's time.
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}

# ``math`` for a kernel that runs uncompiled. Like compiled code, it never raises.
_QUIET_MATH = SimpleNamespace(
    **vars(math)
    | {
        name: getattr(np, name)
        for name in ("sqrt", "log", "exp", "hypot", "cos", "sin")
    }
    | {"asin": np.arcsin, "atan2": np.arctan2, "floor": np.floor}
)

_interprets = ContextVar("interprets", default="")
_log = logging.getLogger(__name__)


def kernel(function: _Function) -> _Function:
    """Compile on first call, release the GIL, and keep the machine code on disk.

    Kernels are spread over threads by their callers. numba's ``parallel=True`` can
    abort the process when two threads enter it at once, as napari's and dask's do.
    """
    function.__qualname__ += _imports_digest(function)
    return cast(_Function, Kernel(function, _OPTIONS))


def exact_kernel(function: _Function) -> _Function:
    """One whose sums keep the order that they are written in."""
    function.__qualname__ += _imports_digest(function)
    return cast(_Function, Kernel(function, _OPTIONS | {"fastmath": False}))


@contextmanager
def at_once(*, always: bool = False) -> Iterator[None]:
    """Within this, a kernel that is not loaded yet runs as plain Python.

    That is a thousand times as slow, but for a few points it beats any wait.
    """
    token = _interprets.set("always" if always else "unless loaded")
    try:
        yield
    finally:
        _interprets.reset(token)


def load_numba() -> None:
    """What the first call of any kernel would wait a second for."""
    with suppress(Exception):
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.registry import cpu_target

        with global_compiler_lock:
            cpu_target.target_context.refresh()


class Kernel:
    """numba is not loaded until one is called."""

    links_parts = True  # See ``_linking``.

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options
        self._dispatchers: dict[str, Any] = {}
        self._is_loaded = False
        update_wrapper(self, function, ("__module__", "__name__", "__doc__"), ())

    def __call__(self, *arguments: Any) -> Any:
        if (when := _interprets.get()) and (when == "always" or not self._is_loaded):
            with at_once(always=True), np.errstate(all="ignore"):
                return self._plain(*arguments)
        links_parts = Kernel.links_parts
        try:
            result = self._dispatcher("whole_of")(*arguments)
        except Exception as error:  # Compiled code raises nothing, so this is numba.
            if not links_parts or isinstance(error, MemoryError):
                raise
            _log.debug("kernels are compiled one by one from now on", exc_info=error)
            Kernel.links_parts = False
            return self(*arguments)
        self._is_loaded = True
        return result

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for where another kernel calls it."""
        return self._dispatcher("part_of")._numba_type_

    def _dispatcher(self, role: str) -> Any:
        role = role if Kernel.links_parts else "njit"
        if role not in self._dispatchers:
            self._dispatchers.setdefault(
                role, _dispatcher(self.py_func, self._options, role)
            )
        return self._dispatchers[role]

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        function = self.py_func
        names = function.__globals__ | {"math": _QUIET_MATH}
        return FunctionType(function.__code__, names)


def _dispatcher(
    function: Callable[..., Any], options: dict[str, Any], role: str
) -> Any:
    if role == "njit":
        import numba

        # Inlined, or the last digit would depend on which copy of a kernel is reached.
        dispatcher: Any = numba.njit(**options, forceinline=True)(function)
    else:
        from . import _linking

        dispatcher = getattr(_linking, role)(function, options)
    if role != "part_of":
        with suppress(Exception):  # There is nowhere to write.
            from ._cache import ForgivingCache

            dispatcher._cache = ForgivingCache(function)
    return dispatcher


def _imports_digest(function: Callable[..., Any]) -> str:
    """Name what a kernel may take from other files: their kernels, and constants.

    numba drops a cached kernel only when its own file changes. The kernel's name is
    part of the cache's key, so this suffix covers the rest.
    """
    terms = []
    for name, value in function.__globals__.items():
        if isinstance(value, int | float):
            terms.append(f"{name}={value!r}")
        elif isinstance(value, Kernel):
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
