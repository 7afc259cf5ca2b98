"""From requested degrees to fitted weights, through a factor for each cell of the census.

In a directed graph without loops a node can't point at itself, so its out-degree also depends
on its own in-weight, and the reverse. That matters by at most one over its rank, so only the
prominent nodes of either side are told apart by their other weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.models.chung_lu.matching import Classes
from chunglu_dask.models.sums import TAG_BITS, Cells, cells_of

_PROMINENT_NODES = 2**14


class Prominence(NamedTuple):
    """The cells above which a node is prominent, by its own and by its other weight."""

    own: int
    other: int


def prominence(own: Cells, other: Cells) -> Prominence:
    """Return the thresholds for the side `own`."""

    def threshold(cells: Cells) -> int:
        beyond = cells.keys[np.cumsum(cells.counts) > _PROMINENT_NODES]
        return int(beyond[0] >> TAG_BITS) if len(beyond) else -1

    return Prominence(threshold(own), threshold(other))


def class_keys(own: Floats, other: Floats | None, above: Prominence | None) -> Ints:
    """Return each node's cell, tagged, if it is prominent, with its cell on the other side."""
    cells = cells_of(own)
    if above is None or other is None:
        return cells << TAG_BITS
    others = cells_of(other)
    tagged = ((cells > above.own) | (others > above.other)) & (other > 0)
    keys: Ints = cells << TAG_BITS | np.where(tagged, others + 1, 0)
    return keys


def classes_of(sides: Sequence[Cells]) -> list[Classes]:
    """Return what the solver needs to know of one side's cells, or of two sides'."""
    if len(sides) == 1:
        return [Classes(sides[0].means, sides[0].counts, np.arange(len(sides[0].keys)))]
    classes = []
    for own, other in (sides, sides[::-1]):
        cells, tags = np.divmod(own.keys, 2**TAG_BITS)
        twins = _index_of(other.keys, (tags - 1) << TAG_BITS | (cells + 1))
        classes.append(Classes(own.means, own.counts, np.where(tags > 0, twins, -1)))
    return classes


class Fit:
    """One side's factors."""

    def __init__(self, keys: Ints, factors: Floats, above: Prominence | None) -> None:
        self.keys = keys
        self.factors = np.append(factors, 0.0)  # for nodes of weight 0, which have no class
        self.above = above

    def apply(self, own: Floats, other: Floats | None) -> Floats:
        """Return the fitted weights of nodes with these requested weights."""
        factors: Floats = self.factors[_index_of(self.keys, class_keys(own, other, self.above))]
        return own * factors


def _index_of(descending: Ints, keys: Ints) -> Ints:
    return np.searchsorted(-descending, -keys)
