"""Seeded random choices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np


class RandomGenerator(np.random.Generator):
    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(seed))

    def maybe(self, share: float) -> bool:
        return self.random() < share

    def scale(self, least: float, most: float) -> float:
        """Each doubling is as likely as any other."""
        return math.exp(self.uniform(math.log(least), math.log(max(least, most))))

    def sign(self) -> int:
        return 1 if self.maybe(0.5) else -1

    def among(self, options: Any, shares: Sequence[float] | None = None) -> Any:
        odds = None if shares is None else np.divide(shares, sum(shares))
        return options[self.choice(len(options), p=odds)]
