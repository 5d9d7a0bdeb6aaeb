"""Files and chunks spread over a dask cluster whose workers see the same paths."""

from collections.abc import Generator, Sequence
from typing import Any

import click

from ..batch.measuring import FileOutcome, FileTask, describe, measure_file
from ..tiles.progress import ProgressCallback


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise click.ClickException(
            "--scheduler needs the extra 'large': pip install distributed"
        ) from None
    try:
        return Client(address)
    except (OSError, ValueError) as error:
        raise click.ClickException(f"no dask scheduler at {address}: {error}") from None


def _measure_whole(task: FileTask) -> FileOutcome | None:
    return measure_file(task, whole=True)


def measure_on(
    client: Any, tasks: Sequence[FileTask], progress: ProgressCallback
) -> Generator[tuple[FileTask, FileOutcome], None, None]:
    """Outcomes as they come. A file that fits in memory is one task.

    A larger one is directed from here, so that its chunks are the tasks.
    """
    from distributed import as_completed

    futures = {client.submit(_measure_whole, task, pure=False): task for task in tasks}
    for future in as_completed(futures):
        task = futures.pop(future)
        try:
            outcome = future.result() or measure_file(task, progress)
        except Exception as error:  # It killed its workers, or they lack this package.
            outcome = FileOutcome(problem=describe(error, task.path))
        assert outcome is not None
        yield task, outcome
