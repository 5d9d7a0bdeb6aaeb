"""An array whose planes are read or drawn when a part of them is asked for."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np


@dataclass(eq=False)
class Planes:
    """Indexes (..., y, x[, colour]) through ``read(place, rows, columns)``.

    That is called within ``lock``, and with slices that have both their ends.
    """

    read: Callable[[tuple[int, ...], slice, slice], Any]
    shape: tuple[int, ...]
    dtype: Any
    rgb: bool = False
    lock: AbstractContextManager[Any] = field(default_factory=nullcontext)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        index += (slice(None),) * (self.ndim - len(index))
        wanted = [range(n)[each] for each, n in zip(index, self.shape, strict=True)]
        ranges = [r if isinstance(r, range) else range(r, r + 1) for r in wanted]
        leading = self.ndim - 2 - self.rgb
        result = np.empty([*map(len, ranges)], self.dtype)
        if result.size:
            sides = ranges[leading : leading + 2]
            box = [slice(min(r[0], r[-1]), max(r[0], r[-1]) + 1) for r in sides]
            within: list[Any] = [slice(None, None, r.step) for r in sides]
            within += [np.array(r) for r in ranges[leading + 2 :]]
            planes = result.reshape(-1, *result.shape[leading:])
            for plane, place in zip(planes, product(*ranges[:leading]), strict=True):
                with self.lock:
                    plane[...] = self.read(place, *box)[tuple(within)]
        return result.reshape([len(r) for r in wanted if isinstance(r, range)])
