"""A piece of work on a window of an array, which can travel to a worker."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Job(NamedTuple):
    """``function(array[key])``, or ``function()`` if there is no key."""

    function: Callable[..., Any]
    key: tuple[int | slice, ...] | None = None


def do_job(array: Any, job: Job) -> Any:
    if job.key is None:
        return job.function()
    return job.function(np.asarray(array[job.key]))
