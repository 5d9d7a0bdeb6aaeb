"""The public functions that take a saved table or a project."""

import os
from collections.abc import Collection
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
    table, remarks = _read(path := Path(path))
    warn_of((warning(f"{path.name}: {each}") for each in remarks), 2)
    return table


def write_report(
    table: pd.DataFrame | str | os.PathLike[str],
    path: str | os.PathLike[str],
    *,
    statuses: Collection[str] | None = ("ok",),
) -> None:
    """Write an Excel workbook for people to read.

    Its sheets have the objects' main measurements, with units; their summary; the
    means of the images, with a column for each condition; what the columns and flags
    mean; the settings and notes; and a paragraph for the Methods of a paper. It cannot
    be read back as a table: `write_table` is for that.

    Parameters
    ----------
    table : pandas.DataFrame, str or path
        A table of ellipses or ellipsoids, of one image or of many. Or else the path of
        a saved table, or of a project's .ellipses file.
    path : str or path
        The .xlsx file. An existing one is replaced, but only once the new one is
        complete.
    statuses : collection of str or None, optional
        Those of the rows that the summary and the means count. None counts all rows.

    Raises
    ------
    ValueError
        If the table is none of ours, or has more rows than a worksheet holds.
    OSError
        If a file cannot be read or written.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from napari_ellipse_fit import measure_labels, write_report
    >>> y, x = np.ogrid[:60, :80]
    >>> inside = ((x - 40) / 20) ** 2 + ((y - 30) / 12) ** 2 < 1
    >>> write_report(measure_labels(inside, spacing=0.5, unit="µm"), "report.xlsx")
    >>> pd.read_excel("report.xlsx").columns[:3].tolist()
    ['Label', 'Length (µm)', 'Width (µm)']
    """
    from ..io.export.report.workbook import save_report

    remarks: list[str] = []
    if isinstance(table, str | os.PathLike):
        if os.path.realpath(table) == os.path.realpath(path):
            raise ValueError(
                "the report would replace the table that it is made from: choose "
                "another name"
            )
        table, remarks = _read(Path(table))
    if not isinstance(table, pd.DataFrame):
        raise ValueError(f"the table must be a DataFrame or a path; got {table!r:.60}")
    save_report(table, Path(path), statuses, remarks)


def _read(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """And for a project, the ways in which its rows are not what they seem."""
    if path.suffix.lower() != PROJECT_SUFFIX:
        return read_saved(path, with_identities=False), []
    from .project import Project
    from .results import joined, measured, remarks_on, result_of

    with closing(Project(path, is_writer=False)) as project, naming(path.name):
        table = joined(project, [(e, result_of(project, e)) for e in measured(project)])
        return table, remarks_on(project)
