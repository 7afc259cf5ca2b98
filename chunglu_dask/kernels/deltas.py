"""Parquet's encoding DELTA_BINARY_PACKED, for int64.

A page is a header and its first value, then blocks of the differences between neighbours. A block
has its least difference, and miniblocks of each difference's excess over that, packed at the
width of the miniblock's largest. All arithmetic wraps round, as the specification requires.
"""

from typing import Any

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.compiler.intrinsics import bit_length, load_word, store_word
from chunglu_dask.compiler.lanes import (
    LANES,
    as_byte,
    count_from,
    load,
    rotate,
    store,
    union,
    unzip,
)
from chunglu_dask.kernels.batches import are_equal
from chunglu_dask.numerics import i64, u64

BLOCK, MINIBLOCK = 256, 64
_MINIBLOCKS = BLOCK // MINIBLOCK
#: Fields are packed through one word, in which up to 7 bits wait for the rest of their byte.
_WIDEST_FIELD = 56
#: A whole block of differences with this many bits sums to less than 2^63.
_SMALL_BITS = 48
#: The decoder reads whole words, and so past a page's end.
SLACK_BYTES = 16
#: Working space, as one record so that the compiler can see that its parts don't overlap.
BLOCK_RECORD = np.dtype([("deltas", "i8", BLOCK), ("words", "i8", MINIBLOCK // 2)])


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
        if are_equal(values, start - 1, count + 1):  # as in a long row of sorted edges
            store_word(page, at, u64(0))
            at += 1 + _MINIBLOCKS
            continue
        least = _take_deltas(values, start, count, block)
        widths = _put_varint(page, at, _zigzag(least))
        store_word(page, widths, u64(0))  # miniblocks past the last value have a width, no body
        at = widths + _MINIBLOCKS
        widest = 0
        for miniblock in range((count + MINIBLOCK - 1) // MINIBLOCK):
            width = _pack(block, miniblock * MINIBLOCK, least, page, at)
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
def _pack(block: Any, first: int, least: int, page: Any, at: int) -> int:
    """Write the miniblock that starts at the difference `first`, and return its width."""
    deltas, excesses = block.deltas, count_from(0) & 0
    for i in range(0, MINIBLOCK, LANES):
        excesses = excesses | load(deltas, first + i) - least
    width = bit_length(union(excesses))
    if width == 1:  # with 0, which has no body, most of a sorted column
        word = u64(0)
        for i in range(0, MINIBLOCK, LANES):
            word |= u64(as_byte(load(deltas, first + i) != least)) << u64(i)
        store_word(page, at, word)
    elif 2 * width > _WIDEST_FIELD:
        _put_wide(deltas, first, least, u64(width), page, at)
    elif width:
        _put_pairs(block, first, least, width, page, at)
    return width


@inline
def _put_pairs(block: Any, first: int, least: int, width: int, page: Any, at: int) -> None:
    """Pack two neighbours into each word, shifted to where they start within a byte.

    A word also gets the bits before it in that byte, so none has to wait for another. Four pairs
    fill `width` whole bytes.
    """
    bits = 2 * width
    shifts = count_from(0) * bits & 7
    for i in range(0, MINIBLOCK, 2 * LANES):
        even, odd = unzip(load(block.deltas, first + i), load(block.deltas, first + i + LANES))
        pairs = (even - least) | (odd - least) << width
        store(block.words, i // 2, pairs << shifts | rotate(pairs) >> (bits - shifts))
    for group in range(MINIBLOCK // 8):
        for i in range(4):
            store_word(page, at + (i * bits >> 3), block.words[u64(4 * group + i)])
        at += width


@inline
def _put_wide(deltas: Ints, first: int, least: int, width: Any, page: Any, at: int) -> None:
    word = used = u64(0)
    for i in range(MINIBLOCK):
        field, bits = u64(deltas[u64(first + i)]) - u64(least), width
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


def has_our_blocks(page: Any) -> bool:
    """Whether a page's header gives the sizes of block and miniblock that `decode_page` knows."""
    return bytes(page[:3]) == bytes([BLOCK & 0x7F | 0x80, BLOCK >> 7, _MINIBLOCKS])


def decoded_room(count: int) -> int:
    """Return the entries that `decode_page` needs for `count` values."""
    return count + MINIBLOCK


@kernel
def decode_page(data: Any, at: int, end: int, count: int, values: Ints) -> bool:
    """Undo `encode_page` for `data[at:end]`; return whether that is such a page of `count` values.

    `SLACK_BYTES` must follow in `data`. No page, however damaged, leads beyond them.
    """
    for stated in (BLOCK, _MINIBLOCKS, count):
        at, number = _get_varint(data, at, end)
        if number != u64(stated):
            return False
    at, number = _get_varint(data, at, end)
    values[0] = _unzigzag(number)
    for start in range(1, count, BLOCK):
        widths, number = _get_varint(data, at, end)
        at = widths + _MINIBLOCKS
        for first in range(start, min(start + BLOCK, count), MINIBLOCK):
            width = i64(data[u64(widths + (first - start) // MINIBLOCK)])
            if width > 64 or at + width * (MINIBLOCK // 8) > end:
                return False
            _unpack(data, at, width, _unzigzag(number), values, u64(first))
            at += width * (MINIBLOCK // 8)
    return at <= end


@inline
def _unpack(data: Any, at: int, width: int, least: Any, values: Ints, first: Any) -> None:
    """Add up a miniblock's differences into the values from `first` on."""
    value, mask = u64(values[first - u64(1)]), ~u64(0) >> u64(64 - max(width, 1))
    if not width:
        steps = count_from(1) * least
        for i in range(0, MINIBLOCK, LANES):
            store(values, i64(first) + i, steps + (value + u64(i) * least))
    elif 2 * width <= _WIDEST_FIELD:
        for group in range(MINIBLOCK // 8):
            for i in range(4):
                pair = _get_field(data, at + group * width, 2 * i * width)
                to = first + u64(8 * group + 2 * i)
                values[to] = value = value + (least + (pair & mask))
                values[to + u64(1)] = value = value + (least + (pair >> u64(width) & mask))
    else:
        for i in range(MINIBLOCK):
            lower, upper = _get_field(data, at, i * width), _get_field(data, at + 1, i * width)
            value += least + ((lower | upper << u64(8)) & mask)
            values[first + u64(i)] = value


@inline
def _get_field(data: Any, at: int, bit: int) -> Any:
    """Return at least `_WIDEST_FIELD` bits, from bit number `bit` of `data[at:]` on."""
    return load_word(data, at + (bit >> 3)) >> u64(bit & 7)


@inline
def _unzigzag(number: Any) -> Any:
    return number >> u64(1) ^ (u64(0) - (number & u64(1)))


@inline
def _get_varint(data: Any, at: int, end: int) -> tuple[int, Any]:
    """Return where a varint ends, and its value. One that is cut short ends beyond `end`."""
    number = u64(0)
    for shift in range(0, 64, 7):
        if at >= end:
            break
        byte = u64(data[u64(at)])
        number |= (byte & u64(0x7F)) << u64(shift)
        at += 1
        if byte < u64(0x80):
            return at, number
    return end + 1, number
