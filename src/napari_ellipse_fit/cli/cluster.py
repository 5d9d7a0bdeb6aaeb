"""Files and chunks spread over a dask cluster whose workers see the same paths."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from ..tiles.progress import ProgressCallback
from .invocation import Input, Invocation
from .measuring import FileOutcome, describe, measure_file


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


def _measure_whole(invocation: Invocation, path: Path) -> FileOutcome | None:
    return measure_file(invocation, path, whole=True)


def measure_on(
    client: Any,
    invocation: Invocation,
    inputs: Sequence[Input],
    progress: ProgressCallback,
) -> Iterator[tuple[Input, FileOutcome]]:
    """Outcomes as they come. A file that fits in memory is one task.

    A larger one is directed from here, so that its chunks are the tasks.
    """
    from distributed import as_completed

    futures = {
        client.submit(_measure_whole, invocation, each.path, pure=False): each
        for each in inputs
    }
    for future in as_completed(futures):
        each = futures.pop(future)
        try:
            outcome = future.result() or measure_file(invocation, each.path, progress)
        except Exception as error:  # It killed its workers, or they lack this package.
            outcome = FileOutcome(problem=describe(error, each.path))
        assert outcome is not None
        yield each, outcome
