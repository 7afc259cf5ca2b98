"""Grouping nodes of nearly equal weight into bands.

Nodes are ranked by grade, from the top, and within a grade by id. A grade is an exponent and 7
mantissa bits: under 1% wide, with each integer below 256 alone. A band is one or more grades.
"""

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.kernels.pairs import Bands
from chunglu_dask.models.sums import CELL_BITS, TAG_BITS, Cells

GRADE_BITS = 7
#: A tile's set-up takes time in proportion to the bands. Part of `STREAM_VERSION`.
MOST_BANDS = 4096


def grades_of(cells: Ints) -> Ints:
    """Return the grade of each cell."""
    return cells >> (CELL_BITS - GRADE_BITS)


def group_bands(cells: Cells, most_bands: int, negligible: float) -> Bands:
    """Return the narrowest bands that number at most `most_bands`, or else one to an octave.

    The lightest nodes share the last band: as many as would weigh at most `negligible` in all
    if each weighed as much as the heaviest of them.
    """
    grades = grades_of(cells.keys >> TAG_BITS)
    ranks = np.concatenate([[0], np.cumsum(cells.counts)])
    # Fitted weights keep the requested weights' ranks, so they need not quite descend.
    top = np.maximum.accumulate(cells.greatest[::-1])[::-1]
    first_of_grade = np.flatnonzero(np.diff(grades, prepend=-1))
    with np.errstate(over="ignore"):
        heavy = top[first_of_grade] * (ranks[-1] - ranks[first_of_grade]) > negligible
    candidates = first_of_grade[: np.count_nonzero(heavy) + 1]
    for dropped_bits in range(GRADE_BITS + 1):
        starts_band = np.diff(grades[candidates] >> dropped_bits, prepend=-1) != 0
        starts_band[-1:] |= not heavy.all()
        firsts = candidates[starts_band]
        if len(firsts) <= most_bands:
            break
    starts = np.append(ranks[firsts], ranks[-1])
    band = np.searchsorted(firsts, np.arange(len(grades)), side="right") - 1
    mean = np.bincount(band, cells.totals) / np.diff(starts)
    return Bands(starts, top[firsts], np.minimum.reduceat(cells.least, firsts), mean)
