"""What a sample keeps of a weighted source: its weights, and nearly each node's sum of them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.buffers import as_arrow, numpy_view, unchunked
from chunglu_dask.choices import DIRECTED, UNDIRECTED
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.producer import Record
from chunglu_dask.numerics import ordered_sum

_WEIGHTS, _STRENGTHS = "source_weights", "source_strengths"


@dataclass(frozen=True, eq=False)
class SourceStrengths:
    """A directed graph has each node twice here: as a source, and after those as a target."""

    kind: str
    #: The nodes of the source's first side.
    first_side: int
    #: The source's, ascending and in their own type.
    weights: pa.Array
    #: The sum of each node's weights in the source.
    sums: Floats
    #: How many times a sample has each weight, and each node.
    scale: int

    @classmethod
    def of(cls, source: Sides, edges: Ints, weights: Floats | Ints, scale: int) -> Self:
        """Take the source's degrees, its edges as rows of two nodes, and their weights."""
        first, nodes = len(source[0]), sum(map(len, source))
        ends = edges + np.array([0, first * (source.kind == DIRECTED)])
        sums: Any = np.bincount(ends.ravel(), np.repeat(weights.astype(np.float64), 2), nodes)
        return cls(source.kind, first, as_arrow(np.sort(weights, kind="stable")), sums, scale)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """Undo `tables`."""
        weights, sums = (unchunked(record.table(name)[0]) for name in (_WEIGHTS, _STRENGTHS))
        kind, sizes = record.manifest.recipe.kind, record.manifest.recipe.side_sizes
        scale = sum(sizes) // len(sums)
        return cls(kind, sizes[0] // scale, weights, numpy_view(sums), scale)

    def tables(self) -> dict[str, pa.Table]:
        """Return all that a dataset must hold to make its weights again. It has no edge."""
        return {
            _WEIGHTS: pa.table({"weight": self.weights}),
            _STRENGTHS: pa.table({"strength": as_arrow(self.sums)}),
        }

    @property
    def target_offset(self) -> int:
        """What is added to a sample's node as the target of an edge."""
        return self.first_side * self.scale * (self.kind == DIRECTED)

    @property
    def sides(self) -> list[slice]:
        """The nodes of each side of a sample."""
        ends = 0, self.first_side * self.scale, len(self.sums) * self.scale
        return [slice(*ends[side : side + 2]) for side in range(1 + (self.kind != UNDIRECTED))]

    def in_one_unit(self) -> tuple[Floats, Floats]:
        """Return a sample's weights and wanted strengths, scaled so that no square overflows."""
        weights = numpy_view(self.weights).astype(np.float64)
        unit = np.abs(weights).max(initial=0) or 1.0
        return np.repeat(weights / unit, self.scale), np.repeat(self.sums / unit, self.scale)

    def correlation(self, edges: Ints, rows: Ints) -> float:
        """Return how well packed `edges` keep the strengths, with these `rows` of the weights."""
        weights, wanted = self.in_one_unit()
        found = sums_at_ends(edges + self.target_offset, weights[rows * self.scale], len(wanted))
        each = [pearson(found[side], wanted[side]) for side in self.sides]
        return min((value for value in each if not math.isnan(value)), default=math.nan)


def sums_at_ends(edges: Ints, weights: Floats, nodes: int) -> Floats:
    """Add the weight of each packed edge to both its ends."""
    sums: Floats = np.bincount(edges.view(np.uint32), np.repeat(weights, 2), nodes).astype(float)
    return sums


def pearson(found: Floats, wanted: Floats) -> float:
    """Return the correlation, with sums in a fixed order. It is NaN if `wanted` does not vary."""
    # Equal strengths differ in their last bits if their weights were added in another order.
    if not len(wanted) or np.ptp(wanted) <= 1e-12 * np.abs(wanted).max():
        return math.nan
    x, y = (values - ordered_sum(values) / len(values) for values in (found, wanted))
    spread = math.sqrt(ordered_sum(x * x) * ordered_sum(y * y))
    return min(ordered_sum(x * y) / spread, 1.0) if spread else 0.0
