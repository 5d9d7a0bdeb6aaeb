"""The distribution of the objects' sizes, without the bias of the image's border."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Bools, Floats
from ..table.build import equivalent_diameters
from ..table.columns import BORDER_WEIGHT, DIAMETER, size_column
from ..table.recorded import require_columns
from .left_out import NOTE, shift_note, warn_of_notes
from .summary import RowGroups

_SHARES = (0.1, 0.5, 0.9)
SIZES = ("d10", "d50", "d90", "dv10", "dv50", "dv90", "d32", "d43")


def size_distribution(
    table: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    statuses: Collection[str] | None = ("ok",),
) -> pd.DataFrame:
    """Describe the distribution of the column ``equivalent_diameter``.

    An object's volume is that of the sphere with this diameter. The image's border
    cuts large objects more often than small ones. So objects that it cuts are left
    out, and each whole one counts by its ``border_weight`` [1]_. Without that column
    all count alike.

    Parameters
    ----------
    table : pandas.DataFrame
        A table of ellipses or ellipsoids, of one image or of many.
    by : str or list of str, optional
        The groups: "image", "plane", "track" or any column; or an axis by its role,
        which is "frame", "slice", "channel", "position" or "tile". The planes and
        tracks of different files are kept apart, as are rows in different units. By
        default all rows are one group.
    statuses : collection of str or None, optional
        Rows with any other status are left out, and counted. None keeps all rows.

    Returns
    -------
    pandas.DataFrame
        A row for each group, with ``n``; the diameters below which lie 10%, 50% and
        90% of the number (``d10``, ``d50``, ``d90``) and of the volume (``dv10``,
        ``dv50``, ``dv90``); the means ``d32``, Σd³ / Σd², and ``d43``, Σd⁴ / Σd³;
        whether it is ``border_corrected``; ``left_out``; and ``unit``.

    Raises
    ------
    ValueError
        If the table has no such column or axis to group by, or a status is unknown.

    Warns
    -----
    UserWarning
        If the rows that are left out, other than those on the border, would move one
        of these by over 3%. A column ``left_out_note`` then has both values.

    References
    ----------
    .. [1] Miles, R. E. (1974). On the elimination of edge effects in planar sampling.
           In Stochastic Geometry, 228-247. Wiley.

    Examples
    --------
    >>> import pandas as pd
    >>> from napari_ellipse_fit import size_distribution
    >>> table = pd.DataFrame({"equivalent_diameter": [1.0, 2.0, 2.0, 4.0]})
    >>> size_distribution(table)[["n", "d50", "d32"]].values.tolist()
    [[4.0, 2.0, 3.24]]
    """
    sizes = sizes_of(table, by, statuses=statuses)
    warn_of_notes(sizes)
    return sizes


def sizes_of(
    table: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    statuses: Collection[str] | None = ("ok",),
) -> pd.DataFrame:
    """``size_distribution`` without its warning, for callers that show the notes."""
    groups = RowGroups.of(table, by, statuses)
    diameters, counts = diameters_of(groups.table), border_weights(groups.table)
    has_size = (diameters > 0) & (diameters < np.inf) & (counts > 0)
    used, doubtful = groups.kept & has_size, groups.doubtful & has_size

    def sizes_by_group(which: Bools) -> Floats:
        sizes = np.full((len(groups.names), len(SIZES)), np.nan)
        rows = np.flatnonzero(which)
        for code, own in pd.Series(rows).groupby(groups.codes[which]).indices.items():
            sizes[int(str(code))] = _sizes(diameters[rows[own]], counts[rows[own]])
        return sizes

    sizes = sizes_by_group(used)
    found = groups.names.assign(
        n=groups.count(used),
        **dict(zip(SIZES, sizes.T, strict=True)),
        border_corrected=groups.count(used & (counts != 1)) > 0,
        left_out=groups.count(~used),
    )
    if doubtful.any():
        pairs = np.stack([sizes, sizes_by_group(used | doubtful)], axis=2)
        found[NOTE] = [
            shift_note(count, dict(zip(SIZES, each, strict=True)))
            for count, each in zip(groups.count(doubtful), pairs, strict=True)
        ]
    return groups.arranged(found)


def diameters_of(table: pd.DataFrame) -> Floats:
    """Also of a table that was saved before there was such a column."""
    if DIAMETER not in table:
        require_columns(table, [size_column(table)])
    columns: Any = table if DIAMETER in table else equivalent_diameters(table)
    return pd.Series(columns[DIAMETER]).to_numpy(float, na_value=np.nan)


def border_weights(table: pd.DataFrame) -> Floats:
    """1 where there is none."""
    weights = table.get(BORDER_WEIGHT, pd.Series(1.0, table.index))
    return np.asarray(weights.to_numpy(float, na_value=1), float)


def cumulative(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The values in order, and the share below each, which has half of its own."""
    order = np.argsort(values)
    weights = weights[order] / weights.sum()
    return values[order], np.cumsum(weights) - weights / 2


def _sizes(diameters: Floats, counts: Floats) -> list[float]:
    relative = diameters / diameters.max()  # Its powers cannot overflow.
    areas, volumes = counts * relative**2, counts * relative**3
    curves = (cumulative(diameters, weights) for weights in (counts, volumes))
    return [
        *(d for values, below in curves for d in np.interp(_SHARES, below, values)),
        *(np.average(diameters, weights=weights) for weights in (areas, volumes)),
    ]
