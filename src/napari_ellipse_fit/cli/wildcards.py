"""Wildcards in arguments. On Windows, the shell leaves them to the program."""

import glob
import os
import sys
from collections.abc import Sequence
from typing import Any

import click


class WildcardGroup(click.Group):
    """A group of commands that expands only what Windows takes as a wildcard.

    click would also expand brackets, so that "b [1].tif" would mean "b 1.tif".
    """

    def main(self, args: Sequence[str] | None = None, *more: Any, **named: Any) -> Any:
        if args is None and sys.platform == "win32":
            args = [name for argument in sys.argv[1:] for name in _expand(argument)]
        return super().main(args, *more, **named)


def _expand(argument: str) -> list[str]:
    """The files that an argument matches, or else the argument itself."""
    if argument.startswith(("~/", "~\\")):
        argument = os.path.expanduser(argument)
    if "*" not in argument and "?" not in argument:
        return [argument]
    pattern = argument.replace("[", "[[]")
    return sorted(glob.glob(pattern, recursive=True)) or [argument]
