"""What the command says on standard error while it works."""

import sys
from collections import Counter
from contextlib import ExitStack
from typing import Any

import click
import pandas as pd

from .._messages import counted, is_warning, names_option, without_mark
from ..batch.procedure import Scale
from ..table.columns import NOTES, RECORD
from .spelling import as_flags

_STEPS_A_FILE = 100
_CLEAR_LINE = "\r\x1b[K"


class Reporter(ExitStack):
    """Messages, above a progress bar if there is a terminal to show one."""

    def __init__(self, n_files: int, quiet: bool) -> None:
        super().__init__()
        self.n_problems, self._is_quiet = 0, quiet
        self._n_done, self._n_files = 0, n_files

        self._shows_bar = not quiet and n_files > 0 and sys.stderr.isatty()
        self._bar: Any = self.enter_context(
            click.progressbar(
                length=n_files * _STEPS_A_FILE,
                file=sys.stderr,
                hidden=not self._shows_bar,
                show_percent=True,
                item_show_func=lambda _: f"{self._n_done} of {self._n_files} files",
            )
        )

    def progress(self, fraction: float) -> None:
        """How far the current file is."""
        position = int((self._n_done + fraction) * _STEPS_A_FILE)
        self._bar.update(max(position - self._bar.pos, 0))
        self._bar.render_progress()  # The count of files may be all that changed.

    def expect(self, n_files: int) -> None:
        """Begin anew, for so many files."""
        self._n_done, self._n_files = 0, n_files
        self._bar.pos, self._bar.length = 0, n_files * _STEPS_A_FILE
        self._bar.finished = False

    def file_done(self) -> None:
        self._n_done += 1
        self.progress(0)

    def problem(self, name: str, text: str) -> None:
        self.n_problems += 1
        self._say(f"Error: {name}: {as_flags(text)}")

    def note(self, name: str, text: str) -> None:
        kind = "Warning" if is_warning(text) else "Note"
        self._say(f"{kind}: {name}: {as_flags(without_mark(text))}")

    def notes_on(self, name: str, table: pd.DataFrame, scale: Scale) -> None:
        """Whoever gives a scale is not warned about the pixel size."""
        for note in table.attrs[RECORD][NOTES]:
            is_of_scale = is_warning(note) and names_option(note, ["spacing"])
            if scale == Scale() or not is_of_scale:
                self.note(name, note)

    def summary(self, line: str) -> None:
        if not self._is_quiet:
            self._say(line)

    def remark(self, line: str) -> None:
        """Only for someone who is watching the bar."""
        if self._shows_bar:
            self._say(line)

    def _say(self, line: str) -> None:
        click.echo(_CLEAR_LINE + line if self._shows_bar else line, err=True)


def summary(table: pd.DataFrame, n_files: int, n_problems: int) -> str:
    states = Counter(table["status"])
    shares = ", ".join(
        f"{states[name]:,} {name}" for name in ("ok", "check", "failed") if states[name]
    )
    line = f"{counted(len(table), 'row')} from {counted(n_files, 'file')}"
    line += f": {shares}." if shares else "."
    return line + (f" {counted(n_problems, 'error')}, see above." if n_problems else "")


def mixed_units(table: pd.DataFrame) -> str | None:
    files = table.groupby("unit", sort=False)["file"].nunique()
    if len(files) < 2:
        return None
    units = ", ".join(f"{counted(n, 'file')} in {unit}" for unit, n in files.items())
    return (
        f"Warning: the table mixes units ({units}). Its column 'unit' gives the unit "
        "of each row. Use --unit to convert them, or --spacing if some files have no "
        "pixel size."
    )
