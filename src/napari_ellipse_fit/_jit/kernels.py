"""The decorator ``kernel``, which compiles a function when it is first called."""

import hashlib
import logging
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property, update_wrapper
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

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
    return cast(_Function, Kernel(function, _OPTIONS))


def exact_kernel(function: _Function) -> _Function:
    """One whose sums keep the order that they are written in."""
    return cast(_Function, Kernel(function, _OPTIONS | {"fastmath": False}))


@contextmanager
def without_compiling(*, always: bool = False) -> Iterator[None]:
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

    links_parts = True  # See ``linking``.

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options
        self._dispatchers: dict[str, Any] = {}
        self._is_loaded = False
        update_wrapper(self, function, ("__module__", "__name__", "__doc__"), ())

    def __call__(self, *arguments: Any) -> Any:
        if (when := _interprets.get()) and (when == "always" or not self._is_loaded):
            with without_compiling(always=True), np.errstate(all="ignore"):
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
            # numba's symbols and the cache's files are named after this.
            self.py_func.__qualname__ = f"{self.py_func.__name__}_{self.digest}"
            self._dispatchers.setdefault(
                role, _dispatcher(self.py_func, self._options, role)
            )
        return self._dispatchers[role]

    @cached_property
    def digest(self) -> str:
        """It changes with all that the machine code is made from, in whatever file.

        numba by itself drops a cached kernel only when the kernel's own file changes.
        """
        function = self.py_func
        names, known = sorted(_names_in(function.__code__)), function.__globals__
        terms = [_module_digest(function.__module__), _module_digest(__name__)]
        terms += [_frozen(known[name], names) for name in names if name in known]
        return hashlib.sha256(repr(terms).encode()).hexdigest()[:8]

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
        from . import linking

        dispatcher = getattr(linking, role)(function, options)
    if role != "part_of":
        with suppress(Exception):  # It too leans on numba's internals.
            from .cache import ForgivingCache

            dispatcher._cache = ForgivingCache(function)
    return dispatcher


def _names_in(code: CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return {*code.co_names}.union(*map(_names_in, inner))


def _frozen(value: Any, names: list[str]) -> Any:
    """What numba builds into a kernel that uses this global, and has these names."""
    if isinstance(value, Kernel):
        return value.digest
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return _frozen(type(value), names), [_frozen(each, names) for each in value]
    if isinstance(value, ModuleType):
        own = vars(value)
        return [_frozen(own[name], []) for name in names if name in own]
    if isinstance(value, int | float | complex | str | bytes):
        return value
    return getattr(value, "_fields", None)


@cache
def _module_digest(name: str) -> str:
    """Of its source or bytecode. A frozen app has neither, and changes as a whole."""
    module: Any = sys.modules.get(name)
    try:
        return hashlib.sha256(module.__loader__.get_data(module.__file__)).hexdigest()
    except (AttributeError, OSError):
        status = os.stat(sys.executable)
        return f"{status.st_mtime_ns} {status.st_size}"
