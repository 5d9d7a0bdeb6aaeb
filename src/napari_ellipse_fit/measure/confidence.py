"""The chance that a row of Find is one whole, wanted object."""

import numpy as np
import pandas as pd

from .._arrays import Floats
from ..table.calibration import Calibration
from ..table.columns import CONFIDENCE, DIAMETER

# Of the columns of ``terms_of``, by logistic regression: benchmarks/confidence.py --fit
_WEIGHTS = np.array([1.4, 0.82, -8.47, -1.72])
# Beyond these, more of a term says nothing more.
_MOST_LOG_ODDS, _MOST_LOG_SIZE = 4.0, 1.5


def add_confidence(
    table: pd.DataFrame, log_odds: Floats, calibration: Calibration
) -> None:
    """``log_odds`` are those that the search gave the rows."""
    terms = terms_of(table, log_odds, calibration.side_in_slice)
    table[CONFIDENCE] = (1 + np.tanh(terms @ _WEIGHTS / 2)) / 2


def terms_of(table: pd.DataFrame, log_odds: Floats, pixel_side: float) -> Floats:
    """Return what speaks for or against each row, with the shape (n, 4).

    The terms are a constant; the search's log odds; the inverse of the radius in
    pixels; and how much larger it is than the median, as two merged objects are.
    """
    diameters = table[DIAMETER].to_numpy()
    median = np.nanmedian(diameters) if np.isfinite(diameters).any() else np.nan
    return np.column_stack(
        [
            np.ones(len(table)),
            np.minimum(log_odds, _MOST_LOG_ODDS),
            2 * pixel_side / diameters,
            np.log(diameters / median).clip(0, _MOST_LOG_SIZE),
        ]
    )
