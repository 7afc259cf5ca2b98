"""Small loops over a batch of edges."""

from typing import Any

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import kernel
from chunglu_dask.compiler.intrinsics import add_atomically, prefetch
from chunglu_dask.numerics import GOLDEN, MIX_1, MIX_2, i64, u64

#: How many entries ahead a loop sends for what it will look up.
_AHEAD = 64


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
def look_up(table: Any, first: int, values: Ints) -> None:
    """Replace each value by its entry in `table`, which starts at `first` and must have one."""
    for i in range(len(values)):
        if i + _AHEAD < len(values):
            prefetch(table, values[u64(i + _AHEAD)] - first)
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
def count_ends(ends: Ints, first_node: int, low_bytes: Any, carried: Any) -> None:
    """Count each node of `ends` that has an entry, at `node - first_node`.

    A count is the sum of both arrays. Bytes fit the cache better, and threads can share the rest.
    """
    i = 0
    while i < len(ends):
        node, first = ends[u64(i)], i
        if i + _AHEAD < len(ends):
            prefetch(low_bytes, ends[u64(i + _AHEAD)] - first_node)
        i += 1
        while i < len(ends) and ends[u64(i)] == node:
            i += 1
        index = node - first_node
        if u64(index) < u64(len(low_bytes)):
            count = i64(low_bytes[u64(index)]) + (i - first)
            low_bytes[u64(index)] = count & 0xFF
            if count > 0xFF:
                add_atomically(carried, index, count >> 8 << 8)


@kernel
def extremes(src: Ints, dst: Ints) -> tuple[int, int, int, int, int, int]:
    """Return the least and greatest `src`, the same of `dst`, and how often `src` is == and >."""
    least_src, most_src, least_dst, most_dst = src[0], src[0], dst[0], dst[0]
    loops = backwards = 0
    for i in range(len(src)):
        least_src, most_src = min(least_src, src[i]), max(most_src, src[i])
        least_dst, most_dst = min(least_dst, dst[i]), max(most_dst, dst[i])
        loops += src[i] == dst[i]
        backwards += src[i] > dst[i]
    return least_src, most_src, least_dst, most_dst, loops, backwards


@kernel
def ascend(rows: Ints, columns: Ints, row: int, column: int) -> bool:
    """Whether no rank is below 0 and each pair exceeds the last, from (`row`, `column`) on."""
    rising = 0
    for i in range(len(rows)):  # with no way out, so that it is vectorised
        later = (row < rows[i]) | ((row == rows[i]) & (column < columns[i]))
        row, column = rows[i], columns[i]
        rising += later & ((row | column) >= 0)
    return rising == len(rows)
