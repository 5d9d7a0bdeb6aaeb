"""Compiled kernels on disk. Whatever goes wrong here only costs a compilation.

numba's own store numbers its files in a shared index, which two processes can get
crossed, and it raises on a full disk or a damaged file. Here each file is named by what
it holds, carries a checksum, and appears whole or not at all. numba also passes over a
folder that it can't write to, though the code may be there, as in a container.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

from .cache_folders import cache_folders

_CHECKSUM = hashlib.sha256().digest_size


class _Locator:
    """In place of numba's, which need a source file. The kernel's name is its stamp."""

    def __init__(self, function: Callable[..., Any]) -> None:
        source = function.__globals__.get("__file__") or function.__code__.co_filename
        chosen = getattr(numba.config, "CACHE_DIR", "")
        self.folders = cache_folders(Path(source).absolute().parent, chosen)[0]

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(self.folders[-1])

    def get_disambiguator(self) -> str:
        return "0"

    def get_source_stamp(self) -> None:
        pass

    def ensure_cache_path(self) -> None:
        pass


class _Results(CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class ForgivingCache(FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        impl: Any = self._impl
        self._cache_file: Any = _Store(impl.locator.folders, impl.filename_base)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _Store:
    def __init__(self, folders: list[Path], stem: str) -> None:
        self._folders, self._stem = folders, stem

    def load(self, key: Any) -> Any:
        for folder in self._folders:
            with suppress(OSError):
                content = (folder / self._name(key)).read_bytes()
                checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
                if hashlib.sha256(payload).digest() == checksum:
                    its_key, data = pickle.loads(payload)
                    return data if its_key == key else None
        return None

    def save(self, key: Any, data: Any) -> None:
        payload = dumps((key, data))
        draft = self._folders[-1] / f"{uuid4().hex}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(draft.with_name(self._name(key)))
        finally:
            draft.unlink(missing_ok=True)

    def _name(self, key: Any) -> str:
        known = repr((numba.__version__, key))
        return f"{self._stem}.{hashlib.sha256(known.encode()).hexdigest()[:12]}.nbc"
