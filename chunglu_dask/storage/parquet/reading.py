"""Reading columns of numbers: our own pages of deltas with our decoder, all else with pyarrow."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import as_numpy
from chunglu_dask.kernels.deltas import (
    SLACK_BYTES,
    decode_page,
    decoded_room,
    has_our_blocks,
    most_bytes,
)
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.parquet.arrow import read_row_groups
from chunglu_dask.storage.parquet.metadata import DELTA_BINARY_PACKED, read_page_header
from chunglu_dask.storage.parquet.options import PAGE_ROWS

_LONGEST_HEADER = 32


class _Page(NamedTuple):
    """A page of `rows` values, which is `chunk[start:end]`."""

    chunk: Any
    start: int
    end: int
    rows: int

    def decode(self) -> Ints:
        values = np.empty(decoded_room(self.rows), np.int64)
        if not decode_page(*self, values):
            raise OSError("a page is damaged")
        return values[: self.rows]


def read_batches(file: Location, columns: list[str]) -> Iterator[list[Any]]:
    """Yield columns of a file in pieces, as new NumPy arrays. Nulls and text are refused."""
    with file.open() as stream:
        parquet = pq.ParquetFile(stream, pre_buffer=False)
        places = _places_of_integers(parquet, columns)
        for group in range(parquet.num_row_groups):
            if places and (pieces := _own_pages(stream, parquet.metadata.row_group(group), places)):
                yield from ([page.decode() for page in piece] for piece in pieces)
            else:
                for arrays in read_row_groups(parquet, [group], columns):
                    yield [*map(as_numpy, arrays)]


def _places_of_integers(parquet: pq.ParquetFile, columns: list[str]) -> list[int] | None:
    """Return the numbers of `columns`, if each is there once, and is int64 without nulls."""
    schema = parquet.schema_arrow
    places = [*map(schema.get_field_index, columns)]
    if min(places) < 0 or any(pa.types.is_nested(each) for each in schema.types):
        return None
    are_integers = all(schema[i].type == pa.int64() and not schema[i].nullable for i in places)
    return places if are_integers else None


def _own_pages(stream: Any, group: Any, places: list[int]) -> list[tuple[_Page, ...]]:
    """Return a row group's pages, side by side, or none unless they are as we write them."""
    columns = [_read_chunk(stream, group.column(place), group.num_rows) for place in places]
    if len({tuple(page.rows for page in pages) for pages in columns}) > 1:
        return []
    return [*zip(*columns, strict=True)]


def _read_chunk(stream: Any, column: Any, rows: int) -> list[_Page]:
    size, layout = column.total_compressed_size, (column.compression, set(column.encodings))
    is_sane = column.num_values == rows and 0 < size <= most_bytes(min(2 * rows, 16 * PAGE_ROWS))
    if not is_sane or layout != ("UNCOMPRESSED", {"RLE", "DELTA_BINARY_PACKED"}):
        return []
    stream.seek(max(column.data_page_offset, 0))
    chunk = np.frombuffer(stream.read(size + SLACK_BYTES), np.uint8)  # the footer is that long
    if len(chunk) < size + SLACK_BYTES:
        return []
    pages, at = [], 0
    while at < size:
        header = read_page_header(DELTA_BINARY_PACKED, chunk[at : at + _LONGEST_HEADER].tobytes())
        if not header:
            return []
        page_rows, page_size, length = header
        start, at = at + length, at + length + page_size
        if not 0 < page_rows <= PAGE_ROWS or not has_our_blocks(chunk[start:at]):
            return []
        pages.append(_Page(chunk, start, at, page_rows))
    return pages if at == size and sum(page.rows for page in pages) == rows else []
