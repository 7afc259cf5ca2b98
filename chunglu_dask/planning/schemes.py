"""The three ways to share the pairs out among partitions."""

from typing import NamedTuple

import numpy as np
from dask.delayed import Delayed, delayed

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.cluster.tasks import shared, tree_reduce
from chunglu_dask.kernels.pairs import Pairs, Position
from chunglu_dask.kernels.tiles import Tiling, tile_starts
from chunglu_dask.models.chung_lu.costs import RowCosts, join_costs, row_costs
from chunglu_dask.planning.boundaries import boundary_tasks
from chunglu_dask.weights.columns import chunk_ranges

#: Units that are dealt out in one task, and at a time within it.
_DEALT_PER_TASK, _DEALT_AT_ONCE = 2**24, 2**18


class Share(NamedTuple):
    """The pairs from `start` up to `stop` that lie in every `stride`-th unit from unit `turn` on.

    A unit is a tile for the fast kernel and a row for the reference kernel.
    """

    start: Position
    stop: Position
    turn: int = 0
    stride: int = 1


class Shares(NamedTuple):
    """The shares of all partitions, with the edges expected of each and the rows that it starts."""

    shares: list[Share]
    edges: Floats
    rows: Floats


def everything(rows: int) -> Share:
    """Return the share that holds all pairs of `rows` rows."""
    return Share(Position(0, 0), Position(rows, 0))


def cost_tasks(pairs: Pairs, rows: int, node_cost: float, chunks: int) -> list[Delayed]:
    """Return a task that yields `RowCosts` for each of about `chunks` equal ranges of rows."""
    bands, spans = shared(pairs), chunk_ranges(rows, max(-(-rows // chunks), 1))
    return [delayed(row_costs)(bands, node_cost, *span) for span in spans]


def uniform_cost(costs: list[Delayed], rows: int, parts: int) -> Delayed:
    """`ucp`: consecutive pairs of equal cost. A boundary may fall inside a row."""
    inner = delayed(np.concatenate)(boundary_tasks(costs, parts))
    task: Delayed = delayed(_consecutive)(tree_reduce(join_costs, costs), inner, rows, parts)
    return task


def naive(costs: list[Delayed], rows: int, parts: int) -> Delayed:
    """`naive`: equal numbers of consecutive rows."""
    inner = np.array([(rows * part // parts, 0) for part in range(1, parts)], np.int64)
    task: Delayed = delayed(_consecutive)(tree_reduce(join_costs, costs), inner, rows, parts)
    return task


def round_robin(
    costs: list[Delayed], rows: int, parts: int, tiles: tuple[Pairs, Tiling] | None
) -> Delayed:
    """`rrp`: unit `i` goes to partition `i % parts`. Units are `tiles`, or else rows."""
    whole, units = tree_reduce(join_costs, costs), shared(tiles)
    spans = chunk_ranges(int(tiles[1].first_tile[-1]) if tiles else rows, _DEALT_PER_TASK)
    dealt = [delayed(_deal)(whole, units, parts, *span) for span in spans]
    task: Delayed = delayed(_dealt_shares)(tree_reduce(_add, dealt), rows)
    return task


def _consecutive(costs: RowCosts, inner: Ints, rows: int, parts: int) -> Shares:
    cuts = np.tile([rows, 0], (parts + 1, 1))
    cuts[0] = 0
    cuts[1 : 1 + len(inner)] = inner.reshape(-1, 2)
    positions = [Position(*cut) for cut in cuts.tolist()]
    shares = [Share(positions[part], positions[part + 1]) for part in range(parts)]
    return Shares(shares, *_between(costs, cuts[:, 0], cuts[:, 1]))


def _between(costs: RowCosts, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
    """Return the edges expected, and the rows started, between consecutive positions."""
    edges = np.maximum(np.diff(costs.edges_before(rows, columns)), 0.0)
    started = rows + (columns > np.maximum(rows + costs.pairs.diagonal, 0))
    return edges, np.diff(started).astype(np.float64)


def _deal(
    costs: RowCosts, tiles: tuple[Pairs, Tiling] | None, parts: int, start: int, stop: int
) -> Floats:
    sums = np.zeros((2, parts))
    for first in range(start, stop, _DEALT_AT_ONCE):
        units = np.arange(first, min(first + _DEALT_AT_ONCE, stop) + 1)
        starts = (units, np.zeros_like(units))
        if tiles:
            starts = tile_starts(frozen(tiles[0]), frozen(tiles[1]), units)
        sums += [np.bincount(units[:-1] % parts, x, parts) for x in _between(costs, *starts)]
    return sums


def _add(*sums: Floats) -> Floats:
    total: Floats = np.sum(sums, axis=0)
    return total


def _dealt_shares(sums: Floats, rows: int) -> Shares:
    parts = sums.shape[1]
    shares = [everything(rows)._replace(turn=turn, stride=parts) for turn in range(parts)]
    return Shares(shares, *sums)
