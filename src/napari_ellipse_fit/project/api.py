"""The public function that reads tables, which may be those of a project."""

import os
from contextlib import closing
from pathlib import Path

import pandas as pd

from .._messages import warning
from ..io.errors import naming
from ..io.file_kinds import PROJECT_SUFFIX
from ..io.tables.reader import read_saved
from ..table.notes import warn_of


def read_table(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a saved table, or all the rows of a project.

    Numbers come back to the last bit, and text comes back unchanged.

    Parameters
    ----------
    path : str or path
        A .csv, .tsv or .xlsx file. It may have been saved again by a spreadsheet or by
        R. Or else a project's .ellipses file, even while it is open. That gives the
        rows of all its images with their edits, and a column ``file``.

    Returns
    -------
    pandas.DataFrame
        The table, with its settings, calibration and notes in
        ``attrs["ellipse_fit"]``. If the rows differ in those, ``attrs`` has what they
        share, and each row keeps its own in the column ``ellipse_fit_v1``.

    Raises
    ------
    ValueError
        If the file is no such table, is damaged, or has a newer format.
    OSError
        If the file cannot be read.

    Warns
    -----
    UserWarning
        If images of a project are out of date, or have not been measured.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_ellipse_fit import measure_labels, read_table, write_table
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> write_table(measure_labels(inside, spacing=0.5, unit="µm"), "cells.csv")
    >>> table = read_table("cells.csv")
    >>> len(table), table.attrs["ellipse_fit"]["calibration"]["unit"]
    (1, 'µm')
    """
    if (path := Path(path)).suffix.lower() != PROJECT_SUFFIX:
        return read_saved(path, with_identities=False)
    from .project import Project
    from .results import joined, measured, remarks_on, result_of

    with closing(Project(path, is_writer=False)) as project, naming(path.name):
        table = joined(project, [(e, result_of(project, e)) for e in measured(project)])
        warn_of((warning(f"{path.name}: {each}") for each in remarks_on(project)), 2)
    return table
