"""Compiled kernels on disk. Whatever goes wrong here only costs a compilation.

numba's own store numbers its files in a shared index, which two processes can get
crossed, and it raises on a full disk or a damaged file. Here each file is named by what
it holds, carries a checksum, and appears whole or not at all.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM = hashlib.sha256().digest_size


class ForgivingCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        impl: Any = self._impl
        stem = Path(self.cache_path, impl.filename_base)
        self._cache_file: Any = _Store(stem, impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _Store:
    def __init__(self, stem: Path, source_stamp: Any) -> None:
        self._stem, self._stamp = stem, (numba.__version__, source_stamp)

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stamp, entry = pickle.loads(payload)
        if stamp != self._stamp:
            return None
        its_key, data = pickle.loads(entry)
        return data if its_key == key else None

    def save(self, key: Any, data: Any) -> None:
        payload = pickle.dumps((self._stamp, dumps((key, data))))
        draft = self._stem.with_name(f"{uuid4().hex}.tmp")
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self._stem.with_name(f"{self._stem.name}.{name}.nbc")
