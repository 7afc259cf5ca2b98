"""Pages of indices into a dictionary, for values that repeat."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Ints, frozen, run_starts
from chunglu_dask.buffers import as_arrow, numpy_view
from chunglu_dask.kernels.bit_packing import GROUP, SLACK_BYTES, pack_looked_up
from chunglu_dask.storage.parquet import metadata
from chunglu_dask.storage.parquet.copies import VARIABLE_TYPES, Copies, offsets_of
from chunglu_dask.storage.parquet.metadata import ColumnChunk, ColumnType
from chunglu_dask.storage.parquet.thrift import varint

#: The most bytes of a run's header: a varint of twice its length, which is at most a page's rows.
_VARINT_BYTES = 4
#: If each row of a stretch of the source has this many copies on average, it costs less to put the
#: whole stretch in the dictionary than to find out which of its rows are used.
_MANY_COPIES = 8
_LENGTH = np.dtype("<u4")


class PageOfRuns(NamedTuple):
    """A page of numbers, in which `values[i]` comes `lengths[i]` times in a row."""

    values: Any
    lengths: Ints


class CopiedPages:
    """For `Copies` of one source. Only the source's values are read, and never their copies."""

    def __init__(self, column: ColumnType) -> None:
        self.column = column
        self._pages: list[Any] = []

    def add_page(self, values: Copies) -> None:
        self._source = values.source
        self._pages.append(np.ascontiguousarray(values.rows, np.int32))

    def end_chunk(self) -> ColumnChunk:
        """Return the pages so far."""
        pages, self._pages = self._pages, []
        first, stop = int(min(map(np.min, pages))), int(max(map(np.max, pages))) + 1
        stretch = self._source[first:stop]
        is_valid = numpy_view(stretch.is_valid()) if stretch.null_count else None
        is_plain = self.column.type == metadata.BOOLEAN  # which has no dictionaries
        if is_plain:
            parts, indices, width = [], numpy_view(stretch).astype(np.int32), 1
        else:
            dictionary, indices = _dictionary(stretch, _used(pages, first, stop))
            parts, width = [_dictionary_page(dictionary)], _index_width(len(dictionary))
        encoding = metadata.PLAIN if is_plain else metadata.RLE_DICTIONARY
        for page in pages:
            present = None if is_valid is None else is_valid[page - first]
            data: list[Any] = (
                [definition_levels(len(page), present)] if self.column.nullable else []
            )
            rows = page if present is None else page[present]
            if is_plain:
                data.append(_packed(indices, first, rows, width))
            else:
                data += _index_runs(indices, first, rows, width)
            parts += metadata.page_header(encoding, len(page), sum(map(len, data))), *data
        return ColumnChunk(self.column, encoding, parts)


def _used(pages: list[Any], first: int, stop: int) -> Ints | None:
    """Return the rows that are copied, counted from `first`, or None if all are to count."""
    if _MANY_COPIES * (stop - first) <= sum(map(len, pages)):
        return None
    is_used = np.zeros(stop - first, bool)
    for page in pages:
        is_used[page - first] = True
    return None if is_used.all() else np.flatnonzero(is_used)


def _dictionary(values: pa.Array, used: Ints | None) -> tuple[pa.Array, Any]:
    """Return the distinct `used` values, and the index of each of those that is not null."""
    if values.type not in VARIABLE_TYPES:  # by their bits, so that 0.0 and -0.0 differ
        values = values.view(pa.type_for_alias(f"int{values.type.bit_width}"))
    encoded = (values if used is None else values.take(as_arrow(used))).dictionary_encode()
    indices = np.empty(len(values), np.int32)
    indices[slice(None) if used is None else used] = numpy_view(encoded.indices)
    return encoded.dictionary, indices


def _dictionary_page(values: pa.Array) -> bytes:
    if values.type in VARIABLE_TYPES:
        data = _with_lengths(values)
    else:  # Parquet has no integers below 32 bits
        data = numpy_view(values).astype(f"<i{max(values.type.byte_width, 4)}")
    return metadata.dictionary_header(len(values), data.nbytes) + bytes(data)


def _with_lengths(texts: pa.Array) -> Any:
    """Return the bytes of the texts, each after its length."""
    offsets = offsets_of(texts)
    data = np.frombuffer(texts.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]
    places = (offsets[:-1] - offsets[0]).repeat(_LENGTH.itemsize)
    return np.insert(data, places, np.diff(offsets).astype(_LENGTH).view(np.uint8))


def _index_width(entries: int) -> int:
    return max(entries - 1, 1).bit_length()


def definition_levels(rows: int, present: Any) -> bytes:
    """Encode which rows have a value: one run of ones, or else a bit for each."""
    if present is None:
        data = varint(2 * rows) + b"\1"
    else:
        data = _packed_header(rows) + np.packbits(present, bitorder="little").tobytes()
    return len(data).to_bytes(_LENGTH.itemsize, "little") + data


def _index_runs(indices: Any, first: int, rows: Any, width: int) -> list[Any]:
    """Encode `indices[rows - first]` in runs, or packed, whichever is shorter."""
    runs = 1 + np.count_nonzero(rows[1:] != rows[:-1])
    if len(rows) and runs * (width + 16) >= len(rows) * width:
        return [bytes([width]) + _packed_header(len(rows)), _packed(indices, first, rows, width)]
    starts = run_starts(rows)
    return [_encode_runs(np.diff(starts, append=len(rows)), indices[rows[starts] - first], width)]


def _packed_header(count: int) -> bytes:
    return varint(2 * -(-count // GROUP) + 1)


def _packed(indices: Any, first: int, rows: Any, width: int) -> Any:
    packed = np.empty(-(-len(rows) // GROUP) * width + SLACK_BYTES, np.uint8)
    pack_looked_up(frozen(indices), first, frozen(rows), width, packed)
    return packed[:-SLACK_BYTES]


def pages_of_runs(pages: list[PageOfRuns]) -> list[Any]:
    """Return the dictionary's page as one part, and then the data pages."""
    values = np.concatenate([page.values for page in pages])
    dictionary, entries = np.unique(values, return_inverse=True)
    parts, width = [_dictionary_page(as_arrow(dictionary))], _index_width(len(dictionary))
    for _, lengths in pages:
        data = _encode_runs(lengths, entries[: len(lengths)], width)
        parts += metadata.page_header(metadata.RLE_DICTIONARY, int(lengths.sum()), len(data)), data
        entries = entries[len(lengths) :]
    return parts


def _encode_runs(lengths: Ints, entries: Ints, width: int) -> bytes:
    """Write the entries' width in bits, and for each run a varint and its entry in whole bytes."""
    fields = np.empty((_VARINT_BYTES + -(-width // 8), len(lengths)), np.uint8)
    is_used = np.ones(fields.shape, bool)
    for byte in range(_VARINT_BYTES):
        rest = 2 * lengths >> 7 * byte  # an odd number would announce packed entries
        fields[byte], is_used[byte] = rest & 0x7F | (rest > 0x7F) << 7, rest > 0
    for byte, field in enumerate(fields[_VARINT_BYTES:]):
        field[:] = entries >> 8 * byte & 0xFF
    return bytes([width]) + fields.T[is_used.T].tobytes()
