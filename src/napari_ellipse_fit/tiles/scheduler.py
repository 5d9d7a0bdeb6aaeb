"""Run jobs on the active dask scheduler: local threads, or a cluster."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any
from uuid import uuid4

import numpy as np
from dask.base import compute, is_dask_collection, optimize
from dask.delayed import delayed

from .plane import WindowJob, do_job
from .threads import thread_count

# Jobs go out in batches of about this long; progress and Cancel act between them.
_BATCH_SECONDS = 0.5
# For fewer, cutting the array's graph down costs more than it saves.
_FEW_JOBS = 8


def run_on_dask(array: Any, jobs: Sequence[WindowJob]) -> Iterator[Any]:
    """The jobs' results, in order."""
    workers = _worker_count()
    done, size = 0, workers
    while done < len(jobs):
        began = time.perf_counter()
        part, batch = _narrowed(array, jobs[done : done + size])
        results = compute(*(_task(part, job) for job in batch))
        seconds = time.perf_counter() - began
        yield from results
        done += size
        rounds = size / workers * min(_BATCH_SECONDS / max(seconds, 1e-3), 4)
        size = workers * min(max(round(rounds), 1), 32)


def _narrowed(array: Any, jobs: Sequence[WindowJob]) -> tuple[Any, Sequence[WindowJob]]:
    """The planes that the jobs read, as an array of their own, and the jobs on that.

    For each slice of an array dask goes through its whole graph.
    """
    keys = [job.key[:-2] for job in jobs if job.key]
    if len(keys) < _FEW_JOBS or not keys[0] or not is_dask_collection(array):
        return array, jobs
    ends = np.array([[_ends(index) for index in key] for key in keys])
    first, stop = ends[..., 0].min(axis=0).tolist(), ends[..., 1].max(axis=0).tolist()

    def moved(key: tuple[Any, ...]) -> tuple[Any, ...]:
        leading = (
            slice(i.start - by, i.stop - by, i.step) if isinstance(i, slice) else i - by
            for i, by in zip(key, first, strict=False)
        )
        return *leading, *key[-2:]

    (part,) = optimize(array[tuple(map(slice, first, stop))])
    return part, [job._replace(key=job.key and moved(job.key)) for job in jobs]


def _ends(index: int | slice) -> tuple[int, int]:
    return (index.start, index.stop) if isinstance(index, slice) else (index, index + 1)


def _task(array: Any, job: WindowJob) -> Any:
    name = f"ellipse-fit-{uuid4().hex}"
    if job.key is not None and is_dask_collection(array):
        call = delayed(_Call(None, job), name=name, traverse=False)
        return call(array[job.key], dask_key_name=name + "-result")
    call = delayed(_Call(None if job.key is None else array, job), name=name)
    return call(dask_key_name=name + "-result")


class _Call:
    """A job that dask can't look into: it would take it apart, and hash its arrays."""

    def __init__(self, array: Any, job: WindowJob) -> None:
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
