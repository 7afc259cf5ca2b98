"""What two unnamed columns of numbers show of themselves: nodes and degrees, or a histogram."""

import numpy as np

from chunglu_dask.arrays import Floats


def lists_nodes(first: Floats, second: Floats) -> bool:
    """Whether rows (first, second) are surely ids with degrees, and not degrees with counts."""
    rows = len(first)
    if (first != np.floor(first)).any() or len(np.unique(first)) < rows:
        return False
    if (second != np.floor(second)).any():
        return not 0.99 < second.sum() < 1.01 and not 99 < second.sum() < 101  # not shares
    values = second[np.argsort(first)]
    # A histogram's commonest degree has more nodes than there are rows; no degree can.
    if values.max() >= rows or 4 * np.count_nonzero(values == 0) > rows:
        return False
    steps = np.sign(np.diff(values))
    rises_then_falls = (np.diff(steps[steps != 0]) <= 0).all()
    numbered = first.min() in (0, 1) and first.max() - first.min() == rows - 1
    if numbered:
        return rows >= 1000 or not rises_then_falls
    return rows >= 50 and not rises_then_falls and first.max() > 0


def is_increasing(values: Floats) -> bool:
    """Whether every value is above the one before."""
    return bool((np.diff(values) > 0).all())
