"""The paper's cost of a node, c_u = e_u + 1, with the cap and the variant counted.

Within a band e_u falls linearly with rank, so a chunk of any size is a few pieces, and its
running cost has a closed form.
"""

from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.compiler import kernel
from chunglu_dask.kernels.pairs import EVERYWHERE, Pairs, band_of, first_column, overlap
from chunglu_dask.kernels.probability import probability


class RowCosts(NamedTuple):
    """The costs of consecutive rows, in pieces that each lie in one band."""

    pairs: Pairs
    #: What a row costs besides its edges, in edges.
    node_cost: float
    starts: Ints
    #: The edges expected of a piece's first row, and how many fewer each next row expects.
    first_edges: Floats
    decline: Floats

    @property
    def total(self) -> float:
        return float(self._cost_before_row(self.starts[-1:])[0])

    def edges_before(self, rows: Ints, columns: Ints) -> Floats:
        """Return the edges expected from the first row up to each pair."""
        within = _walk(self.pairs, rows, columns, np.full(len(rows), np.inf))[1]
        return self._edges_before_row(rows) + within

    def locate(self, targets: Floats) -> Ints:
        """Return the (row, column) at which the running cost reaches each target."""
        low = np.full(len(targets), self.starts[0])
        high = np.full(len(targets), self.starts[-1])
        while (low < high).any():
            middle = (low + high + 1) // 2
            reached = self._cost_before_row(middle) > targets
            low, high = np.where(reached, low, middle), np.where(reached, middle - 1, high)
        left = targets - self._cost_before_row(low) - self.node_cost
        inside = (left > 0) & (low < self.starts[-1])
        stops = np.where(inside, self.pairs.columns.starts[-1], 0)
        return np.column_stack([low, _walk(self.pairs, low, stops, left)[0]])

    def _edges_before_row(self, rows: Ints) -> Floats:
        def in_piece(piece: Ints, count: Ints) -> Floats:
            return count * (self.first_edges[piece] - self.decline[piece] * (count - 1) / 2)

        whole = in_piece(np.arange(len(self.decline)), np.diff(self.starts))
        piece = np.searchsorted(self.starts[:-1], rows, side="right") - 1
        before: Floats = np.concatenate([[0.0], np.cumsum(whole)])[piece]
        return before + in_piece(piece, rows - self.starts[piece])

    def _cost_before_row(self, rows: Ints) -> Floats:
        costs: Floats = self._edges_before_row(rows) + self.node_cost * (rows - self.starts[0])
        return costs


def row_costs(pairs: Pairs, node_cost: float, start: int, stop: int) -> RowCosts:
    """Compute the costs of the rows `start` to `stop`."""
    bands = pairs.rows.starts
    starts = np.concatenate([[start], bands[(start < bands) & (bands < stop)], [stop]])
    rows, unlimited = starts[:-1], np.full(len(starts) - 1, np.inf)
    first_edges = _walk(pairs, rows, np.full(len(rows), pairs.columns.starts[-1]), unlimited)[1]
    decline = np.zeros(len(rows))
    if pairs.diagonal != EVERYWHERE:  # each row has one pair fewer within its own band
        next_column = np.minimum(rows + pairs.diagonal + 1, pairs.columns.starts[-1])
        decline = _walk(pairs, rows, next_column, unlimited)[1]
    return RowCosts(pairs, node_cost, starts, first_edges, decline)


def join_costs(*chunks: RowCosts) -> RowCosts:
    """Join the costs of consecutive chunks."""
    return chunks[0]._replace(
        starts=np.concatenate([*(chunk.starts[:-1] for chunk in chunks), chunks[-1].starts[-1:]]),
        first_edges=np.concatenate([chunk.first_edges for chunk in chunks]),
        decline=np.concatenate([chunk.decline for chunk in chunks]),
    )


def _walk(pairs: Pairs, rows: Ints, stops: Ints, budgets: Floats) -> tuple[Ints, Floats]:
    """Go along each row to its stop, or until it expects its budget of edges.

    Return the columns reached and the edges expected on the way.
    """
    columns, edges = np.array(stops), np.zeros(len(rows))
    _walk_rows(frozen(pairs), np.array(rows), budgets, columns, edges)
    return columns, edges


@kernel
def _walk_rows(pairs: Pairs, rows: Ints, budgets: Floats, stops: Ints, edges: Floats) -> None:
    columns = pairs.columns
    for i in range(len(rows)):
        start, band = first_column(pairs, rows[i]), band_of(pairs.rows, rows[i])
        if band == len(pairs.rows.mean) or stops[i] <= start:
            continue
        share = pairs.rows.mean[band] / pairs.total
        for other in range(band_of(columns, start), band_of(columns, stops[i] - 1) + 1):
            first, count = overlap(columns, other, start, stops[i])
            p = probability(share * columns.mean[other], pairs.variant)
            if edges[i] + count * p > budgets[i]:
                stops[i] = first + int((budgets[i] - edges[i]) / p + 0.5)
                break
            edges[i] += count * p
