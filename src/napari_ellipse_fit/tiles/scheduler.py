"""Run jobs on the active dask scheduler: local threads, or a cluster."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any
from uuid import uuid4

import numpy as np
from dask.base import compute, is_dask_collection
from dask.delayed import delayed

from .jobs import Job, do_job
from .threads import thread_count

# Jobs go out in batches of about this long; progress and Cancel act between them.
_BATCH_SECONDS = 0.5


def run_on_dask(array: Any, jobs: Sequence[Job]) -> Iterator[Any]:
    """The jobs' results, in order."""
    workers = _worker_count()
    done, size = 0, workers
    while done < len(jobs):
        began = time.perf_counter()
        results = compute(*(_task(array, job) for job in jobs[done : done + size]))
        seconds = time.perf_counter() - began
        yield from results
        done += size
        rounds = size / workers * min(_BATCH_SECONDS / max(seconds, 1e-3), 4)
        size = workers * min(max(round(rounds), 1), 32)


def _task(array: Any, job: Job) -> Any:
    name = f"ellipse-fit-{uuid4().hex}"
    if job.key is not None and is_dask_collection(array):
        call = delayed(_Call(None, job), name=name, traverse=False)
        return call(array[job.key], dask_key_name=name + "-result")
    call = delayed(_Call(None if job.key is None else array, job), name=name)
    return call(dask_key_name=name + "-result")


class _Call:
    """A job that dask can't look into: it would take it apart, and hash its arrays."""

    def __init__(self, array: Any, job: Job) -> None:
        self.array, self.job = array, job

    def __call__(self, pixels: Any = None) -> Any:
        if pixels is None:
            return do_job(self.array, self.job)
        return self.job.function(np.asarray(pixels))


def _worker_count() -> int:
    if distributed := sys.modules.get("distributed"):
        try:
            return max(sum(distributed.default_client().nthreads().values()), 1)
        except ValueError:  # There is no client.
            pass
    return thread_count()
