"""Chunks of whole numbers that are encoded once, and then given other values for next to nothing.

Numbers that all gain the same amount keep their differences. Numbers that repeat in the same
pattern keep their places in a dictionary.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import aligned, frozen
from chunglu_dask.buffers import numpy_view
from chunglu_dask.kernels.deltas import BLOCK, BLOCK_RECORD, MINIBLOCK, encode_page, most_bytes
from chunglu_dask.storage.parquet import WriteOptions, metadata
from chunglu_dask.storage.parquet.dictionary import definition_levels
from chunglu_dask.storage.parquet.thrift import Value, binary, i32, i64, listed, struct, varint
from chunglu_dask.storage.tables.splice import (
    COMPRESSED_SIZE,
    DATA_OFFSET,
    UNCOMPRESSED_SIZE,
    EncodedChunk,
    encode,
)
from chunglu_dask.storage.tables.unpack import as_number

_STATISTICS = 12
_RLE = 3


def suits_whole_numbers(field: pa.Field, values: pa.Array, layout: WriteOptions) -> bool:
    """Whether the classes here can encode a column that has these values, or copies of them."""
    if (layout.encoding, layout.compression) != ("delta", "none") or values.null_count == len(
        values
    ):
        return False
    if field.type == pa.int32():  # differences from negative ones may need more than 32 bits
        return bool(numpy_view(values.drop_null()).min() >= 0)
    return bool(field.type == pa.int64())


class Deltas:
    """One page of differences, from our own kernel, which is several times as fast as pyarrow's."""

    def __init__(self, field: pa.Field, values: pa.Array) -> None:
        present = numpy_view(values.drop_null()).astype(np.int64, copy=False)
        page = np.empty(most_bytes(len(present)), np.uint8)
        size, *self._bounds = encode_page(frozen(present), aligned(1, BLOCK_RECORD), page)
        self._field, self._rows, self._nulls = field, len(values), values.null_count
        self._first, counts = int(present[0]), (BLOCK, BLOCK // MINIBLOCK, len(present))
        head = b"".join(map(varint, counts))
        is_valid = numpy_view(values.is_valid()) if values.null_count else None
        self._head = (definition_levels(len(values), is_valid) if field.nullable else b"") + head
        self._body = page[len(head) + len(_signed_varint(self._first)) : size]

    def plus(self, amount: int) -> EncodedChunk:
        """Return the chunk in which each value is larger by `amount`."""
        head = self._head + _signed_varint(self._first + amount)
        size, width = len(head) + len(self._body), self._field.type.byte_width
        header = metadata.page_header(metadata.DELTA_BINARY_PACKED, self._rows, size)
        described = {
            1: i32(metadata.INT32 if width == 4 else metadata.INT64),
            2: listed([i32(_RLE), i32(metadata.DELTA_BINARY_PACKED)]),
            3: listed([binary(self._field.name.encode())]),
            4: i32(0),  # uncompressed
            5: i64(self._rows),
            UNCOMPRESSED_SIZE: i64(len(header) + size),
            COMPRESSED_SIZE: i64(len(header) + size),
            DATA_OFFSET: i64(0),
            _STATISTICS: _statistics([each + amount for each in self._bounds], width, self._nulls),
        }
        return EncodedChunk([header + head, self._body], described)


class Places:
    """Pages of places in a dictionary. The entries must be numbered as they first come."""

    def __init__(self, field: pa.Field, places: pa.Array) -> None:
        # Without statistics, which the pages would have of the places and not of the values.
        (chunk,) = encode(
            field, places.cast(field.type), WriteOptions(), repeats=True, statistics=False
        )
        self._described, self._nulls = chunk.described, places.null_count
        (self._data,), self._pages = chunk.parts, as_number(chunk.described[DATA_OFFSET])

    def holding(self, entries: pa.Array) -> EncodedChunk:
        """Return the chunk whose dictionary has `entries`."""
        numbers = numpy_view(entries)
        header, pages = self._data[: self._pages - numbers.nbytes], self._data[self._pages :]
        bounds = _statistics([numbers.min(), numbers.max()], numbers.itemsize, self._nulls)
        described = dict(sorted({**self._described, _STATISTICS: bounds}.items()))
        return EncodedChunk([header, numbers.view(np.uint8), pages], described)


def _statistics(bounds: Any, width: int, nulls: int) -> Value:
    low, high = (binary(int(each).to_bytes(width, "little", signed=True)) for each in bounds)
    return struct({1: high, 2: low, 3: i64(nulls), 5: high, 6: low})  # older readers take 1 and 2


def _signed_varint(number: int) -> bytes:
    return varint(2 * number if number >= 0 else -2 * number - 1)
