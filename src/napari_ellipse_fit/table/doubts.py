"""Which rows a user should look at."""

import pandas as pd

from .._arrays import Bools

# The border is also what makes such an arc short.
_ONLY_CUT = "touches_border", "short_arc;touches_border"


def is_in_doubt(table: pd.DataFrame) -> Bools:
    """The rows to check, except those that only touch the border.

    There is nothing to decide about those, and in many images they are the most.
    """
    is_flagged = table["status"] == "check"
    return (is_flagged & ~table["flags"].isin(_ONLY_CUT)).to_numpy(bool)
