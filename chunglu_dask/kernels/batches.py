"""Small loops over a batch of edges."""

from typing import Any

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import kernel
from chunglu_dask.numerics import GOLDEN, MIX_1, MIX_2, u64


@kernel
def edges_before(rows: Ints, columns: Ints, row: int, column: int) -> int:
    """Count the sorted edges that come before the pair (`row`, `column`)."""
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        if rows[middle] < row or (rows[middle] == row and columns[middle] < column):
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def look_up(table: Ints, first: int, values: Ints) -> None:
    """Replace each value by its entry in `table`, which starts at `first` and must have one."""
    for i in range(len(values)):
        values[i] = table[u64(values[i] - first)]


@kernel
def put_smaller_first(src: Ints, dst: Ints) -> None:
    """Swap the ends of edges so that `src <= dst`."""
    for i in range(len(src)):
        src[i], dst[i] = min(src[i], dst[i]), max(src[i], dst[i])


@kernel
def drop_loops(src: Ints, dst: Ints) -> int:
    """Compact the edges that are not loops in place, and return how many there are."""
    loops = 0
    for i in range(len(src)):
        loops += src[i] == dst[i]
    if not loops:  # nearly always, and the count above is vectorised
        return len(src)
    count = 0
    for i in range(len(src)):
        u, v = src[i], dst[i]
        src[u64(count)], dst[u64(count)] = u, v
        count += u != v
    return count


@kernel
def fingerprint(src: Ints, dst: Ints) -> int:
    """Return the sum, modulo 2^64, of a hash of each edge. Part of `STREAM_VERSION`."""
    total = u64(0)
    for i in range(len(src)):
        z = (u64(src[i]) + u64(1)) * GOLDEN + u64(dst[i])
        z = (z ^ (z >> u64(32))) * MIX_1
        z = (z ^ (z >> u64(29))) * MIX_2
        total += z ^ (z >> u64(32))
    digest: int = total
    return digest


@kernel
def count_ends(ends: Ints, first_node: int, counters: Any) -> None:
    """Add 1 to `counters[node - first_node]` for each node in `ends` that has a counter."""
    for i in range(len(ends)):
        index = u64(ends[i] - first_node)
        if index < u64(len(counters)):
            counters[index] += 1
