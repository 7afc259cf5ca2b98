"""Parquet's encoding DELTA_BINARY_PACKED, for int64.

A page is a header and its first value, then blocks of the differences between neighbours. A block
has its least difference, and miniblocks of each difference's excess over that, packed at the
width of the miniblock's largest. All arithmetic wraps round, as the specification requires.
"""

from typing import Any

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.compiler.intrinsics import bit_length, store_word
from chunglu_dask.numerics import i64, u64

BLOCK, MINIBLOCK = 256, 64
_MINIBLOCKS = BLOCK // MINIBLOCK
#: Fields are packed through one word, in which up to 7 bits wait for the rest of their byte.
_WIDEST_FIELD = 56
#: A whole block of differences with this many bits sums to less than 2^63.
_SMALL_BITS = 48
#: Working space, as one record so that the compiler can see that its parts don't overlap.
BLOCK_RECORD = np.dtype([("deltas", "u8", BLOCK), ("fields", "u8", MINIBLOCK // 2)])


def most_bytes(count: int) -> int:
    """Return the room that `encode_page` needs for `count` values."""
    return (count // BLOCK + 1) * (8 * BLOCK + _MINIBLOCKS + 10) + 32


@kernel
def encode_page(values: Ints, blocks: Any, page: Any) -> tuple[int, int, int]:
    """Encode `values` into the bytes `page`; return its size, and the least and greatest value.

    There must be a value. `blocks` is an array of one `BLOCK_RECORD`.
    """
    block, low, high = blocks[0], values[0], values[0]
    at = _put_varint(page, 0, u64(BLOCK))
    at = _put_varint(page, at, u64(_MINIBLOCKS))
    at = _put_varint(page, at, u64(len(values)))
    at = _put_varint(page, at, _zigzag(values[0]))
    for start in range(1, len(values), BLOCK):
        count = min(len(values) - start, BLOCK)
        least = _take_deltas(values, start, count, block)
        widths = _put_varint(page, at, _zigzag(least))
        store_word(page, widths, u64(0))  # miniblocks past the last value have a width, no body
        at = widths + _MINIBLOCKS
        widest = 0
        for miniblock in range((count + MINIBLOCK - 1) // MINIBLOCK):
            width = _pack(block, u64(miniblock * MINIBLOCK), u64(least), page, at)
            page[u64(widths + miniblock)] = width
            at += width * (MINIBLOCK // 8)
            widest = max(widest, width)
        last = values[u64(start + count - 1)]
        # Small steps forwards can't wrap round without ending below their start.
        if not least >> _SMALL_BITS and widest <= _SMALL_BITS and values[u64(start - 1)] <= last:
            high = max(high, last)
        else:
            for i in range(count):
                low, high = min(low, values[u64(start + i)]), max(high, values[u64(start + i)])
    return at, low, high


@inline
def _take_deltas(values: Ints, start: int, count: int, block: Any) -> int:
    """Fill the block with the differences from `start` on, and return the least, which pads it."""
    least = 2**63 - 1
    for i in range(count):
        delta = u64(values[u64(start + i)]) - u64(values[u64(start + i - 1)])
        block.deltas[u64(i)] = delta
        least = i64(delta) if i64(delta) < least else least
    for i in range(count, BLOCK):
        block.deltas[u64(i)] = least
    return least


@inline
def _pack(block: Any, first: Any, least: Any, page: Any, at: int) -> int:
    """Write the miniblock that starts at the difference `first`, and return its width."""
    deltas, fields, union = block.deltas, block.fields, u64(0)
    for i in range(MINIBLOCK):
        union |= deltas[first + u64(i)] - least
    width = bit_length(union)
    if width == 1:  # with 0, which has no body, most of a sorted column
        word = u64(0)
        for i in range(MINIBLOCK):
            word |= (deltas[first + u64(i)] - least) << u64(i)
        store_word(page, at, word)
    elif 2 * width > _WIDEST_FIELD:
        _put_wide(deltas, first, least, u64(width), page, at)
    elif width:
        # Joining neighbours vectorises, and leaves fewer fields to pack one by one.
        for i in range(MINIBLOCK // 2):
            pair = first + u64(2 * i)
            fields[u64(i)] = (deltas[pair] - least) | (deltas[pair + u64(1)] - least) << u64(width)
        bits, word, used = u64(2 * width), u64(0), u64(0)
        if 4 * width > _WIDEST_FIELD:
            for i in range(MINIBLOCK // 2):
                at, word, used = _put_field(page, at, word, used, fields[u64(i)], bits)
        else:
            for i in range(MINIBLOCK // 4):
                four = fields[u64(2 * i)] | fields[u64(2 * i + 1)] << bits
                at, word, used = _put_field(page, at, word, used, four, bits + bits)
    return width


@inline
def _put_wide(deltas: Any, first: Any, least: Any, width: Any, page: Any, at: int) -> None:
    word = used = u64(0)
    for i in range(MINIBLOCK):
        field, bits = deltas[first + u64(i)] - least, width
        if width > u64(_WIDEST_FIELD):
            at, word, used = _put_field(page, at, word, used, field & u64(0xFF), u64(8))
            field, bits = field >> u64(8), width - u64(8)
        at, word, used = _put_field(page, at, word, used, field, bits)


@inline
def _put_field(page: Any, at: int, word: Any, used: Any, field: Any, bits: Any) -> Any:
    """Append `bits` bits to the `used` ones that wait in `word`; return the next such state."""
    word |= field << used
    store_word(page, at, word)
    used += bits
    return at + i64(used >> u64(3)), word >> (used & u64(56)), used & u64(7)


@inline
def _zigzag(number: int) -> Any:
    return u64(number) << u64(1) ^ u64(number >> 63)


@inline
def _put_varint(page: Any, at: int, number: Any) -> int:
    while number >> u64(7):
        page[u64(at)] = number | u64(0x80)
        number >>= u64(7)
        at += 1
    page[u64(at)] = number
    return at + 1
