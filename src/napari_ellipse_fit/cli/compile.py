"""The command that gets the waiting over with."""

import sys

import click

from ..measure import compiling

_STEPS = 100


@click.command("compile")
def compile_kernels() -> None:
    """Compile the code for this machine now, as for a container's image."""
    pieces = {piece for needed in compiling.PIECES.values() for piece in needed}
    compiling.start(pieces)
    with click.progressbar(length=_STEPS, label="Compiling", file=sys.stderr) as bar:
        compiling.wait_for(
            pieces, lambda done: bar.update(int(_STEPS * done) - bar.pos)
        )
    if not all(map(compiling.is_compiled, pieces)):
        raise click.ClickException(
            "the compiled code could not be kept: set NUMBA_CACHE_DIR to a folder that "
            "can be written"
        )
