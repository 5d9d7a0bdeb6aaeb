"""The strips or tiles of a compressed TIFF, as a zarr array. It needs zarr 3."""

from typing import Any

import zarr
from zarr.abc.store import RangeByteRequest
from zarr.storage import WrapperStore


def as_zarr_array(series: Any, level: int) -> Any:
    """Return one pyramid level of a series of tifffile as a zarr array."""
    return zarr.open(_StoreWithRanges(series.aszarr(level=level)), mode="r")


class _StoreWithRanges(WrapperStore[Any]):
    """zarr 3.5 asks for parts of a chunk, but tifffile gives only whole chunks."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if not isinstance(byte_range, RangeByteRequest):
            return await super().get(key, prototype, byte_range)
        chunk = await super().get(key, prototype)
        return None if chunk is None else chunk[byte_range.start : byte_range.end]
