"""Counting the ends of edges at each node, with few cache misses.

A node's count is a byte, which fits the cache better, and the rest, which threads can share. If
even the bytes outgrow the cache, ends wait in a queue for each region of nodes until it is full.
"""

from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import inline, kernel, step
from chunglu_dask.compiler.intrinsics import add_atomically, prefetch
from chunglu_dask.kernels.batches import are_equal
from chunglu_dask.numerics import i64, u64

#: Up to this many nodes, ends are counted at once.
MOST_NODES_UNQUEUED = 2**24
#: Ends are taken in blocks, which are quick to count if all are one node or lie so close together.
_BLOCK, _CLOSE = 64, 4096
#: How many ends ahead a count is sent for.
_AHEAD = 192
_REGION_BITS, _QUEUE, _LINE_BYTES = 16, 2**14, 64
#: A cache line apart, or the queues' ends would all compete for the same few places in the cache.
_QUEUE_SPACING = _QUEUE + _LINE_BYTES // 2


class EndCounts(NamedTuple):
    """One thread's counts. Once `settle` has run, a node's is the sum of the first two arrays."""

    carried: Any
    low_bytes: Any
    #: The ends that wait, as places within their regions, and how many each region has.
    queues: Any
    lengths: Any


def new_counts(carried: Any) -> EndCounts:
    """Return counts of 0 for the nodes of `carried`, to which other threads may add too."""
    nodes = len(carried)
    regions = (nodes >> _REGION_BITS) + 1 if nodes > MOST_NODES_UNQUEUED else 0
    queues, lengths = np.empty(regions * _QUEUE_SPACING, np.uint16), np.zeros(regions, np.int32)
    return EndCounts(carried, np.zeros(nodes, np.uint8), queues, lengths)


@kernel
def count_ends(ends: Ints, first_node: int, counts: EndCounts) -> None:
    """Count each node of `ends` that has an entry, at `node - first_node`."""
    for start in range(0, len(ends), _BLOCK):
        count = min(len(ends) - start, _BLOCK)
        if are_equal(ends, start, count):
            _add(counts, ends[u64(start)] - first_node, count)
        elif len(counts.lengths) and not _seem_close(ends, start, count):
            for i in range(start, start + count):
                _enqueue(counts, u64(ends[u64(i)] - first_node))
        else:
            ahead = min(_AHEAD, len(ends) - start - count) if not len(counts.lengths) else 0
            for i in range(start, start + count):
                prefetch(counts.low_bytes, ends[u64(i + ahead)] - first_node)
                _add(counts, ends[u64(i)] - first_node, 1)


@kernel
def settle(counts: EndCounts) -> None:
    """Count the ends that still wait."""
    for region in range(len(counts.lengths)):
        _empty_queue(counts, region)


@inline
def _seem_close(ends: Ints, start: int, count: int) -> bool:
    first, middle, last = ends[u64(start)], ends[u64(start + count // 2)], ends[start + count - 1]
    is_close: bool = max(u64(middle - first), u64(last - first)) < u64(_CLOSE)
    return is_close


@inline
def _add(counts: EndCounts, index: int, amount: int) -> None:
    if u64(index) < u64(len(counts.low_bytes)):
        count = i64(counts.low_bytes[u64(index)]) + amount
        counts.low_bytes[u64(index)] = count & 0xFF
        if count > 0xFF:
            add_atomically(counts.carried, index, 0x100)


@inline
def _enqueue(counts: EndCounts, index: Any) -> None:
    if index < u64(len(counts.low_bytes)):
        region = index >> u64(_REGION_BITS)
        length = u64(counts.lengths[region])
        at = region * u64(_QUEUE_SPACING) + length
        counts.queues[at], counts.lengths[region] = index & u64(0xFFFF), length + u64(1)
        prefetch(counts.queues, i64(at) + _LINE_BYTES // 2)
        if length == u64(_QUEUE - 1):
            _empty_queue(counts, i64(region))


@step
def _empty_queue(counts: EndCounts, region: int) -> None:
    first, queue = region << _REGION_BITS, counts.queues[region * _QUEUE_SPACING :]
    for offset in range(0, 2**_REGION_BITS, _LINE_BYTES):
        prefetch(counts.low_bytes, first + offset)
    for i in range(counts.lengths[region]):
        _add(counts, first + i64(queue[u64(i)]), 1)
    counts.lengths[region] = 0
