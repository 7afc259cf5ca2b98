"""The row that spreadsheets put below a table."""

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Floats
from chunglu_dask.errors import warn
from chunglu_dask.readers.names import plain
from chunglu_dask.weights.checks import Where

_TOTALS = ("total", "totals", "sum", "grandtotal", "summe", "gesamt", "all")
_MEANS = ("average", "mean", "avg", "mittelwert")


def ends_with_summary(titles: pa.Array, values: Floats, where: Where) -> bool:
    """Whether the last row is called, and is, the total or the mean of the others. Warn if so."""
    title = plain(str(titles[-1].as_py()))
    if len(values) < 2 or title not in (*_TOTALS, *_MEANS):
        return False
    if title in _TOTALS:
        what, agrees = "total", np.isclose(values[-1], values[:-1].sum(), 1e-3)
    else:  # perhaps rounded to a whole number
        what, agrees = "mean", abs(values[-1] - values[:-1].mean()) <= 0.5
    if agrees:
        warn(f"{where(len(values) - 1)} is the {what} of the rows above, so it is left out.")
    return bool(agrees)
