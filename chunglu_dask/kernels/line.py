"""The hazard axis of a tile, in fixed point.

Each pair takes a stretch -log(1 - p_max) of a line, and a tile's rows lie end to end. The unit
of length is chosen so that a row is a power of two long: a point's row is then its high bits,
and sums of gaps are exact however long the line is. One unit is at most 2^-44 of a mean gap.
"""

from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.compiler import inline, step
from chunglu_dask.kernels.pairs import Pairs, band_of, overlap
from chunglu_dask.kernels.tiles import TILE_LOAD, Tile
from chunglu_dask.numerics import bits_of, from_bits, u64

_UNIT_BITS = 44
#: Shorter rows are padded to this length, which even 2^40 of them can afford.
_SHORTEST_ROW = 2.0**-30
#: Within a segment positions are floats; this keeps their rounding error below 10^-13.
_LONGEST_SEGMENT = 512.0
_GUIDE_BITS = 13

#: Consecutive columns of one band. A point in the first share `sure` of a column's stretch hits
#: it whatever its weight.
SEGMENT = np.dtype(
    [("start", "i8"), ("columns_per_unit", "f8"), ("first_column", "i8"), ("sure", "f8")]
)


class Tables(NamedTuple):
    """Working space that describes one row of the current tile."""

    #: For each band of columns, the load of its heaviest and of its lightest pair.
    most: Floats
    least: Floats
    segments: Any
    #: The length of one column's stretch in each segment; infinite in the padding.
    stretches: Floats
    #: For each equal cell of the row, the segment in which the cell starts.
    guide: Any


class Line(NamedTuple):
    """The scale of a tile's line."""

    #: Units to a mean gap.
    scale: float
    #: A row is 2^row_bits units long, and a cell of the guide 2^cell_bits.
    row_bits: int
    cell_bits: int


def new_tables(pairs: Pairs) -> Tables:
    """Allocate tables that are large enough for any tile of `pairs`."""
    bands = len(pairs.columns.top)
    segments = bands + 2 * int(TILE_LOAD / _LONGEST_SEGMENT) + 4
    return Tables(
        np.empty(bands),
        np.empty(bands),
        np.empty(segments, SEGMENT),
        np.empty(segments),
        np.empty(2**_GUIDE_BITS + 4, np.uint16),
    )


@inline
def _bits_above(x: float) -> int:
    """Return the least k for which 2^k exceeds `x`."""
    exponent: int = bits_of(x) >> 52
    return exponent - 1022


@step
def lay_line(pairs: Pairs, tile: Tile, start: int, tables: Tables) -> Line:
    """Fill `tables` for the columns of `tile` from `start` on, none of which is dense."""
    columns, stop = pairs.columns, tile.stop_column
    bands = range(band_of(columns, start), band_of(columns, stop - 1) + 1)
    length = 0.0
    for band in bands:
        length += overlap(columns, band, start, stop)[1] * tables.most[u64(band)]
    length = max(length, _SHORTEST_ROW)
    row_bits = _UNIT_BITS + _bits_above(length)
    # A hair short, so that rounding can't push the last segment past the row's end.
    scale = from_bits((1023 + row_bits) << 52) / length * (1.0 - 2.0**-36)

    count = position = 0
    for band in bands:
        column, remaining = overlap(columns, band, start, stop)
        stretch = tables.most[u64(band)]
        sure = tables.least[u64(band)] / stretch
        while remaining:
            width = remaining
            if width * stretch > _LONGEST_SEGMENT:
                width = int(_LONGEST_SEGMENT / stretch)
            units = int(width * stretch * scale)
            if units:
                # Rounded down, so that the last unit still falls in the last column.
                columns_per_unit = width / units * (1.0 - 2.0**-51)
                _set_segment(tables, count, position, columns_per_unit, column, sure, stretch)
                count += 1
            position += units
            column += width
            remaining -= width
    _set_segment(tables, count, position, 0.0, stop - 1, -1.0, np.inf)
    tables.segments[count + 1]["start"] = 1 << row_bits

    points = length * (tile.stop_row - tile.first_row)
    guide_bits = min(max(_bits_above(min(4.0 * count, points / 4) + 1.0), 1), _GUIDE_BITS)
    _fill_guide(tables, count + 1, row_bits - guide_bits)
    return Line(scale, row_bits, row_bits - guide_bits)


@inline
def _set_segment(
    tables: Tables,
    index: int,
    start: int,
    columns_per_unit: float,
    first_column: int,
    sure: float,
    stretch: float,
) -> None:
    segment = tables.segments[u64(index)]
    segment["start"] = start
    segment["columns_per_unit"] = columns_per_unit
    segment["first_column"] = first_column
    segment["sure"] = sure
    tables.stretches[u64(index)] = stretch


@step
def _fill_guide(tables: Tables, segments: int, cell_bits: int) -> None:
    guide, cell = tables.guide, 0
    for index in range(segments):
        stop = ((tables.segments[u64(index + 1)]["start"] - 1) >> cell_bits) + 1
        # Most segments cover few cells: writing four regardless spares a mispredicted loop.
        for ahead in range(4):
            guide[u64(cell + ahead)] = index
        for later in range(cell + 4, stop):
            guide[u64(later)] = index
        cell = stop
