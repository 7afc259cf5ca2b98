"""A source graph as a model studies it: without directions, and as lists of neighbours."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chunglu_dask.arrays import Ints, frozen
from chunglu_dask.compiler import kernel, prefetch
from chunglu_dask.numerics import MIX_1, MIX_2, mix, u64

#: Numbers of the source's nodes, edges, communities or bundles.
Numbers = NDArray[np.int32]
#: The neighbours that a kernel visits before it returns, for progress and Ctrl-C.
STEP_WORK = 2**22
#: The inverses of `mix`'s multipliers, modulo 2^64.
_UNMIX_1, _UNMIX_2 = (u64(pow(int(factor), -1, 2**64)) for factor in (MIX_1, MIX_2))
#: Prefetch distance, in arcs.
_AHEAD = 16


class SimpleGraph(NamedTuple):
    """Undirected edges, each once."""

    nodes: int
    low: Numbers
    high: Numbers

    @classmethod
    def of(cls, nodes: int, edges: Ints, may_repeat: bool) -> tuple["SimpleGraph", Ints | slice]:
        """Return the graph, and for each of `edges`, which ascend, its edge there.

        If a pair `may_repeat`, as two arcs do, equal pairs become one edge, and a loop gets -1.
        """
        if not may_repeat:
            return cls(nodes, *edges.T.astype(np.int32, order="C")), slice(None)
        low, high = np.minimum(*edges.T), np.maximum(*edges.T)
        keys, places = np.unique(np.where(low < high, low << 32 | high, -1), return_inverse=True)
        loops = np.count_nonzero(keys[:1] < 0)
        keys, places = keys[loops:], places - loops
        return cls(nodes, (keys >> 32).astype(np.int32), keys.astype(np.int32)), places

    def keys(self) -> Ints:
        """Return a number for each edge, ascending."""
        return self.low.astype(np.int64) << 32 | self.high

    @staticmethod
    def find(keys: Ints, first: Numbers, second: Numbers) -> Ints:
        """Return the edge between each two nodes, or -1."""
        wanted = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        return np.where(keys[places] == wanted, places, -1)

    def degrees(self) -> Ints:
        _count_ends(frozen(self.low), frozen(self.high), degrees := np.zeros(self.nodes, np.int32))
        return degrees.astype(np.int64)


@kernel
def _count_ends(low: Numbers, high: Numbers, degrees: Numbers) -> None:
    for edge in range(len(low)):
        degrees[u64(low[edge])] += 1
        degrees[u64(high[edge])] += 1


def hashed_order(count: int) -> Numbers:
    """Return the numbers below `count` in an order that is fixed, and looks random."""
    # Sorting the hashes and undoing them is several times as quick as `argsort`.
    hashes = np.sort(mix(np.arange(count, dtype=np.uint64)))
    _unhash(hashes, order := np.empty(count, np.int32))
    return order


@kernel
def _unhash(hashes: Any, numbers: Numbers) -> None:
    """Undo `mix`."""
    for i in range(len(hashes)):
        z = hashes[i]
        z = (z ^ z >> u64(31) ^ z >> u64(62)) * _UNMIX_2
        z = (z ^ z >> u64(27) ^ z >> u64(54)) * _UNMIX_1
        numbers[i] = z ^ z >> u64(30) ^ z >> u64(60)


class Adjacency(NamedTuple):
    """Node `u` has the entries from `starts[u]` up to `starts[u + 1]`."""

    starts: Ints
    neighbours: Numbers
    #: A number for each entry, such as its edge's or its weight.
    values: Numbers


def adjacency(
    nodes: int, tails: Numbers, heads: Numbers, both_ways: bool, numbered: bool = True
) -> Adjacency:
    """List each arc's head at its tail, in order; if `numbered`, with the arc's number as value."""
    starts, entries = np.zeros(nodes + 2, np.int64), len(tails) * (1 + both_ways)
    neighbours, values = np.empty(entries, np.int32), np.empty(entries * numbered, np.int32)
    _sort_arcs(frozen(tails), frozen(heads), both_ways, starts, neighbours, values)
    return frozen(Adjacency(starts[:-1], neighbours, values))


@kernel
def _sort_arcs(
    tails: Numbers, heads: Numbers, both_ways: bool, starts: Ints, found: Numbers, arcs: Numbers
) -> None:
    """A counting sort. `starts[u + 1]` is where node `u` writes next, and so ends as its end."""
    for arc in range(len(tails)):
        starts[u64(tails[arc] + 2)] += 1
        starts[u64(heads[arc] + 2)] += both_ways
    for node in range(2, len(starts)):
        starts[node] += starts[node - 1]
    for arc in range(len(tails)):
        if arc + 2 * _AHEAD < len(tails):  # of the end that is not in order, if one is
            ends = heads if both_ways else tails
            prefetch(starts, ends[u64(arc + 2 * _AHEAD)] + 1)
            soon = starts[u64(ends[u64(arc + _AHEAD)] + 1)]
            prefetch(found, soon)
            prefetch(arcs, soon if len(arcs) else 0)
        tail, head = tails[arc], heads[arc]
        for _ in range(1 + both_ways):
            place = u64(starts[u64(tail + 1)])
            found[place] = head
            if len(arcs):
                arcs[place] = arc
            starts[u64(tail + 1)] += 1
            tail, head = head, tail
