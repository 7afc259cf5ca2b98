"""Points on a tile's line, a few hundred at a time, in small loops that vectorise.

One loop that took each point all the way would be shorter, and half as fast: its chain of
dependent loads and conversions is too long for the CPU to overlap.
"""

from typing import Any

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import inline, step
from chunglu_dask.kernels.line import Line
from chunglu_dask.kernels.pairs import EVERYWHERE
from chunglu_dask.kernels.streams import Key, fill_uniform, uniform
from chunglu_dask.numerics import as_float, from_bits, i64, log, nearest_integer, u64

#: No edge depends on it. The record below then stays in the first-level cache.
POINTS = 256

#: Working space. As one record, not many arrays, it takes one register to address, and the
#: compiler can see that its parts don't overlap.
POINTS_RECORD = np.dtype(
    [
        ("uniforms", "f8", POINTS),  # first for the gaps, then for places within units
        ("positions", "i8", POINTS),  # first the gaps, then their running sum
        ("cells", "u4", POINTS),
        ("segments", "i8", 4 * POINTS),  # a copy of each point's `SEGMENT`
        # How far into its column's stretch the point lies, from 0 to 1.
        ("depths", "f8", POINTS),
        # Point `i` is entry `BEFORE + 1 + i`; entry `BEFORE` is the point before all these.
        ("rows", "i8", POINTS + 8),
        ("columns", "i8", POINTS + 8),
        # Whether the point may be an edge, and whether it takes its pair's weights to tell.
        ("hits", "u1", POINTS),
        ("doubts", "u1", POINTS),
    ]
)
BEFORE, FIRST = 7, 8
#: The column of a point in dead space: left of any diagonal.
_DEAD = EVERYWHERE - 1
#: Places within units use a tile's stream from here on, beyond its gaps and dense pairs.
_FRACTION_COUNTER = 2**62
_ALL_HIT = u64(0x0101010101010101)
Points = Any


def new_points() -> Any:
    """Allocate an array of one record, which starts a cache line."""
    memory = np.empty(POINTS_RECORD.itemsize + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + POINTS_RECORD.itemsize].view(POINTS_RECORD)


@step
def draw_gaps(points: Points, key: Key, drawn: int, line: Line) -> None:
    """Draw Exp(1) gaps, in units of the line."""
    fill_uniform(key, drawn, points.uniforms)
    for i in range(POINTS):
        points.positions[i] = nearest_integer(log(points.uniforms[i]) * -line.scale)


@step
def find_segments(points: Points, position: int, line: Line, guide: Any, words: Ints) -> None:
    """Sum the gaps up from `position`, and fetch each point's segment from the table's `words`."""
    for i in range(POINTS):
        position += points.positions[i]
        points.positions[i] = position
    for i in range(POINTS):
        points.cells[i] = (points.positions[i] & ((1 << line.row_bits) - 1)) >> line.cell_bits
    for i in range(POINTS):
        _copy_four(words, u64(guide[points.cells[i]]) * u64(4), points.segments, u64(4 * i))


@step
def draw_fractions(points: Points, key: Key) -> None:
    """Place each point within its unit. Points of one unit coincide, so their order is kept."""
    for i in range(POINTS):
        points.uniforms[i] = uniform(key, _FRACTION_COUNTER + points.positions[i])


@step
def find_pairs(points: Points, first_row: int, line: Line, diagonal: int) -> None:
    """Work out each point's pair, and whether it may be a new edge."""
    rows, columns, segments = points.rows, points.columns, points.segments
    rows[BEFORE], columns[BEFORE] = rows[BEFORE + POINTS], columns[BEFORE + POINTS]
    for i in range(POINTS):
        offset = (points.positions[i] & ((1 << line.row_bits) - 1)) - segments[4 * i]
        fraction = points.uniforms[i] if line.fine else 0.0
        exact = from_bits(segments[4 * i + 1]) * (as_float(offset) + fraction)
        whole = np.floor(exact)
        column = segments[4 * i + 2] + nearest_integer(whole)
        rows[FIRST + i] = first_row + (points.positions[i] >> line.row_bits)
        columns[FIRST + i] = column if offset >= 0 else _DEAD
        points.depths[i] = exact - whole
        points.doubts[i] = exact - whole >= from_bits(segments[4 * i + 3])
    for i in range(POINTS):
        row, column = rows[FIRST + i], columns[FIRST + i]
        # Only a pair's first point matters: it is the shallowest.
        first = (row != rows[BEFORE + i]) | (column != columns[BEFORE + i])
        points.hits[i] = first & (column >= row + diagonal)
        points.doubts[i] &= points.hits[i]


@step
def copy_hits(points: Points, src: Ints, dst: Ints) -> int:
    """Copy out the hits, and return how many there are."""
    count, eights = u64(0), points.hits.view(np.uint64)
    for eight in range(POINTS // 8):
        first = 8 * eight
        if eights[eight] == _ALL_HIT:
            for i in (0, 4):
                _copy_four(points.rows, u64(FIRST + first + i), src, count + u64(i))
                _copy_four(points.columns, u64(FIRST + first + i), dst, count + u64(i))
            count += u64(8)
        elif eights[eight]:
            for i in range(8):
                # Always written, and kept by advancing: a branch here would be mispredicted.
                at = u64(FIRST + first + i)
                src[count], dst[count] = points.rows[at], points.columns[at]
                count += u64(points.hits[u64(first + i)])
    return int(i64(count))


@inline
def _copy_four(source: Ints, start: Any, target: Ints, to: Any) -> None:
    # All four loads come first, so they become one vector move.
    one, two, three = u64(1), u64(2), u64(3)
    four = source[start], source[start + one], source[start + two], source[start + three]
    target[to], target[to + one], target[to + two], target[to + three] = four
